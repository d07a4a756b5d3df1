"""The noise model: every logged entry has an independent error, part absolute and part relative."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..model import TINY

# Below this, a double is about to underflow and has lost its relative precision.
UNDERFLOW = 1e-300
# A fit takes a smaller entry for zero.
SMALLEST = 1e-280
# Filters that work with logarithms lose several of a double's 16 digits.
ROUND_OFF = 1e-11
# The absolute error of an entry that was computed as a difference, such as 1 minus the rest.
CANCELLATION = 1e-15
# Up to this noise a log is exact: double precision, after the digits that a filter loses.
EXACT_NOISE = 1e-9
# An error this small comes from the filter's own arithmetic, single precision included.
ARITHMETIC = 1e-6
# Noise above this leaves an entry under three digits.
FEW_DIGITS = 5e-4
# Noise beyond this leaves too little of a probability to work with.
MAX_NOISE = 0.05
# Residuals may exceed the stated noise by this factor. Rounding two states gives 1.4.
MAX_EXCESS = 1.75
# Noise can be measured only with this many steps to spare.
MIN_SPARE_FOR_NOISE = 25
# An exact zero has no relative error, so it is checked like an entry of this size.
ZERO_SIZE = 0.01


class Noise(NamedTuple):
    """An entry v has the standard deviation ``absolute + relative * v``."""

    absolute: float = UNDERFLOW
    relative: float = ROUND_OFF

    def sd(self, values: Array) -> Array:
        """Return the standard deviation of each entry."""
        sizes = np.abs(values)
        if self.zeros_are_exact and not sizes.all():
            sizes[sizes == 0] = ZERO_SIZE
        return self.absolute + self.relative * sizes

    def digits(self, beliefs: Array) -> float:
        """Return the nats that a row shows, given rows that vary as the ``beliefs`` do."""
        return float(np.sort(np.log1p(beliefs.std(axis=0) / self.level))[1:].sum())

    def lifted(self, values: Array) -> Array:
        """Replace the entries that noise has taken to zero or below by a plausible value."""
        return np.where(values > 0, values, 0.0 if self.zeros_are_exact else self.absolute / 2)

    @property
    def level(self) -> float:
        """The standard deviation of an entry near 1."""
        return self.absolute + self.relative

    @property
    def zeros_are_exact(self) -> bool:
        """Whether a logged 0 means 0, and not merely "small"."""
        return self.absolute <= TINY

    @property
    def is_arithmetic(self) -> bool:
        """Whether the errors arose inside the filter, so that each update starts afresh."""
        return self.zeros_are_exact and self.relative < ARITHMETIC

    @property
    def is_unrounded(self) -> bool:
        """Whether the errors are no more than those of double precision."""
        return self.level <= EXACT_NOISE

    def at_least(self, other: "Noise") -> "Noise":
        """Return the larger of the two in each respect."""
        return Noise(max(self.absolute, other.absolute), max(self.relative, other.relative))

    def scaled(self, factor: float) -> "Noise":
        """Return this noise, ``factor`` times larger, but no smaller than round-off."""
        absolute = self.absolute
        if not self.zeros_are_exact:
            absolute = max(absolute * factor, CANCELLATION)
        relative = self.relative * factor if self.relative > ROUND_OFF else 0.0
        return Noise(absolute, max(relative, ROUND_OFF))


def variance_bound(effects: Array) -> Array:
    """Return variances of independent errors that are at least as large as ``effects @ white``.

    Each entry is charged for its correlation with the others, which makes the covariance
    diagonally dominated. ``effects`` has the shape (..., n_states, n_sources).
    """
    covariance = effects @ effects.swapaxes(-1, -2)
    sd = np.sqrt(np.einsum("...jj->...j", covariance)) + TINY
    return sd * (np.abs(covariance) / sd[..., None, :]).sum(axis=-1)
