"""The rows that a model would log for given labels, and how they move with the model.

Many short windows are replayed side by side. Arrays are in Fortran order, so that one step of all
windows is contiguous.
"""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np
from sklearn.utils import gen_batches

from ..._typing import Array
from ..model import TINY, Filter
from ..rows.log import CHUNK_ENTRIES

if TYPE_CHECKING:
    from .recursive import RecursiveKind

# A window has forgotten its first belief when this share of a change in it is left.
FORGOTTEN = 0.01


class Replay(ABC):
    """The ``rows`` have the shape (n_windows, length + 1, n_states).

    Their changes have that shape too, and are those before the rows are normalised. The adjoints
    take one weight per entry of the rows.
    """

    rows: Array

    @abstractmethod
    def derivative(self) -> Array:
        """Return all slopes on a new last axis: in the model's entries, then in the boundary."""

    @abstractmethod
    def apply(self, change: Filter) -> Array:
        """Return the effect of a change of the model."""

    @abstractmethod
    def adjoint(self, weights: Array) -> Filter:
        """Return the gradient in the model."""

    @abstractmethod
    def apply_boundary(self, shift: Array) -> Array:
        """Return the effect of a change of the boundary."""

    @abstractmethod
    def adjoint_boundary(self, weights: Array) -> Array:
        """Return the gradient in the boundary."""

    def head(self) -> "Replay":
        """Return the replay of the first rows, beyond which the boundary has no effect."""
        return self


class RecursiveReplay(Replay):
    """Each row is an update of the one before. Past a window's end, its last row is held."""

    def __init__(self, kind: "RecursiveKind", model: Filter, labels: Array, first: Array) -> None:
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

    def derivative(self) -> Array:
        (n_windows, length), n_states = self.labels.shape, self.first.shape[1]
        slopes = np.zeros((n_windows, length + 1, n_states, self.model.entries.size + n_states))
        slopes[:, 0, :, -n_states:] = np.eye(n_states) / self.first_total[:, None]
        sources = (self.rows[:, :-1] / self.totals).reshape(-1, n_states)
        direct = self.kind.derivative(sources, self.model, self.labels.ravel())
        slopes[:, 1:, :, :-n_states] = direct.reshape(n_windows, length, n_states, -1)
        matrices = np.concatenate([self.kind.matrices(self.model), np.eye(n_states)[None]])
        carry = matrices.swapaxes(1, 2)[self.labels] / self.totals[..., None]
        for step in range(length):
            slopes[:, step + 1] += carry[:, step] @ slopes[:, step]
        return slopes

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
