"""Smoothed beliefs: row k is the distribution of state k, given all the symbols of its sequence.

The joint distribution of states k and k + 1 is P, scaled on the left by the filtered belief and on
the right by the likelihood of the future. Its margins are rows k and k + 1, so Sinkhorn scaling
finds both. With them,

    after = normalize((filtered belief before @ P) * b * likelihood of the future).

Scales of the rows and of the columns of P can be traded for those of b. Only the end of a
sequence, which has no future, tells them apart.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import minimize

from ..._typing import Array
from ..filtering import forward, normalize, smooth
from ..model import TINY, Filter
from ..rows.log import Log, Steps, spread
from ..rows.noise import MAX_EXCESS, Noise
from ..statistics import MAX_DEVIATIONS
from .base import Ending, Kind, View
from .filtered import FILTERED
from .outer_slopes import OuterSlopes
from .replay import Replay
from .sinkhorn import Bridge
from .smoothed_replay import SmoothedReplay, backward_pass
from .smoothed_view import SmoothedView

# Rounds of EM that make the first guess at P.
EM_ROUNDS = 20
# The second guess sets out from moves this rare, and takes this share of the steps for faults.
RARE_MOVE, SURPRISING = 0.01, 0.15
# Ends of sequences that propose a scaling, and that are asked to confirm it.
PROPOSING_ENDS, CONFIRMING_ENDS = 3, 100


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
        return smooth(filtered, transmat, likelihoods)[0]

    def update(self, beliefs: Array, transmat: Array, likelihoods: Array) -> Array:
        return FILTERED.update(beliefs, transmat, likelihoods)

    def filtered(self, steps: Steps, transmat: Array, guess: Array | None = None) -> Array:
        return Bridge.solve(transmat, steps.before, steps.after, steps.noise, guess).left

    def filtered_slopes(self, steps: Steps, transmat: Array, filtered: Array) -> list[OuterSlopes]:
        # A change of P acts on a pair like the opposite change of its margins.
        bridge = Bridge(transmat, steps.before, steps.after, filtered)
        response = bridge.response - filtered.T[:, None] @ bridge.response
        response *= filtered.T[:, :, None]
        of_first, of_second = response / bridge.leaving.T[:, None], response @ bridge.forward
        return [
            OuterSlopes(-of_first, bridge.right.T, by_column=False),
            OuterSlopes(of_second / bridge.entering.T[:, None], filtered.T, by_column=True),
        ]

    def starts(self, steps: Steps, regression: Array) -> Iterator[Array]:
        """A model that matches its series is near the fixed point of EM, which needs no B.

        Faults look like transitions to EM, so a second guess leaves out the most surprising steps.
        """
        yield _fixed_point(steps, regression, 0.0)
        yield _fixed_point(steps, np.eye(len(regression)) + RARE_MOVE, SURPRISING)

    def hides_symbols(self, steps: Steps) -> bool:
        """Say whether some weighted sum of a row always equals another of the next row.

        Some states then pass all their mass on to others, and scaling P to a pair of rows leaves
        the weight of those states in the filtered belief open.
        """
        (n_states, n_steps), level = steps.after.shape, steps.noise.level
        bases = []
        for side in (steps.before.T, steps.after.T):
            left, values, right = np.linalg.svd(side - side.mean(axis=0), full_matrices=False)
            varied = values > MAX_DEVIATIONS * level * np.sqrt(n_steps)
            bases.append((left[:, varied], right[varied].T / values[varied]))
        (first, of_first), (second, of_second) = bases
        if n_steps < 4 * n_states or not (first.size and second.size):
            return False
        # The two sums that are most alike are the first canonical pair.
        left, _, right = np.linalg.svd(first.T @ second)
        miss = np.linalg.norm(first @ left[:, 0] - second @ right[0]) / np.sqrt(n_steps)
        weights = np.append(of_first @ left[:, 0], of_second @ right[0])
        return bool(miss <= MAX_EXCESS * level * np.linalg.norm(weights))

    def boundary(self, model: Filter, labels: Array, first: Array, last: Steps) -> Array:
        future = normalize(SmoothedView(self, last, model.transmat, None).future.T)
        at_first = backward_pass(model, labels, future).rows[:, -1]
        return np.hstack([normalize(first / np.maximum(at_first, TINY)), future])

    def replay(self, model: Filter, labels: Array, boundary: Array) -> Replay:
        return SmoothedReplay(model, labels, boundary)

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
        each_end = zip(proposing.likelihoods().T, proposing.relative_errors.T, strict=True)
        for likelihoods, errors in each_end:
            proposed = []
            for column in model.columns:
                scaled = _with_flat(model, _future(likelihoods, column, model))
                labels = label(self.view_of(log, rows, scaled.transmat), scaled.columns)
                proposed.append(Ending(scaled, rows[labels >= 0], labels[labels >= 0], errors))
            endings = max(endings, proposed, key=_most_rows)
        needed = max(_most_rows(endings), min(len(declared), 2), 1)
        return [ending for ending in endings if len(ending.rows) >= needed]

    def likeliest_scaling(self, model: Filter, counts: Array) -> Filter:
        """Weigh the symbols so that they have the frequencies seen, and scale P to match.

        Any positive weights give a model with the same rows, whose flat future is a Perron vector.
        """
        transmat, columns = np.maximum(model.transmat, np.sqrt(TINY)), normalize(model.columns)

        def perron(matrix: Array) -> tuple[float, Array]:
            # A failed fit may have overflowed, and still gets a scaling.
            values, vectors = np.linalg.eig(np.nan_to_num(matrix, posinf=1 / TINY))
            return values.real.max(), np.abs(vectors[:, values.real.argmax()].real) + TINY

        def loss(logs: Array) -> tuple[float, Array]:
            matrix = transmat * (np.exp(logs) @ columns)
            (root, right), left = perron(matrix), perron(matrix.T)[1]
            frequencies = normalize(np.exp(logs) * (columns @ (left @ transmat * right)))
            return np.log(root) - normalize(counts) @ logs, frequencies - normalize(counts)

        bounds = [(np.log(TINY) / 2, -np.log(TINY) / 2)] * len(counts)
        weights = np.exp(minimize(loss, np.log(normalize(counts)), jac=True, bounds=bounds).x)
        return _with_flat(model, perron(transmat * (weights @ columns))[1])


def _fixed_point(steps: Steps, transmat: Array, left_out: float) -> Array:
    """Run EM for P, without the share ``left_out`` of the steps that P explains worst."""
    # A guess needs no more than a few digits.
    noise, left, weights = steps.noise.at_least(Noise(relative=0.1)), None, steps.weights
    for _ in range(EM_ROUNDS):
        bridge = Bridge.solve(transmat, steps.before, steps.after, noise, left)
        if left_out:
            ratios = np.log(bridge.right.T[:, None] / bridge.leaving.T[:, :, None] + TINY)
            surprises = np.einsum("ik,kij,kij->k", bridge.first, bridge.forward, ratios)
            weights = steps.weights * (surprises <= np.nanquantile(surprises, 1 - left_out))
        counts = bridge.transmat * ((bridge.left * weights) @ bridge.right.T)
        transmat, left = normalize(counts), bridge.left
    return transmat


def _most_rows(endings: list[Ending]) -> int:
    return max((len(ending.rows) for ending in endings), default=0)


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
