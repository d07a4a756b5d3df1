"""The scales on which probabilities are logged, and the way back from each."""

from collections.abc import Callable

import numpy as np

from .._core.rows.formats import UNIFORM_SD, format_noise
from .._core.rows.log import spread
from .._core.rows.noise import MAX_EXCESS, UNDERFLOW, Noise
from .._input.validation import SAMPLE_ENTRIES
from .._typing import Array
from ._grid import EXACT_DIGITS


def _tidy(result: Array, source: Array, decimals: int) -> Array:
    """Where the source has few decimals, undo round-off: 12.34 / 100 must give 0.1234."""
    is_short = (source.round(decimals) == source) & (source.dtype == np.float64)
    return np.where(is_short, result.round(EXACT_DIGITS), result)


# The way from each scale to probabilities.
SCALES: dict[str, Callable[[Array], Array]] = {
    "probability": np.asarray,
    "percent": lambda p: _tidy(p / 100, p, EXACT_DIGITS - 2),
    "log": np.exp,
    "log2": np.exp2,
    "log10": lambda p: 10**p,
}
LINEAR = ("probability", "percent")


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
    return np.hstack([_tidy(1 - shares, shares, EXACT_DIGITS), shares])
