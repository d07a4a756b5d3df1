"""The whole-trajectory fit: run the filter on the known symbols, and match it to the log.

The unknowns are P and B, non-negative with rows that sum to 1, and each window's first belief.
The same Jacobian gives the standard errors, and so shows what the log leaves open.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgeqrf, dtrtri
from scipy.optimize import nnls

from ..._typing import Array
from ..statistics import median
from ..updates.precision import MAX_EXCESS
from .predictability import is_predictable
from .scales import stochastic
from .sensitivity import Linear, State, by_window, linearise, run
from .windows import SMALLEST_WEIGHED, Windows

MAX_ITERATIONS = 20
FIRST_DAMPING, MIN_DAMPING = 1e-9, 1e-20
# The fit ends when a step would lower chi-square by less: a third of a standard error.
SMALL_GAIN = 0.1
# It also ends after this many steps in a row that gain less than that.
MAX_STALLS = 2
# And after a step that leaves this share of the cost, if what is left is plainly not noise.
SLOW = 0.97
# Corrections that bring a step back to the floor of a curved valley, and their damping, which
# confines them to the steep directions.
MAX_CORRECTIONS, CORRECTION_DAMPING = 3, 1e-5
# A model that fits to round-off, with errors below this, is left as it is.
NEGLIGIBLE_STDERR = 1e-9
# Below this, a step may at most halve the column of a symbol that occurs. The updates ignore a
# column's scale, so it could otherwise fall to 0, where its standard errors vanish with it.
FAINT_COLUMN = 1e-3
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


def fit_trajectory(
    windows: Windows,
    transmat: Array,
    emissionprob: Array,
    *,
    fixed: bool,
    min_scale: float,
    refit: bool = True,
) -> Estimate:
    """Refine P (unless ``fixed``) and B, or without ``refit`` only assess them.

    The errors assume at least ``min_scale`` times the windows' noise.
    """
    n_states, first = len(transmat), windows.beliefs[0]
    if not windows.anchored:
        first = np.maximum(first, windows.sd[0] / 3)
    with np.errstate(all="ignore"):
        state = run(windows, np.hstack([transmat.T, emissionprob]), first)
        linear = linearise(windows, state, fixed)
        spent = len(linear.moving) / (n_states - 1) + windows.share[0].sum()
        dof = (n_states - 1) * max(windows.share.sum() - spent, windows.share.sum() / 10)

        def assess() -> tuple[float, Array]:
            size = max(np.sqrt(state.cost / dof), min_scale)
            return size, _standard_errors(windows, state, linear, size)

        size, stderr = assess() if windows.anchored else (np.inf, np.inf)
        if size >= 1 or np.max(stderr) > NEGLIGIBLE_STDERR:
            if refit:
                state, linear = _minimise(windows, state, linear, dof, min_scale, fixed)
            size, stderr = assess()
            # The way that the fit still has to go counts towards its errors.
            unfinished = _step(state, linear, linear.target, MIN_DAMPING)[1] / size**2
            stderr = np.fmin(stderr * np.sqrt(max(unfinished, 1)), MAX_STDERR)
    (chain, sensor), errors = np.hsplit(state.matrix, [n_states]), np.hsplit(stderr, [n_states])
    scale = float(np.sqrt(state.cost / dof))
    return Estimate(chain.T, sensor, errors[0].T, errors[1], scale, state.cost, state.residuals)


def _minimise(
    windows: Windows, state: State, linear: Linear, dof: float, min_scale: float, fixed: bool
) -> tuple[State, Linear]:
    damping, stalls = FIRST_DAMPING, 0
    for _ in range(MAX_ITERATIONS):
        unit = max(state.cost / dof, min_scale**2)
        moved, damping = _descend(windows, state, linear, damping, SMALL_GAIN * unit)
        if moved is None:
            break
        stalls = stalls + 1 if state.cost - moved.cost < SMALL_GAIN * unit else 0
        slow, state = moved.cost > SLOW * state.cost, moved
        excess = not windows.anchored and unit > (MAX_EXCESS * min_scale) ** 2
        if slow and excess and is_predictable(windows, state.residuals):
            break
        # A damped step may be short while the valley still falls; the undamped one tells.
        if linear.target @ linear.target < unit:
            # After a step this short, the old Jacobian is still good enough for the errors.
            break
        linear = linearise(windows, state, fixed)
        if stalls > MAX_STALLS:
            break
    return state, linear


def _descend(
    windows: Windows, state: State, linear: Linear, damping: float, small_gain: float
) -> tuple[State | None, float]:
    """Take one bounded Levenberg-Marquardt step; None if no step gains enough."""
    while damping < 1e3:
        step, promise = _step(state, linear, linear.target, damping)
        candidate = _move(windows, state, linear, step)
        # The scales of P and B trade off along a curve, which a straight step leaves.
        for _ in range(MAX_CORRECTIONS):
            if state.cost - candidate.cost > promise / 2 or not np.isfinite(candidate.cost):
                break
            corrected = _move(windows, candidate, linear, _correction(windows, candidate, linear))
            if not corrected.cost < candidate.cost:
                break
            candidate = corrected
        if candidate.cost < state.cost:
            return candidate, max(damping / 100, MIN_DAMPING)
        if candidate.cost < state.cost + small_gain / 100:
            break
        damping = max(damping * 30, 1e-12)
    return None, damping


def _step(state: State, linear: Linear, target: Array, damping: float) -> tuple[Array, float]:
    """Return the damped step that keeps P and B non-negative, and the gain that it promises."""
    room = state.matrix.ravel()[linear.moving] * linear.sizes
    if not room.size:
        return room, 0.0
    # Damping in units of probability holds still whatever the log says nothing about.
    metric = np.maximum(1, 1e-3 * median(linear.sizes) / linear.sizes)
    matrix = np.vstack([linear.triangle, np.diag(np.sqrt(damping) * metric)])
    step = _bounded_step(matrix, np.concatenate([target, np.zeros(len(room))]), room)
    left = target - linear.triangle @ step
    return step / linear.sizes, float(target @ target - left @ left)


def _correction(windows: Windows, state: State, linear: Linear) -> Array:
    """Return a step from ``state`` in the steep directions, by the Jacobian at hand."""
    gradient = by_window(windows, state.residuals).ravel() @ linear.jacobian / linear.sizes
    gram = linear.triangle.T @ linear.triangle + CORRECTION_DAMPING * np.eye(len(gradient))
    target = linear.triangle @ np.linalg.solve(gram, np.nan_to_num(gradient))
    return _step(state, linear, target, CORRECTION_DAMPING / 100)[0]


def _move(windows: Windows, state: State, linear: Linear, step: Array) -> State:
    n_states, first = len(state.matrix), state.first
    moved = state.matrix + (linear.basis @ step).reshape(state.matrix.shape)
    # What the weights do not resolve stays as it is, so that an exact zero remains one.
    moved = np.where(np.maximum(moved, state.matrix) < SMALLEST_WEIGHED, state.matrix, moved)
    moved[:, :n_states] = stochastic(moved[:, :n_states].T).T
    moved[:, n_states:] = stochastic(moved[:, n_states:])
    seen = n_states + windows.symbols.max() + 1
    old, new = (matrix[:, n_states:seen].max(axis=0) for matrix in (state.matrix, moved))
    if (new < np.minimum(old, FAINT_COLUMN) / 2).any():
        return state._replace(cost=np.inf)
    if linear.lift is not None and linear.drag is not None:
        lifted = (linear.lift @ by_window(windows, state.residuals)[..., None])[..., 0]
        change = windows.sd[0] * (lifted - linear.drag @ step).T
        first = first + change - first * change.sum(axis=0)
    return run(windows, moved, first)


def _bounded_step(matrix: Array, target: Array, room: Array) -> Array:
    """Solve the least-squares problem subject to ``step >= -room``."""
    step = np.linalg.lstsq(matrix, target, rcond=None)[0]
    if (step >= -room).all():
        return step
    try:
        return nnls(matrix, target + matrix @ room, maxiter=20 * len(room))[0] - room
    except RuntimeError:
        return np.maximum(step, -room)


def _standard_errors(windows: Windows, state: State, linear: Linear, scale: float) -> Array:
    n_free = len(linear.moving)
    if not n_free:
        return np.zeros(state.matrix.shape)
    # A vague prior, one unit wide, gives a direction that the log leaves open a finite error.
    stacked = np.vstack([linear.triangle * (linear.sizes / scale), np.eye(n_free)])
    root = dtrtri(np.triu(dgeqrf(stacked)[0][:n_free]))[0]
    spread = linear.basis @ root
    variance = (spread**2).sum(axis=1)
    if not windows.anchored:
        # The sandwich estimate takes over where the noise is uneven across entries or rows.
        n_states = len(state.matrix)
        residuals = by_window(windows, state.residuals).reshape(-1, 1, n_states) / scale**2
        scores = (residuals @ linear.jacobian.reshape(-1, n_states, n_free))[:, 0]
        influence = root @ spread.T
        variance = np.maximum(variance, ((scores @ influence) ** 2).sum(axis=0))
        # Entries that were rounded or clipped to 0 all err the same way, which no length of log
        # averages out. Allow for the shift that one standard deviation in each would cause.
        zeros = by_window(windows, (windows.beliefs == 0) * windows.weights * windows.sd)
        variance += (zeros.ravel() @ linear.jacobian @ influence / scale**2) ** 2
    return np.fmin(np.sqrt(variance), MAX_STDERR).reshape(state.matrix.shape)
