"""A series as the features in which the log-likelihoods of the usual sensors are linear.

The features of an observation y are 1, its entries, and the products of two entries. That covers
Gaussian and Poisson sensors, and regressions if the regressors are entries of y too.
"""

from typing import NamedTuple

import numpy as np

from ..._core.quadratic import quadratic, quadratic_likelihoods
from ..._core.rows.formats import format_noise
from ..._core.rows.log import spread
from ..._input.validation import SAMPLE_ENTRIES
from ..._typing import Array

# Among so many different values, one is a code if it is this many times their range away.
MIN_DISTINCT, CODE_DISTANCE = 20, 10


class Series(NamedTuple):
    """Some ``columns`` of the observed ``values``, which have a row for each row of the log.

    The features are those of ``(values - centre) / scale``. With ``is_rounded``, the model is
    taken to have seen more digits than the values show.
    """

    values: Array
    centre: Array
    scale: Array
    columns: list[int]
    is_rounded: bool = False

    @classmethod
    def of(cls, values: Array) -> "Series":
        """Take every column that varies."""
        values = np.column_stack([_without_codes(column) for column in values.T])
        varies = np.fmax.reduce(values) > np.fmin.reduce(values)
        filled = np.where(varies, values, 0)
        centre, scale = np.nanmean(filled, axis=0), np.nanstd(filled, axis=0)
        return cls(values, centre, scale, np.flatnonzero(varies).tolist())

    @property
    def seen(self) -> Array:
        """The values of the ``columns``."""
        return self.values[:, self.columns]

    @property
    def is_present(self) -> Array:
        """Whether each row has a value in all the columns."""
        return np.isfinite(self.seen.sum(axis=1))

    def standard(self, values: Array) -> Array:
        """Centre and scale values of the ``columns``."""
        return (values - self.centre[self.columns]) / self.scale[self.columns]

    def features(self, rows: Array) -> Array:
        """Return those of some rows, shape (n_rows, n_features)."""
        return quadratic(self.standard(self.values[rows][:, self.columns]))

    def likelihoods(self, coefficients: Array) -> Array:
        """Return those of every row, whose logarithms are its features times the coefficients."""
        return quadratic_likelihoods(self.standard(self.seen), coefficients)

    def rounding(self, rows: Array) -> Array:
        """Return what rounding each column does to the features, on a further axis."""
        values = self.values[rows][:, self.columns]
        standard, effects = self.standard(values), []
        for place, column in enumerate(values.T if self.is_rounded else ()):
            shift = np.zeros(values.shape)
            # Whole numbers are counts or labels, which nobody has rounded.
            if (column != column.round()).any():
                noise = format_noise(spread(column, SAMPLE_ENTRIES))
                shift[:, place] = noise.sd(column) / self.scale[self.columns[place]]
            effects.append((quadratic(standard + shift) - quadratic(standard - shift)) / 2)
        shape = len(effects), len(values), n_features(len(self.columns))
        return np.reshape(effects, shape).transpose(1, 2, 0)


def _without_codes(column: Array) -> Array:
    """Take a value that lies far beyond all the others, such as -999, for a missing one."""
    distinct = np.unique(column[~np.isnan(column)])
    if len(distinct) < MIN_DISTINCT:
        return column
    low, high = distinct[[1, -2]]
    reach = CODE_DISTANCE * (high - low)
    return np.where((column < low - reach) | (column > high + reach), np.nan, column)


def n_features(n_columns: int) -> int:
    """Return the number of features of so many columns."""
    return (n_columns + 1) * (n_columns + 2) // 2
