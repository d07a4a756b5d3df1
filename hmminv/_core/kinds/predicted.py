"""Predicted beliefs: row k is the distribution of state k, given the symbols before k.

    after = normalize((before * b) @ P)

A scale of row i of P can be traded for one of entry i of every b, so P is simply normalised.
Nothing that involves symbols inverts P outright, and so it may be singular.
"""

import numpy as np

from ..._typing import Array
from ..filtering import forward, normalize
from ..least_squares.normal_equations import MIN_DAMPING
from ..model import TINY, Filter
from ..rows.log import Steps
from ..rows.noise import UNDERFLOW
from ..statistics import SIGNIFICANT, median
from .base import View, pick
from .filtered import FILTERED
from .outer_slopes import OuterSlopes
from .recursive import Logarithms, RecursiveKind, RecursiveView, advance, log_ratio
from .update_slopes import UpdateSlopes

# A negative belief may take this share from a predicted one. More would make a smoother diverge.
MAX_DEFICIT = 0.1


class PredictedView(RecursiveView):
    """Steps of a predicted log."""

    def _start(self, source: Array) -> None:
        self.source = self.prior = self.prediction = source

    def likelihoods(self, slack: float = 0.0) -> Array:
        """Solve each step's linear equations, which P may leave ill-conditioned.

        Where they say little, the solution stays at what a filtered log would show: the ratio of
        the row to its prediction, which is the likelihoods mixed by P.
        """
        after, noise = self.steps.after, self.steps.noise
        flat = 1 / np.maximum(self.transmat.sum(axis=1), TINY)[:, None]
        mixed = noise.lifted(after) / (self.transmat.T @ (self.source * flat) + TINY)
        if slack >= 1:
            return mixed * flat
        sd = noise._replace(relative=noise.relative + slack).sd(after).T[:, :, None] + TINY
        design = self.transmat.T * (self.source * flat).T[:, None] / sd
        gram = design.swapaxes(1, 2) @ design
        ridge = 1 + MIN_DAMPING * np.einsum("kjj->kj", gram)
        gram += ridge[:, None] * np.eye(len(after))
        # The equations of tiny entries dwarf the others, and unscaled would swamp their pivots.
        sizes = np.sqrt(np.einsum("kjj->kj", gram))
        sizes = sizes[:, None] * sizes[:, :, None]
        inverse = np.linalg.inv(gram / sizes) / sizes
        solution, target = mixed.T[:, :, None], after.T[:, :, None] / sd
        # The normal matrix loses digits, which a second pass wins back.
        for _ in range(1 if slack else 2):
            solution = solution + inverse @ (design.swapaxes(1, 2) @ (target - design @ solution))
        return np.maximum(solution[:, :, 0].T, slack * mixed) * flat

    def expected(self, columns: Array, labels: Array | None = None) -> Array:
        return self.transmat.T @ (pick(columns, labels) * self.source)


class Predicted(RecursiveKind):
    """Condition, then predict."""

    name = "predicted"
    lag = 1
    is_entrywise = False

    def view(self, steps: Steps, transmat: Array, near: View | None = None) -> View:
        return PredictedView(self, steps, transmat)

    def beliefs(self, startprob: Array, transmat: Array, likelihoods: Array) -> Array:
        filtered = forward(startprob, transmat, likelihoods)
        return (
            np.vstack([startprob, filtered @ transmat])[:-1]
            * filtered.sum(axis=1, keepdims=True).round()
        )

    def update(self, beliefs: Array, transmat: Array, likelihoods: Array) -> Array:
        return advance(beliefs * likelihoods, transmat)

    def filtered(self, steps: Steps, transmat: Array, guess: Array | None = None) -> Array:
        """Undo the prediction. Under a P that is a little off, an entry can come out negative.

        It is left so, since a kink at the true P would spoil the standard errors.
        """
        filtered = np.linalg.pinv(transmat).T @ steps.after
        reach = np.array([(steps.after / row[:, None]).min(axis=0) for row in transmat])
        return np.maximum(filtered, -MAX_DEFICIT * reach)

    def filtered_slopes(self, steps: Steps, transmat: Array, filtered: Array) -> list[OuterSlopes]:
        inverse = np.linalg.pinv(transmat)
        unbounded = inverse.T @ steps.after
        moving = np.isclose(filtered, unbounded, atol=0)
        return [OuterSlopes(-inverse.T * moving.T[:, :, None], unbounded.T, by_column=True)]

    def update_adjoint(self, weights: Array, transmat: Array, likelihoods: Array) -> Array:
        return advance(weights, transmat.T) * likelihoods

    def update_gradient(
        self, beliefs: Array, transmat: Array, likelihoods: Array, weights: Array
    ) -> tuple[Array, Array]:
        return (beliefs * likelihoods).T @ weights, advance(weights, transmat.T) * beliefs

    def update_slopes(self, beliefs: Array, model: Filter, labels: Array) -> UpdateSlopes:
        beliefs = beliefs * (labels >= 0)[..., None]
        sources = beliefs * model.columns.take(labels, axis=0, mode="clip")
        return UpdateSlopes(labels, sources, np.ones(beliefs.shape), beliefs, model.transmat)

    def log_likelihoods(self, steps: Steps, transmat: Array, slack: float) -> Logarithms:
        filtered, sd = _unpredicted(steps, transmat, slack)
        return log_ratio(filtered, steps.before, sd, steps.noise.sd(steps.before))

    def log_likelihood_slopes(self, steps: Steps, transmat: Array, slack: float) -> Array:
        filtered, sd = _unpredicted(steps, transmat, slack)
        sizes = np.maximum(filtered, sd).T[:, :, None]
        return self.filtered_slopes(steps, transmat, filtered)[0].written_out() / sizes

    def factorize(self, matrices: Array) -> Filter:
        transposed, columns = FILTERED.factorize(matrices.swapaxes(1, 2))
        return Filter(transposed.T, columns)

    def starts(self, steps: Steps, regression: Array) -> list[Array]:
        """The rows lie in the hull of P's rows, so those nearest the corners are close to them."""
        corners = steps.after[:, steps.after.argmax(axis=1)].T
        return [regression, normalize(np.maximum(corners, steps.noise.level))]

    def start_from_labels(self, steps: Steps, labels: Array, guess: Array) -> Array:
        """Solve ``after * (before @ b) = before @ diag(b) P`` for each group, where it is linear.

        The rows show a row of P only through its direction from the others, and a descent that
        sets out on the wrong side stays there.
        """
        n_states = len(guess)
        total = guess.copy()
        for group in np.flatnonzero(np.bincount(labels[labels >= 0]) >= 2 * n_states):
            before, after = steps.before.T[labels == group], steps.after.T[labels == group]
            # One bad row would swamp the faint curvature that tells b.
            errors = np.linalg.norm(
                after - before @ np.linalg.lstsq(before, after, rcond=None)[0], axis=1
            )
            sound = errors <= SIGNIFICANT * median(errors)
            before, after = before[sound], after[sound]
            inverse = np.linalg.pinv(before)
            products = (after[:, :, None] * before[:, None]).reshape(len(before), -1)
            misses = (products - before @ (inverse @ products)).reshape(-1, n_states)
            # The least miss among the b of one mean, which noise draws towards a flat one.
            gram, mean = misses.T @ misses, before.mean(axis=0)
            gram += (MIN_DAMPING * np.trace(gram) + TINY) * np.eye(n_states)
            totals = before @ np.linalg.solve(gram, mean)
            total += len(before) * inverse @ (after * (totals / totals.mean())[:, None])
        return normalize(np.maximum(total, guess))

    def fix_transmat(self, model: Filter) -> Filter | None:
        sums = np.maximum(model.transmat.sum(axis=1), UNDERFLOW)
        return Filter(model.transmat / sums[:, None], model.columns * sums)


def _unpredicted(steps: Steps, transmat: Array, slack: float) -> tuple[Array, Array]:
    """Return the beliefs from which the rows were predicted, and their standard deviations."""
    inverse, noise = np.linalg.pinv(transmat).T, steps.noise
    sd = noise._replace(relative=noise.relative + slack).sd(steps.after)
    # While P is still off, a negative belief is to be expected, and says nothing.
    filtered = np.maximum(inverse @ steps.after, 0 if slack else -np.inf)
    return filtered, np.sqrt(inverse**2 @ sd**2) + TINY


PREDICTED = Predicted()
