"""Theorem 4: from the directions of diag(b_y) P^T to P and B."""

from __future__ import annotations

from math import isqrt

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import lsq_linear

from .._core.filtering import normalize
from .._typing import Array
from ._checks import ROUND_OFF, check_finite


def factorize(vectors: ArrayLike) -> tuple[Array, Array]:
    """Split multiples of vec(diag(b_y) P^T), one for each symbol y, into P and B (Theorem 4).

    The result is exact if P and B have full column rank. In every other case it is still finite
    and row-stochastic: negative entries are cut off, and scales are fitted by least squares.

    Parameters
    ----------
    vectors : array-like of shape (n_symbols, n_states ** 2)
        Each of any length and either sign. vec stacks columns.

    Returns
    -------
    transmat : ndarray of shape (n_states, n_states)
    emissionprob : ndarray of shape (n_states, n_symbols)
    """
    vectors = check_finite(vectors, "vectors", ("n_symbols", "n_states ** 2"))
    n_states = isqrt(vectors.shape[1])
    if n_states**2 != vectors.shape[1] or not len(vectors):
        raise ValueError(
            f"vectors has shape {vectors.shape}. Pass one row of n_states ** 2 entries per symbol."
        )
    products = update_matrices(vectors)
    transmat = _scale_columns(products.sum(axis=0))
    # This equals the paper's V_y P^-T 1, but needs no inverse.
    inflow = transmat.sum(axis=0)
    columns = products.sum(axis=1) / np.where(inflow == 0, 1.0, inflow)
    return transmat, _scale_columns(columns.T)


def update_matrices(vectors: Array) -> Array:
    """Return, up to scale, the matrix by which each symbol multiplies a row."""
    n_states = isqrt(vectors.shape[1])
    signs = np.where(vectors.sum(axis=1, keepdims=True) < 0, -1, 1)
    # Read row by row, vec(V_y) is the transpose of V_y: in a filtered log, P diag(b_y).
    return np.maximum(signs * vectors, 0).reshape(-1, n_states, n_states)


def _scale_columns(matrix: Array) -> Array:
    """Scale the columns by positive factors so that each row sums to 1."""
    # Columns of very different sizes would pass for a loss of rank.
    peaks = matrix.max(axis=0)
    matrix = matrix / np.where(peaks == 0, 1.0, peaks)
    scales = lsq_linear(matrix, np.ones(len(matrix)), bounds=(ROUND_OFF, np.inf), method="bvls").x
    scaled = matrix * np.maximum(scales, ROUND_OFF)
    return normalize(np.where(scaled.any(axis=1, keepdims=True), scaled, 1.0))
