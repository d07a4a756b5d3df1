"""The scales on which probabilities are logged, and the way back from each."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._inversion.rows.checks import SAMPLE_ENTRIES
from .._inversion.rows.formats import UNIFORM_SD, format_noise
from .._inversion.rows.log import spread
from .._inversion.rows.noise import MAX_EXCESS, UNDERFLOW, Noise
from .._typing import Array
from ._grid import EXACT_DIGITS

# The largest power of ten that a double holds exactly.
EXACT_POWER = 22


def _from_percentages(values: Array) -> Array:
    """Divide by 100 by moving the decimal point, so that 12.34 gives the double nearest 0.1234."""
    percent = values.astype(float)
    places = EXACT_DIGITS - 1 - np.floor(np.log10(np.abs(percent)))
    powers = np.array([float(10**k) for k in range(EXACT_POWER - 1)])
    scale = powers[np.nan_to_num(places).clip(0, len(powers) - 1).astype(int)]
    digits = np.round(percent * scale)
    shares = np.where(digits / scale == percent, digits / (scale * 100), percent / 100)
    return shares.astype(values.dtype, copy=False)


# The way from each scale to probabilities.
LINEAR: dict[str, Callable[[Array], Array]] = {
    "probability": np.asarray,
    "percent": _from_percentages,
}
SCALES = LINEAR | {"log": np.exp, "log2": np.exp2, "log10": partial(np.power, 10)}


def as_beliefs(entries: Array, scale: str) -> Array:
    """Return the probabilities, with digits from which the fit can infer the file's rounding."""
    shares = SCALES[scale](entries)
    if scale not in LINEAR and shares.dtype == np.float64:
        # An error in the last decimal of a logarithm is one in a significant digit.
        sample = spread(entries[np.isfinite(entries)], SAMPLE_ENTRIES)
        if (noise := format_noise(sample)) != Noise():
            # From -10 on, a format of significant digits has a decimal less.
            magnitude = np.array([10.0 if sample.min() <= -10 else 1.0])
            error = SCALES[scale](noise.sd(magnitude) / UNIFORM_SD) - 1
            unit = 10 ** (np.floor(np.log10(shares)) + np.ceil(np.log10(error / MAX_EXCESS)))
            shares = np.where(unit > UNDERFLOW, np.round(shares / unit) * unit, shares)
    if shares.shape[1] > 1:
        return shares
    rest = 1 - shares
    if shares.dtype == np.float64:
        rest = np.where(shares.round(EXACT_DIGITS) == shares, rest.round(EXACT_DIGITS), rest)
    return np.hstack([rest, shares])
