"""What filtered and predicted logs share: a row is the one before, times one matrix per symbol."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from sklearn.utils import gen_batches

from ..._typing import Array
from ..model import TINY, Filter
from ..rows.log import CHUNK_ENTRIES, Steps
from ..rows.noise import variance_bound
from .base import Deviations, Kind, View, pick
from .chains import Chain
from .replay import Replay
from .update_slopes import UpdateSlopes

# A window has forgotten its first belief when this share of a change in it is left.
FORGOTTEN = 0.01


class Logarithms(NamedTuple):
    """Logarithms, and their standard deviations, both of the shape (n_steps, n_states)."""

    values: Array
    errors: Array


class RecursiveView(View):
    """Steps that start from the logged row before them."""

    kind: "RecursiveKind"

    def __init__(self, kind: "RecursiveKind", steps: Steps, transmat: Array) -> None:
        self.kind, self.steps, self.transmat = kind, steps, transmat
        exact = steps.noise.zeros_are_exact
        self._start(steps.before if exact else steps.noise.lifted(steps.before))

    def deviations(self, columns: Array, labels: Array | None = None) -> Deviations:
        noise = self.steps.noise
        # The relative error of the row before is carried over as it is.
        own = noise._replace(relative=np.sqrt(2) * noise.relative).sd(self.steps.after)
        if noise.zeros_are_exact:
            return lambda scale: own
        matrices = self.kind.matrices(Filter(self.transmat, columns))
        carried = pick(variance_bound(noise.absolute * matrices.swapaxes(1, 2)), labels)
        return lambda scale: np.sqrt(own**2 + scale**2 * carried)

    def derivative(self, columns: Array, labels: Array, weighing: Array) -> Array:
        slopes = self.kind.update_slopes(self.source.T, Filter(self.transmat, columns), labels)
        return slopes.written_out(weighing, len(columns))


class RecursiveKind(Kind):
    """A kind whose rows can be replayed from the first one."""

    @abstractmethod
    def update_slopes(self, beliefs: Array, model: Filter, labels: Array) -> UpdateSlopes:
        """Return the slopes of ``update`` in the model."""

    @abstractmethod
    def update_adjoint(self, weights: Array, transmat: Array, likelihoods: Array) -> Array:
        """Return the gradient of ``weights * update`` in the beliefs."""

    @abstractmethod
    def update_gradient(
        self, beliefs: Array, transmat: Array, likelihoods: Array, weights: Array
    ) -> tuple[Array, Array]:
        """Return that gradient in P, summed over the steps, and in each step's likelihoods."""

    @abstractmethod
    def log_likelihoods(self, steps: Steps, transmat: Array, slack: float) -> Logarithms:
        """Return each step's own, up to a constant, if P is off by the share ``slack``."""

    @abstractmethod
    def log_likelihood_slopes(self, steps: Steps, transmat: Array, slack: float) -> Array:
        """Return their slopes in the entries of P, shape (n_steps, n_states, n_states**2)."""

    @abstractmethod
    def factorize(self, matrices: Array) -> Filter:
        """Undo ``matrices``, each of which is known only up to scale."""

    def boundary(self, model: Filter, labels: Array, first: Array, last: Steps) -> Array:
        return first

    def replay(self, model: Filter, labels: Array, boundary: Array) -> Replay:
        return RecursiveReplay(self, model, labels, boundary)


class RecursiveReplay(Replay):
    """Each row is an update of the one before. Past a window's end, its last row is held."""

    def __init__(self, kind: RecursiveKind, model: Filter, labels: Array, first: Array) -> None:
        self.kind, self.model, self.labels, self.first = kind, model, labels, first
        (n_windows, length), n_states = labels.shape, first.shape[1]
        self.likelihoods = model.columns.T.take(labels.T, axis=1).T
        self.held = {int(step): labels[:, step] < 0 for step in np.flatnonzero(labels.min(0) < 0)}
        self.rows = rows = np.empty((n_windows, length + 1, n_states), order="F")
        self.totals, ones = np.empty((n_windows, length, 1), order="F"), np.ones((n_states, 1))
        self.first_total = first @ ones
        rows[:, 0] = first / self.first_total
        for step in range(length):
            joint = kind.update(rows[:, step], model.transmat, self.likelihoods[:, step])
            self._hold(joint, rows[:, step], step)
            self.totals[:, step] = total = joint @ ones
            np.divide(joint, total, out=rows[:, step + 1])

    def _hold(self, new: Array, old: Array, step: int) -> None:
        if step in self.held:
            np.copyto(new, old, where=self.held[step][:, None])

    def chains(self, windows: slice, weighing: Array) -> list[Chain]:
        rows, labels, totals = self.rows[windows], self.labels[windows], self.totals[windows]
        identity = np.eye(rows.shape[2])
        matrices = np.concatenate([self.kind.matrices(self.model), identity[None]]).swapaxes(1, 2)
        carry = np.empty(weighing.shape)
        carry[:, 0] = identity / self.first_total[windows, None]
        carry[:, 1:] = matrices[labels] / totals[..., None]
        # A change along the row itself shows nowhere, and would only pile up.
        carry -= rows[..., None] * carry.sum(axis=2, keepdims=True)
        updates = self.kind.update_slopes(rows[:, :-1] / totals, self.model, labels)
        return [Chain(carry, updates, weighing, self.model.n_symbols)]

    def apply(self, change: Filter) -> Array:
        sources, update = _flat(self.rows[:, :-1]), self.kind.update
        direct = update(sources, change.transmat, _flat(self.likelihoods))
        changed = change.columns.T.take(self.labels.T, axis=1).T
        direct += update(sources, self.model.transmat, _flat(changed))
        return self._carry(np.zeros(self.first.shape), direct.reshape(changed.shape, order="F"))

    def apply_boundary(self, shift: Array) -> Array:
        return self._carry(shift / self.first_total, None)

    def _carry(self, first: Array, direct: Array | None) -> Array:
        changes = np.empty_like(self.rows)
        changes[:, 0] = first
        for step in range(self.labels.shape[1]):
            new = self.kind.update(changes[:, step], self.model.transmat, self.likelihoods[:, step])
            if direct is not None:
                new += direct[:, step]
            self._hold(new, changes[:, step], step)
            np.divide(new, self.totals[:, step], out=changes[:, step + 1])
        return changes

    def adjoint(self, weights: Array) -> Filter:
        pulls, labels = self._carry_back(weights)[1], self.labels.ravel("F")
        for step, held in self.held.items():
            pulls[held, step] = 0
        transmat, n_symbols = self.model.transmat, self.model.n_symbols
        sources, likelihoods, pulls = map(_flat, (self.rows[:, :-1], self.likelihoods, pulls))
        labels, total = np.maximum(labels, 0), np.zeros(self.model.entries.shape)
        for some in gen_batches(len(labels), max(CHUNK_ENTRIES // len(transmat), len(transmat))):
            of_transmat, of_likelihoods = self.kind.update_gradient(
                sources[some], transmat, likelihoods[some], pulls[some]
            )
            sums = [np.bincount(labels[some], each, n_symbols) for each in of_likelihoods.T]
            total += Filter(of_transmat, np.transpose(sums)).entries
        return Filter.from_entries(total)

    def adjoint_boundary(self, weights: Array) -> Array:
        return self._carry_back(weights)[0] / self.first_total

    def _carry_back(self, weights: Array) -> tuple[Array, Array]:
        """Return the gradient in the first row, and in the result of each update."""
        pulls, pull = np.empty_like(self.likelihoods), weights[:, -1]
        for step in reversed(range(self.labels.shape[1])):
            own = np.divide(pull, self.totals[:, step], out=pulls[:, step])
            pull = self.kind.update_adjoint(own, self.model.transmat, self.likelihoods[:, step])
            self._hold(pull, own, step)
            pull += weights[:, step]
        return pull, pulls

    def head(self) -> Replay:
        length, nudge = 8, self.first * np.random.default_rng(0).random(self.first.shape)
        while length < self.labels.shape[1]:
            head = RecursiveReplay(self.kind, self.model, self.labels[:, :length], self.first)
            last = head.rows[:, -1]
            shares = head.apply_boundary(nudge)[:, -1] / np.where(last > TINY, last, np.nan)
            left = np.fmax.reduce(shares, axis=1) - np.fmin.reduce(shares, axis=1)
            if not (left[self.labels[:, length] >= 0] > FORGOTTEN).any():
                return head
            length *= 2
        return self


def _flat(values: Array) -> Array:
    """Lay all steps of all windows along one axis."""
    return values.reshape(-1, values.shape[2], order="F")


def log_ratio(upper: Array, lower: Array, upper_sd: Array, lower_sd: Array) -> Logarithms:
    """Divide two beliefs of the shape (n_states, n_steps).

    Below its own error an entry's logarithm goes on as a straight line, so that one which is
    clearly negative counts against the model.
    """
    sizes, lower = np.maximum(upper, upper_sd), np.maximum(lower, lower_sd)
    errors = np.hypot(upper_sd / np.maximum(np.abs(upper), upper_sd), lower_sd / lower)
    return Logarithms((np.log(sizes / lower) + upper / sizes - 1).T, errors.T)


def advance(beliefs: Array, transmat: Array) -> Array:
    """Return ``beliefs @ transmat``, laid out in memory as the beliefs are."""
    return np.matmul(beliefs, transmat, out=np.empty_like(beliefs, dtype=float))
