"""The slopes of a replay in the model, with each window's boundary projected out.

A short log has its Jacobian formed. Otherwise it is applied by passes over all rows, and only the
curvature is approximate: it comes from a sample of the windows, or for many states from the blocks
of the one-step fit.
"""

from abc import ABC, abstractmethod

import numpy as np

from ..._core.kinds.replay import Replay
from ..._core.least_squares.jacobians import BlockJacobian, Jacobian
from ..._core.least_squares.normal_equations import MIN_DAMPING
from ..._core.model import Filter
from ..._typing import Array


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
        (n_windows, _, n_states), slopes = replay.rows.shape, replay.derivative()
        # Normalising removes from any change its sum, in proportion to the belief.
        weighing = weights[..., None] * (np.eye(n_states) - replay.rows[..., None])
        slopes = (np.ascontiguousarray(weighing) @ slopes).reshape(n_windows, -1, slopes.shape[3])
        of_model, of_boundary = np.split(slopes, [-prior.shape[1]], axis=2)
        of_boundary = np.ascontiguousarray(of_boundary)
        self.transposed = transposed = of_boundary.swapaxes(1, 2)
        self.lift = _inverse(transposed @ of_boundary, prior) @ transposed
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
        self.replay, self.head, self.weights = replay, replay.head(), weights
        self.near = np.s_[:, : self.head.rows.shape[1]]
        columns = [self._pull(self._push(unit)) for unit in np.eye(prior.shape[1])]
        self.inverse = _inverse(np.stack(columns, axis=2), prior)

    def apply(self, step: Array) -> Array:
        """Return the change that ``step`` makes."""
        return self._project(self._change(self.replay, step))

    def adjoint(self, residuals: Array) -> Array:
        weights = self._unweigh(self._project(residuals.copy("K")))
        return self.replay.adjoint(weights).entries.ravel()

    def boundary_step(self, residuals: Array, step: Array) -> Array:
        return self._lift(residuals[self.near] - self._change(self.head, step))

    def boundary_gain(self, residuals: Array) -> float:
        gradient = self._pull(residuals[self.near])
        return float(np.einsum("wa,wab,wb->", gradient, self.inverse, gradient))

    def _change(self, replay: Replay, step: Array) -> Array:
        change = Filter.from_entries(step.reshape(replay.rows.shape[2], -1))
        return self._weigh(replay.apply(change))

    def _project(self, residuals: Array) -> Array:
        residuals[self.near] -= self._push(self._lift(residuals[self.near]))
        return residuals

    def _lift(self, residuals: Array) -> Array:
        return np.einsum("wab,wb->wa", self.inverse, self._pull(residuals))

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
        self,
        replay: Replay,
        weights: Array,
        prior: Array,
        sample: Formed,
        which: Array,
        *,
        is_rough: bool,
    ) -> None:
        super().__init__(replay, weights, prior)
        self.matrix, self.which, self.is_rough = sample.matrix, which, is_rough

    def scores(self, residuals: Array) -> Array:
        return super().scores(residuals[self.which])


class Preconditioned(ByPasses):
    """The ``blocks`` of the same steps, taken one by one, precondition conjugate gradients."""

    def __init__(self, replay: Replay, weights: Array, prior: Array, blocks: BlockJacobian) -> None:
        super().__init__(replay, weights, prior)
        self.blocks = blocks


def _inverse(gram: Array, prior: Array) -> Array:
    """Invert each window's normal matrix. It is singular, since a boundary's scale is idle."""
    is_free = np.isfinite(prior)
    gram = np.nan_to_num(gram) * (is_free[:, :, None] & is_free[:, None])
    gram += np.where(is_free, prior, 1)[:, None] * np.eye(gram.shape[1])
    sizes = np.sqrt(np.abs(np.einsum("wbb->wb", gram)))
    sizes = sizes[:, :, None] * sizes[:, None]
    inverse = np.linalg.pinv(gram / sizes, 10 * MIN_DAMPING, hermitian=True) / sizes
    return inverse * is_free[:, None]
