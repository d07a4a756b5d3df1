"""Log-ratios of beliefs to their predictions, and the distances between them.

With Q the transition matrix up to column scales, update k has the log-ratios

    r_k = log after_k - log(before_k @ Q) = log b_y + a constant,

so at the right Q the r_k collapse onto one point per symbol.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist, squareform

from ..._typing import Array
from ..updates.log import Updates
from ..updates.precision import UNDERFLOW

# An exact zero against a positive entry counts like this squared difference of log-ratios.
ZERO_DISTANCE = 100.0
# A likelihood this many nats below the largest is as good as zero to the clustering.
NEGLIGIBLE = 6.0
# The weight left to a bound that is met, which keeps its centre from drifting off.
UNBOUND = 1e-6
# An entry within this many standard deviations of zero tells only that it is small.
CENSORED_DEVIATIONS = 1.5


class Point(NamedTuple):
    """The log-ratios at one Q, with the variance that the log's noise gives them."""

    transmat: Array
    predicted: Array
    ratios: Array
    variance: Array


class LogRatios:
    """Updates in logarithmic form, with their zeros sorted out."""

    def __init__(self, updates: Updates) -> None:
        self.precision = precision = updates.precision
        self.known = updates.known
        floor = CENSORED_DEVIATIONS * precision.absolute
        if precision.zeros_are_exact:
            # Entries near underflow have lost their digits, and say no more than a zero.
            floor = precision.absolute / precision.relative
        self.small = updates.after <= floor
        self.before = np.maximum(updates.before, 0 if precision.zeros_are_exact else floor / 3)
        self.after = after = np.maximum(updates.after, floor)
        self.logs = np.log(after)
        self.own_variance = (precision.absolute / after + precision.relative) ** 2
        self.present = ~self.small if precision.zeros_are_exact else np.ones_like(self.small)
        self.complete = bool(self.present.all())
        self.censored = self.small.any() and not precision.zeros_are_exact
        self.uniform = self.complete and precision.zeros_are_exact
        self.vetoed = None if self.complete else self._vetoed_by_the_sensor()

    def _vetoed_by_the_sensor(self) -> Array:
        """Find zeros that must come from B: P reached that state from no wider a support."""
        support = (self.before > 0).astype(float)
        contains = (1 - support) @ support.T == 0
        return (self.small & (contains.astype(float) @ self.present > 0)).astype(float)

    def at(self, transmat: Array) -> Point:
        """Evaluate the log-ratios at one Q."""
        predicted = np.maximum(self.before @ transmat, UNDERFLOW)
        variance = self.own_variance
        if not self.precision.zeros_are_exact:
            carried = self.precision.absolute * np.linalg.norm(transmat, axis=0)
            variance = variance + (carried / predicted) ** 2
        return Point(transmat, predicted, self.logs - np.log(predicted), variance)

    def weights(self, point: Point, slack: float) -> Array:
        """Weigh each entry by its noise, plus the variance ``slack`` of the model's own error."""
        if self.precision.zeros_are_exact:
            return self.present.astype(float)
        weights = 1 / (point.variance + slack)
        return weights / weights.max()

    def centres(self, point: Point, weights: Array, labels: Array, n_groups: int) -> Array:
        """Return each group's log-likelihoods, up to a constant; shape (n_groups, n_states)."""
        centres = np.zeros((n_groups, weights.shape[1]))
        for _ in range(1 if self.uniform else 4):
            centres = self.recentre(point, weights, labels, centres)
        for _ in range(6 * self.censored):
            errors = centred(point.ratios - centres[labels], weights)
            centres = self.recentre(point, self.binding(weights, errors), labels, centres)
        return centres

    def binding(self, weights: Array, errors: Array) -> Array:
        """Drop the entries that read "small" where the model makes them smaller still."""
        return weights * np.where(self.small & (errors > 0), UNBOUND, 1)

    def recentre(self, point: Point, weights: Array, labels: Array, centres: Array) -> Array:
        """Move each centre by its group's mean error; with equal weights, to its best place."""
        members = indicators(labels, len(centres))
        errors = weights * centred(point.ratios - centres[labels], weights)
        return centres + members @ errors / np.maximum(members @ weights, UNDERFLOW)

    def pair_distances(self, point: Point, weights: Array) -> Array:
        """Return the condensed distances between the updates' log-ratios."""
        if self.uniform:
            return pdist(centred(point.ratios, weights))
        ratios = point.ratios
        if self.censored:
            # Of an entry that reads "small", only a bound is known. Where the bound says that
            # the likelihood is negligible, all such entries count as equal; elsewhere as unknown.
            ratios = ratios - np.where(self.small, -np.inf, ratios).max(
                axis=1, keepdims=True, initial=-1e3
            )
            negligible = ratios < -NEGLIGIBLE
            weights = np.where(self.small, negligible * weights, weights)
            ratios = np.maximum(ratios, -NEGLIGIBLE)
        ratios = centred(ratios, weights)
        squares = _squared_distances(ratios, weights, ratios, weights)
        if self.vetoed is not None:
            clashes = self.vetoed @ self.present.T
            squares += ZERO_DISTANCE * (clashes + clashes.T)
        return np.sqrt(np.maximum(squareform(squares, checks=False), 0))

    def nearest(self, point: Point, weights: Array, centres: Array, labels: Array) -> Array:
        """Move each update to the nearest group; known symbols stay where they are."""
        members = indicators(labels, len(centres))
        ratios = centred(point.ratios, weights)
        if self.censored:
            errors = ratios[:, None] - centres
            active = np.broadcast_to(np.where(self.small, 0, weights)[:, None], errors.shape)
            errors -= (errors * active).sum(axis=2, keepdims=True) / (
                active.sum(axis=2, keepdims=True) + UNDERFLOW
            )
            errors = np.where(self.small[:, None], np.minimum(errors, 0), errors)
            squares = (errors**2 * weights[:, None]).sum(axis=2)
        elif self.vetoed is None:
            squares = _squared_distances(ratios, weights, centres, np.ones_like(centres))
        else:
            seen, vetoed = members @ self.present, members @ self.vetoed
            squares = _squared_distances(ratios, weights, centres, (seen > 0).astype(float))
            share = np.maximum(seen + vetoed, 1)
            squares += ZERO_DISTANCE * (self.vetoed @ (seen / share).T)
            squares += ZERO_DISTANCE * (self.present @ (vetoed / share).T)
        squares[:, ~members.any(axis=1)] = np.inf
        return np.where(self.known >= 0, self.known, squares.argmin(axis=1))


def indicators(labels: Array, n_groups: int) -> Array:
    """Return 1 where an update belongs to a group, shape (n_groups, n_updates)."""
    return (labels == np.arange(n_groups)[:, None]).astype(float)


def centred(values: Array, weights: Array) -> Array:
    """Remove each row's weighted mean: the update's unknown normalising constant."""
    ones = _ones(values.shape[1])
    return values - (values * weights) @ ones / (weights @ ones + UNDERFLOW)


@cache
def _ones(n_states: int) -> Array:
    """Return the column that sums short rows, several times faster than ``sum`` does."""
    return np.ones((n_states, 1))


def _squared_distances(
    left: Array, left_weights: Array, right: Array, right_weights: Array
) -> Array:
    """Return weighted squared distances between rows, each pair after its best shift."""
    first, second = left_weights * left, right_weights * right
    squares = (first * left) @ right_weights.T + left_weights @ (second * right).T
    squares -= 2 * first @ second.T
    shifts = first @ right_weights.T - left_weights @ second.T
    return squares - shifts**2 / np.maximum(left_weights @ right_weights.T, UNDERFLOW)
