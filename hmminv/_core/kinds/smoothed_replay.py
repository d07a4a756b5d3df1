"""The replay of a smoothed log: a pass forward, times a pass backward."""

import numpy as np

from ..._typing import Array
from ..model import Filter
from .filtered import FILTERED
from .predicted import PREDICTED
from .replay import Replay


class SmoothedReplay(Replay):
    """A window's boundary is its first filtered belief, and then the likelihood of its future."""

    def __init__(self, model: Filter, labels: Array, boundary: Array) -> None:
        first, last = np.hsplit(boundary, 2)
        self.past = FILTERED.replay(model, labels, first)
        self.future = backward_pass(model, labels, last)
        past, future = self.past.rows, self.future.rows[:, ::-1]
        totals = np.einsum("wtj,wtj->wt", past, future)[..., None]
        totals[totals == 0] = 1
        self.of_past, self.of_future = future / totals, past / totals
        self.rows = past * self.of_past

    def derivative(self) -> Array:
        of_past = self.past.derivative() * self.of_past[..., None]
        of_future = self.future.derivative()[:, ::-1] * self.of_future[..., None]
        n_states = self.rows.shape[2]
        n_entries, shape = of_past.shape[3] - n_states, (*self.rows.shape, n_states, -1)
        slopes = np.concatenate([of_past, of_future[..., n_entries:]], axis=3)
        total, part = (each[..., :n_entries].reshape(shape) for each in (slopes, of_future))
        total[..., :n_states] += part[..., :n_states].swapaxes(3, 4)
        total[..., n_states:] += part[..., n_states:]
        return slopes

    def apply(self, change: Filter) -> Array:
        return self._joined(self.past.apply(change), self.future.apply(_reversed(change)))

    def apply_boundary(self, shift: Array) -> Array:
        first, last = np.hsplit(shift, 2)
        return self._joined(self.past.apply_boundary(first), self.future.apply_boundary(last))

    def _joined(self, of_past: Array, of_future: Array) -> Array:
        return of_past * self.of_past + of_future[:, ::-1] * self.of_future

    def adjoint(self, weights: Array) -> Filter:
        past, future = self._parted(weights)
        of_past, of_future = self.past.adjoint(past), _reversed(self.future.adjoint(future))
        return Filter.from_entries(of_past.entries + of_future.entries)

    def adjoint_boundary(self, weights: Array) -> Array:
        past, future = self._parted(weights)
        return np.hstack([self.past.adjoint_boundary(past), self.future.adjoint_boundary(future)])

    def _parted(self, weights: Array) -> tuple[Array, Array]:
        return weights * self.of_past, (weights * self.of_future)[:, ::-1]


def backward_pass(model: Filter, labels: Array, future: Array) -> Replay:
    """Return the likelihoods of the future, last first: a predicted log of P transposed."""
    return PREDICTED.replay(_reversed(model), labels[:, ::-1], future)


def _reversed(model: Filter) -> Filter:
    return Filter(model.transmat.T, model.columns)
