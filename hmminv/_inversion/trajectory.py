"""The whole-trajectory fit: run the filter on the known symbols, and match it to the log.

The unknowns are P and B, non-negative with rows that sum to 1, and each window's first belief.
The same Jacobian gives the standard errors, and so shows what the log leaves open.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cholesky, qr, solve_triangular
from scipy.optimize import nnls

from .._typing import Array
from .precision import UNDERFLOW
from .scales import stochastic
from .windows import Windows

MAX_ITERATIONS = 40
# The fit ends when a step would lower chi-square by less: a third of a standard error.
SMALL_GAIN = 0.1
# It also ends when steps that leave this share of the cost follow each other.
STALL = 0.99
# The normal matrix squares the condition number; below this pivot, QR takes over.
MIN_PIVOT = 1e-5
# No probability is less certain than this.
MAX_STDERR = 0.5


class Estimate(NamedTuple):
    """P and B with their standard errors.

    ``scale`` is the size of the residuals in units of the assumed noise, and ``cost`` their
    sum of squares. ``residuals`` is laid out like the windows' beliefs, where there are any.
    """

    transmat: Array
    emissionprob: Array
    transmat_stderr: Array
    emissionprob_stderr: Array
    scale: float
    cost: float
    residuals: Array | None = None


class _State(NamedTuple):
    matrix: Array  # row j: column j of P, then row j of B
    first: Array
    beliefs: Array
    residuals: Array
    cost: float


class _Linear(NamedTuple):
    """The linearised problem, with the first beliefs projected out."""

    basis: Array
    moving: Array
    jacobian: Array
    sizes: Array
    triangle: Array
    target: Array
    first_step: Array | None


def fit_trajectory(
    windows: Windows,
    transmat: Array,
    emissionprob: Array,
    *,
    fixed: bool,
    min_scale: float,
    iterations: int = MAX_ITERATIONS,
) -> Estimate:
    """Refine P (unless ``fixed``) and B. Errors assume at least ``min_scale`` times the noise."""
    n_states = len(transmat)
    first = windows.beliefs[0]
    if not windows.anchored:
        first = np.maximum(first, windows.sd[0] / 3)
    with np.errstate(all="ignore"):
        state = _run(windows, np.hstack([transmat.T, emissionprob]), first)
        linear = _linearise(windows, state, fixed)
        spent = linear.basis.shape[1] / (n_states - 1) + windows.share[0].sum()
        dof = (n_states - 1) * max(windows.share.sum() - spent, windows.share.sum() / 10)
        damping, stalls = 1e-9, 0
        for _ in range(iterations):
            unit = max(state.cost / dof, min_scale**2)
            if windows.anchored and unit < 1:
                break
            moved, damping = _descend(windows, state, linear, damping, SMALL_GAIN * unit)
            if moved is None:
                break
            stalls = stalls + 1 if moved.cost > STALL * state.cost else 0
            gain, state = state.cost - moved.cost, moved
            # After a step this short, the old Jacobian is still good enough for the errors.
            if gain < SMALL_GAIN * unit or (stalls > 1 and gain < unit):
                break
            linear = _linearise(windows, state, fixed)
        scale = float(np.sqrt(state.cost / dof))
        stderr = _standard_errors(windows, state, linear, max(scale, min_scale))
    matrix = state.matrix
    return Estimate(
        matrix[:, :n_states].T.copy(),
        matrix[:, n_states:].copy(),
        stderr[:, :n_states].T.copy(),
        stderr[:, n_states:].copy(),
        scale,
        state.cost,
        state.residuals,
    )


def _run(windows: Windows, matrix: Array, first: Array) -> _State:
    n_states = len(matrix)
    transposed, likelihoods = matrix[:, :n_states].copy(), matrix[:, n_states:][:, windows.symbols]
    beliefs = np.empty(windows.beliefs.shape)
    beliefs[0] = first / first.sum(axis=0)
    for step in range(1, len(beliefs)):
        joint = (transposed @ beliefs[step - 1]) * likelihoods[:, step]
        np.divide(joint, joint.sum(axis=0), out=beliefs[step])
    # A model that calls an observed symbol impossible is as wrong as can be.
    beliefs[~np.isfinite(beliefs)] = 1 / n_states
    residuals = (windows.beliefs - beliefs) * windows.weights
    # No model can explain a row's miss of a sum of 1, so that part is set aside.
    normal = windows.sd / np.linalg.norm(windows.sd, axis=1, keepdims=True)
    residuals -= normal * (normal * residuals).sum(axis=1, keepdims=True)
    return _State(matrix, beliefs[0], beliefs, residuals, float(np.vdot(residuals, residuals)))


def _sensitivities(windows: Windows, state: _State) -> Array:
    """Return d(standardised belief) / d(unknown), indexed (window, step, state, j, column).

    For each state j the columns are those of ``state.matrix``, then its first belief.
    """
    (length, n_states, n_windows), width = state.beliefs.shape, state.matrix.shape[1] + 1
    transposed, emissionprob = state.matrix[:, :n_states], state.matrix[:, n_states:]
    each, all_windows, weights = np.arange(n_states), np.arange(n_windows), windows.weights
    beliefs = state.beliefs.transpose(0, 2, 1)
    predicted = beliefs[:-1] @ transposed.T
    likelihoods = emissionprob.T[windows.symbols[1:]]
    totals = np.maximum((predicted * likelihoods).sum(axis=2, keepdims=True), 1e-100)
    # Normalising removes from any change its sum, in proportion to the belief.
    normalising = np.eye(n_states) - beliefs[..., None]
    direct = np.zeros((length - 1, n_windows, n_states, width))
    direct[..., :n_states] = (likelihoods / totals)[..., None] * beliefs[:-1, :, None]
    steps = np.arange(length - 1)[:, None]
    direct[steps, all_windows, :, n_states + windows.symbols[1:]] = predicted / totals
    carry = (likelihoods / totals)[..., None] * transposed
    result = np.empty((n_windows, length, n_states, n_states * width))
    change = np.zeros((n_windows, n_states, n_states, width))
    if not windows.anchored:
        change[:, each, each, -1] = windows.sd[0].T
    for step in range(length):
        current = normalising[step] @ change.reshape(n_windows, n_states, -1)
        np.multiply(current, weights[step].T[..., None], out=result[:, step])
        if step + 1 < length:
            change = (carry[step] @ current).reshape(change.shape)
            change.reshape(n_windows, -1, width)[:, :: n_states + 1] += direct[step]
    return result[:, int(windows.anchored) :].reshape(n_windows, -1, n_states, width)


def _basis(matrix: Array, fixed: bool) -> tuple[Array, Array]:
    """Let every entry move but the largest of its row, which keeps the row's sum at 1."""
    n_states = len(matrix)
    index = np.arange(matrix.size).reshape(matrix.shape)
    pivots = index.copy()
    each = np.arange(n_states)
    pivots[:, n_states:] = index[each, n_states + matrix[:, n_states:].argmax(axis=1), None]
    if not fixed:
        pivots[:, :n_states] = index[matrix[:, :n_states].argmax(axis=0), each]
    moving = index[pivots != index]
    basis = np.zeros((matrix.size, len(moving)))
    basis[moving, np.arange(len(moving))] = 1
    basis[pivots.ravel()[moving], np.arange(len(moving))] = -1
    return basis, moving


def _by_window(windows: Windows, residuals: Array) -> Array:
    return residuals[int(windows.anchored) :].transpose(2, 0, 1).reshape(residuals.shape[2], -1)


def _linearise(windows: Windows, state: _State, fixed: bool) -> _Linear:
    basis, moving = _basis(state.matrix, fixed)
    n_states, n_free = len(state.matrix), len(moving)
    full = _sensitivities(windows, state)
    padded = np.zeros((n_states, full.shape[3], n_free + 1))
    padded[:, :-1, :-1] = basis.reshape(*state.matrix.shape, n_free)
    system = full.reshape(-1, padded[..., 0].size) @ padded.reshape(-1, n_free + 1)
    stacked = system.reshape(len(full), -1, n_free + 1)
    stacked[..., -1] = _by_window(windows, state.residuals)
    first_step = None
    if not windows.anchored:
        of_first = np.ascontiguousarray(full[..., -1])
        gram = of_first.transpose(0, 2, 1) @ of_first
        first_step = np.linalg.pinv(np.nan_to_num(gram), 1e-13, hermitian=True) @ (
            of_first.transpose(0, 2, 1) @ stacked
        )
        stacked -= of_first @ first_step
    gram = system.T @ system
    if not np.isfinite(gram).all():
        system = np.clip(np.nan_to_num(system), -1e120, 1e120)
        gram = system.T @ system
    sizes = np.sqrt(np.maximum(gram.diagonal(), UNDERFLOW))
    triangle, target = _triangle(system, gram, sizes)
    return _Linear(basis, moving, system[:, :-1], sizes[:-1], triangle, target, first_step)


def _triangle(system: Array, gram: Array, sizes: Array) -> tuple[Array, Array]:
    """Reduce [Jacobian | residual] to a square system, with the Jacobian's columns scaled."""
    n_free = len(sizes) - 1
    try:
        triangle = cholesky((gram / sizes / sizes[:, None])[:-1, :-1], check_finite=False)
        if n_free and triangle.diagonal().min() > MIN_PIVOT**0.5:
            gradient = gram[:-1, -1] / sizes[:-1]
            return triangle, solve_triangular(triangle, gradient, "T", check_finite=False)
    except LinAlgError:
        pass
    factor = np.zeros((n_free + 1, n_free + 1))
    factor[: len(system)] = qr(system / sizes, mode="raw", check_finite=False)[1]
    return factor[:-1, :-1], factor[:-1, -1] * sizes[-1]


def _descend(
    windows: Windows, state: _State, linear: _Linear, damping: float, small_gain: float
) -> tuple[_State | None, float]:
    """Take one bounded Levenberg-Marquardt step; None if no step gains enough."""
    n_states, n_free = len(state.matrix), len(linear.moving)
    room = state.matrix.ravel()[linear.moving] * linear.sizes
    # Damping in units of probability holds still whatever the log says nothing about.
    metric = np.maximum(1, np.median(linear.sizes) * 1e-3 / linear.sizes) if n_free else room
    while damping < 1e3:
        matrix = np.vstack([linear.triangle, np.diag(np.sqrt(damping) * metric)])
        target = np.concatenate([linear.target, np.zeros(n_free)])
        step = _bounded_step(matrix, target, room) / linear.sizes
        moved = state.matrix + (linear.basis @ step).reshape(state.matrix.shape)
        moved[:, :n_states] = stochastic(moved[:, :n_states].T).T
        moved[:, n_states:] = stochastic(moved[:, n_states:])
        first = state.first
        if linear.first_step is not None:
            change = windows.sd[0] * (linear.first_step @ np.append(-step, 1)).T
            first = first + change - first * change.sum(axis=0)
        candidate = _run(windows, moved, first)
        if candidate.cost < state.cost:
            return candidate, max(damping / 100, 1e-20)
        if candidate.cost < state.cost + small_gain:
            break
        damping = max(damping * 30, 1e-12)
    return None, damping


def _bounded_step(matrix: Array, target: Array, room: Array) -> Array:
    """Solve the least-squares problem subject to ``step >= -room``."""
    step = np.linalg.lstsq(matrix, target, rcond=None)[0]
    if (step >= -room).all():
        return step
    try:
        return nnls(matrix, target + matrix @ room, maxiter=20 * len(room))[0] - room
    except RuntimeError:
        return np.maximum(step, -room)


def _standard_errors(windows: Windows, state: _State, linear: _Linear, scale: float) -> Array:
    n_free = len(linear.moving)
    if not n_free:
        return np.zeros(state.matrix.shape)
    # A vague prior, one unit wide, gives a direction that the log leaves open a finite error.
    stacked = np.vstack([linear.triangle * (linear.sizes / scale), np.eye(n_free)])
    triangle = qr(np.nan_to_num(stacked), mode="raw", check_finite=False)[1]
    root = solve_triangular(triangle, np.eye(n_free), check_finite=False)
    spread = linear.basis @ root
    variance = (spread**2).sum(axis=1)
    if not windows.anchored:
        # The sandwich estimate takes over where the noise is uneven across entries or rows.
        n_states = len(state.matrix)
        residuals = _by_window(windows, state.residuals).reshape(-1, 1, n_states) / scale**2
        scores = (residuals @ linear.jacobian.reshape(-1, n_states, n_free))[:, 0]
        variance = np.maximum(variance, ((scores @ (root @ spread.T)) ** 2).sum(axis=0))
    return np.fmin(np.sqrt(variance), MAX_STDERR).reshape(state.matrix.shape)
