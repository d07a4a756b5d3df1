"""Judge the rows of a running filter one at a time."""

from __future__ import annotations

from math import isfinite, isnan, log
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.decode import misfits
from .._core.kinds import FILTERED, KINDS
from .._core.model import TINY
from .._core.rows.formats import format_noise
from .._core.rows.log import Steps
from .._core.rows.noise import ARITHMETIC, Noise
from .._core.statistics import MAX_DEVIATIONS, misfit_limit
from .._core.validation import check_choice, check_number
from .._input.reading import stated_noise
from .._input.sides import Observed
from .._typing import Array
from ._comparison import TOLERANCE, allowance
from ._cusum import Cusum
from ._reference import Nominal

# The rate of failing updates that is allowed beside the dropped rows.
LEAST_RATE = 1e-4
# One test looks for a filter that fails at this rate. Another looks for a rate that is this many
# times the usual one, and at least this.
BURST, TRICKLE, LEAST_TRICKLE = 0.5, 3, 0.03
# The format of the numbers is told from this many rows that are not certain of a state.
FORMAT_ROWS = 64
# So many rows of NaN in succession are no gap, but a filter that has divided by zero.
MAX_EMPTY = 20
# A step's symbol is not known, and it counts once.
NO_SYMBOL, ONCE = np.array([-1]), np.ones(1)
WORDS = {
    "failing_updates": "the updates have not been the nominal filter's since row {}",
    "frozen": "the output has been frozen since row {}",
    "malformed": "this is no belief",
}


class Alarm(NamedTuple):
    """The ``row`` that raised it, counted from 0, and the row ``since`` which there is trouble.

    The ``cause`` is ``"failing_updates"``, ``"frozen"`` or ``"malformed"``.
    """

    row: int
    cause: str
    since: int

    def __str__(self) -> str:
        return f"Row {self.row}: {WORDS[self.cause].format(self.since)}."


class FilterMonitor:
    """Watch a running filter, and raise an alarm as soon as its rows are not the nominal one's.

    Each row takes constant time and memory. A monitor can be pickled, and goes on where it was.

    Parameters
    ----------
    nominal : HMM, fitted inverse filter or Result
        The model that the filter should be using. A fit needs a proven P, and either symbols or
        the series that the model saw.
    kind : {"filtered", "predicted"}, default=None
        That of the rows. None takes predicted rows for a fit of such, and otherwise filtered ones.
    false_alarm_rate : float, default=1e-6
        The most alarms per row that a sound filter raises on average.
    dropped_rate : float, default=0
        The share of the rows that may be lost on the way, without a gap to mark them.
    noise : float, default=None
        The standard deviation of the entries. None infers it from their digits.

    Attributes
    ----------
    n_rows, n_checked : int
        The rows so far, and those of them whose update could be judged.

    See Also
    --------
    compare_to_nominal : Says of a whole log which entries of P and B differ.
    """

    def __init__(
        self,
        nominal: Any,
        *,
        kind: str | None = None,
        false_alarm_rate: float = 1e-6,
        dropped_rate: float = 0.0,
        noise: float | None = None,
    ) -> None:
        check_number(false_alarm_rate, "false_alarm_rate", Real, 1e-100, 0.1)
        check_number(dropped_rate, "dropped_rate", Real, 0, 0.1)
        self._nominal = Nominal.of(nominal)
        parts = self._nominal.parts
        kind = kind or ("predicted" if parts.get("kind") == "predicted" else "filtered")
        check_choice(kind, "kind", ("filtered", "predicted"))
        self._kind, self._transmat = KINDS[kind], parts["transmat"]
        self._series, sensor = parts.get("series_model"), parts.get("emissionprob")
        self._columns = None if sensor is None else np.ascontiguousarray(sensor.T)
        of_model = allowance(max(self._nominal.error, TOLERANCE)).at_least(Noise())
        self._least_noise = of_model.at_least(stated_noise(noise) or Noise())
        self._noise, self._sample = self._least_noise, list[Array]()
        # The two tests of the rate and the test of a freeze share the false alarms.
        usual, self._level = dropped_rate + LEAST_RATE, false_alarm_rate / 3
        rates = BURST, max(TRICKLE * usual, LEAST_TRICKLE)
        self._tests = [Cusum(usual, high, self._level) for high in rates]
        self.n_rows = self.n_checked = self._moved_at = self._n_empty = 0
        self._before: Array | None = None
        self._earlier: Array | None = None
        self._surprise, self._was_malformed = 0.0, False

    def update(self, row: ArrayLike | None, observation: ArrayLike | None = None) -> Alarm | None:
        """Judge the next row.

        Parameters
        ----------
        row : array-like of shape (n_states,), or None
            None, or a row of NaN, is a gap. Pass one also where the filter is started afresh.
            Twenty rows of NaN in succession raise an alarm.
        observation : float or array-like, default=None
            What the model saw at this row's time, if it was recovered with its series. NaN marks a
            missing one, and leaves the update unchecked.

        Returns
        -------
        alarm : Alarm or None
            Lasting trouble raises one alarm, and the next can come once that has passed.
        """
        columns, number = self._likelihoods(observation), self.n_rows
        belief, is_malformed = self._belief(row)
        self._n_empty = self._n_empty + 1 if belief is None and row is not None else 0
        before, self._before, self.n_rows = self._before, belief, number + 1
        is_new, self._was_malformed = is_malformed and not self._was_malformed, is_malformed
        if self._kind.lag and observation is not None:
            columns, self._earlier = self._earlier, columns
        if belief is None or before is None or belief.tolist() != before.tolist():
            self._moved_at, self._surprise = number, 0.0
        if self._n_empty == MAX_EMPTY and not is_malformed:
            return Alarm(number, "malformed", number + 1 - MAX_EMPTY)
        if belief is None or before is None or columns is None:
            return Alarm(number, "malformed", number) if is_new else None
        self.n_checked += 1
        return self._judge(number, before, belief, columns)

    def _judge(self, number: int, before: Array, belief: Array, columns: Array) -> Alarm | None:
        fits = self._fitting(before, belief, columns)
        fails, n_copies = not fits.any(), number - self._moved_at
        if ringing := [test for test in self._tests if test.rings(number, fails=fails)]:
            for test in self._tests:
                test.silence()
            if n_copies:
                return Alarm(number, "frozen", self._moved_at + 1)
            return Alarm(number, "failing_updates", ringing[0].since)
        if n_copies and not fails and columns is self._columns:
            # A filter that keeps seeing one symbol comes to rest, but that cannot last.
            chance = FILTERED.update(before, self._transmat, columns[fits]).sum()
            earlier, self._surprise = self._surprise, self._surprise - log(chance + TINY)
            if earlier < -log(self._level) <= self._surprise:
                return Alarm(number, "frozen", self._moved_at + 1)
        return None

    def _fitting(self, before: Array, belief: Array, columns: Array) -> Array:
        """Say which ``columns`` explain the step, by the test that the batch monitors use."""
        steps = Steps(before[:, None], belief[:, None], None, NO_SYMBOL, ONCE, self._noise)
        table = misfits(self._kind.view(steps, self._transmat), columns)
        return table[:, 0] <= misfit_limit(len(belief) - 1)

    def _likelihoods(self, observation: Any) -> Array | None:
        """Return those that the step may have had; None for a missing observation."""
        if observation is None and self._columns is not None:
            return self._columns
        if observation is None or self._series is None:
            raise ValueError(
                "Pass the observation with each row if, and only if, the nominal model was "
                "recovered with its series. Without symbols or a series, nothing can be checked."
            )
        values = np.array(observation, dtype=float).reshape(1, -1)
        return None if np.isnan(values).all() else self._series.likelihoods(Observed(values, ()))

    def _belief(self, row: Any) -> tuple[Array | None, bool]:
        """Return the row, or None for a gap, and whether it is malformed."""
        if isinstance(row, pd.Series):
            row = row.iloc[self._nominal.places(list(row.index)).argsort()]
        try:
            belief = np.array(np.nan if row is None else row, dtype=float)
        except (TypeError, ValueError):
            return None, True
        # For a few states, a list is several times faster to check than an array.
        entries = belief.ravel().tolist()
        if belief.shape != (len(self._transmat),) or not isfinite(sum(entries)):
            return None, not (entries and all(map(isnan, entries)))
        if len(self._sample) < FORMAT_ROWS and 0 < max(entries) < 1:
            self._sample.append(belief)
            self._infer_noise()
        slack = max(MAX_DEVIATIONS * self._noise.level * len(belief) ** 0.5, ARITHMETIC)
        is_sound = abs(sum(entries) - 1) <= slack and min(entries) >= -slack
        return (belief, False) if is_sound else (None, True)

    def _infer_noise(self) -> None:
        """Take the rounding from the digits of the first rows."""
        sample = np.array(self._sample)
        miss = np.median(np.abs(sample.sum(axis=1) - 1))
        self._noise = self._least_noise.at_least(format_noise(sample, miss=miss))
