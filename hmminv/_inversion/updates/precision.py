"""How precisely a log was written, read off its digits and its row sums."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from ..._typing import Array
from ..statistics import median

# Below this, a double is about to underflow and has lost its relative precision.
UNDERFLOW = 1e-300
# A single-precision log with entries this small may have zeros that merely underflowed.
NEAR_SINGLE_UNDERFLOW = 1e-28
# Filters that work with logarithms lose several of a double's 16 digits.
ROUND_OFF = 1e-11
# The absolute error of an entry that was computed as a difference, such as 1 minus the rest.
CANCELLATION = 1e-15
# Up to this noise a log is exact: double precision, after the digits that a filter loses.
EXACT_NOISE = 1e-9
# An error this small comes from the filter's own arithmetic, single precision included.
ARITHMETIC = 1e-6
# Residuals may exceed the stated noise by this factor. Rounding two states gives 1.4.
MAX_EXCESS = 1.75
# A value with more digits than this was not rounded on purpose.
MAX_DIGITS = 12
# Up to 16 decimals show in values this small, as no more than MAX_DIGITS digits.
SMALL_VALUE = 1e-4
# Share of the distinct values that must fit a format; the rest may be corrupted rows.
FORMAT_SHARE = 0.85
# Fewer distinct values than this are round by the model's design (a prior of 1/2), not by rounding.
MIN_VALUES = 3
# The standard deviation of an error that is uniform over one unit.
UNIFORM_SD = 12**-0.5
# The median of |z| for a standard normal z.
NORMAL_MAD = 0.6745


class Precision(NamedTuple):
    """An entry v has the standard deviation ``absolute + relative * v``."""

    absolute: float = UNDERFLOW
    relative: float = ROUND_OFF

    def sd(self, values: Array) -> Array:
        """Return the standard deviation of each entry."""
        return self.absolute + self.relative * np.abs(values)

    @property
    def level(self) -> float:
        """The standard deviation of an entry near 1."""
        return self.absolute + self.relative

    @property
    def zeros_are_exact(self) -> bool:
        """Whether a logged 0 means 0, and not merely "small"."""
        return self.absolute <= 1e10 * UNDERFLOW

    @property
    def is_arithmetic(self) -> bool:
        """Whether the errors arose inside the filter, so that each update starts afresh."""
        return self.zeros_are_exact and self.relative < ARITHMETIC

    def at_least(self, other: "Precision") -> "Precision":
        """Return the coarser of the two in each respect."""
        return Precision(max(self.absolute, other.absolute), max(self.relative, other.relative))

    def scaled(self, factor: float) -> "Precision":
        """Return this precision, ``factor`` times coarser, but no finer than round-off."""
        return Precision(self.absolute * factor, self.relative * factor).at_least(Precision())


@cache
def outlier_misfit(n_states: int) -> float:
    """Return the chi-square beyond which noise does not explain a row.

    One false alarm in 1e9 rows, widened by half because the variances are approximate.
    """
    return 1.5 * float(chi2.isf(1e-9, n_states - 1))


@cache
def median_misfit(n_states: int) -> float:
    """Return the median chi-square of a row that holds nothing but noise."""
    return float(chi2.median(n_states - 1))


def format_precision(rows: Array) -> Precision:
    """Infer the number format from a sample of rows: decimals, digits or a short float."""
    values = np.unique(np.abs(rows))
    near_underflow = ((values > 0) & (values < NEAR_SINGLE_UNDERFLOW)).any()
    values = values[(values > np.finfo(np.float32).tiny) & (values != 1)]
    if values.size < MIN_VALUES:
        return Precision()
    stored = Precision()
    for dtype in (np.float32, np.float16):
        with np.errstate(over="ignore"):
            if np.mean(values.astype(dtype) == values) < FORMAT_SHARE:
                break
        stored = _float_precision(dtype)
    found = stored.at_least(_printed_precision(values, stored))
    if found.absolute < NEAR_SINGLE_UNDERFLOW and not near_underflow:
        found = found._replace(absolute=UNDERFLOW)
    small = values[values < SMALL_VALUE]
    if found == Precision() and small.size >= MIN_VALUES:
        return Precision(absolute=_printed_precision(small, stored).absolute).at_least(found)
    return found


def _float_precision(dtype: type) -> Precision:
    info = np.finfo(dtype)
    # Accelerators flush single-precision subnormals to zero; half precision keeps them.
    smallest = info.tiny if dtype is np.float32 else info.smallest_subnormal
    return Precision(float(smallest), float(info.eps))


def _printed_precision(values: Array, stored: Precision) -> Precision:
    exponents = np.floor(np.log10(values))
    slack = max(stored.relative / 2 if stored != Precision() else 0, 4 * np.finfo(float).eps)
    # Longer digit strings would match by chance, within the slack of the float that holds them.
    longest = min(MAX_DIGITS, int(-np.log10(slack)) - 1)
    mantissas = values / 10**exponents

    def on_grid(shifted: Array) -> Array:
        return np.abs(shifted - shifted.round()) <= slack * shifted

    short = on_grid(mantissas * 10.0 ** (longest - 1))
    if np.count_nonzero(short) < FORMAT_SHARE * len(values):
        return Precision()
    digits = np.where(
        short, on_grid(mantissas[:, None] * 10.0 ** np.arange(longest)).argmax(axis=1) + 1, 99
    )
    decimals = digits - 1 - exponents
    n_digits, n_decimals = np.quantile([digits, decimals], FORMAT_SHARE, axis=1, method="lower")
    # Nine values in ten use the last place of the true format.
    if np.mean(decimals == n_decimals) >= np.mean(digits == n_digits):
        return Precision(absolute=UNIFORM_SD * 10.0**-n_decimals)
    printed = Precision(relative=UNIFORM_SD * 10.0 ** (1 - n_digits))
    # Seven to nine digits is how single precision is printed.
    return printed.at_least(_float_precision(np.float32)) if 7 <= n_digits <= 9 else printed


def sum_precision(rows: Array, written: Precision) -> Precision:
    """Widen the format's precision to the noise that shows in the row sums."""
    misses = np.abs(rows.sum(axis=1) - 1)
    typical = median(misses) / NORMAL_MAD
    # Rounding alone leaves about one unit in the last place: 3.5 standard deviations.
    rounding = written.absolute * max(np.sqrt(rows.shape[1]), 3.5) + written.relative
    if typical <= 2 * rounding:
        return written
    if typical < ARITHMETIC / 4 and written.zeros_are_exact and rows.min() >= 0:
        return written.at_least(Precision(relative=2 * typical))
    return written.at_least(Precision(absolute=typical / np.sqrt(rows.shape[1])))
