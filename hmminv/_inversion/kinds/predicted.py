"""Predicted beliefs: row k is the distribution of state k, given the symbols before k.

    after = normalize((before * b) @ P)

A scale of row i of P can be traded for one of entry i of every b, so P is simply normalised.
Nothing here inverts P outright, and so it may be singular.
"""

import numpy as np

from ..._filtering import forward, normalize
from ..._typing import Array
from ..model import TINY, Filter, indicators
from ..rows.log import Steps
from ..rows.noise import UNDERFLOW
from .base import View, pick
from .filtered import FILTERED
from .recursive import RecursiveKind, RecursiveView


class PredictedView(RecursiveView):
    """Steps of a predicted log."""

    def _start(self, source: Array) -> None:
        self.source = self.prior = self.prediction = source

    def likelihoods(self, slack: float = 0.0) -> Array:
        """Solve each step's linear equations, staying near a flat sensor where they say little."""
        after, noise = self.steps.after, self.steps.noise
        flat = 1 / np.maximum(self.transmat.sum(axis=1), TINY)[:, None]
        design = self.transmat.T * (self.source * flat).T[:, None]
        sd = noise._replace(relative=noise.relative + slack).sd(after).T[:, :, None] + TINY
        design, target = design / sd, after.T[:, :, None] / sd
        gram = design.swapaxes(1, 2) @ design
        ridge = 1 + 1e-14 * np.einsum("kjj->kj", gram)
        inverse = np.linalg.inv(gram + ridge[:, None] * np.eye(len(after)))
        solution = np.ones(target.shape)
        # The normal matrix loses digits, which a second pass wins back.
        for _ in range(1 if slack else 2):
            solution += inverse @ (design.swapaxes(1, 2) @ (target - design @ solution))
        return np.maximum(solution[:, :, 0].T, slack / 10) * flat

    def expected(self, columns: Array, labels: Array | None = None) -> Array:
        return self.transmat.T @ (pick(columns, labels) * self.source)


class Predicted(RecursiveKind):
    """Condition, then predict."""

    name = "predicted"
    lag = 1
    can_screen = False

    def view(self, steps: Steps, transmat: Array, near: View | None = None) -> View:
        return PredictedView(self, steps, transmat)

    def beliefs(self, startprob: Array, transmat: Array, likelihoods: Array) -> Array:
        filtered = forward(startprob, transmat, likelihoods)
        return np.vstack([startprob, filtered @ transmat])[:-1] * filtered.sum(axis=1, keepdims=True).round()

    def update(self, beliefs: Array, transmat: Array, likelihoods: Array) -> Array:
        return (beliefs * likelihoods) @ transmat

    def derivative(self, beliefs: Array, model: Filter, labels: Array) -> Array:
        (n_steps, n_states), members = beliefs.shape, indicators(labels, model.n_symbols).T
        slopes = np.zeros((n_steps, n_states, n_states, n_states + model.n_symbols))
        each, steps = np.arange(n_states), np.flatnonzero(labels >= 0)
        slopes[:, each, each, :n_states] = (beliefs * (members @ model.columns))[:, None]
        slopes[steps, :, :, n_states + labels[steps]] = model.transmat.T * beliefs[steps, None]
        return slopes.reshape(n_steps, n_states, -1)

    def factorize(self, matrices: Array) -> Filter:
        transposed, columns = FILTERED.factorize(matrices.swapaxes(1, 2))
        return Filter(transposed.T, columns)

    def starts(self, steps: Steps, regression: Array) -> list[Array]:
        """The rows lie in the hull of P's rows, so those nearest the corners are close to them."""
        corners = steps.after[:, steps.after.argmax(axis=1)].T
        return [regression, normalize(np.maximum(corners, steps.noise.level))]

    def fix_transmat(self, model: Filter) -> Filter | None:
        sums = np.maximum(model.transmat.sum(axis=1), UNDERFLOW)
        return Filter(model.transmat / sums[:, None], model.columns * sums)


PREDICTED = Predicted()
