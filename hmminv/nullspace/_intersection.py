"""Ordered intersection of nullspaces, with a defence against matrices that do not belong."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._typing import Array
from ._checks import check_matrices, check_tolerance

# The fewest matrices that leave one dimension always agree, right or wrong. Reading this many
# times as many exposes a stray among them, and averages out rounding.
SURPLUS = 8
# Every stray costs a search. More than a few mean that the order has run into another cluster.
MAX_STRAYS = 3


class Intersection(NamedTuple):
    """A unit ``vector`` in an intersection of nullspaces, and the ``dimension`` of the latter."""

    vector: Array
    dimension: int


def intersect_nullspaces(
    matrices: Iterable[ArrayLike], *, tol: float | None = None
) -> Intersection:
    """Intersect nullspaces in the given order until one dimension is left.

    The matrices that come next act as witnesses. Those that agree sharpen the vector. If
    leaving out one matrix lets more of the others agree, it is left out as a stray. Otherwise the
    intersection ends before the first matrix that would reduce it to zero.

    Parameters
    ----------
    matrices : iterable of array-like of shape (n_rows, n_columns)
        The surest first. ``n_rows`` may vary.
    tol : float, default=None
        The relative size of the singular values that count as zero. None is round-off.

    Returns
    -------
    vector : ndarray of shape (n_columns,)
        Of unit length, and with a sum of 0 or more. Where there is a choice, the one closest to
        a constant vector.
    dimension : int
        1 on success, and more if the matrices that agree are too few or too alike. 0 if the first
        has no nullspace; ``vector`` is then the one that it shrinks most.
    """
    arrays = check_matrices(matrices)
    n_rows = max(max(len(array) for array in arrays), 1)
    return intersect(iter(arrays), (n_rows, arrays[0].shape[1]), check_tolerance(tol))


def intersect(matrices: Iterator[Array], shape: tuple[int, int], tol: float) -> Intersection:
    """Intersect validated matrices of at most ``shape``, drawing no more of them than needed."""
    n_rows, width = shape
    pool: list[Array] = []
    basis, dimension = np.eye(width), width
    while batch := list(islice(matrices, len(pool) or SURPLUS * -(-width // n_rows))):
        pool, reach = _drop_strays(pool + batch, tol)
        _, singular, rows = np.linalg.svd(_compress(pool[: max(reach, 1)]))
        dimension = int((singular <= tol * singular[0]).sum())
        basis = rows[-max(dimension, 1) :]
        if dimension <= 1 or reach < len(pool):
            break
    weights = basis.sum(axis=1)
    vector = weights @ basis if weights.any() else basis[-1]
    return Intersection(vector / np.linalg.norm(vector), dimension)


def _drop_strays(pool: list[Array], tol: float) -> tuple[list[Array], int]:
    """Return the pool without its strays, and how many of its leading matrices then agree."""
    reach = _reach(pool, 0, tol)
    for _ in range(MAX_STRAYS):
        best = pool
        # Backwards, so that a tie costs the least sure matrix.
        for suspect in range(reach, -1, -1):
            if reach >= len(pool) - 1:
                break
            rest = pool[:suspect] + pool[suspect + 1 :]
            if _agree(rest[: reach + 1], tol):
                best, reach = rest, _reach(rest, reach + 1, tol)
        if best is pool:
            break
        pool = best
    return pool, reach


def _reach(pool: list[Array], known: int, tol: float) -> int:
    """Count the leading matrices that agree, given that the first ``known`` do."""
    if _agree(pool, tol):
        return len(pool)
    return bisect_left(range(len(pool)), True, known, key=lambda k: not _agree(pool[: k + 1], tol))


def _agree(matrices: list[Array], tol: float) -> bool:
    """Tell whether the nullspaces share a direction."""
    singular = np.linalg.svd(_compress(matrices), compute_uv=False)
    return bool(singular[-1] <= tol * singular[0])


def _compress(matrices: list[Array]) -> Array:
    """Return a square matrix with the singular values and the nullspace of the whole stack."""
    triangle = np.asarray(np.linalg.qr(np.vstack(matrices), mode="r"))
    return np.pad(triangle, [(0, triangle.shape[1] - len(triangle)), (0, 0)])
