"""Group the steps by their own likelihoods, which at the right P are one point per symbol."""

from collections.abc import Callable

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import cdist, squareform

from .._core.kinds import View
from .._core.model import TINY, indicators
from .._core.rows.log import MAX_SYMBOLS
from .._core.rows.noise import ARITHMETIC, SMALLEST, UNDERFLOW
from .._core.statistics import MAX_DEVIATIONS
from .._typing import Array

# Where some entries are lost, a likelihood below this share of the largest is as good as zero.
NEGLIGIBLE = 0.0025
# Successive merges of the cluster tree that differ by this factor leave a gap.
WIDE_GAP = 2.0
# Clusters need this many steps on average, since any single step makes a tight one.
STEPS_PER_CLUSTER = 4
# Rounds in which the clusters' means and the steps' constants are found from each other.
CENTRING_ROUNDS = 3


def _log_likelihoods(view: View, slack: float, floor: float) -> tuple[Array, Array | None]:
    """Return each step's log-likelihoods, and their weights unless those are all equal."""
    likelihoods, noise = view.likelihoods(slack), view.steps.noise
    if noise.zeros_are_exact and view.steps.after.min() > SMALLEST:
        return np.log(likelihoods + UNDERFLOW), None
    # The likelihood that would add one standard deviation to an entry.
    totals = (likelihoods * view.prior).sum(axis=0)
    resolution = max(noise.absolute, SMALLEST) * totals / (view.prior + UNDERFLOW)
    shown = np.where(likelihoods > MAX_DEVIATIONS * resolution, likelihoods, 0).max(axis=0)
    largest = np.where(shown > 0, shown, likelihoods.max(axis=0)) + TINY
    likelihoods = np.maximum(likelihoods, floor * largest)
    errors = np.minimum(resolution / (likelihoods + UNDERFLOW), 1 / np.sqrt(np.sqrt(TINY)))
    unit = slack + noise.level
    return np.log(likelihoods / largest + UNDERFLOW), unit**2 / (errors**2 + unit**2)


def centres(view: View, labels: Array, slack: float) -> Array:
    """Return the mean likelihoods of each group of steps, as the columns of a filter."""
    members = indicators(labels, max(labels.max() + 1, view.steps.n_known))
    logs, weights = _log_likelihoods(view, slack, 0.0)
    if weights is None:
        means = members @ logs.T / np.maximum(members.sum(axis=1, keepdims=True), 1)
    else:
        means = members @ (weights * logs).T / (members @ weights.T + TINY**2)
        # Each step has a constant of its own, so the two are found in turn.
        for _ in range(CENTRING_ROUNDS):
            errors = _centred(logs - means.T[:, np.maximum(labels, 0)], weights)
            means += members @ (weights * errors).T / (members @ weights.T + TINY**2)
        if view.steps.noise.zeros_are_exact:
            means[members @ (logs > np.log(SMALLEST)).T == 0] = -np.inf
    return np.exp(means - np.maximum(means.max(axis=1, keepdims=True), np.log(TINY)))


def _centred(values: Array, weights: Array | None) -> Array:
    if weights is None:
        return values - values.mean(axis=0)
    return values - (values * weights).sum(axis=0) / (weights.sum(axis=0) + TINY**2)


def group_steps(
    view: View,
    slack: float,
    n_groups: int,
    cluster: Callable[[Array, int], Array] | None,
    *,
    widen: bool,
) -> Array:
    """Cluster the steps, by Ward's method unless there is a ``cluster``.

    With ``widen``, a wide gap in Ward's tree overrides ``n_groups``.
    """
    n_states, n_steps = view.prior.shape
    if min(n_groups, n_steps) == 1:
        return np.zeros(n_steps, dtype=int)
    logs, weights = _log_likelihoods(view, slack, NEGLIGIBLE)
    points = _centred(logs, weights).T
    if cluster is not None:
        return cluster(points, min(n_groups, n_steps))
    distances = cdist(points, points) if weights is None else _distances(points, weights.T)
    tree = linkage(np.fmin(squareform(distances, checks=False), 1 / TINY), "ward")
    heights = (
        tree[::-1, 2][: max(n_steps - n_states, 0) // STEPS_PER_CLUSTER][:MAX_SYMBOLS] + ARITHMETIC
    )
    gaps = heights[:-1] / heights[1:]
    if widen and gaps.size and gaps.max() > WIDE_GAP:
        widest = int(gaps.argmax())
        if widest + 2 > n_groups or heights[widest + 1] < heights[0] / WIDE_GAP**2:
            n_groups = widest + 2
    # SciPy's fcluster would spend a twentieth of a short fit on validating the tree.
    groups = list(range(2 * n_steps - 1))
    merges = tree[: max(n_steps - n_groups, 0), :2].astype(int).tolist()
    for node, (left, right) in reversed(list(enumerate(merges, n_steps))):
        groups[left] = groups[right] = groups[node]
    return np.array(groups[:n_steps])


def _distances(points: Array, weights: Array) -> Array:
    """Return the weighted distances between points, each pair after its best shift."""
    weighted = weights * points
    squares, shifts = (weighted * points) @ weights.T, weighted @ weights.T
    squares = squares + squares.T - 2 * weighted @ weighted.T
    squares -= (shifts - shifts.T) ** 2 / (weights @ weights.T + TINY**2)
    return np.sqrt(np.maximum(squares, 0))


def name_groups(labels: Array, known: Array) -> Array:
    """Renumber labels from 0: the known symbol that most of a group shows, or else a new one."""
    grouped, n_known = labels >= 0, known.max() + 1
    groups = np.bincount(labels[grouped], minlength=1).astype(bool).cumsum()[labels[grouped]] - 1
    named = np.full(len(labels), -1)
    named[grouped] = groups
    if n_known:
        votes = np.zeros((groups.max(initial=-1) + 1, n_known + 1))
        np.add.at(votes, (groups, known[grouped]), known[grouped] >= 0)
        unnamed = ~votes.any(axis=1)
        names = np.where(unnamed, n_known + unnamed.cumsum() - 1, votes.argmax(axis=1))
        named[grouped] = names[groups]
    return np.where(known >= 0, known, named)
