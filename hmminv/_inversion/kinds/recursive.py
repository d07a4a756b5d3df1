"""What filtered and predicted logs share: a row is the one before, times one matrix per symbol."""

from abc import abstractmethod

import numpy as np

from ..._typing import Array
from ..model import Filter
from ..rows.log import Steps
from ..rows.noise import variance_bound
from .base import Kind, View, pick


class RecursiveView(View):
    """Steps that start from the logged row before them."""

    kind: "RecursiveKind"

    def __init__(self, kind: "RecursiveKind", steps: Steps, transmat: Array) -> None:
        self.kind, self.steps, self.transmat = kind, steps, transmat
        exact = steps.noise.zeros_are_exact
        self._start(steps.before if exact else steps.noise.lifted(steps.before))

    def deviations(self, columns: Array, labels: Array | None, scale: Array) -> Array:
        noise = self.steps.noise
        # The relative error of the row before is carried over as it is.
        own = noise._replace(relative=np.sqrt(2) * noise.relative).sd(self.steps.after)
        if noise.zeros_are_exact:
            return own
        matrices = self.kind.matrices(Filter(self.transmat, columns))
        carried = pick(variance_bound(noise.absolute * matrices.swapaxes(1, 2)), labels)
        return np.sqrt(own**2 + scale**2 * carried)

    def derivative(self, columns: Array, labels: Array) -> Array:
        return self.kind.derivative(self.source.T, Filter(self.transmat, columns), labels)


class RecursiveKind(Kind):
    """A kind whose rows can be replayed from the first one."""

    @abstractmethod
    def derivative(self, beliefs: Array, model: Filter, labels: Array) -> Array:
        """Return the slopes of ``update``, shape (n_steps, n_states, n_entries); 0 at label -1."""

    @abstractmethod
    def factorize(self, matrices: Array) -> Filter:
        """Undo ``matrices``, each of which is known only up to scale."""

    def boundary(self, model: Filter, labels: Array, first: Array, last: Steps) -> Array:
        return first

    def replay(self, model: Filter, labels: Array, boundary: Array) -> Array:
        return self._run(model, labels, boundary)[0]

    def replay_derivative(self, model: Filter, labels: Array, boundary: Array) -> Array:
        beliefs, matrices, totals = self._run(model, labels, boundary)
        (n_windows, length), n_states = labels.shape, boundary.shape[1]
        slopes = np.zeros((n_windows, length + 1, n_states, model.entries.size + n_states))
        slopes[:, 0, :, -n_states:] = np.eye(n_states) / boundary.sum(axis=1)[:, None, None]
        sources = (beliefs[:, :-1] / totals).reshape(-1, n_states)
        direct = self.derivative(sources, model, labels.ravel())
        slopes[:, 1:, :, :-n_states] = direct.reshape(n_windows, length, n_states, -1)
        carry = matrices.swapaxes(2, 3) / totals[..., None]
        for step in range(length):
            slopes[:, step + 1] += carry[:, step] @ slopes[:, step]
        return slopes

    def _run(self, model: Filter, labels: Array, first: Array) -> tuple[Array, Array, Array]:
        """Return the beliefs, and each step's matrix and normalising constant."""
        (n_windows, length), n_states = labels.shape, first.shape[1]
        matrices = np.concatenate([self.matrices(model), np.eye(n_states)[None]])[labels]
        beliefs = np.empty((n_windows, length + 1, n_states))
        totals, ones = np.empty((n_windows, length, 1)), np.ones((n_states, 1))
        beliefs[:, 0] = first / (first @ ones)
        for step in range(length):
            joint = (beliefs[:, step, None] @ matrices[:, step])[:, 0]
            totals[:, step] = total = joint @ ones
            np.divide(joint, total, out=beliefs[:, step + 1])
        return beliefs, matrices, totals
