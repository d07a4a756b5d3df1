"""A log as each kind would read it, with its fixed points."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._core.kinds import FILTERED, KINDS, SMOOTHED, Kind
from .._core.least_squares.standard_errors import MAX_STDERR_ESTIMATED
from .._core.posteriors import Posteriors, Runs
from .._core.rows.log import Log
from .._core.statistics import SIGNIFICANT
from .._typing import Array
from .bad_rows import find_bad_rows
from .fixed_point import LONG_LOG, FixedPoint, find_fixed_point, rough_fixed_point
from .innovations import directions
from .ranking import Ranking, Scores

# The kinds are compared on at most this many steps.
RANKED_STEPS = 2_000
# A trained start leaves the first row this many times surer of its state than the second.
SURER = 100


class Readings:
    """The fixed points of some ``runs``. Each is found when it is first needed.

    A group's rows may come with the ranking that is ``shared`` by all groups.
    """

    def __init__(
        self, runs: Runs, tick: Callable[[], object], shared: Ranking | None = None
    ) -> None:
        self.runs, self.tick, self._shared = runs, tick, shared
        self._found: dict[Kind, FixedPoint] = {}
        self._rough: dict[Kind, Posteriors] = {}

    def fixed_point(self, kind: Kind) -> FixedPoint:
        """Return that of the rows, read as ``kind``."""
        if kind not in self._found:
            self._found[kind] = find_fixed_point(kind, self.runs, self.tick)
        return self._found[kind]

    def estimate(self, kind: Kind) -> FixedPoint:
        """Return the sharpest fixed point that holds for ``kind``.

        Predicted rows are also the filtered ones of the same chain, under a later sensor.
        """
        steps = self.runs.steps
        if kind.lag and directions(steps.after, steps.noise).shape[1] < len(steps.after) - 1:
            # These are the predictions of a singular P, which cannot be undone.
            return self.fixed_point(FILTERED)
        estimate = self.fixed_point(kind)
        if kind.lag and estimate.stderr.max() > MAX_STDERR_ESTIMATED:
            return min(estimate, self.fixed_point(FILTERED), key=lambda each: each.stderr.sum())
        return estimate

    @cached_property
    def sample(self) -> "Readings":
        """The readings of as much of the log as it takes to start a search."""
        factor = len(self.runs.follows) // LONG_LOG + 1
        return self if factor == 1 else Readings(self.runs.thinned(factor), self.tick)

    def guess(self, kind: Kind) -> Array:
        """Return the P of the sample."""
        return self.sample.fixed_point(kind).posteriors.transmat

    def rough(self, kind: Kind) -> Posteriors:
        """Return a reading of some of the steps, after a few rounds of EM."""
        if kind not in self._rough:
            runs = self.runs.thinned((len(self.runs.follows) - 1) // RANKED_STEPS + 1)
            self._rough[kind] = rough_fixed_point(kind, runs)
        return self._rough[kind]

    @cached_property
    def scores(self) -> Scores:
        """How likely those steps are under each reading."""
        return Scores.of({kind: self.rough(kind) for kind in KINDS.values()})

    @cached_property
    def ranking(self) -> Ranking:
        """That of the kinds. Bad rows make a smoothed log look like any other."""
        if self._shared:
            return self._shared
        first = Ranking.of([self.scores])
        if (first.contradicts(SMOOTHED) and not first.may_lack_memory) or self.cleaned is self:
            return first
        second = Ranking.of([self.cleaned.scores])
        return first if second.may_lack_memory else second

    @cached_property
    def bad_rows(self) -> Array:
        """Those that do not belong among smooth ones."""
        return find_bad_rows(self.runs, self.rough(SMOOTHED).transmat)

    @cached_property
    def cleaned(self) -> "Readings":
        """The readings without the steps into and out of those."""
        is_sound = ~np.isin(self.runs.rows, [self.bad_rows, self.bad_rows + 1])
        return self if is_sound.all() else Readings(self.runs.take(is_sound), self.tick)

    def sound(self, kind: Kind) -> "Readings":
        """Return the readings to estimate from. Our own smoother discounts a bad causal row."""
        return self.cleaned if kind.lookahead else self


def starts_stationary(log: Log) -> bool:
    """Guess whether the model drew its first state from the stationary distribution.

    statsmodels and Stata do, and take a single sequence. hmmlearn trains a start of its own, which
    on a single sequence becomes certain of one state.
    """
    second = int(log.linked.argmax())
    doubts = np.sort(log.beliefs([second - 1, second]), axis=1)[:, :-1].sum(axis=1)
    is_certain = doubts[0] <= max(doubts[1] / SURER, SIGNIFICANT * log.noise.absolute)
    return len(log.ends) == 1 and not is_certain
