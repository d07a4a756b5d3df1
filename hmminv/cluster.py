"""Clustering of directions."""

from __future__ import annotations

from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.cluster import kmeans_plusplus
from sklearn.utils import check_scalar
from sklearn.utils.validation import check_is_fitted, validate_data

from ._core.validation import check_rng, check_weights
from ._typing import Array, Seed

__all__ = ["SphericalKMeans"]


class SphericalKMeans(ClusterMixin, BaseEstimator):
    """K-means with the cosine distance: only the direction of a sample counts.

    Parameters
    ----------
    n_clusters : int, default=8
        The number of clusters. Fewer are used if the samples have fewer directions.
    n_init : int, default=10
        The number of k-means++ starts. The run with the least inertia is kept.
    max_iter : int, default=300
        The most iterations in one run. A run ends earlier once no label changes.
    random_state : int, Generator or RandomState, default=None
        The source of randomness.

    Attributes
    ----------
    cluster_centers_ : ndarray of shape (n_clusters, n_features)
        The centroids, of unit length.
    labels_ : ndarray of shape (n_samples,)
        The nearest centroid of each sample. A row of zeros has no direction, and gets 0.
    inertia_ : float
        The sum of 1 - cosine between each sample and its centroid.
    n_iter_ : int
        The iterations that the kept run took.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if ``X`` had any.

    Examples
    --------
    >>> from hmminv.cluster import SphericalKMeans
    >>> labels = SphericalKMeans(2).fit_predict([[1, 0], [90, 1], [0, 1], [1, 90]]).tolist()
    >>> labels[0] == labels[1] != labels[2] == labels[3]
    True
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        n_init: int = 10,
        max_iter: int = 300,
        random_state: Seed = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.n_init = n_init
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Find the centroids.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The samples.
        y : None
            Ignored.

        Returns
        -------
        self : SphericalKMeans
        """
        for name in ("n_clusters", "n_init", "max_iter"):
            check_scalar(getattr(self, name), name, Integral, min_val=1)
        points = _directions(validate_data(self, X, dtype=np.float64))
        if len(points) < self.n_clusters:
            raise ValueError(
                f"n_samples={len(points)} is less than n_clusters={self.n_clusters}. "
                "Pass more samples, or ask for fewer clusters."
            )
        seeds = check_rng(self.random_state).integers(2**31, size=self.n_init)
        runs = (self._run(points, int(seed)) for seed in seeds)
        self.inertia_, self.cluster_centers_, self.n_iter_ = min(runs, key=lambda run: run[0])
        self.labels_ = (points @ self.cluster_centers_.T).argmax(axis=1)
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Return the centroid at the smallest angle from each sample.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The samples.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
        """
        return self._cosines(X).argmax(axis=1)

    def score(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Return minus the inertia of ``X``, so that higher is better.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The samples.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each sample.

        Returns
        -------
        score : float
        """
        return -_inertia(self._cosines(X), sample_weight)

    def _cosines(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        points = _directions(validate_data(self, X, dtype=np.float64, reset=False))
        return points @ self.cluster_centers_.T

    def _run(self, points: Array, seed: int) -> tuple[float, Array, int]:
        """Return the inertia, the centroids and the iterations of one run of Lloyd's method."""
        # Between unit vectors the squared distance is 2 (1 - cosine), so k-means++ carries over.
        centers = kmeans_plusplus(points, self.n_clusters, random_state=seed)[0]
        labels = (points @ centers.T).argmax(axis=1)
        n_iter, moved = 0, True
        while moved and n_iter < self.max_iter:
            sums = np.zeros_like(centers)
            np.add.at(sums, labels, points)
            # An empty cluster keeps its centroid, and may win samples back.
            centers = np.where(sums.any(axis=1, keepdims=True), _directions(sums), centers)
            previous, labels = labels, (points @ centers.T).argmax(axis=1)
            n_iter, moved = n_iter + 1, bool((labels != previous).any())
        return _inertia(points @ centers.T), centers, n_iter


def _inertia(cosines: Array, sample_weight: ArrayLike | None = None) -> float:
    distances, n_samples = np.maximum(1 - cosines.max(axis=1), 0), len(cosines)
    weights = check_weights(sample_weight, np.arange(n_samples), n_samples)
    return float(distances.sum() if weights is None else weights @ distances)


def _directions(points: Array) -> Array:
    """Scale each row to unit length, however short it is. A row of zeros stays zero."""
    lengths = np.hypot.reduce(points, axis=1, keepdims=True, initial=0.0)
    return points / np.where(lengths == 0, 1.0, lengths)
