"""Slopes of a belief in P, kept as the outer products that they are."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array


class OuterSlopes(NamedTuple):
    """Entry i of step k moves with ``P[p, q]`` by ``matrices[k, i, p] * vectors[k, q]``.

    If they are ``by_column``, p and q change places on the right.
    """

    matrices: Array
    vectors: Array
    by_column: bool

    def after(self, maps: Array) -> "OuterSlopes":
        """Return the slopes of ``maps @ belief``."""
        return self._replace(matrices=maps @ self.matrices)

    def written_out(self) -> Array:
        """Return them in the shape (n_steps, n_states, n_states**2)."""
        slopes = self.matrices[..., None] * self.vectors[:, None, None]
        return (slopes.swapaxes(2, 3) if self.by_column else slopes).reshape(*slopes.shape[:2], -1)

    def summed(self, weights: Array) -> Array:
        """Return the sum of ``weights[k, m]`` times the slopes, with the axes (m, i, p, q)."""
        n_steps, n_states = self.vectors.shape
        outer = (weights[:, :, None] * self.vectors[:, None]).reshape(n_steps, -1)
        total = (self.matrices.reshape(n_steps, -1).T @ outer).reshape([n_states] * 4)
        return total.transpose((2, 0, 3, 1) if self.by_column else (2, 0, 1, 3))

    def gradients(self, weights: Array) -> Array:
        """Return the sum of ``weights[k, i, m]`` times the slopes, with the axes (m, p, q)."""
        total = np.tensordot(self.vectors, self.matrices.swapaxes(1, 2) @ weights, (0, 0))
        return total.transpose((2, 0, 1) if self.by_column else (2, 1, 0))
