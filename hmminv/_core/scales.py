"""From a filter known up to scale to row-stochastic P and B.

Let Q and the columns C fit the steps of a filtered log. Every model with these steps has the form

    P = Q diag(s),   B = diag(1/s) C diag(d).

If every symbol occurred, the model is *closed*: the rows of B sum to 1, so s = C d, and those
of P do if Q C d = 1. Otherwise it is *open*: only Q s = 1 holds, and B gets one more column for
whatever was never seen. Where P is final already, s = 1, and C d = 1 closes the model.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from .._typing import Array
from .filtering import normalize
from .kinds import Kind
from .model import TINY, Filter
from .statistics import MAX_DEVIATIONS

# Singular values below this share of the largest are round-off.
RANK_TOLERANCE = 1e-10
MAX_NEWTON_STEPS = 40
# In an open model, the unseen symbols get at least this probability in every state.
MIN_UNSEEN = 0.01


class Scales(NamedTuple):
    """A filter whose scales are yet to be found."""

    model: Filter
    transmat_is_final: bool

    @classmethod
    def of(cls, kind: Kind, model: Filter, transmat_is_known: bool) -> "Scales":
        """Fix what the caller or the kind of log has settled."""
        fixed = model if transmat_is_known else kind.fix_transmat(model)
        return cls(fixed or model, fixed is not None)

    @property
    def equations(self) -> Array:
        """The matrix M such that the model is closed by any d > 0 with M d = 1."""
        transmat, columns = self.model
        return columns.T if self.transmat_is_final else transmat @ columns.T

    def could_close(self, errors: Array) -> bool:
        """Say whether a positive d could solve the equations.

        ``errors`` are the relative ones of a scale for each state, which multiplies its column of
        P and divides its row.
        """
        transmat, columns = self.model
        passed_on = normalize(transmat * normalize(columns).sum(axis=0)) @ errors
        error = np.minimum(errors + passed_on, errors.max())
        equations = self.equations / np.maximum(self.equations.max(axis=0), TINY)
        equations = np.nan_to_num(equations / error[:, None], posinf=1 / TINY)
        miss = nnls(equations, np.nan_to_num(1 / error), maxiter=100 * len(columns))[1]
        return bool(miss <= MAX_DEVIATIONS * np.sqrt(len(error)))

    def closed(self, counts: Array) -> Filter:
        """Return P and B, taking every symbol to have occurred."""
        transmat, columns = self.model
        scaled = columns.T * likeliest_scales(self.equations, counts)
        if not self.transmat_is_final:
            transmat = transmat * scaled.sum(axis=1)
        return Filter(stochastic(transmat), stochastic(scaled).T)

    def open(self, counts: Array) -> Filter:
        """Return P and B, with a last column of B for the symbols that never occurred."""
        (transmat, columns), ones = self.model, np.ones(len(self.model.transmat))
        scales = ones if self.transmat_is_final else likeliest_scales(transmat, ones)
        seen = normalize(columns / scales) * counts[:, None]
        seen *= (1 - max(1 / (counts.sum() + 2), MIN_UNSEEN)) / max(seen.sum(axis=0).max(), TINY)
        return Filter(stochastic(transmat * scales), np.vstack([seen, 1 - seen.sum(axis=0)]))


def closing_misses(equations: Array) -> tuple[Array, bool]:
    """Return by how much ``equations @ d`` must miss 1, and whether the best d is positive."""
    equations = equations / np.maximum(equations.max(axis=0), TINY)
    scales = np.linalg.lstsq(equations, np.ones(len(equations)), rcond=RANK_TOLERANCE)[0]
    return equations @ scales - 1, bool(scales.min() > 0)


def likeliest_scales(matrix: Array, counts: Array) -> Array:
    """Return the d > 0 with ``matrix @ d = 1`` that maximises ``counts @ log(d)``.

    Where the equations leave a choice, that is the likeliest model for a matched filter. Where
    they have no positive solution, the weakest of them are given up.
    """
    # A failed fit may have overflowed, and still gets scales.
    matrix = np.nan_to_num(matrix, posinf=1 / TINY, neginf=0)
    sizes = np.maximum(matrix.max(axis=0), TINY**2)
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
