"""Smoothed beliefs: row k is the distribution of state k, given all the symbols of its sequence.

The joint distribution of states k and k + 1 is P, scaled on the left by the filtered belief and on
the right by the likelihood of the future. Its margins are rows k and k + 1, so Sinkhorn scaling
finds both. With them,

    after = normalize((filtered belief before @ P) * b * likelihood of the future).

Scales of the rows and of the columns of P can be traded for those of b. Only the end of a
sequence, which has no future, tells them apart.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from ..._filtering import forward, normalize
from ..._typing import Array
from ..model import TINY, Filter, indicators
from ..rows.log import Log, Steps, spread
from ..rows.noise import Noise, variance_bound
from .base import Ending, Kind, View
from .filtered import FILTERED, ConditionedView
from .predicted import PREDICTED
from .sinkhorn import Bridge

# Rounds of EM that make the first guess at P.
EM_ROUNDS = 20
# Ends of sequences that propose a scaling, and that are asked to confirm it.
PROPOSING_ENDS, CONFIRMING_ENDS = 3, 100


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
        future = np.where(self.has_future, self.bridge.leaving[:, self.onward], 1.0)
        self.future = future / future.max(axis=0)
        self._start(self.bridge.left[:, :n_steps])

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

    def deviations(self, columns: Array, labels: Array | None, scale: Array) -> Array:
        after, noise = self.steps.after, self.steps.noise
        if noise.zeros_are_exact:
            return noise.sd(after) * self.relative_errors / noise.relative
        # Next to an entry that noise has swamped, the prior is off by a factor, not by an amount.
        sizes = np.maximum(noise.lifted(after), scale * self.expected(columns, labels))
        return sizes * self.relative_errors

    def derivative(self, columns: Array, labels: Array) -> Array:
        # A change of P acts on a pair like the opposite change of its margins.
        first_in, second_in, first_out, second_out = self._responses
        (n_states, n_steps), bridge = self.prior.shape, self.bridge
        slopes = np.zeros((n_steps, n_states, n_states, n_states + len(columns)))
        expected = self.expected(columns, labels).T[:, :, None]
        for pairs, of_first, of_second in (
            (np.arange(n_steps), first_in, second_in),
            (self.onward, first_out * self.has_future[:, None, None], second_out),
        ):
            left, right, entering, leaving = (
                each[:, pairs].T[:, None]
                for each in (bridge.left, bridge.right, bridge.entering, bridge.leaving)
            )
            slopes[..., :n_states] += right[..., None] * (expected * of_first / leaving)[:, :, None]
            slopes[..., :n_states] += (expected * of_second / entering)[..., None] * left[:, None]
        each, members = np.arange(n_states), indicators(labels, len(columns)).T
        slopes[:, each, each, n_states:] = self.prior.T[:, :, None] * members[:, None]
        return slopes.reshape(n_steps, n_states, -1)


class Smoothed(Kind):
    """The forward-backward algorithm. Its backward pass is a predicted log of P transposed."""

    name = "smoothed"
    lookahead = 1

    def view(self, steps: Steps, transmat: Array, near: View | None = None) -> View:
        return SmoothedView(self, steps, transmat, near)

    def beliefs(self, startprob: Array, transmat: Array, likelihoods: Array) -> Array:
        filtered = forward(startprob, transmat, likelihoods)
        if not filtered.any(axis=1).all():
            return filtered
        # States that the past rules out could otherwise swamp the others in the backward pass.
        backward = (likelihoods * (filtered > 0))[::-1]
        future = PREDICTED.beliefs(np.ones(len(transmat)), transmat.T, backward)[::-1]
        return normalize(filtered * future)

    def update(self, beliefs: Array, transmat: Array, likelihoods: Array) -> Array:
        return FILTERED.update(beliefs, transmat, likelihoods)

    def starts(self, steps: Steps, regression: Array) -> list[Array]:
        """A model that matches its series is near the fixed point of EM, which needs no B."""
        transmat, left = regression, None
        # A guess needs no more than a few digits.
        noise = steps.noise.at_least(Noise(relative=0.1))
        for _ in range(EM_ROUNDS):
            bridge = Bridge.solve(transmat, steps.before, steps.after, noise, left)
            counts = bridge.transmat * ((bridge.left * steps.weights) @ bridge.right.T)
            transmat, left = normalize(counts), bridge.left
        return [transmat]

    def boundary(self, model: Filter, labels: Array, first: Array, last: Steps) -> Array:
        future = normalize(SmoothedView(self, last, model.transmat, None).future.T)
        at_first = PREDICTED.replay(_reversed(model), labels[:, ::-1], future)[:, -1]
        return np.hstack([normalize(first / np.maximum(at_first, TINY)), future])

    def replay(self, model: Filter, labels: Array, boundary: Array) -> Array:
        past, future = self._passes(model, labels, boundary)
        return normalize(past * future)

    def replay_derivative(self, model: Filter, labels: Array, boundary: Array) -> Array:
        past, future = self._passes(model, labels, boundary)
        (first, last), n_states = np.hsplit(boundary, 2), len(model.transmat)
        totals = (past * future).sum(axis=2, keepdims=True)
        of_past = FILTERED.replay_derivative(model, labels, first) * (future / totals)[..., None]
        of_future = PREDICTED.replay_derivative(_reversed(model), labels[:, ::-1], last)[:, ::-1]
        of_future *= (past / totals)[..., None]
        n_entries, shape = model.entries.size, (*of_past.shape[:3], n_states, -1)
        slopes = np.concatenate([of_past, of_future[..., n_entries:]], axis=3)
        total, part = (each[..., :n_entries].reshape(shape) for each in (slopes, of_future))
        total[..., :n_states] += part[..., :n_states].swapaxes(3, 4)
        total[..., n_states:] += part[..., n_states:]
        return slopes

    def _passes(self, model: Filter, labels: Array, boundary: Array) -> tuple[Array, Array]:
        first, last = np.hsplit(boundary, 2)
        future = PREDICTED.replay(_reversed(model), labels[:, ::-1], last)[:, ::-1]
        return FILTERED.replay(model, labels, first), future

    def endings(
        self, model: Filter, log: Log, label: Callable[[View, Array], Array]
    ) -> list[Ending]:
        """Take each symbol for the last one, and keep the scalings that explain the most ends.

        If the sequences do not agree, they were cut, and there is none.
        """
        last = np.flatnonzero(log.linked & ~log.continued)
        declared = np.intersect1d(last, log.ends)
        rows = np.union1d(spread(declared, CONFIRMING_ENDS), spread(last, CONFIRMING_ENDS))
        endings: list[Ending] = []
        proposing = self.view_of(log, spread(declared, PROPOSING_ENDS), model.transmat)
        assert isinstance(proposing, SmoothedView)
        errors = proposing.relative_errors.max(axis=0)
        for likelihoods, error in zip(proposing.likelihoods().T, errors, strict=True):
            proposed = []
            for column in model.columns:
                scaled = _with_flat(model, _future(likelihoods, column, model))
                labels = label(self.view_of(log, rows, scaled.transmat), scaled.columns)
                proposed.append(Ending(scaled, rows[labels >= 0], labels[labels >= 0], error))
            endings = max(endings, proposed, key=_most_rows)
        needed = max(_most_rows(endings), min(len(declared), 2), 1)
        return [ending for ending in endings if len(ending.rows) >= needed]

    def likeliest_scaling(self, model: Filter, counts: Array) -> Filter:
        """Weigh the symbols so that they have the frequencies seen, and scale P to match.

        Any positive weights give a model with the same rows, whose flat future is a Perron vector.
        """
        transmat, columns = np.maximum(model.transmat, np.sqrt(TINY)), normalize(model.columns)

        def perron(matrix: Array) -> tuple[float, Array]:
            values, vectors = np.linalg.eig(matrix)
            return values.real.max(), np.abs(vectors[:, values.real.argmax()].real) + TINY

        def loss(logs: Array) -> tuple[float, Array]:
            matrix = transmat * (np.exp(logs) @ columns)
            (root, right), left = perron(matrix), perron(matrix.T)[1]
            frequencies = normalize(np.exp(logs) * (columns @ (left @ transmat * right)))
            return np.log(root) - normalize(counts) @ logs, frequencies - normalize(counts)

        bounds = [(np.log(TINY) / 2, -np.log(TINY) / 2)] * len(counts)
        weights = np.exp(minimize(loss, np.log(normalize(counts)), jac=True, bounds=bounds).x)
        return _with_flat(model, perron(transmat * (weights @ columns))[1])


def _most_rows(endings: list[Ending]) -> int:
    return max((len(ending.rows) for ending in endings), default=0)


def _reversed(model: Filter) -> Filter:
    return Filter(model.transmat.T, model.columns)


def _future(likelihoods: Array, column: Array, model: Filter) -> Array:
    """Return what is left of a last step's likelihoods, if it saw the symbol of ``column``."""
    shown = (likelihoods > 0) & (column > 0)
    future = np.where(shown, likelihoods, 1) / np.where(shown, column, 1)
    return np.where(shown, future, future[shown].mean() if shown.any() else 1)


def _with_flat(model: Filter, future: Array) -> Filter:
    """Rescale P so that ``future`` becomes flat. What is left are the scales of a filtered log."""
    future = np.maximum(future / future.max(), np.sqrt(TINY))
    return Filter(model.transmat * future / future[:, None], model.columns)


SMOOTHED = Smoothed()
