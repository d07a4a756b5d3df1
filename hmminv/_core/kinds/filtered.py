"""Filtered beliefs: row k is the distribution of state k, given the symbols up to k.

    after = normalize((before @ P) * b)

A scale of column j of P can be traded for one of entry j of every b.
"""

import numpy as np

from ..._typing import Array
from ..filtering import forward
from ..least_squares.jacobians import BlockJacobian, Jacobian
from ..model import TINY, Filter, indicators
from ..rows.log import Steps
from ..rows.noise import UNDERFLOW
from .base import View, pick
from .outer_slopes import OuterSlopes
from .recursive import Logarithms, RecursiveKind, RecursiveView, advance, log_ratio
from .update_slopes import UpdateSlopes


class ConditionedView(View):
    """Steps whose row is the prior, conditioned on the symbol."""

    def likelihoods(self, slack: float = 0.0) -> Array:
        return self.steps.noise.lifted(self.steps.after) / np.maximum(self.prior, UNDERFLOW)

    def expected(self, columns: Array, labels: Array | None = None) -> Array:
        return pick(columns, labels) * self.prior


class FilteredView(ConditionedView, RecursiveView):
    """Steps of a filtered log."""

    def _start(self, source: Array) -> None:
        self.source = source
        self.prior = self.prediction = self.transmat.T @ source

    def ceiling(self, columns: Array, labels: Array) -> Array:
        """No state can have passed on more than the prediction that a row implies."""
        after, used = self.steps.after, labels >= 0
        implied = after / pick(columns, labels)
        largest = after.argmax(axis=0), np.arange(len(labels))
        implied = np.where(used & (after > 0), implied * (self.prior / implied)[largest], np.inf)
        return np.array([np.fmin.reduce(implied / source, axis=1) for source in self.source])

    def jacobian(self, columns: Array, labels: Array, weights: Array, normal: Array) -> Jacobian:
        members, of_transmat = indicators(labels, len(columns)), weights * pick(columns, labels)
        model = Filter(self.transmat, columns)
        return BlockJacobian(model, self.source, members, of_transmat, weights * self.prior, normal)


class Filtered(RecursiveKind):
    """Predict, then condition: the paper's map T."""

    name = "filtered"
    has_blocks = True
    inverts_transmat = False

    def view(self, steps: Steps, transmat: Array, near: View | None = None) -> View:
        return FilteredView(self, steps, transmat)

    def beliefs(self, startprob: Array, transmat: Array, likelihoods: Array) -> Array:
        return forward(startprob, transmat, likelihoods)

    def update(self, beliefs: Array, transmat: Array, likelihoods: Array) -> Array:
        return advance(beliefs, transmat) * likelihoods

    def filtered(self, steps: Steps, transmat: Array, guess: Array | None = None) -> Array:
        return steps.before

    def filtered_slopes(self, steps: Steps, transmat: Array, filtered: Array) -> list[OuterSlopes]:
        return []

    def update_adjoint(self, weights: Array, transmat: Array, likelihoods: Array) -> Array:
        return advance(weights * likelihoods, transmat.T)

    def update_gradient(
        self, beliefs: Array, transmat: Array, likelihoods: Array, weights: Array
    ) -> tuple[Array, Array]:
        return beliefs.T @ (weights * likelihoods), advance(beliefs, transmat) * weights

    def update_slopes(self, beliefs: Array, model: Filter, labels: Array) -> UpdateSlopes:
        beliefs = beliefs * (labels >= 0)[..., None]
        return UpdateSlopes(
            labels,
            beliefs,
            model.columns.take(labels, axis=0, mode="clip"),
            beliefs @ model.transmat,
            None,
        )

    def log_likelihoods(self, steps: Steps, transmat: Array, slack: float) -> Logarithms:
        noise, prior = steps.noise, transmat.T @ steps.noise.lifted(steps.before)
        prior_sd = noise.absolute * np.linalg.norm(transmat, axis=0)[:, None]
        prior_sd = prior_sd + (noise.relative + slack) * prior
        return log_ratio(steps.after, prior, noise.sd(steps.after), prior_sd)

    def log_likelihood_slopes(self, steps: Steps, transmat: Array, slack: float) -> Array:
        before = steps.noise.lifted(steps.before)
        scaled = np.eye(len(transmat)) / np.maximum(before.T @ transmat, TINY)[:, None]
        return -np.einsum("pk,kjq->kjpq", before, scaled).reshape(*before.T.shape, -1)

    def factorize(self, matrices: Array) -> Filter:
        transmat = matrices.sum(axis=0)
        return Filter(transmat, matrices.sum(axis=1) / np.maximum(transmat.sum(axis=0), UNDERFLOW))


FILTERED = Filtered()
