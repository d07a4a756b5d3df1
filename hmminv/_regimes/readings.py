"""A log as each kind would read it, and the odds between the kinds."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from .._core.kinds import FILTERED, KINDS, PREDICTED, SMOOTHED, Kind
from .._core.least_squares.standard_errors import MAX_STDERR_ESTIMATED
from .._core.rows.log import Log
from .._core.statistics import EVIDENCE, SIGNIFICANT
from .._typing import Array
from .fixed_point import LONG_LOG, FixedPoint, find_fixed_point
from .likelihood import log_densities
from .posteriors import Runs

# The log-odds of each kind before a row is seen. Most published tables are smoothed. Predicted ones
# are rare, and a filtered log whose observations follow a slow trend can pass for one.
PRIOR = {SMOOTHED: 0.0, FILTERED: -1.0, PREDICTED: -EVIDENCE}
# A trained start leaves the first row this many times surer of its state than the second.
SURER = 100


class Readings:
    """The fixed points of some ``runs``. Each is found when it is first needed."""

    def __init__(self, runs: Runs, tick: Callable[[], object]) -> None:
        self.runs, self.tick = runs, tick
        self._found: dict[Kind, FixedPoint] = {}

    def fixed_point(self, kind: Kind) -> FixedPoint:
        """Return that of the rows, read as ``kind``."""
        if kind not in self._found:
            self._found[kind] = find_fixed_point(kind, self.runs, self.tick)
        return self._found[kind]

    def estimate(self, kind: Kind) -> FixedPoint:
        """Return the sharpest fixed point that holds for ``kind``.

        Predicted rows are also the filtered ones of the same chain, under a later sensor.
        """
        estimate = self.fixed_point(kind)
        if kind.lag and estimate.stderr.max() > MAX_STDERR_ESTIMATED:
            return min(estimate, self.fixed_point(FILTERED), key=lambda each: each.stderr.max())
        return estimate

    @cached_property
    def sample(self) -> "Readings":
        """The readings of as much of the log as it takes to compare the kinds."""
        factor = len(self.runs.follows) // LONG_LOG + 1
        return self if factor == 1 else Readings(self.runs.thinned(factor), self.tick)

    def guess(self, kind: Kind) -> Array:
        """Return the P of the sample."""
        return self.sample.fixed_point(kind).posteriors.transmat

    @cached_property
    def log_likelihoods(self) -> dict[Kind, float]:
        """That of the same rows under each kind."""
        totals = {
            kind: log_densities(self.sample.fixed_point(kind).posteriors)[1].sum()
            for kind in KINDS.values()
        }
        return {kind: float(np.nan_to_num(total, nan=-np.inf)) for kind, total in totals.items()}


def log_odds(logs: Iterable[Readings]) -> dict[Kind, float]:
    """Return the log-odds of each kind against the best, which comes first. The logs share it."""
    totals = dict(PRIOR)
    for readings in logs:
        totals = {kind: total + readings.log_likelihoods[kind] for kind, total in totals.items()}
    ranked = sorted(totals, key=totals.__getitem__, reverse=True)
    return {kind: totals[kind] - totals[ranked[0]] for kind in ranked}


def starts_stationary(log: Log) -> bool:
    """Guess whether the model drew its first state from the stationary distribution.

    statsmodels and Stata do, and take a single sequence. hmmlearn trains a start of its own, which
    on a single sequence becomes certain of one state.
    """
    second = int(log.linked.argmax())
    doubts = np.sort(log.beliefs([second - 1, second]), axis=1)[:, :-1].sum(axis=1)
    is_certain = doubts[0] <= max(doubts[1] / SURER, SIGNIFICANT * log.noise.absolute)
    return len(log.ends) == 1 and not is_certain
