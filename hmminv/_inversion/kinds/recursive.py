"""What filtered and predicted logs share: a row is the one before, times one matrix per symbol."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..model import Filter
from ..rows.log import Steps
from ..rows.noise import variance_bound
from .base import Deviations, Kind, View, pick
from .replay import RecursiveReplay, Replay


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

    def derivative(self, columns: Array, labels: Array) -> Array:
        return self.kind.derivative(self.source.T, Filter(self.transmat, columns), labels)


class RecursiveKind(Kind):
    """A kind whose rows can be replayed from the first one."""

    @abstractmethod
    def derivative(self, beliefs: Array, model: Filter, labels: Array) -> Array:
        """Return the slopes of ``update``, shape (n_steps, n_states, n_entries); 0 at label -1."""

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
