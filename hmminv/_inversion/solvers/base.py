"""What a solver is given, and what it returns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist, squareform
from sklearn.base import BaseEstimator, clone

from ..._core.kinds import check_kind
from ..._core.threads import blas_lock
from ..._core.validation import check_integers, check_rng
from ..._typing import Array, Seed

# Clusterers work with squared distances, in which points this close, for their size, are one.
COINCIDENT = 1e-6
NEEDS_THREE_ROWS = (
    "A smoothed row depends on the next row as well as the one before, so it is no product of one "
    "matrix per symbol, and a solver's pairs of rows do not show its symbol. With "
    'kind="smoothed", keep solver="auto" and refinement="joint".'
)


@dataclass(frozen=True)
class Problem:
    """Updates to be labelled: update k took the filter from ``before[k]`` to ``after[k]``.

    Attributes
    ----------
    before, after : ndarray of shape (n_updates, n_states)
        Beliefs. In a noisy log, entries may dip below zero.
    n_symbols : int or None
        The number of symbols, where it is known.
    symbols : ndarray of shape (n_updates,) or None
        The symbols that are known; -1 for the others.
    transmat : ndarray of shape (n_states, n_states) or None
        P, where it is known.
    absolute_noise, relative_noise : float
        An entry v has the standard deviation ``absolute_noise + relative_noise * v``.
    clusterer : scikit-learn clusterer or None
        The user's choice; see :meth:`cluster`.
    random_state : int, Generator, RandomState or None
        The source of randomness.
    kind : {"filtered", "predicted"}
        Whether an update multiplies by the likelihoods after P, or before it.
    """

    before: Array
    after: Array
    n_symbols: int | None = None
    symbols: Array | None = None
    transmat: Array | None = None
    absolute_noise: float = 0.0
    relative_noise: float = 0.0
    clusterer: Any = None
    random_state: Seed = None
    kind: str = "filtered"

    def cluster(self, points: Array, n_clusters: int, default: Any = None) -> Array:
        """Label ``points`` with a clone of the user's clusterer, or else of ``default``.

        The clone's ``n_clusters`` (or ``n_components``) is set to ``n_clusters``, or to the
        number of distinct points if that is less. It is seeded from ``random_state`` unless it has
        a seed of its own.
        """
        clusterer = clone(default if self.clusterer is None else self.clusterer)
        parameters = clusterer.get_params(deep=False)
        size = "n_clusters" if "n_clusters" in parameters else "n_components"
        if size in parameters and parameters.get("distance_threshold") is None:
            # Points that coincide are the goal here, but KMeans warns if it cannot fill its
            # clusters. Hiding that would change the warning filters of every thread.
            clusterer.set_params(**{size: min(n_clusters, _count_distinct(points))})
        if parameters.get("random_state", 0) is None:
            clusterer.set_params(random_state=int(check_rng(self.random_state).integers(2**31)))
        # KMeans lowers the BLAS limit and restores it.
        with blas_lock:
            return np.asarray(clusterer.fit_predict(points))


def _count_distinct(points: Array) -> int:
    # A grid alone would set apart points that lie on either side of one of its lines.
    close = pdist(points) <= COINCIDENT * np.abs(points).max()
    return int(connected_components(csr_array(squareform(close)), directed=False)[0])


class Labelling(NamedTuple):
    """A solver's answer.

    Attributes
    ----------
    labels : ndarray of shape (n_updates,)
        Updates with one label saw one symbol; -1 where the solver cannot tell.
    order : ndarray of shape (n_updates,) or None
        The updates' indices, the surest first. ``refinement="intersect"`` follows it.
    transmat : ndarray of shape (n_states, n_states) or None
        A guess at P, up to scales. ``refinement="joint"`` starts from it.
    """

    labels: Array
    order: Array | None = None
    transmat: Array | None = None


class BaseSolver(BaseEstimator, ABC):
    """Base class of solvers. Subclasses implement ``_solve(problem)``.

    It returns a :class:`Labelling`, or just the labels.
    """

    def solve(self, problem: Problem) -> Labelling:
        """Label the updates of ``problem``."""
        before, after = np.asarray(problem.before, float), np.asarray(problem.after, float)
        if before.ndim != 2 or before.shape != after.shape or before.size == 0:
            raise ValueError(
                f"before and after have shapes {before.shape} and {after.shape}. "
                "Pass two arrays of shape (n_updates, n_states), such as X[:-1] and X[1:]."
            )
        if not (np.isfinite(before).all() and np.isfinite(after).all()):
            raise ValueError("before and after must be finite. Leave out updates that touch a gap.")
        if check_kind(problem.kind).lookahead:
            raise ValueError(NEEDS_THREE_ROWS)
        answer = self._solve(replace(problem, before=before, after=after))
        if not isinstance(answer, Labelling):
            answer = Labelling(np.asarray(answer))
        name = f"The labels from {type(self).__name__}"
        if np.shape(answer.labels) != (len(before),):
            raise ValueError(f"{name} have shape {np.shape(answer.labels)}. Return one per update.")
        return answer._replace(labels=np.maximum(check_integers(answer.labels, name), -1))

    @abstractmethod
    def _solve(self, problem: Problem) -> Labelling | ArrayLike:
        """Label the updates of a validated problem."""
