"""The trajectory fit: replay the log from its labels, and match the replay to the rows.

All rows of a step are noisy, which biases a one-step fit. Here only the logged side is. Besides P
and B, the beliefs at each window's boundary are unknown; they are projected out of the Jacobian.
"""

from copy import copy
from typing import Self

import numpy as np

from ..._core.effort import PER_PLACE, PER_SLOPE
from ..._core.kinds import Kind
from ..._core.least_squares.jacobians import BlockJacobian, Jacobian
from ..._core.least_squares.levenberg_marquardt import Fit
from ..._core.least_squares.unknowns import Unknowns
from ..._core.model import TINY, Filter
from ..._core.rows.log import Steps
from ..._core.scales import stochastic
from ..._typing import Array
from .trajectory_jacobians import Formed, Preconditioned, Sampled, Swept, TrajectoryJacobian
from .windows import Windows

# The most entries of a Jacobian that is formed.
JACOBIAN_ENTRIES = 5_000_000
# This many rows, or this share of a long log, tell the curvature to a few percent.
CURVATURE_ROWS, CURVATURE_SHARE = 2_000, 0.02
# Up to this many entries in P and B, the normal matrix is summed along the windows. It then takes
# 72 MB, and is held several times over.
MAX_SWEPT = 3_000


class TrajectoryFit(Fit):
    """The windows of a log under one model. ``residuals`` is in standard deviations.

    ``reach`` is the share of its own correction that each window's boundary takes in a step.
    """

    def __init__(self, kind: Kind, windows: Windows, model: Filter, unknowns: Unknowns) -> None:
        self.kind, self.windows, self.unknowns = kind, windows, unknowns
        self.beliefs = windows.beliefs
        first = windows.log.noise.lifted(self.beliefs[:, 0])
        last = windows.log.steps(windows.last_rows, kind.lookahead)
        self._replay(model, kind.boundary(model, windows.labels, first, last))
        sd = windows.sd(self.replay.rows)
        self.weights = np.sqrt(windows.shares)[..., None] / sd
        # No model can explain a row's miss of a sum of 1, so that part is set aside.
        self.normal = sd / np.linalg.norm(sd, axis=2, keepdims=True)
        self._measure()

    def _replay(self, model: Filter, boundary: Array) -> None:
        self.model, self.boundary = model, boundary
        self.replay = self.kind.replay(model, self.windows.labels, boundary)
        rows = self.replay.rows
        if not max(rows.max(), -rows.min()) < 1 / np.sqrt(TINY):
            # A model that calls an observed symbol impossible is as wrong as can be.
            rows[~(np.abs(rows) < 1 / np.sqrt(TINY))] = 1 / rows.shape[2]

    def _measure(self) -> None:
        residuals = self.beliefs - self.replay.rows
        residuals *= self.weights
        along = np.einsum("wtj,wtj->wt", self.normal, residuals)
        for state in range(residuals.shape[2]):
            residuals[..., state] -= self.normal[..., state] * along
        self.residuals, self.window_costs = residuals, np.einsum("wtj,wtj->w", residuals, residuals)
        self.cost, self.reach = float(self.window_costs.sum()), np.ones((len(residuals), 1, 1))

    @property
    def n_equations(self) -> float:
        shares, n_states = self.windows.shares, self.beliefs.shape[2]
        n_boundaries = self.boundary.shape[1] // n_states
        spent = n_boundaries * shares[:, 0].sum() - self.windows.ended.sum()
        return float((shares.sum() - spent) * (n_states - 1))

    @property
    def prior_precision(self) -> float:
        # The fit starts from a model whose scales are of the order of 1, and stays near it.
        return self.cost / self.residuals.size

    @property
    def work_of_equations(self) -> float:
        n_slopes = min(self.residuals.size * self.unknowns.n_entries, 3 * JACOBIAN_ENTRIES)
        if not is_large(self.kind, self.model):
            # A slope that is swept costs half as much as one that is formed, but two chains also
            # have their product to sum.
            n_swept = min(self.residuals.size, 2 * CURVATURE_ROWS * self.beliefs.shape[2])
            n_slopes = max(n_slopes, n_swept * self.unknowns.n_entries // (2 - self.kind.lookahead))
        return PER_SLOPE * n_slopes * (1 + self.kind.lookahead) + self.work_of_step

    @property
    def work_of_step(self) -> float:
        n_slopes = self.residuals.size * self.unknowns.n_entries
        per_slope = PER_SLOPE if is_large(self.kind, self.model) else 1
        return per_slope * n_slopes + PER_PLACE * self.residuals.shape[1]

    @property
    def work_of_product(self) -> float:
        _, n_places, n_states = self.residuals.shape
        one_way = PER_PLACE * n_places + (PER_SLOPE + n_states / 4) * self.residuals.size
        return 2 * one_way * (1 + self.kind.lookahead)

    @property
    def one_sided(self) -> Array:
        """Residuals of one standard deviation where entries were rounded or clipped to 0.

        Those all err the same way, which no length of log averages out.
        """
        return (self.beliefs == 0) * np.sqrt(self.windows.shares)[..., None]

    def jacobian(self) -> Jacobian:
        windows, n_states, n_entries = self.windows, self.beliefs.shape[2], self.unknowns.n_entries
        prior = np.full(self.boundary.shape, max(self.prior_precision, 1.0))
        # The last row of a sequence has no future, so its boundary needs no fitting.
        prior[windows.ended, n_states:] = np.inf
        if is_large(self.kind, self.model):
            return Preconditioned(self.replay, self.weights, prior, self._blocks())
        wanted = max(CURVATURE_ROWS, int(CURVATURE_SHARE * windows.rows.size))
        affordable = JACOBIAN_ENTRIES // (n_states * n_entries)
        if windows.rows.size <= min(2 * wanted, affordable):
            return Formed(self.replay, self.weights, prior)
        if windows.rows.size <= 2 * wanted:
            return Swept(self.replay, self.weights, prior)
        is_formed = affordable >= CURVATURE_ROWS
        which, stands_for = windows.sample(min(wanted, affordable) if is_formed else wanted)
        part = self.kind.replay(self.model, windows.labels[which], self.boundary[which])
        sample = part, self.weights[which] * np.sqrt(stands_for)[:, None, None], prior[which]
        if is_formed:
            return Sampled(self.replay, self.weights, prior, Formed(*sample), which)
        return Swept(self.replay, self.weights, prior, sample)

    def _blocks(self) -> BlockJacobian:
        """Return the slopes that each row would have, were the replayed row before it fixed."""
        inside, (transmat, columns) = self.windows.labels >= 0, self.model
        labels, rows = self.windows.labels[inside], self.replay.rows
        before, after, weights = (
            each[inside].T for each in (rows[:, :-1], rows[:, 1:], self.weights[:, 1:])
        )
        steps = Steps(before, after, None, labels, np.ones(len(labels)), self.windows.log.noise)
        view = self.kind.view(steps, transmat)
        normal = weights * after
        normal /= np.linalg.norm(normal, axis=0) + TINY
        weights = weights / (view.expected(columns, labels).sum(axis=0) + TINY)
        blocks = view.jacobian(columns, labels, weights, normal).blocks
        assert blocks is not None
        return blocks

    def lower_bounds(self) -> Array:
        return -self.model.entries.ravel()

    def moved(self, step: Array, jacobian: Jacobian) -> Self:
        assert isinstance(jacobian, TrajectoryJacobian)
        near = self.residuals if self.reach.min() == 1 else self.residuals * self.reach
        fit, shift = copy(self), jacobian.boundary_step(near, step)
        fit._replay(self._model_after(step), self.boundary + shift)
        fit._measure()
        return fit

    def restrained(self, failed: Self) -> Self:
        """Damping does not hold back a boundary that overshoots, so it will go less far."""
        fit, is_better = copy(self), failed.window_costs < self.window_costs
        fit.reach = self.reach * np.where(is_better, 1, 1 / 4)[:, None, None]
        return fit

    def anticipating(self, step: Array, gain: float) -> Self:
        """Return the fit after a ``step`` that is too small to be worth a replay."""
        fit = copy(self)
        fit.model, fit.cost = self._model_after(step), max(self.cost - gain, 0.0)
        return fit

    def _model_after(self, step: Array) -> Filter:
        entries = self.model.entries
        moved = np.maximum(entries + step.reshape(entries.shape), 0)
        # What the weights do not resolve stays as it is, so that an exact zero remains one.
        model = Filter.from_entries(np.where(np.maximum(moved, entries) < TINY, entries, moved))
        if self.unknowns.pivots is None:
            return model
        return Filter(stochastic(model.transmat), stochastic(model.columns.T).T)


def is_large(kind: Kind, model: Filter) -> bool:
    """Say whether the model's normal matrix is too large to be formed."""
    return model.entries.size > MAX_SWEPT and kind.has_blocks
