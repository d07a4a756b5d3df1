"""A filter run through the windows of a log, and how its errors move with the unknowns."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr
from scipy.linalg.lapack import dpotrf, dtrtrs

from ..._typing import Array
from ..updates.precision import UNDERFLOW
from .windows import Windows

# The normal matrix squares the condition number; below this pivot, QR takes over.
MIN_PIVOT = 1e-4


class State(NamedTuple):
    """A model run through the windows. Row j of ``matrix``: column j of P, then row j of B."""

    matrix: Array
    first: Array
    beliefs: Array
    residuals: Array
    cost: float


class Linear(NamedTuple):
    """The linearised problem, with the first beliefs projected out.

    ``basis`` maps a step in the ``moving`` entries to one in all of them. ``triangle`` and
    ``target`` are the square system, in unknowns multiplied by ``sizes``. ``lift`` turns
    residuals into changes of the first beliefs, and ``drag`` does so for a step.
    """

    basis: Array
    moving: Array
    jacobian: Array
    sizes: Array
    triangle: Array
    target: Array
    lift: Array | None
    drag: Array | None


def run(windows: Windows, matrix: Array, first: Array) -> State:
    """Filter each window from its ``first`` belief, and compare with the log."""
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
    return State(matrix, beliefs[0], beliefs, residuals, float(np.vdot(residuals, residuals)))


def _sensitivities(windows: Windows, state: State) -> Array:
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


def by_window(windows: Windows, residuals: Array) -> Array:
    """Lay residuals out like the Jacobian's rows: one line per window."""
    return residuals[int(windows.anchored) :].transpose(2, 0, 1).reshape(residuals.shape[2], -1)


def linearise(windows: Windows, state: State, fixed: bool) -> Linear:
    """Linearise in P, unless it is ``fixed``, and in B."""
    basis, moving = _basis(state.matrix, fixed)
    n_states, n_free = len(state.matrix), len(moving)
    full = _sensitivities(windows, state)
    padded = np.zeros((n_states, full.shape[3], n_free + 1))
    padded[:, :-1, :-1] = basis.reshape(*state.matrix.shape, n_free)
    system = full.reshape(-1, padded[..., 0].size) @ padded.reshape(-1, n_free + 1)
    stacked = system.reshape(len(full), -1, n_free + 1)
    stacked[..., -1] = by_window(windows, state.residuals)
    lift = drag = None
    if not windows.anchored:
        of_first = np.ascontiguousarray(full[..., -1])
        gram = of_first.transpose(0, 2, 1) @ of_first
        lift = np.linalg.pinv(np.nan_to_num(gram), 1e-13, hermitian=True) @ of_first.transpose(
            0, 2, 1
        )
        drag = lift @ stacked
        stacked -= of_first @ drag
        drag = drag[..., :-1]
    gram = system.T @ system
    if not np.isfinite(gram).all():
        system = np.clip(np.nan_to_num(system), -1e120, 1e120)
        gram = system.T @ system
    sizes = np.sqrt(np.maximum(gram.diagonal(), UNDERFLOW))
    triangle, target = _triangle(system, gram, sizes)
    return Linear(basis, moving, system[:, :-1], sizes[:-1], triangle, target, lift, drag)


def _triangle(system: Array, gram: Array, sizes: Array) -> tuple[Array, Array]:
    """Reduce [Jacobian | residual] to a square system, with the Jacobian's columns scaled."""
    n_free = len(sizes) - 1
    if n_free:
        triangle, failed = dpotrf((gram / sizes / sizes[:, None])[:-1, :-1])
        if not failed and triangle.diagonal().min() > MIN_PIVOT:
            return triangle, dtrtrs(triangle, gram[:-1, -1] / sizes[:-1], trans=1)[0]
    factor = np.zeros((n_free + 1, n_free + 1))
    factor[: len(system)] = qr(system / sizes, mode="raw", check_finite=False)[1]
    return factor[:-1, :-1], factor[:-1, -1] * sizes[-1]
