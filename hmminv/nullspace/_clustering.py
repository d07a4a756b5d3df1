"""Problem 2: find the few vectors that many nullspaces are spread around."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import normalize
from sklearn.utils import check_scalar

from .._typing import Array, Seed
from ..cluster import SphericalKMeans
from ._checks import check_matrices, check_tolerance
from ._intersection import intersect
from ._relaxation import fuse_nullspaces

STOPPED_EARLY = (
    "The linear program stopped short of its optimum, so the clusters may be wrong. "
    "Raise time_limit, or give it fewer updates (max_updates) or matrices."
)


class NullspaceClusters(NamedTuple):
    """The clusters' vectors, each matrix's cluster, and the dimensions of the intersections."""

    vectors: Array
    labels: Array
    dimensions: Array


def cluster_nullspaces(
    matrices: Iterable[ArrayLike],
    n_clusters: int,
    *,
    constraint: str = "sum",
    method: str = "ipm",
    time_limit: float | None = 60.0,
    tol: float | None = None,
    random_state: Seed = None,
) -> NullspaceClusters:
    """Group matrices so that the nullspaces in each group share one direction (Problem 2).

    The vectors from :func:`fuse_nullspaces` are clustered by angle, and each cluster's nullspaces
    are intersected from its centroid outwards. The relaxation is a heuristic: it has succeeded,
    and is then exact, if all dimensions are 1 and no label is -1.

    Parameters
    ----------
    matrices : iterable of array-like of shape (n_rows, n_columns)
        ``n_rows`` may vary.
    n_clusters : int
        The number of vectors to find.
    constraint : {"sum", "positive", "signed"}, default="sum"
        The default looks for non-negative vectors. For mixed signs pass ``"signed"``, which
        still cannot find a vector whose entries sum to 0.
    method : {"ipm", "simplex"}, default="ipm"
        HiGHS' interior point method, or its dual simplex method.
    time_limit : float or None, default=60
        The seconds that HiGHS may take. None is no limit.
    tol : float, default=None
        The relative size of the singular values that count as zero. None is round-off.
    random_state : int, Generator or RandomState, default=None
        The source of randomness for the clustering.

    Returns
    -------
    vectors : ndarray of shape (n_clusters, n_columns)
        Of unit length.
    labels : ndarray of shape (n_matrices,)
        The vector that lies in each matrix's nullspace; -1 if none does.
    dimensions : ndarray of shape (n_clusters,)
        The dimension of the intersection that each vector was taken from.

    Raises
    ------
    RelaxationError
        If the linear program gave no usable point.
    """
    arrays, tol = check_matrices(matrices), check_tolerance(tol)
    check_scalar(n_clusters, "n_clusters", Integral, min_val=1, max_val=len(arrays))
    clusterer = SphericalKMeans(n_clusters, random_state=random_state)
    points, optimal = fuse_nullspaces(
        arrays, constraint=constraint, method=method, time_limit=time_limit
    )
    if not optimal:
        warnings.warn(STOPPED_EARLY, ConvergenceWarning, stacklevel=2)
    labels = clusterer.fit_predict(points)
    order = order_by_centroid(points, labels)
    shape = (max(1, *map(len, arrays)), points.shape[1])
    intersections = [
        intersect((arrays[k] for k in order[labels[order] == label]), shape, tol)
        for label in range(n_clusters)
    ]
    vectors, dimensions = map(np.array, zip(*intersections, strict=True))
    residuals = np.array([np.linalg.norm(array @ vectors.T, axis=0) for array in arrays])
    # Halfway, in digits, between a zero and a miss: ill-conditioning may cost the vector some.
    contained = residuals.min(axis=1) <= np.sqrt(tol)
    return NullspaceClusters(vectors, np.where(contained, residuals.argmin(axis=1), -1), dimensions)


def order_by_centroid(points: Array, labels: Array) -> Array:
    """Sort the points by their angle to their cluster's centroid. The unlabelled come last."""
    directions = normalize(points)
    distances = np.full(len(points), np.inf)
    for label in np.unique(labels[labels >= 0]):
        members = directions[labels == label]
        centroid = normalize(members.sum(axis=0, keepdims=True))
        distances[labels == label] = np.linalg.norm(members - centroid, axis=1)
    return np.argsort(distances, kind="stable")
