"""How a model's predictions move with its entries, which are laid out as ``Filter.entries``."""

from functools import cached_property

import numpy as np

from ..._typing import Array
from ..model import TINY, Filter

# Up to this many entries in P and B, the normal matrix is formed and factorised.
MAX_DENSE = 1000


class Jacobian:
    """A ``matrix`` with one row per residual and one column per entry of the model.

    Each entry is measured in its own unit, which is 1 unless the Jacobian was rescaled.
    """

    units: Array | None = None
    # Slopes with a block per state that are close to these, where no matrix need be formed.
    blocks: "BlockJacobian | None" = None
    # Whether the matrix itself can be had, or only its square.
    is_formed = True
    # Times that a step is solved again around the entries that meet their bounds.
    max_passes = 4

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix

    def rescale(self, entries: Array) -> None:
        """Give tiny entries a unit of about their size, so that their slopes can be squared."""
        self.units = np.where(entries > 0, np.minimum(entries / TINY, 1), 1)
        self._apply(self.units)

    def _apply(self, units: Array) -> None:
        self.matrix = _bounded(self.matrix * units.ravel())

    def adjoint(self, residuals: Array) -> Array:
        """Return the gradient that ``residuals`` give."""
        return residuals.ravel() @ self.matrix

    def apply(self, step: Array) -> Array:
        """Return the change that ``step`` makes, in a shape that ``adjoint`` takes."""
        return self.matrix @ step

    def boundary_gain(self, residuals: Array) -> float:
        """Return what is to be gained from unknowns that were projected out."""
        return 0.0

    def scores(self, residuals: Array) -> Array:
        """Return each row's part of that gradient."""
        rows = residuals.reshape(-1, 1, residuals.shape[-1])
        return (rows @ self.matrix.reshape(len(rows), rows.shape[2], -1))[:, 0]

    @cached_property
    def square(self) -> Array:
        """The normal matrix."""
        return self.matrix.T @ self.matrix

    def gram(self) -> tuple[Array, Array]:
        """Return the normal matrix, and the squared length by which to scale each unknown."""
        return self.square, self.square.diagonal()


class BlockJacobian(Jacobian):
    """The Jacobian where entry j of a step depends on row j of the entries alone.

    Only the step's normalising constant, which moves it along ``normal``, couples the rows.
    Entry j of step k moves by ``of_transmat[j, k] * before[:, k]`` times the change of column j
    of P, and by ``of_column[j, k]`` times that of its own symbol's likelihood.
    If there are ``places``, only those entries of each row matter, and the blocks have no others.
    """

    places: Array | None = None

    def __init__(
        self,
        model: Filter,
        before: Array,
        members: Array,
        of_transmat: Array,
        of_column: Array,
        normal: Array,
    ) -> None:
        self.before, self.members, self.normal = before, members, normal
        self.of_transmat, self.of_column = of_transmat, of_column
        self.model, self.shape = model, (len(before), len(before) + len(members))

    @property
    def blocks(self) -> "BlockJacobian":  # type: ignore[override]
        """These very slopes."""
        return self

    def design(self, states: slice = slice(None)) -> Array:
        """Return the blocks of some states, shape (n_states, n_states + n_symbols, n_steps)."""
        of_transmat, of_column = self.of_transmat[states, None], self.of_column[states, None]
        design = np.empty((len(of_transmat), self.shape[1], self.before.shape[1]))
        np.multiply(of_transmat, self.before, out=design[:, : self.shape[0]])
        np.multiply(of_column, self.members, out=design[:, self.shape[0] :])
        return design if self.units is None else _bounded(design * self.units[states, :, None])

    def block(self, state: int) -> Array:
        """Return one state's block, with a row for each of its places."""
        if self.places is None:
            return self.design(slice(state, state + 1))[0]
        places, n_states = self.places[state], self.shape[0]
        of_transmat, block = places < n_states, np.empty((len(places), self.before.shape[1]))
        block[of_transmat] = self.of_transmat[state] * self.before[places[of_transmat]]
        block[~of_transmat] = self.of_column[state] * self.members[places[~of_transmat] - n_states]
        return block if self.units is None else _bounded(block * self.units[state, places, None])

    def at_places(self, entries: Array) -> Array:
        """Return the values that belong to the places, with a row for each state."""
        entries = entries.reshape(self.shape)
        return entries if self.places is None else np.take_along_axis(entries, self.places, 1)

    def from_places(self, values: Array) -> Array:
        """Undo ``at_places``, with zeros for the other entries."""
        if self.places is None:
            return values.ravel()
        entries = np.zeros(self.shape)
        np.put_along_axis(entries, self.places, values.reshape(self.places.shape), 1)
        return entries.ravel()

    def _apply(self, units: Array) -> None:
        """Leave that to ``design``, since no matrix is formed yet."""

    @cached_property
    def matrix(self) -> Array:  # type: ignore[override]
        """The whole Jacobian."""
        normal = self.normal.T
        projection = np.eye(self.shape[0]) - normal[:, :, None] * normal[:, None]
        matrix = projection[..., None] * self.design().transpose(2, 0, 1)[:, None]
        return matrix.reshape(normal.size, -1)

    def apply(self, step: Array) -> Array:
        step, n_states = step.reshape(self.shape), self.shape[0]
        step = step if self.units is None else step * self.units
        change = self.of_transmat * (step[:, :n_states] @ self.before)
        change += self.of_column * (step[:, n_states:] @ self.members)
        change -= self.normal * np.einsum("jk,jk->k", self.normal, change)
        return change.T

    def adjoint(self, residuals: Array) -> Array:
        residuals = residuals.T - self.normal * np.einsum("jk,kj->k", self.normal, residuals)
        if self.units is not None:
            return self.from_places(np.array([self.block(j) @ r for j, r in enumerate(residuals)]))
        of_transmat = (self.of_transmat * residuals) @ self.before.T
        of_columns = (self.of_column * residuals) @ self.members.T
        return np.concatenate([of_transmat, of_columns], axis=1).ravel()

    def gram_blocks(self) -> Array:
        """Return each state's block of the normal matrix, without the coupling."""
        width = self.shape[1] if self.places is None else self.places.shape[1]
        blocks = np.empty((self.shape[0], width, width))
        for state, square in enumerate(blocks):
            block = self.block(state)
            np.matmul(block, block.T, out=square)
        return blocks

    def gram(self) -> tuple[Array, Array]:
        design, (n_states, width) = self.design(), self.shape
        blocks = design @ design.transpose(0, 2, 1)
        design *= self.normal[:, None]
        coupling = design.reshape(n_states * width, -1)
        gram = coupling @ coupling.T
        gram *= -1
        each = np.arange(n_states)
        gram.reshape(n_states, width, n_states, width)[each, :, each] += blocks
        return gram, blocks.diagonal(axis1=1, axis2=2).ravel()


def _bounded(slopes: Array) -> Array:
    """Cap the slopes of entries that are zero, and so have no unit."""
    return np.clip(np.nan_to_num(slopes), -1e20 / TINY, 1e20 / TINY)
