"""The equations that tie neighbouring rows to P, each as a ratio for every state.

Between two kinds of belief, the ratios of a step are all equal. Within one kind they are the
likelihoods of the step's observation, whose logarithms are linear in the features of the series.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.kinds import FILTERED, PREDICTED, SMOOTHED, Kind
from ..._core.model import TINY
from ..._core.rows.formats import SMALL, are_differences, format_noise
from ..._core.rows.log import Log, spread
from ..._input.validation import SAMPLE_ENTRIES
from ..._typing import Array
from ..flat_fit import MAX_ERROR
from .features import Series
from .traced import Traced, TracedChain


def _filtered(chain: TracedChain, now: Traced, before: Traced) -> Traced:
    return now / chain.forward(before)


def _predicted(chain: TracedChain, now: Traced, before: Traced) -> Traced:
    return chain.undo(now) / before


def _smoothed(chain: TracedChain, now: Traced, before: Traced, later: Traced) -> Traced:
    """At the end of a sequence there is no ``later`` row, and the smoothed belief is filtered."""
    is_last = np.isnan(later.values[:, 0])
    filtered = chain.unsmooth(now, later.unless(is_last, now)).unless(is_last, now)
    return _filtered(chain, filtered, chain.unsmooth(before, now))


def _smoothed_by_filtered(
    chain: TracedChain, smoothed: Traced, later: Traced, filtered: Traced
) -> Traced:
    return smoothed / chain.smooth(filtered, later)


def _smoothed_by_predicted(
    chain: TracedChain, smoothed: Traced, later: Traced, predicted: Traced
) -> Traced:
    return _filtered(chain, predicted, smoothed / chain.backward(later / predicted))


Formula = Callable[..., Traced]
# A formula, and the rows that it takes, counted from the row that ends a step.
OF_ONE_KIND: dict[Kind, tuple[Formula, tuple[int, ...]]] = {
    FILTERED: (_filtered, (0, -1)),
    PREDICTED: (_predicted, (0, -1)),
    SMOOTHED: (_smoothed, (0, -1, 1)),
}
# The same for two kinds, with the rows of the first and the one row of the second.
OF_TWO_KINDS: dict[tuple[Kind, Kind], tuple[Formula, tuple[int, ...], int]] = {
    (SMOOTHED, FILTERED): (_smoothed_by_filtered, (-1, 0), -1),
    (PREDICTED, FILTERED): (_filtered, (0,), -1),
    (SMOOTHED, PREDICTED): (_smoothed_by_predicted, (-1, 0), 0),
}


class Table(NamedTuple):
    """A log, and for each of its states the ``absolute`` error of an entry."""

    log: Log
    absolute: Array

    @classmethod
    def of(cls, log: Log) -> "Table":
        """Allow for errors that the number format does not show, but the entries do."""
        rows, noise = log.beliefs(spread(np.flatnonzero(log.linked), SAMPLE_ENTRIES)), log.noise
        # A format of fixed width, such as Stata's, has fewer significant digits for small entries.
        of_format = format_noise(rows[(rows > SMALL**2) & (rows < SMALL)]).absolute
        of_others = are_differences(rows) * noise.relative
        return cls(log, np.maximum(of_others, max(noise.absolute, of_format)))

    def entries(self, rows: Array) -> tuple[Array, Array]:
        """Return some rows with no entry zero, and the relative error of each entry."""
        values = np.maximum(self.log.noise.lifted(self.log.beliefs(rows)), TINY)
        return values, self.absolute / values + self.log.noise.relative


class Relation(NamedTuple):
    """A formula, the table and the offset of each row that it takes, and the steps that have them.

    A step is known by the row that ends it. Its observation is ``lag`` rows above that one.
    """

    formula: Formula
    slots: tuple[tuple[Table, int], ...]
    steps: Array
    series: Series | None = None
    lag: int = 0

    @classmethod
    def of_pair(
        cls, kinds: tuple[Kind, Kind], first: Table, second: Table, shift: int
    ) -> "Relation":
        """Relate two kinds. The ``second`` table has each belief ``shift`` rows further down."""
        formula, offsets, offset = OF_TWO_KINDS[kinds]
        slots = (*((first, each) for each in offsets), (second, offset + shift))
        # The row of the second table must belong to the same sequence.
        is_linked = np.roll(second.log.linked, -shift if offset + shift in (-2, 1) else 0)
        return cls(formula, slots, np.flatnonzero(first.log.linked & is_linked))

    @classmethod
    def of_series(cls, kind: Kind, table: Table, series: Series) -> "Relation":
        """Relate one kind to its series. The ends of smoothed sequences are left out."""
        formula, offsets = OF_ONE_KIND[kind]
        steps = np.flatnonzero(kind.has_step(table.log) & np.roll(series.is_present, kind.lag))
        return cls(formula, tuple((table, each) for each in offsets), steps, series, kind.lag)

    @property
    def n_states(self) -> int:
        """The number of columns of its tables."""
        return self.slots[0][0].log.n_states

    @property
    def columns(self) -> list[int]:
        """Those of its series, if it has one."""
        return self.series.columns if self.series else []

    @property
    def is_unrounded(self) -> bool:
        """Whether all that it rests on was logged in full."""
        has_digits = all(table.log.noise.is_unrounded for table, _ in self.slots)
        return has_digits and not (self.series and self.series.is_rounded)

    def only(self, steps: Array) -> "Relation":
        """Return the relation for other steps."""
        return self._replace(steps=steps)

    def sample(self, size: int) -> "Relation":
        """Return it for about ``size`` steps, whose rows show at least two entries.

        Among them are those from the peak of each state, since a rare one shows nowhere else.
        """
        table, offset = self.slots[0]
        shown = (table.entries(self.steps + offset)[1] < MAX_ERROR).sum(axis=1)
        if not (steps := self.steps[shown > 1]).size:
            return self.only(steps)
        peaks = steps[table.log.rows[steps - 1].argmax(axis=0)]
        return self.only(np.union1d(spread(steps, size), peaks))

    def inputs(self) -> list[tuple[Array, Array]]:
        """Return the entries of each slot, and their errors. Beyond a sequence they are NaN."""
        inputs = []
        for table, offset in self.slots:
            rows = (self.steps + offset) % len(table.log.rows)
            values, errors = table.entries(rows)
            values[~table.log.linked[rows] & (offset > 0)] = np.nan
            inputs.append((values, errors))
        return inputs

    def ratios(self, transmat: Array, *, with_slopes: bool = False) -> Traced:
        """Evaluate the formula. The slopes in the rows are those for one standard deviation."""
        # Rounding takes from one of two entries what it gives to the other.
        pattern = np.array([[1], [-1]]) if self.n_states == 2 else np.eye(self.n_states)
        width, arguments = pattern.shape[1], []
        n_places = transmat.size + len(self.slots) * width if with_slopes else 0
        for slot, (values, errors) in enumerate(self.inputs()):
            slopes, first = np.zeros((*values.shape, n_places)), transmat.size + slot * width
            if with_slopes:
                slopes[..., first : first + width] = errors[:, :, None] * pattern
            arguments.append(Traced(values, slopes))
        return self.formula(TracedChain(transmat), *arguments)

    def error_ids(self) -> Array:
        """Number the errors in the rows, in the order of their slopes.

        Equal entries of a column get one number, since they may all have been rounded alike.
        """
        keys = []
        for (table, _), (values, _) in zip(self.slots, self.inputs(), strict=True):
            values = values[:, :1] / values[:, 1:] if self.n_states == 2 else values
            columns = np.arange(values.shape[1]) + self.n_states * (table is self.slots[0][0])
            keys.append(np.nan_to_num(values) + 1j * columns)
        return np.unique(np.hstack(keys), return_inverse=True)[1].reshape(len(self.steps), -1)
