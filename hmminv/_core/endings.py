"""Test whether the last row of a smoothed log ends its sequence, or the log was cut short.

Scaling the columns of P, and normalising its rows, gives a model with the same smoothed rows
everywhere but at the end of a sequence. So a log that was cut fits as well as a whole one, with
wrong scales. The expected counts of the transitions are the same for all scales, and the
likelihood of those counts is a second source for them.
"""

from enum import Enum
from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.special import rel_entr
from scipy.stats import chi2

from .._typing import Array
from .filtering import normalize
from .kinds.sinkhorn import Bridge
from .model import TINY
from .rows.log import Log, spread
from .rows.noise import ARITHMETIC, EXACT_NOISE, Noise
from .stationary import stationary
from .statistics import INTERVAL, MAX_DEVIATIONS, SIGNIFICANT, counting_errors

# The most rows at which a cut is tried.
MAX_CUTS = 2_000
# The share of the cut logs that may be confirmed, and of the whole ones that may be rejected.
FALSE_END, FALSE_CUT = 0.005, 0.01
# A coincidence counts only if wrong scales would give it with at most this chance.
COINCIDENCE = 1e-3
# The last decimal of a P that was typed in.
TYPED_UNIT = 1e-3
# The most that a rejected ending adds to the errors.
MAX_WIDENING = 0.05


class EndingOutcome(Enum):
    """What the rest of a log says of taking its last row for the end."""

    CONFIRMED = "confirmed"
    OPEN = "open"
    REJECTED = "rejected"


class EndingTest:
    """The test of the ``transmat`` that an ending gives, whose entries have the error ``stderr``.

    Each row of ``starts`` is a distribution from which the model would then have started.
    """

    def __init__(self, log: Log, transmat: Array, stderr: Array | float, starts: Array) -> None:
        self.log, self.transmat, self.starts = log, transmat, starts
        self.tolerance = SIGNIFICANT * stderr + EXACT_NOISE
        self.departures, self.arrivals = _margins(log)
        self.deviance = self._deviance(np.zeros(len(transmat)))

    def outcome(self, n_readings: int = 1) -> EndingOutcome:
        """Decide. The ending is the best of ``n_readings``, each of which had its chance."""
        if self.is_coincidence:
            return EndingOutcome.CONFIRMED
        if self.deviance > self._dispersion * chi2.isf(FALSE_CUT, len(self.transmat) - 1):
            return EndingOutcome.REJECTED
        is_too_close = n_readings * self._share_of_cuts() <= FALSE_END
        return EndingOutcome.CONFIRMED if is_too_close else EndingOutcome.OPEN

    def errors(self, of_ending: Array, likeliest: Array, outcome: EndingOutcome) -> Array:
        """Return the standard errors of P or B that cover both a whole log and a cut one.

        The likeliest matrix errs by no more than counts do. A rejected ending may still be that of
        a model which fits its series badly, so the errors reach it too, unless it is far away.
        """
        counted = counting_errors(likeliest, self.departures[:, None] / self._dispersion)
        distance = np.abs(of_ending - likeliest)
        if outcome is EndingOutcome.REJECTED:
            return np.hypot(counted, np.minimum(distance / SIGNIFICANT, MAX_WIDENING))
        return np.hypot(counted, distance / INTERVAL)

    @cached_property
    def is_coincidence(self) -> bool:
        """Whether the ending gives round numbers, which wrong scales would have spoiled."""
        return self._has_usual_start() or self._looks_typed()

    @property
    def likeliest(self) -> Array:
        """The P whose scales maximise the likelihood."""
        return rescaled(self.transmat, self._best_scales)

    def _has_usual_start(self) -> bool:
        """Say whether the model starts from the uniform or the stationary distribution."""
        error = np.max(self.tolerance) + self.log.noise.level
        tolerance = min(MAX_DEVIATIONS * error + ARITHMETIC, COINCIDENCE)
        usual = 1 / len(self.transmat), stationary(self.transmat)
        return any(
            (np.abs(self.starts / each - 1) <= tolerance).all(axis=1).any() for each in usual
        )

    def _looks_typed(self) -> bool:
        """Say whether P has only a few decimals, as one that was set by hand does."""
        typed = np.round(self.transmat / TYPED_UNIT) * TYPED_UNIT
        n_free = np.count_nonzero(typed) - len(typed)
        chance = min(2 * np.max(self.tolerance) / TYPED_UNIT, 1) ** n_free
        return bool(chance <= COINCIDENCE and (abs(self.transmat - typed) <= self.tolerance).all())

    def _share_of_cuts(self) -> float:
        """Return the share of the rows that, as the end, would give another P that is as likely."""
        # The smoothed rows up to a step are those of a whole log under this step's own transitions.
        logs = np.log(self._bridge.right.T + TINY)
        is_other = (abs(rescaled(self.transmat, logs) - self.transmat) > self.tolerance).any((1, 2))
        distances = np.sort(np.sqrt(self._deviance(logs[is_other])))
        # Between the cuts that were tried, and below the best of them, the share is interpolated.
        rank = np.interp(np.sqrt(self.deviance), [0, *distances], np.arange(len(distances) + 1))
        return float(rank) / (len(logs) + 1)

    @cached_property
    def _bridge(self) -> Bridge:
        """The joint distributions of the two states of some steps."""
        steps = self.log.steps(spread(np.flatnonzero(self.log.linked), MAX_CUTS))
        noise = steps.noise.at_least(Noise(relative=ARITHMETIC))
        return Bridge.solve(self.transmat, steps.before, steps.after, noise)

    @cached_property
    def _dispersion(self) -> float:
        """The factor by which the counts miss P beyond chance, in ways that no cut explains.

        A model that does not match its series misses in all ways, and so in its scales too.
        """
        counts = self._bridge.transmat * (self._bridge.left @ self._bridge.right.T)
        expected = counts.sum(axis=1, keepdims=True) * likeliest_rescaling(self.transmat, counts)
        deviance = 2 * rel_entr(counts, expected + TINY).sum()
        return max(float(deviance) / (len(counts) - 1) ** 2, 1.0)

    @cached_property
    def _best_scales(self) -> Array:
        return _maximise(self.transmat, self.departures, self.arrivals)

    def _deviance(self, logs: Array) -> Array:
        """Return twice the log-likelihood that scales with these logarithms lose to the best."""
        best, own = (
            _log_likelihood(self.transmat, each, self.departures, self.arrivals)
            for each in (self._best_scales, logs)
        )
        return 2 * np.maximum(best - own, 0)


def rescaled(transmat: Array, logs: Array) -> Array:
    """Scale the columns of P by factors that have these logarithms."""
    return normalize(transmat * np.exp(logs - logs.max(axis=-1, keepdims=True))[..., None, :])


def likeliest_rescaling(transmat: Array, counts: Array) -> Array:
    """Return P with the scales under which the ``counts`` of transitions are likeliest."""
    return rescaled(transmat, _maximise(transmat, counts.sum(axis=1), counts.sum(axis=0)))


def _margins(log: Log) -> tuple[Array, Array]:
    """Return the expected number of steps that leave each state, and that arrive in it."""
    rows = np.flatnonzero(log.linked)
    departures, arrivals = (normalize(log.beliefs(rows - k).clip(0)).sum(axis=0) for k in (1, 0))
    return departures, arrivals


def _log_likelihood(transmat: Array, logs: Array, departures: Array, arrivals: Array) -> Array:
    """Return that of the counts, up to a constant. Only their margins bear on the scales."""
    logs = logs - logs.max(axis=-1, keepdims=True)
    return logs @ arrivals - np.log(np.exp(logs) @ transmat.T + TINY) @ departures


def _maximise(transmat: Array, departures: Array, arrivals: Array) -> Array:
    """Return the logarithms of the likeliest scales."""

    def loss(logs: Array) -> tuple[Array, Array]:
        gradient = departures @ rescaled(transmat, logs) - arrivals
        return -_log_likelihood(transmat, logs, departures, arrivals), gradient

    return minimize(loss, np.zeros(len(transmat)), jac=True).x
