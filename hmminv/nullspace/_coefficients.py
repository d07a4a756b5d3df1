"""Theorem 3: an update of the filter as a linear equation."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._typing import Array
from ._checks import ROUND_OFF, check_updates


def coefficient_matrices(before: ArrayLike, after: ArrayLike) -> Array:
    """Return ``kron(before[k], outer(after[k], 1) - I)`` for each update k (Theorem 3).

    If update k saw the symbol y, matrix k annihilates vec(diag(b_y) P^T). As vec stacks columns,
    that vector is ``(transmat * emissionprob[:, y]).ravel()``. Each matrix has the rank
    ``n_states - 1`` (Lemma 1).

    Parameters
    ----------
    before, after : array-like of shape (n_updates, n_states)
        The beliefs at the two ends of each update.

    Returns
    -------
    matrices : ndarray of shape (n_updates, n_states, n_states ** 2)
    """
    before, after = check_updates(before, after)
    n_updates, n_states = before.shape
    projections = after[:, :, None] - np.eye(n_states)
    products = before[:, None, :, None] * projections[:, :, None, :]
    return products.reshape(n_updates, n_states, n_states**2)


def distinct_rows(*tables: Array) -> Array:
    """Return, in order, the rows at which the tables do not repeat an earlier row to round-off."""
    return np.sort(np.unique(np.round(np.hstack(tables) / ROUND_OFF), axis=0, return_index=True)[1])
