"""Beliefs that carry their own derivatives, so that a formula has to be written only once."""

from dataclasses import dataclass

import numpy as np

from ..._core.kinds.sinkhorn import Bridge
from ..._core.rows.noise import EXACT_NOISE, Noise
from ..._typing import Array


@dataclass(frozen=True)
class Traced:
    """``values`` of the shape (n_steps, n_states), and the ``slopes`` of their logarithms.

    The slopes have a last axis. It has one place for the logarithm of each entry of P, and then
    one for each error in the logged rows. It is empty where only the values are wanted.
    """

    values: Array
    slopes: Array

    def __mul__(self, other: "Traced") -> "Traced":
        return Traced(self.values * other.values, self.slopes + other.slopes)

    def __truediv__(self, other: "Traced") -> "Traced":
        return Traced(self.values / other.values, self.slopes - other.slopes)

    def unless(self, steps: Array, other: "Traced") -> "Traced":
        """Return these beliefs, with the ``other`` ones at the marked ``steps``."""
        values = np.where(steps[:, None], other.values, self.values)
        return Traced(values, np.where(steps[:, None, None], other.slopes, self.slopes))


@dataclass(frozen=True)
class TracedChain:
    """What a filter and a smoother do with the matrix P."""

    transmat: Array

    def forward(self, beliefs: Traced) -> Traced:
        """Return ``beliefs @ P``, the prediction of the next state."""
        places = np.arange(self.transmat.size).reshape(self.transmat.shape)
        return _product(self.transmat.T, places.T, beliefs)

    def backward(self, ratios: Traced) -> Traced:
        """Return ``P @ ratios``, which is what the next step says of this one's state."""
        places = np.arange(self.transmat.size).reshape(self.transmat.shape)
        return _product(self.transmat, places, ratios)

    def undo(self, predicted: Traced) -> Traced:
        """Return the beliefs that were ``predicted``. Under a wrong P, some may be negative."""
        inverse = np.linalg.pinv(self.transmat)
        values = predicted.values @ inverse
        again = self.forward(Traced(values, np.zeros_like(predicted.slopes)))
        response = inverse.T * predicted.values[:, None] / values[:, :, None]
        return Traced(values, response @ (predicted.slopes - again.slopes))

    def smooth(self, filtered: Traced, later: Traced) -> Traced:
        """Return a step's smoothed belief, given its filtered one and the next smoothed one."""
        return filtered * self.backward(later / self.forward(filtered))

    def unsmooth(self, smoothed: Traced, later: Traced) -> Traced:
        """Return the filtered belief that :meth:`smooth` would turn into ``smoothed``."""
        first, second = (np.ascontiguousarray(each.values.T) for each in (smoothed, later))
        bridge = Bridge.solve(self.transmat, first, second, Noise(relative=EXACT_NOISE))
        found = Traced(bridge.left.T, np.zeros_like(smoothed.slopes))
        if not found.slopes.size:
            return found
        misses = smoothed.slopes - self.smooth(found, later).slopes
        return Traced(found.values, bridge.response @ misses)


def _product(matrix: Array, places: Array, vectors: Traced) -> Traced:
    """Multiply by P or its transpose. The entries of that ``matrix`` have the given ``places``."""
    values = vectors.values @ matrix.T
    if not vectors.slopes.size:
        return Traced(values, vectors.slopes)
    shares = matrix * vectors.values[:, None] / values[:, :, None]
    slopes = shares @ vectors.slopes
    slopes[:, np.arange(len(matrix))[:, None], places] += shares
    return Traced(values, slopes)
