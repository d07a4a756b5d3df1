"""The paper's solver: a linear program, then spherical clustering."""

import warnings
from dataclasses import replace
from numbers import Integral
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import silhouette_score
from sklearn.preprocessing import normalize as to_unit_length
from sklearn.utils import check_scalar

from ..._core.filtering import normalize
from ..._core.kinds import KINDS
from ..._core.kinds.recursive import RecursiveKind
from ..._typing import Array
from ...cluster import SphericalKMeans
from ...nullspace import (
    STOPPED_EARLY,
    RelaxationError,
    check_options,
    check_size,
    coefficient_matrices,
    distinct_rows,
    fuse_nullspaces,
    intersect_symbols,
    order_by_centroid,
    update_distances,
    update_matrices,
)
from .base import BaseSolver, Labelling, Problem

# w >= 1 makes the vectors as large as the inverse of the smallest belief. Below this, the other
# entries drown in HiGHS' feasibility tolerance of 1e-7; at zero the program is infeasible.
MIN_POSITIVE_BELIEF = 1e-6
# Right labels reproduce an exact log better than this, and wrong ones miss by 1e-3 or more.
EXACT_MISFIT = 1e-7
# The same line for a noisy log, in standard deviations: intersections amplify the noise.
NOISY_MISFIT = 10
# The misfit is this quantile of the updates' errors, so that a few strays do not count.
MISFIT_QUANTILE = 0.9


class _Attempt(NamedTuple):
    """A clustering, and how far the filter that it implies is from the updates."""

    labels: Array
    order: Array
    misfit: float


class LPSolver(BaseSolver):
    """Label updates by nullspace clustering, as in the paper's Algorithm 1.

    The linear program has about ``(n_updates * n_states) ** 2`` rows, so it gets a subset of a
    long log, and the other updates are labelled -1. Every symbol must occur ``n_states + 1``
    times in that subset. Known symbols and a known P are of no help to it.

    If the number of symbols is not given, it is the least whose clusters yield a filter that
    reproduces the updates, or failing that the one with the best silhouette.

    If the program gives no usable point, a ``ConvergenceWarning`` says why and all labels are -1.

    Parameters
    ----------
    constraint : {"auto", "sum", "positive", "signed"}, default="auto"
        See :func:`hmminv.nullspace.fuse_nullspaces`. ``"auto"`` starts with ``"sum"``, which
        allows zeros in P and B. If the resulting filter misses the updates and no belief is near
        zero, it also tries ``"positive"``, and keeps the closer of the two.
    method : {"ipm", "simplex"}, default="ipm"
        HiGHS' interior point method, or its dual simplex method.
    time_limit : float or None, default=60
        The seconds that HiGHS may take for one program. None is no limit.
    max_updates : int, default=50
        The most updates to use. They are spread evenly over the log's distinct updates, of
        which an inverse filter passes on about 300 at most.

    See Also
    --------
    SharedTransitionSolver : The default, which is faster and needs fewer updates.

    References
    ----------
    Algorithm 1 of Mattila, Rojas, Krishnamurthy and Wahlberg (2020), IEEE Transactions on
    Signal Processing, :doi:`10.1109/TSP.2020.3019177`.
    """

    def __init__(
        self,
        constraint: str = "auto",
        *,
        method: str = "ipm",
        time_limit: float | None = 60.0,
        max_updates: int = 50,
    ) -> None:
        self.constraint = constraint
        self.method = method
        self.time_limit = time_limit
        self.max_updates = max_updates

    def _check_parameters(self) -> None:
        check_options(self.constraint, self.method, self.time_limit, extra_constraints=("auto",))
        check_scalar(self.max_updates, "max_updates", Integral, min_val=2)

    def _check_size(self, n_updates: int, n_states: int) -> None:
        self._check_parameters()
        check_size(min(n_updates, self.max_updates), n_states**2)

    def _solve(self, problem: Problem) -> Labelling:
        self._check_size(*problem.before.shape)
        chosen = self._choose(problem)
        # Noise can push entries below zero, where no non-negative vector could follow them.
        before, after = (
            normalize(np.maximum(beliefs[chosen], 0)) for beliefs in (problem.before, problem.after)
        )
        attempt = self._label(replace(problem, before=before, after=after, symbols=None))
        labels = np.full(len(problem.before), -1)
        if attempt is None:
            return Labelling(labels)
        labels[chosen] = attempt.labels
        unused = np.setdiff1d(np.arange(len(labels)), chosen)
        return Labelling(labels, order=np.concatenate([chosen[attempt.order], unused]))

    def _choose(self, problem: Problem) -> Array:
        """Return the indices of the updates that go into the program."""
        if len(problem.before) <= self.max_updates:
            return np.arange(len(problem.before))
        distinct = distinct_rows(problem.before, problem.after)
        count = min(len(distinct), self.max_updates)
        return distinct[np.arange(count) * len(distinct) // count]

    def _label(self, problem: Problem) -> _Attempt | None:
        """Try the constraints in turn, and warn unless the result can be relied on."""
        constraints = [self.constraint]
        if self.constraint == "auto":
            positive = problem.after.min() >= MIN_POSITIVE_BELIEF
            constraints = ["sum", "positive"] if positive else ["sum"]
        matrices = coefficient_matrices(problem.before, problem.after)
        attempts, troubles = [], []
        for constraint in constraints:
            try:
                points, optimal = fuse_nullspaces(
                    matrices, constraint=constraint, method=self.method, time_limit=self.time_limit
                )
            except RelaxationError as error:
                troubles.append(str(error))
                continue
            attempts.append(_cluster(problem, to_unit_length(points)))
            if _fits(problem, attempts[-1]):
                return attempts[-1]
            if not optimal:
                troubles.append(STOPPED_EARLY)
        if troubles:
            warnings.warn(troubles[0], ConvergenceWarning, stacklevel=4)
        return min(attempts, key=lambda attempt: attempt.misfit, default=None)


def _cluster(problem: Problem, points: Array) -> _Attempt:
    """Cluster the program's vectors, choosing the number of symbols if it is not given."""
    n_updates, n_states = problem.before.shape
    if problem.n_symbols is not None:
        return _attempt(problem, points, min(problem.n_symbols, n_updates))
    attempts = []
    # With more clusters than this, one would be too small to intersect down to a line.
    for count in range(1, max(n_updates // (n_states + 1), 1) + 1):
        attempts.append(_attempt(problem, points, count))
        if _fits(problem, attempts[-1]):
            return attempts[-1]
    return max(attempts, key=lambda attempt: _silhouette(points, attempt.labels))


def _attempt(problem: Problem, points: Array, count: int) -> _Attempt:
    labels = np.zeros(len(points), dtype=np.int64)
    if count > 1:
        labels = np.maximum(problem.cluster(points, count, default=SphericalKMeans()), -1)
    order = order_by_centroid(points, labels)
    updates, kind = (problem.before, problem.after), KINDS[problem.kind]
    assert isinstance(kind, RecursiveKind)
    vectors = intersect_symbols(*updates, labels, order, _noise(problem))[0]
    errors = update_distances(kind, kind.factorize(update_matrices(vectors)), *updates).min(axis=0)
    return _Attempt(labels, order, float(np.quantile(errors, MISFIT_QUANTILE, method="lower")))


def _noise(problem: Problem) -> float:
    return problem.absolute_noise + problem.relative_noise


def _fits(problem: Problem, attempt: _Attempt) -> bool:
    return attempt.misfit <= max(EXACT_MISFIT, NOISY_MISFIT * _noise(problem))


def _silhouette(points: Array, labels: Array) -> float:
    defined = 1 < len(np.unique(labels)) < len(points)
    return float(silhouette_score(points, labels)) if defined else -1.0
