"""The noise that a log shows by itself: in the digits of its entries, and in its row sums."""

import numpy as np

from ..._typing import Array
from ..model import TINY
from ..statistics import median
from .noise import ARITHMETIC, UNDERFLOW, Noise

# A single-precision log with entries this small may have zeros that merely underflowed.
NEAR_SINGLE_UNDERFLOW = 1e-28
# A value with more digits than this was not rounded on purpose.
MAX_DIGITS = 12
# Up to 16 decimals show in values this small, as no more than MAX_DIGITS digits.
SMALL_VALUE = 1e-4
# Entries below this show how a column was computed.
SMALL = 0.01
# Share of the distinct values that must fit a format; the rest may be corrupted rows.
FORMAT_SHARE = 0.85
# Fewer distinct values than this are round by the model's design (a prior of 1/2), not by rounding.
MIN_VALUES = 3
# The standard deviation of an error that is uniform over one unit.
UNIFORM_SD = 12**-0.5
# The median of |z| for a standard normal z.
NORMAL_MAD = 0.6745


def format_noise(rows: Array, *, miss: float = 0.0) -> Noise:
    """Infer the number format from a sample of rows: decimals, digits or a short float.

    ``miss`` is the largest error of a row sum. Where there is one, even a single value counts.
    """
    values = np.unique(np.abs(rows))
    near_underflow = ((values > 0) & (values < NEAR_SINGLE_UNDERFLOW)).any()
    values = values[(values > np.finfo(np.float32).tiny) & (values != 1)]
    if values.size < (1 if miss > ARITHMETIC else MIN_VALUES):
        return Noise()
    stored = Noise()
    for dtype in (np.float32, np.float16):
        with np.errstate(over="ignore"):
            if np.mean(values.astype(dtype) == values) < FORMAT_SHARE:
                break
        stored = _float_noise(dtype)
    found = stored.at_least(_printed_noise(values, stored, miss / rows.shape[-1]))
    if TINY < found.absolute < NEAR_SINGLE_UNDERFLOW and not near_underflow:
        found = found._replace(absolute=UNDERFLOW)
    small = values[values < SMALL_VALUE]
    if found == Noise() and small.size >= MIN_VALUES:
        return Noise(absolute=_printed_noise(small, stored).absolute).at_least(found)
    return found


def _float_noise(dtype: type) -> Noise:
    info = np.finfo(dtype)
    # Accelerators flush single-precision subnormals to zero; half precision keeps them.
    smallest = info.tiny if dtype is np.float32 else info.smallest_subnormal
    return Noise(float(smallest), float(info.eps))


def _printed_noise(values: Array, stored: Noise, error: float = 0.0) -> Noise:
    """Choose decimals or significant digits. Some entry is known to be off by ``error``."""
    exponents = np.floor(np.log10(values))
    slack = max(stored.relative / 2 if stored != Noise() else 0, 4 * np.finfo(float).eps)
    # Longer digit strings would match by chance, within the slack of the float that holds them.
    longest = min(MAX_DIGITS, int(-np.log10(slack)) - 1)
    mantissas = values / 10**exponents

    def on_grid(shifted: Array) -> Array:
        return np.abs(shifted - shifted.round()) <= slack * shifted

    short = on_grid(mantissas * 10.0 ** (longest - 1))
    if np.count_nonzero(short) < FORMAT_SHARE * len(values):
        return Noise()
    digits = np.where(
        short, on_grid(mantissas[:, None] * 10.0 ** np.arange(longest)).argmax(axis=1) + 1, 99
    )
    decimals = digits - 1 - exponents
    n_digits, n_decimals = np.quantile([digits, decimals], FORMAT_SHARE, axis=1, method="lower")
    # Nine values in ten use the last place of the true format.
    lead = np.mean(decimals == n_decimals) - np.mean(digits == n_digits)
    # Values of one size fit both formats, but only digits round the entry beside them up to 1.
    needs_digits = 10.0**-n_decimals < error <= 10.0**-n_digits
    if lead > 0 or (lead == 0 and not needs_digits):
        return Noise(absolute=UNIFORM_SD * 10.0**-n_decimals)
    # Such a log is refined by replaying it, which does not follow the very smallest entries.
    printed = Noise(TINY, UNIFORM_SD * 10.0 ** (1 - n_digits))
    # Seven to nine digits is how single precision is printed.
    return printed.at_least(_float_noise(np.float32)) if 7 <= n_digits <= 9 else printed


def are_differences(rows: Array) -> Array:
    """Say, per column, whether it was computed as 1 minus the others, and so has their errors.

    Its small entries then lack the digits that a number near 1 lacks.
    """
    is_small = (rows != 0) & (rows < SMALL)
    return np.where(1 - (1 - rows) == rows, 1, -1).sum(axis=0, where=is_small) > 0


def sum_noise(rows: Array, written: Noise) -> Noise:
    """Widen the format's noise to what shows in the row sums."""
    misses = np.abs(rows.sum(axis=1) - 1)
    typical = median(misses) / NORMAL_MAD
    # Rounding alone leaves about one unit in the last place: 3.5 standard deviations.
    rounding = written.absolute * max(np.sqrt(rows.shape[1]), 3.5) + written.relative
    if typical <= 2 * rounding:
        return written
    if typical < ARITHMETIC / 4 and written.zeros_are_exact and rows.min() >= 0:
        return written.at_least(Noise(relative=2 * typical))
    return written.at_least(Noise(absolute=typical / np.sqrt(rows.shape[1])))
