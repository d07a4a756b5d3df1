"""From a filter known up to scale to row-stochastic P and B.

Let Q and the columns C fit the updates. Every model with these updates has the form

    P = Q diag(s),   B = diag(1/s) C diag(d).

If every symbol occurred, the model is *closed*: the rows of B sum to 1, so s = C d, and those
of P do if Q C d = 1. Otherwise it is *open*: only Q s = 1 holds, and B gets one more column for
whatever was never seen.
"""

import numpy as np

from ..._filtering import normalize
from ..._typing import Array
from ..updates.decoding import Filter
from ..updates.precision import UNDERFLOW

# Singular values below this share of the largest are round-off.
RANK_TOLERANCE = 1e-10
MAX_NEWTON_STEPS = 40
# In an open model, the unseen symbols get at least this probability in every state.
MIN_UNSEEN = 0.01


def closure(model: Filter, *, fixed: bool) -> Array:
    """Return the matrix M such that the model is closed by any d > 0 with M d = 1."""
    return model.columns.T if fixed else model.transmat @ model.columns.T


def closed_model(model: Filter, counts: Array, *, fixed: bool) -> tuple[Array, Array]:
    """Return P and B, taking every symbol to have occurred."""
    scaled = model.columns.T * likeliest_scales(closure(model, fixed=fixed), counts)
    if fixed:
        return model.transmat, stochastic(scaled)
    return stochastic(model.transmat * scaled.sum(axis=1)), stochastic(scaled)


def open_model(model: Filter, counts: Array, *, fixed: bool) -> tuple[Array, Array]:
    """Return P and B, with a last column of B for the symbols that never occurred."""
    ones = np.ones(len(model.transmat))
    scales = ones if fixed else likeliest_scales(model.transmat, ones)
    seen = normalize(model.columns / scales).T * counts
    seen *= (1 - max(1 / (counts.sum() + 2), MIN_UNSEEN)) / max(seen.sum(axis=1).max(), UNDERFLOW)
    return stochastic(model.transmat * scales), np.column_stack([seen, 1 - seen.sum(axis=1)])


def likeliest_scales(matrix: Array, counts: Array) -> Array:
    """Return the d > 0 with ``matrix @ d = 1`` that maximises ``counts @ log(d)``.

    Where the equations leave a choice, that is the likeliest model for a matched filter. Where
    they have no positive solution, the weakest of them are given up.
    """
    sizes = np.maximum(matrix.max(axis=0), UNDERFLOW / RANK_TOLERANCE**2)
    left, values, right = np.linalg.svd(matrix / sizes, full_matrices=False)
    targets = left.sum(axis=0) / np.maximum(values, RANK_TOLERANCE**2)
    start = counts / counts.sum() / np.maximum((matrix / sizes).mean(axis=0), RANK_TOLERANCE)
    rank = int((values > RANK_TOLERANCE * values[0]).sum())
    while rank:
        scales = _newton(right[:rank], targets[:rank], counts, start)
        if scales is not None:
            return scales / sizes
        rank -= max(rank // 8, 1)
    return np.ones(len(counts))


def _newton(rows: Array, targets: Array, counts: Array, scales: Array) -> Array | None:
    if len(rows) == len(scales):
        scales = targets @ rows
        return scales if scales.min() > 0 else None
    roots = np.sqrt(counts)
    for _ in range(MAX_NEWTON_STEPS):
        shift = np.linalg.lstsq(rows * (scales / roots), targets - 2 * rows @ scales, rcond=None)[0]
        step = 1 + shift / roots
        scales = scales * (1 + step / max(1, -step.min() / 0.8))
        if np.abs(step).max() < 1e-8:
            return scales
        if not RANK_TOLERANCE**2 < scales.min() <= scales.max() < RANK_TOLERANCE**-2:
            break
    return None


def stochastic(matrix: Array) -> Array:
    """Return the row-stochastic matrix nearest in spirit: no negatives, no empty rows."""
    matrix = np.where(np.isfinite(matrix) & (matrix > 0), matrix, 0.0)
    return normalize(np.where(matrix.any(axis=1, keepdims=True), matrix, 1.0))
