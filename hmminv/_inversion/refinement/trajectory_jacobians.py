"""The slopes of a replay in the model, with each window's boundary projected out.

A short log has its Jacobian formed. Otherwise it is applied by passes over all rows, and only the
curvature is approximate: it comes from a sample of the windows, or for many states from the blocks
of the one-step fit.
"""

from abc import ABC, abstractmethod
from functools import cached_property, reduce
from itertools import combinations

import numpy as np
from scipy.linalg.blas import dgemm
from sklearn.utils import gen_batches

from ..._core.kinds.chains import Chain
from ..._core.kinds.replay import Replay
from ..._core.least_squares.jacobians import BlockJacobian, Jacobian
from ..._core.least_squares.normal_equations import MIN_DAMPING
from ..._core.model import Filter
from ..._typing import Array

# Windows are swept side by side for as long as their slopes at one place stay in cache.
SWEPT_SLOPES = 50_000


class TrajectoryJacobian(Jacobian, ABC):
    """A Jacobian in which the boundaries follow the model."""

    @abstractmethod
    def boundary_step(self, residuals: Array, step: Array) -> Array:
        """Return the best change of the boundaries, if the model takes ``step``."""


class Formed(TrajectoryJacobian):
    """``weights`` turn the rows into residuals.

    ``prior`` is the precision with which each entry of the boundaries is held; infinite if it is
    known. Without it, an entry that the rows hardly show would be moved without bound.
    """

    def __init__(self, replay: Replay, weights: Array, prior: Array) -> None:
        chains = _chains(replay, weights, slice(None))
        of_model = reduce(np.add, (chain.of_model() for chain in chains))
        of_model = of_model.reshape(len(prior), -1, of_model.shape[3])
        of_boundary = _of_boundary(chains).reshape(len(prior), -1, prior.shape[1])
        self.transposed = transposed = of_boundary.swapaxes(1, 2)
        root = _inverse_root(transposed @ of_boundary, prior)
        self.lift = root @ (root.swapaxes(1, 2) @ transposed)
        self.drag = self.lift @ of_model
        matrix = of_boundary @ self.drag
        super().__init__(np.subtract(of_model, matrix, out=matrix).reshape(-1, matrix.shape[2]))

    def boundary_step(self, residuals: Array, step: Array) -> Array:
        return (self.lift @ residuals.reshape(len(self.lift), -1, 1))[..., 0] - self.drag @ step

    def boundary_gain(self, residuals: Array) -> float:
        residuals = residuals.reshape(len(self.lift), -1, 1)
        return float(np.vdot(self.transposed @ residuals, self.lift @ residuals))


class ByPasses(TrajectoryJacobian):
    """The Jacobian as a pass forward and a pass backward. The arguments are those of ``Formed``."""

    def __init__(self, replay: Replay, weights: Array, prior: Array) -> None:
        self.replay, self.head, self.weights, self.prior = replay, replay.head(), weights, prior
        self.near = np.s_[:, : self.head.rows.shape[1]]

    @cached_property
    def root(self) -> Array:
        """That of the inverse of each window's normal matrix in its boundary."""
        columns = [self._pull(self._push(unit)) for unit in np.eye(self.prior.shape[1])]
        return _inverse_root(np.stack(columns, axis=2), self.prior)

    def apply(self, step: Array) -> Array:
        """Return the change that ``step`` makes."""
        return self._project(self._change(self.replay, step))

    def adjoint(self, residuals: Array) -> Array:
        weights = self._unweigh(self._project(residuals.copy("K")))
        return self.replay.adjoint(weights).entries.ravel()

    def boundary_step(self, residuals: Array, step: Array) -> Array:
        return self._lift(residuals[self.near] - self._change(self.head, step))

    def boundary_gain(self, residuals: Array) -> float:
        return float((self._white(residuals[self.near]) ** 2).sum())

    def _change(self, replay: Replay, step: Array) -> Array:
        change = Filter.from_entries(step.reshape(replay.rows.shape[2], -1))
        return self._weigh(replay.apply(change))

    def _project(self, residuals: Array) -> Array:
        residuals[self.near] -= self._push(self._lift(residuals[self.near]))
        return residuals

    def _lift(self, residuals: Array) -> Array:
        return np.einsum("wab,wb->wa", self.root, self._white(residuals))

    def _white(self, residuals: Array) -> Array:
        return np.einsum("wab,wa->wb", self.root, self._pull(residuals))

    def _push(self, shift: Array) -> Array:
        return self._weigh(self.head.apply_boundary(shift))

    def _pull(self, residuals: Array) -> Array:
        return self.head.adjoint_boundary(self._unweigh(residuals.copy("K")))

    def _weigh(self, changes: Array) -> Array:
        """Turn changes of the first rows, before normalising, into those of residuals, in place."""
        first = np.s_[:, : changes.shape[1]]
        changes -= self.replay.rows[first] * changes.sum(axis=2, keepdims=True)
        changes *= self.weights[first]
        return changes

    def _unweigh(self, residuals: Array) -> Array:
        """Apply the adjoint of ``_weigh``, in place."""
        first = np.s_[:, : residuals.shape[1]]
        residuals *= self.weights[first]
        residuals -= np.einsum("wtj,wtj->wt", residuals, self.replay.rows[first])[..., None]
        return residuals


class Sampled(ByPasses):
    """The ``matrix`` is that of the windows ``which``, weighted so as to stand for all."""

    def __init__(
        self, replay: Replay, weights: Array, prior: Array, sample: Formed, which: Array
    ) -> None:
        super().__init__(replay, weights, prior)
        self.matrix, self.which = sample.matrix, which

    def scores(self, residuals: Array) -> Array:
        return super().scores(residuals[self.which])


class Swept(ByPasses):
    """The normal matrix is summed along the windows, or along a ``sample`` that stands for them.

    The sample is given by the first three arguments over again.
    """

    is_formed = False
    # A further pass costs far less than new slopes, and a sparse P has many entries to settle.
    max_passes = 12

    def __init__(
        self,
        replay: Replay,
        weights: Array,
        prior: Array,
        sample: tuple[Replay, Array, Array] | None = None,
    ) -> None:
        super().__init__(replay, weights, prior)
        self.square, root = _swept(*(sample or (replay, weights, prior)))
        if sample is None:
            self.head, self.near, self.root = replay, np.s_[:, :], root


def _swept(replay: Replay, weights: Array, prior: Array) -> tuple[Array, Array]:
    """Return the normal matrix of the model, and the inverse root of each boundary's."""
    n_windows, _, n_states = replay.rows.shape
    n_entries = replay.model.entries.size
    half, roots = np.zeros((n_entries, n_entries)), []
    for windows in gen_batches(n_windows, max(SWEPT_SLOPES // (n_states * n_entries), 1)):
        chains = _chains(replay, weights, windows)
        of_boundary = _of_boundary(chains)
        shared = np.zeros((len(of_boundary), n_entries, prior.shape[1]))
        for chain in chains:
            chain.add_half_square(half)
            chain.add_gradients(of_boundary, shared)
        for first, second in combinations(chains, 2):
            first.add_product(second, half)
        of_boundary = of_boundary.reshape(len(shared), -1, prior.shape[1])
        roots.append(_inverse_root(of_boundary.swapaxes(1, 2) @ of_boundary, prior[windows]))
        absorbed = np.hstack(list(shared @ roots[-1]))
        dgemm(-1 / 2, absorbed.T, absorbed.T, 1, half.T, trans_a=True, overwrite_c=True)
    return half + half.T, np.concatenate(roots)


def _chains(replay: Replay, weights: Array, windows: slice) -> list[Chain]:
    rows = replay.rows[windows]
    # Normalising removes from any change its sum, in proportion to the belief.
    weighing = weights[windows, ..., None] * (np.eye(rows.shape[2]) - rows[..., None])
    return replay.chains(windows, np.ascontiguousarray(weighing))


def _of_boundary(chains: list[Chain]) -> Array:
    return np.concatenate([chain.of_boundary() for chain in chains], axis=3)


class Preconditioned(ByPasses):
    """The ``blocks`` of the same steps, taken one by one, precondition conjugate gradients."""

    def __init__(self, replay: Replay, weights: Array, prior: Array, blocks: BlockJacobian) -> None:
        super().__init__(replay, weights, prior)
        self.blocks = blocks


def _inverse_root(gram: Array, prior: Array) -> Array:
    """Return R, such that R R' inverts each window's normal matrix.

    That is all but singular, since a boundary's scale is idle. So the inverse itself would have
    few digits left for the directions that matter.
    """
    is_free = np.isfinite(prior)
    gram = np.nan_to_num(gram) * (is_free[:, :, None] & is_free[:, None])
    gram += np.where(is_free, prior, 1)[:, None] * np.eye(gram.shape[1])
    sizes = np.sqrt(np.abs(np.einsum("wbb->wb", gram)))[:, :, None]
    values, vectors = np.linalg.eigh(gram / sizes / sizes.swapaxes(1, 2))
    values[values < 10 * MIN_DAMPING * values[:, -1:]] = np.inf
    return vectors / np.sqrt(values)[:, None] / sizes * is_free[:, :, None]
