"""The replay of a smoothed log: a pass forward, times a pass backward."""

import numpy as np

from ..._typing import Array
from ..model import Filter
from .chains import Chain
from .filtered import FILTERED
from .predicted import PREDICTED
from .replay import Replay


class SmoothedReplay(Replay):
    """A window's boundary is its first filtered belief, and then the likelihood of its future."""

    def __init__(self, model: Filter, labels: Array, boundary: Array) -> None:
        first, last = np.hsplit(boundary, 2)
        self.model, self.past = model, FILTERED.replay(model, labels, first)
        self.future = backward_pass(model, labels, last)
        past, future = self.past.rows, self.future.rows[:, ::-1]
        totals = np.einsum("wtj,wtj->wt", past, future)[..., None]
        totals[totals == 0] = 1
        self.of_past, self.of_future = future / totals, past / totals
        self.rows = past * self.of_past

    def chains(self, windows: slice, weighing: Array) -> list[Chain]:
        of_past, of_future = (
            weighing * each[windows, :, None] for each in (self.of_past, self.of_future)
        )
        (future,) = self.future.chains(windows, of_future[:, ::-1])
        return [*self.past.chains(windows, of_past), future._replace(is_backward=True)]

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
