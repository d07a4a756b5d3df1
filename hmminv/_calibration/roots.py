"""The log-likelihood in the square roots of B and P, where no step can leave the simplex."""

import numpy as np

from .._core.filtering import normalize
from .._core.hmm import HMM
from .._typing import Array
from .chain import Record, expected_counts

# The least square root to start from.
LEAST_ROOT = 1e-6


class Roots:
    """The roots of ``model``, as ``parts`` and as one ``point``. P is left out if it is fixed."""

    def __init__(self, model: HMM, record: Record, fixed_transmat: bool) -> None:
        self.model, self.record = model, record
        matrices = [model.emissionprob] + ([] if fixed_transmat else [model.transmat])
        self.parts = [np.maximum(np.sqrt(matrix), LEAST_ROOT) for matrix in matrices]
        self.point = np.concatenate([part.ravel() for part in self.parts])

    def at(self, point: Array) -> HMM:
        """Return the model that has these roots."""
        sensor, *chain = (normalize(part**2) for part in self._split(point))
        return HMM(chain[0] if chain else self.model.transmat, sensor, self.model.startprob)

    def sensor_at(self, point: Array) -> Array:
        """Return its sensor."""
        return self.at(point).emissionprob

    def loss(self, point: Array) -> tuple[float, Array]:
        """Return minus the log-likelihood, and its gradient, which the E-step yields."""
        counts, total = expected_counts(self.at(point), self.record)
        pairs = zip(self._split(point), (counts.emissions, counts.transitions), strict=False)
        slopes = [2 * (n.sum(axis=1, keepdims=True) * normalize(r**2) - n) / r for r, n in pairs]
        return -total, np.concatenate(slopes, axis=None)

    def _split(self, point: Array) -> list[Array]:
        pieces = np.split(point, [self.model.emissionprob.size])[: len(self.parts)]
        return [piece.reshape(self.model.n_states, -1) for piece in pieces]
