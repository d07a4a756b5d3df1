"""Which kind of belief are the rows, do they use the future, and do they have a memory at all?"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.stats import sem

from .._core.kinds import FILTERED, PREDICTED, SMOOTHED, Kind
from .._core.posteriors import Posteriors
from .._core.statistics import EVIDENCE
from .._typing import Array
from .._verdict import ESTIMATED, UNKNOWN
from .likelihood import clear_entries, log_densities, memoryless_log_densities

# The log-odds of each kind before a row is seen. Most published tables are smoothed. Predicted ones
# are rare, and a filtered log whose observations follow a slow trend can pass for one.
PRIOR = {SMOOTHED: 0.0, FILTERED: -1.0, PREDICTED: -EVIDENCE}
# No kind describes a real series exactly, so the sum over the steps is no honest odds. A claim on
# the rows also needs that sum to be this many of its standard errors (Vuong's test, Econometrica
# 57(2), 1989). ``benchmarks.look_ahead --tuning`` has the logs on which the limits here were set.
CLEAR_LEAD = 2.0
# Further logs are not scored once there are this many steps.
ENOUGH_STEPS = 4_000
# No prediction is surer than P. A row that leaves this share of the least doubt in P is none.
SURER_THAN_PREDICTIONS = 1 / 3


class Scores(NamedTuple):
    """The log-densities of the same steps, under each kind and without a memory."""

    of_kinds: dict[Kind, Array]
    memoryless: Array
    could_be_predicted: bool
    clear_share: float

    @classmethod
    def of(cls, readings: dict[Kind, Posteriors]) -> "Scores":
        """Score the rows under each kind's own P."""
        runs, transmat = readings[PREDICTED].runs, readings[PREDICTED].transmat
        doubts = 1 - runs.steps.after.max(axis=1)
        return cls(
            {kind: _finite(log_densities(here)[1]) for kind, here in readings.items()},
            _finite(memoryless_log_densities(runs)),
            bool((doubts > SURER_THAN_PREDICTIONS * (1 - transmat.max(axis=0))).all()),
            float(np.mean(clear_entries(runs).sum(axis=0) > 1)),
        )


def _finite(densities: Array) -> Array:
    return np.nan_to_num(densities, nan=-1e3, neginf=-1e3)


def _is_clear(leads: Array) -> bool:
    """Say whether one reading beats another, given its lead at each step."""
    return bool(leads.sum() > EVIDENCE and leads.mean() > CLEAR_LEAD * sem(leads))


class Ranking(NamedTuple):
    """The log-odds of each kind against the best, which comes first.

    ``is_clear`` says that the rows show whether they use the future.
    """

    odds: dict[Kind, float]
    is_clear: bool
    may_lack_memory: bool
    is_memoryless: bool

    @classmethod
    def of(cls, scores: Iterable[Scores]) -> "Ranking":
        """Rank the kinds for some logs that share one, by as many of them as that takes."""
        logs = []
        for each in scores:
            logs.append(each)
            if sum(len(log.memoryless) for log in logs) > ENOUGH_STEPS:
                break
        steps = {kind: np.concatenate([each.of_kinds[kind] for each in logs]) for kind in PRIOR}
        totals = {kind: float(steps[kind].sum()) + PRIOR[kind] for kind in PRIOR}
        best, *_ = ranked = sorted(totals, key=totals.__getitem__, reverse=True)
        rival = next(kind for kind in ranked if kind.lookahead != best.lookahead)
        memoryless = np.concatenate([each.memoryless for each in logs])
        gains = memoryless - max(steps.values(), key=np.sum)
        # A rough P reads predicted rows so badly that they would often pass for memoryless.
        could_be_predicted = all(each.could_be_predicted for each in logs)
        # Where most rows are certain, the others are a biased choice, which hides their memory.
        are_typical = np.mean([each.clear_share for each in logs]) > 1 / 2
        return cls(
            {kind: totals[kind] - totals[best] for kind in ranked},
            is_clear=_is_clear(steps[best] - steps[rival]),
            may_lack_memory=bool(gains.sum() > EVIDENCE / 2 and not could_be_predicted),
            is_memoryless=bool(_is_clear(gains) and are_typical and not could_be_predicted),
        )

    @property
    def best(self) -> Kind:
        """The likeliest kind."""
        return next(iter(self.odds))

    def contradicts(self, kind: Kind) -> bool:
        """Say whether the rows clearly use the future where ``kind`` does not, or the reverse."""
        return self.is_clear and kind.lookahead != self.best.lookahead

    def choice(self, named: Kind | None) -> Kind:
        """Return the kind to take. A name is no evidence, and only settles what the rows do not."""
        return named if named and not self.contradicts(named) else self.best

    def basis(self, kind: Kind) -> str:
        """Return how well the rows bear out that they use the future as ``kind`` does."""
        is_rivalled = self.contradicts(kind) or (self.may_lack_memory and kind.lookahead)
        holds = self.is_clear and not is_rivalled
        return ESTIMATED if holds else UNKNOWN

    def rivals(self, kind: Kind) -> list[Kind]:
        """Return the other kinds that the rows could be."""
        others = [each for each in self.odds if each is not kind]
        opposite = next(each for each in others if each.lookahead != kind.lookahead)
        return [
            each
            for each in others
            if self.odds[each] > self.odds[kind] - EVIDENCE
            or (each is opposite and not self.is_clear)
        ]
