"""Coordinates in which the normal matrix of a large model is close to the identity."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from ..._typing import Array
from ..model import TINY
from .jacobians import BlockJacobian
from .unknowns import Unknowns

# Each block is singular in one scale. This share of its diagonal lets it be factorised.
LEAST_CURVATURE = 1e-12


class Whitening:
    """The inverse Cholesky factor of each state's block, with ``ridge`` added for each unknown."""

    def __init__(self, blocks: Array, unknowns: Unknowns, ridge: Array) -> None:
        self.blocks, self.unknowns, self.ridge = blocks, unknowns, ridge
        n_states, width, _ = blocks.shape
        is_held, extra = np.ones(unknowns.n_entries), np.zeros(unknowns.n_entries)
        is_held[unknowns.moving], extra[unknowns.moving] = 0, ridge
        if unknowns.pivots is not None:
            is_held[unknowns.pivots] = 0
        self.roots = blocks.copy()
        diagonal = self.roots.reshape(n_states, -1)[:, :: width + 1]
        diagonal += LEAST_CURVATURE * (diagonal + TINY)
        diagonal += (extra + is_held / TINY**2).reshape(n_states, width)
        for block in self.roots:
            factor, failed = dpotrf(block.T, overwrite_a=True)
            block[:] = 0 if failed else dtrtri(factor, overwrite_c=True)[0].T
        self.roots *= 1 - is_held.reshape(n_states, 1, width)
        # The coordinates are then multiplied by ``factors``, along these orthonormal directions.
        self.directions, self.factors = np.empty((unknowns.n_entries, 0)), np.empty(0)

    def gradient(self, of_unknowns: Array) -> Array:
        """Return a gradient in the whitened coordinates."""
        entries = np.zeros(self.unknowns.n_entries)
        entries[self.unknowns.moving] = of_unknowns
        return self._corrected(_by_block(self.roots, entries))

    def step(self, white: Array) -> Array:
        """Return the change of the unknowns that whitened coordinates stand for."""
        return self.unknowns.pick(_by_block(self.roots.swapaxes(1, 2), self._corrected(white)))

    def keep_sums(self, jacobian: BlockJacobian) -> None:
        """Remove the directions that change a row's sum, and whiten the scales that are left.

        The normalising constants absorb nearly all the effect of those, which no block can see.
        """
        unknowns, width = self.unknowns, jacobian.shape[1]
        assert unknowns.pivots is not None
        pivots, rows = np.unique(unknowns.pivots, return_inverse=True)
        sums = np.zeros((unknowns.n_entries, len(pivots)))
        sums[unknowns.tied, rows] = sums[unknowns.pivots, rows] = 1
        scales = (jacobian.model.entries[:, :, None] * np.eye(width)).reshape(-1, width)
        white = _by_block(self.roots, np.hstack([sums, _by_block(self.blocks, scales)]))
        self.directions, basis = np.hsplit(np.linalg.qr(white)[0], [len(pivots)])
        self.factors = np.zeros(len(pivots))

        def curved(direction: Array) -> Array:
            step = self.step(direction)
            pull = jacobian.adjoint(jacobian.apply(unknowns.expand(step)))
            return self.gradient(unknowns.reduce(pull) + self.ridge * step)

        values, vectors = np.linalg.eigh([curved(each) @ basis for each in basis.T])
        self.directions = np.hstack([self.directions, basis @ vectors])
        self.factors = np.append(self.factors, np.maximum(values, LEAST_CURVATURE) ** -0.5)

    def _corrected(self, white: Array) -> Array:
        return white + self.directions @ ((self.factors - 1) * (white @ self.directions))


def _by_block(blocks: Array, vectors: Array) -> Array:
    return (blocks @ vectors.reshape(*blocks.shape[:2], -1)).reshape(vectors.shape)
