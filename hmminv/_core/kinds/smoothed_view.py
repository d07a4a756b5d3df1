"""Single steps of a smoothed log: their prior, its noise, and its derivative in P."""

from functools import cached_property

import numpy as np

from ..._typing import Array
from ..effort import PER_ENTRY
from ..model import TINY
from ..rows.log import Steps
from ..rows.noise import variance_bound
from .base import Deviations, Kind, View
from .filtered import ConditionedView
from .sinkhorn import Bridge


class SmoothedView(ConditionedView):
    """Steps of a smoothed log.

    Pair k of the ``bridge`` leads to step k, and pair ``onward[k]`` leads on from it.
    """

    def __init__(self, kind: Kind, steps: Steps, transmat: Array, near: View | None) -> None:
        assert steps.following is not None
        self.kind, self.steps, self.transmat = kind, steps, transmat
        before, after, following = steps.before, steps.after, steps.following
        n_steps = after.shape[1]
        self.has_future = ~np.isnan(following[0])
        shared = np.zeros(n_steps, dtype=bool)
        shared[:-1] = ((after[:, :-1] == before[:, 1:]) & (following[:, :-1] == after[:, 1:])).all(
            0
        )
        extra = self.has_future & ~shared
        self.onward = np.where(shared, np.arange(n_steps) + 1, n_steps + extra.cumsum() - 1)
        first = np.hstack([before, after[:, extra]])
        second = np.hstack([after, following[:, extra]])
        guess = near.bridge.left if isinstance(near, SmoothedView) else None
        self.bridge: Bridge = Bridge.solve(transmat, first, second, steps.noise, guess)
        future = np.where(self.has_future, self.bridge.leaving.take(self.onward, axis=1), 1.0)
        self.future = future / future.max(axis=0)
        self._start(self.bridge.left[:, :n_steps])
        # The errors of a step take an inverse and several products of matrices the size of P.
        self.work = self.bridge.work + PER_ENTRY * n_steps * len(transmat) ** 3 / 4

    def _start(self, source: Array) -> None:
        self.source, self.prediction = source, np.maximum(self.transmat, TINY).T @ source
        self.prior = self.prediction * self.future

    @cached_property
    def _responses(self) -> tuple[Array, Array, Array, Array]:
        """How log(prior) falls with the logarithms of the margins of the pairs in and out."""
        bridge, n_steps = self.bridge, len(self.onward)
        first_in = -bridge.backward[:n_steps] @ bridge.response[:n_steps]
        second_in = np.eye(len(self.prior)) - first_in @ bridge.forward[:n_steps]
        # A step without a future leaves its whole row to the past.
        ends = ~self.has_future[:, None, None]
        first_out = np.where(ends, np.eye(len(self.prior)), bridge.response[self.onward])
        second_out = np.where(ends, 0.0, -first_out @ bridge.forward[self.onward])
        return first_in, second_in, first_out, second_out

    @cached_property
    def relative_errors(self) -> Array:
        """The relative standard deviation of each step's own likelihoods."""
        first_in, second_in, first_out, second_out = self._responses
        bridge, noise, n_steps = self.bridge, self.steps.noise, len(self.onward)
        rows = bridge.first[:, :n_steps], bridge.second[:, :n_steps], bridge.second[:, self.onward]
        slopes = first_in, second_in + first_out - np.eye(len(self.prior)), second_out
        errors = [noise.sd(row) / row for row in rows]
        effects = np.concatenate([a * b.T[:, None] for a, b in zip(slopes, errors, strict=True)], 2)
        effects -= rows[1].T[:, None] @ effects
        return np.maximum(np.sqrt(variance_bound(effects)).T, errors[1])

    def deviations(self, columns: Array, labels: Array | None = None) -> Deviations:
        after, noise = self.steps.after, self.steps.noise
        if noise.zeros_are_exact:
            return lambda scale: noise.sd(after) * self.relative_errors / noise.relative
        # Next to an entry that noise has swamped, the prior is off by a factor, not by an amount.
        lifted, expected = noise.lifted(after), self.expected(columns, labels)
        return lambda scale: np.maximum(lifted, scale * expected) * self.relative_errors

    def derivative(self, columns: Array, labels: Array, weighing: Array) -> Array:
        # A change of P acts on a pair like the opposite change of its margins.
        first_in, second_in, first_out, second_out = self._responses
        (n_states, n_steps), bridge = self.prior.shape, self.bridge
        of_logs = weighing * self.expected(columns, labels).T[:, None]
        # The slopes of one entry in P are a sum of four outer products.
        by_column, by_row = np.empty((2, n_steps, n_states, 4, n_states))
        for k, pairs, of_first, of_second in (
            (0, np.arange(n_steps), first_in, second_in),
            (2, self.onward, first_out * self.has_future[:, None, None], second_out),
        ):
            left, right, entering, leaving = (
                each[:, pairs].T[:, None]
                for each in (bridge.left, bridge.right, bridge.entering, bridge.leaving)
            )
            by_column[:, :, k], by_row[:, :, k] = right, of_logs @ of_first / leaving
            by_column[:, :, k + 1], by_row[:, :, k + 1] = of_logs @ of_second / entering, left
        slopes = np.zeros((n_steps, n_states, n_states, n_states + len(columns)))
        np.matmul(by_column.swapaxes(2, 3), by_row, out=slopes[..., :n_states])
        steps = np.flatnonzero(labels >= 0)
        slopes[steps, :, :, n_states + labels[steps]] = (weighing * self.prior.T[:, None])[steps]
        return slopes.reshape(n_steps, n_states, -1)
