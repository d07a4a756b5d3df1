"""Find very many symbols in an unrounded log, where a sample has too few steps to cluster.

Two steps that are nearly alike had the same symbol, and so the same likelihoods under the right P.
A few dozen such pairs pin P down, whatever the number of symbols.
"""

from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fclusterdata
from scipy.spatial import KDTree

from ..._core.filtering import normalize
from ..._core.kinds import View
from ..._core.kinds.base import MAX_DENSE_STATES
from ..._core.least_squares.levenberg_marquardt import minimise
from ..._core.model import TINY
from ..._core.rows.log import MAX_SYMBOLS, Log, spread
from ..._core.rows.sample import distinct
from ..._typing import Array
from ..clustering import STEPS_PER_CLUSTER, centres
from ..description.changes import REFIT_STEPS, REFIT_TOL
from ..task import Task, free_fit
from .schedule import GROUP_COUNTS
from .starts import starts

# The steps among which pairs are sought, and the pairs that are fitted: per state, and besides.
MAX_STEPS, PAIRS_PER_STATE, SPARE_PAIRS = 2_000, 3, 15
# How much the rows around two steps count in their distance. The nearer those are, the less a
# wrong P can part the steps.
CONTEXT_WEIGHT = 0.2
# The share by which the first guess at P may be off.
SLACK = 0.05
# Close pairs pull on P so faintly that the usual damping would hold it still.
DAMPING = 1e-9
# The most times that the pairs are chosen, and the share of the steps that must recur in the end.
MAX_ROUNDS, MIN_RECURRING = 3, 0.9


class Recurring(NamedTuple):
    """P up to scale, and for each symbol the ``rows`` of its first and its last step."""

    transmat: Array
    rows: Array


def find_recurring(log: Log, task: Task) -> Recurring | None:
    """Return a P under which the steps recur exactly, in more groups than the search would try."""
    if not log.noise.is_arithmetic or log.n_states > MAX_DENSE_STATES:
        return None
    rows = distinct(log, spread(np.flatnonzero(task.kind.has_step(log)), MAX_STEPS)).rows
    if len(rows) < STEPS_PER_CLUSTER * max(GROUP_COUNTS):
        return None
    steps, tolerance = log.steps(rows, task.kind.lookahead), np.sqrt(log.noise.level)
    view = task.kind.view(steps, task.allowed(next(starts(task.kind, steps, task.rng))))
    for _ in range(MAX_ROUNDS):
        view = task.kind.view(steps, _fit_pairs(view, task), view)
        points = _points(view.likelihoods())
        if np.mean(KDTree(points).query(points, 2)[0][:, 1] < tolerance) > MIN_RECURRING:
            groups = fclusterdata(points, tolerance, "distance")
            ends = [rows[groups == k][[0, -1]] for k in np.flatnonzero(np.bincount(groups) > 1)]
            are_many = max(GROUP_COUNTS) < len(ends) <= MAX_SYMBOLS
            return Recurring(view.transmat, np.array(ends)) if are_many else None
    return None


def _points(weights: Array) -> Array:
    """Place the steps so that their distance is Hellinger's."""
    return np.sqrt(normalize(np.nan_to_num(weights.T).clip(TINY)))


def _fit_pairs(view: View, task: Task) -> Array:
    """Return the P that brings the closest pairs of steps together."""
    around = view.steps.before, view.steps.following
    context = [CONTEXT_WEIGHT * _points(rows) for rows in around if rows is not None]
    points = np.hstack([_points(view.likelihoods(SLACK)), *context])
    distances, nearest = (each[:, 1] for each in KDTree(points).query(points, 2))
    steps = np.arange(len(nearest))
    firsts = np.flatnonzero((nearest[nearest] == steps) & (steps < nearest))
    firsts = firsts[distances[firsts].argsort()][: PAIRS_PER_STATE * len(view.prior) + SPARE_PAIRS]
    if not firsts.size:
        return view.transmat
    paired = task.kind.view(view.steps.take(np.append(firsts, nearest[firsts])), view.transmat)
    labels = np.tile(np.arange(len(firsts)), 2)
    fit = free_fit(paired, centres(paired, labels, 1.0), labels, task, robust=True)
    return minimise(fit, REFIT_STEPS, REFIT_TOL, task.effort, DAMPING)[0].model.transmat
