"""The paper's oracle: P and B from updates whose symbols are known."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.validation import check_integers, check_symbols
from .._typing import Array
from ._checks import ROUND_OFF, check_tolerance, check_updates
from ._coefficients import coefficient_matrices, distinct_rows
from ._factorization import factorize
from ._intersection import intersect


class Reconstruction(NamedTuple):
    """P, B, and the dimension of each symbol's intersection of nullspaces."""

    transmat: Array
    emissionprob: Array
    dimensions: Array


def oracle(
    before: ArrayLike,
    after: ArrayLike,
    symbols: ArrayLike,
    *,
    order: ArrayLike | None = None,
    tol: float | None = None,
) -> Reconstruction:
    """Intersect the nullspaces of each symbol's updates, and factorise the result.

    A symbol needs ``n_states + 1`` updates in general position. With one more, a stray update
    among them is found and left out; see :func:`intersect_nullspaces`.

    Parameters
    ----------
    before, after : array-like of shape (n_updates, n_states)
        The beliefs at the two ends of each update.
    symbols : array-like of shape (n_updates,)
        What each update saw, numbered from 0. Updates with -1 are skipped.
    order : array-like of shape (n_used,), default=None
        The indices of the updates to use, the surest first. None is all, in the given order.
    tol : float, default=None
        The relative size of the singular values that count as zero. None is round-off. For a
        rounded log, pass about the error of an entry.

    Returns
    -------
    transmat : ndarray of shape (n_states, n_states)
    emissionprob : ndarray of shape (n_states, n_symbols)
        ``n_symbols`` is one more than the largest symbol, and at least 1. Both matrices are
        finite and row-stochastic, even where the reconstruction failed.
    dimensions : ndarray of shape (n_symbols,)
        The dimension of the intersection reached for each symbol: 1 on success, and
        ``n_states ** 2`` for a symbol without updates.

    Examples
    --------
    >>> from hmminv.datasets import make_beliefs, make_dense_model
    >>> from hmminv.nullspace import oracle
    >>> beliefs, symbols, _ = make_beliefs(make_dense_model(), 100, random_state=0)
    >>> oracle(beliefs[:-1], beliefs[1:], symbols[1:]).transmat.round(6)
    array([[0.8 , 0.1 , 0.1 ],
           [0.05, 0.9 , 0.05],
           [0.2 , 0.1 , 0.7 ]])
    """
    before, after = check_updates(before, after)
    vectors, dimensions = intersect_symbols(before, after, symbols, order, tol)
    return Reconstruction(*factorize(vectors), dimensions)


def intersect_symbols(
    before: Array, after: Array, symbols: ArrayLike, order: ArrayLike | None, tol: float | None
) -> tuple[Array, Array]:
    """Return a vector from each symbol's intersection of nullspaces, and its dimension."""
    n_updates, n_states = before.shape
    symbols = check_symbols(symbols, None, n_updates)
    order, tol = _check_order(order, n_updates), check_tolerance(tol)
    intersections = []
    for symbol in range(symbols.max(initial=0) + 1):
        own = order[symbols[order] == symbol]
        # A repeated update is no second witness.
        own = own[distinct_rows(before[own], after[own])]
        matrices = (coefficient_matrices(before[[k]], after[[k]])[0] for k in own)
        intersections.append(intersect(matrices, (n_states, n_states**2), tol))
    vectors, dimensions = map(np.array, zip(*intersections, strict=True))
    # Lengths are free, and P comes from the vectors' sum: keep the guesses from swaying it.
    vectors[dimensions != 1] *= ROUND_OFF
    return vectors, dimensions


def _check_order(order: ArrayLike | None, n_updates: int) -> Array:
    if order is None:
        return np.arange(n_updates)
    indices = check_integers(order, "order")
    bad = np.flatnonzero((indices < 0) | (indices >= n_updates))
    if bad.size:
        raise ValueError(
            f"order[{bad[0]}] is {indices[bad[0]]}. Pass indices of updates, 0 to {n_updates - 1}."
        )
    return indices
