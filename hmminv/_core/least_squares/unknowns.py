"""Which entries of a model a fit may move."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..model import Filter


class Unknowns(NamedTuple):
    """Indices into the flattened ``Filter.entries``.

    If there are ``pivots``, that many of the first moving entries each take their change from
    that entry of their own row of P or B, which keeps the row's sum.
    """

    n_entries: int
    moving: Array
    pivots: Array | None

    @classmethod
    def of(
        cls,
        model: Filter,
        *,
        transmat_is_known: bool,
        stochastic: bool,
        pattern: Array | None = None,
    ) -> "Unknowns":
        """Free every entry that is not known, or if ``stochastic`` all but each row's largest.

        Outside a ``pattern``, P is known to be zero.
        """
        n_symbols, n_states = model.columns.shape
        index = np.arange(n_states * (n_states + n_symbols)).reshape(n_states, -1)
        is_free = np.ones(index.shape, dtype=bool)
        is_free[:, :n_states] = not transmat_is_known and (True if pattern is None else pattern.T)
        if not stochastic:
            return cls(index.size, index[is_free], None)
        pivots, each = index.copy(), np.arange(n_states)
        pivots[:, n_states:] = index[each, n_states + model.columns.argmax(axis=0), None]
        pivots[:, :n_states] = index[model.transmat.argmax(axis=1), each]
        moving = index[is_free & (pivots != index)]
        return cls(index.size, moving, pivots.ravel()[moving])

    @classmethod
    def of_transmat(cls, transmat: Array) -> "Unknowns":
        """For a flattened P alone: each entry moves against the largest of its row."""
        index = np.arange(transmat.size)
        pivots = np.repeat(index[:: len(transmat)] + transmat.argmax(axis=1), len(transmat))
        return cls(transmat.size, index[pivots != index], pivots[pivots != index])

    def opened(self, model: Filter) -> "Unknowns":
        """Let the rows of B miss a sum of 1. A column's largest entry then holds its scale."""
        assert self.pivots is not None
        n_symbols, n_states = model.columns.shape
        index = np.arange(self.n_entries).reshape(n_states, -1)[:, n_states:]
        of_transmat = ~np.isin(self.moving, index)
        held = index[model.columns.argmax(axis=1), np.arange(n_symbols)]
        moving = np.append(self.moving[of_transmat], np.setdiff1d(index, held))
        return Unknowns(self.n_entries, moving, self.pivots[of_transmat])

    @property
    def tied(self) -> Array:
        """The moving entries that have a pivot."""
        return self.moving[: 0 if self.pivots is None else len(self.pivots)]

    def places(self, n_states: int) -> Array | None:
        """List, for each row of the entries, those that can change; None if all can.

        A short list is filled up with others.
        """
        is_held = np.ones(self.n_entries, dtype=bool)
        is_held[self.moving] = False
        if self.pivots is not None:
            is_held[self.pivots] = False
        by_row = is_held.reshape(n_states, -1)
        if not (n_held := by_row.sum(axis=1).min()):
            return None
        return by_row.argsort(axis=1, kind="stable")[:, :-n_held]

    def pick(self, values: Array) -> Array:
        """Return the moving entries, along the last axis."""
        return values if len(self.moving) == self.n_entries else values.take(self.moving, -1)

    def reduce(self, slopes: Array) -> Array:
        """Turn slopes in the entries, along the last axis, into slopes in the unknowns."""
        picked = self.pick(slopes)
        if self.pivots is not None:
            picked[..., : len(self.pivots)] -= slopes.take(self.pivots, -1)
        return picked

    def reduce_square(self, matrix: Array) -> Array:
        """Do that along both axes of a matrix."""
        return self.reduce(self.reduce(matrix.T).T)

    def expand(self, step: Array) -> Array:
        """Turn a change of the unknowns, along the first axis, into one of the entries."""
        if len(self.moving) == self.n_entries:
            return step
        change = np.zeros((self.n_entries, *step.shape[1:]))
        change[self.moving] = step
        if self.pivots is not None:
            np.subtract.at(change, self.pivots, step[: len(self.pivots)])
        return change
