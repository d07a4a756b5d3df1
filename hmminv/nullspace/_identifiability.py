"""Theorem 2: the beliefs from which a symbol's updates determine the filter."""

from __future__ import annotations

from itertools import chain, combinations, islice

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import qr

from .._typing import Array
from ._checks import check_finite, check_tolerance
from ._coefficients import distinct_rows

# The search is combinatorial, though the first basis nearly always serves. This many take
# about a second.
MAX_BASES = 10_000


def find_identifying_set(beliefs: ArrayLike, *, tol: float | None = None) -> Array | None:
    """Find ``n_states + 1`` beliefs that meet the condition of Theorem 2.

    The first ``n_states`` are linearly independent, and the last needs every one of them when it
    is written in that basis. If each symbol was observed from such a set, the updates determine
    P and B. The condition is sufficient, not necessary.

    Parameters
    ----------
    beliefs : array-like of shape (n_beliefs, n_states)
        The beliefs *before* the updates that saw one symbol.
    tol : float, default=None
        The relative size of the singular values that count as zero. None is round-off.

    Returns
    -------
    indices : ndarray of shape (n_states + 1,) or None
        Rows of ``beliefs``, or None if no such set was found. The best-conditioned basis is
        tried, then up to 10,000 others. Only where there are more can a set be missed.
    """
    beliefs = check_finite(beliefs, "beliefs", ("n_beliefs", "n_states"))
    tol = check_tolerance(tol)
    rows = distinct_rows(beliefs)
    points, n_states = beliefs[rows], beliefs.shape[1]
    if len(points) <= n_states or tol * np.linalg.cond(points) >= 1:
        return None
    pivots = qr(points.T, mode="r", pivoting=True)[1]
    others = islice(combinations(range(len(points)), n_states), MAX_BASES)
    for basis in map(list, chain([pivots[:n_states]], others)):
        # The error of a coordinate grows with the condition number of the basis.
        error = tol * np.linalg.cond(points[basis])
        if error >= 1:
            continue
        smallest = np.abs(np.linalg.solve(points[basis].T, points.T)).min(axis=0)
        if smallest.max() > error:
            return rows[[*basis, smallest.argmax()]]
    return None
