"""Do the groups of a log's sequences, such as tickers or sites, come from one model?"""

from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from .._core.evidence import deficit, log_likelihoods
from .._core.kinds import Kind
from .._core.kinds.base import MAX_DENSE_STATES
from .._core.posteriors import Runs
from .._core.rows.log import Log, spread
from .._core.statistics import misfit_limit
from .._regimes import Ranking, Readings, starts_stationary
from .._typing import Array

# A group needs this many steps a state to have a P of its own. No more groups than this are tested.
MIN_STEPS_PER_STATE, MAX_GROUPS = 15, 50
# The chance that the test of P parts the groups of one model.
FALSE_SPLIT = 1e-3
# The subjects of one model differ a little too. So only evidence that is this many times as strong
# in one group as in another, in the same state, shows another sensor.
STRONGER = 2.0


def shared_ranking(logs: list[Log]) -> Ranking | None:
    """Rank the kinds for some logs that share one. Return None if none of them can tell."""
    long = [log for log in logs if log.linked.sum() >= MIN_STEPS_PER_STATE * log.n_states]
    if not long or long[0].n_states > MAX_DENSE_STATES:
        return None
    runs = (Runs.of(log, stationary=starts_stationary(log)) for log in long[:MAX_GROUPS])
    return Ranking.of(Readings(each, lambda: None).scores for each in runs)


class Groups(NamedTuple):
    """The number of each row's group, and the readings of the groups that are long enough."""

    codes: Array
    readings: dict[int, Readings]

    @classmethod
    def of(cls, log: Log, pooled: Readings, codes: Array) -> "Groups":
        """Cut the steps of a log into its groups."""
        of_steps = codes[pooled.runs.rows]
        long = np.flatnonzero(np.bincount(of_steps) >= MIN_STEPS_PER_STATE * log.n_states)
        parts = {code: pooled.runs.take(of_steps == code) for code in spread(long, MAX_GROUPS)}
        return cls(codes, {code: Readings(runs, pooled.tick) for code, runs in parts.items()})

    @property
    def kind(self) -> Kind:
        """The likeliest kind, given that all groups share it."""
        return Ranking.of(each.scores for each in self.readings.values()).best

    def disagree(self, log: Log, kind: Kind, transmat: Array) -> bool:
        """Say whether they differ beyond their errors. ``transmat`` is the P of all together."""
        if len(self.readings) < 2:
            return False
        return self.differ(kind, FALSE_SPLIT) or self._sensors_differ(log, kind, transmat)

    def differ(self, kind: Kind, level: float) -> bool:
        """Say whether their matrices P do, by a test with this chance of a false alarm."""
        points = [each.sample.estimate(kind) for each in self.readings.values()]
        transmats = np.array([point.posteriors.transmat for point in points])
        weights = np.array([point.stderr for point in points]) ** -2.0
        mean = np.average(transmats, axis=0, weights=weights)
        # Each row sums to 1, and so has one entry that is not free.
        free = 1 - 1 / len(mean)
        statistic = free * (weights * (transmats - mean) ** 2).sum()
        return bool(statistic > chi2.isf(level, free * mean.size * (len(points) - 1)))

    def _sensors_differ(self, log: Log, kind: Kind, transmat: Array) -> bool:
        """Compare the groups' mean logarithms of the size of the evidence, state by state."""
        sizes = np.linalg.norm(
            log_likelihoods(kind, transmat, log, deficit(kind, transmat, log)), axis=1
        )
        tested = (sizes > 0) & np.isin(self.codes, list(self.readings))
        logs, states = np.log(sizes[tested]), log.rows[tested].argmax(axis=1)
        statistic, dof, widest = 0.0, 0, 0.0
        for state in np.unique(states):
            values, codes = logs[states == state], self.codes[tested][states == state]
            _, codes, counts = np.unique(codes, return_inverse=True, return_counts=True)
            means = np.bincount(codes, values) / counts
            if (is_long := counts >= MIN_STEPS_PER_STATE).sum() > 1:
                scatter = counts * (means - values.mean()) ** 2
                statistic += scatter.sum() / np.var(values - means[codes])
                dof, widest = dof + len(means) - 1, max(widest, np.ptp(means[is_long]))
        return bool(widest > np.log(STRONGER) and statistic > misfit_limit(dof, 1))
