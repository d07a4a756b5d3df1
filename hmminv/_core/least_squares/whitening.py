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

    def __init__(
        self, jacobian: BlockJacobian, blocks: Array, unknowns: Unknowns, ridge: Array
    ) -> None:
        self.jacobian, self.blocks, self.unknowns, self.ridge = jacobian, blocks, unknowns, ridge
        n_states, width, _ = blocks.shape
        is_held, extra = np.ones(unknowns.n_entries), np.zeros(unknowns.n_entries)
        is_held[unknowns.moving], extra[unknowns.moving] = 0, ridge
        if unknowns.pivots is not None:
            is_held[unknowns.pivots] = 0
        is_held, extra = jacobian.at_places(is_held), jacobian.at_places(extra)
        self.roots = blocks.copy()
        diagonal = self.roots.reshape(n_states, -1)[:, :: width + 1]
        diagonal += LEAST_CURVATURE * (diagonal + TINY)
        diagonal += extra + is_held / TINY**2
        for block in self.roots:
            factor, failed = dpotrf(block.T, overwrite_a=True)
            block[:] = 0 if failed else dtrtri(factor, overwrite_c=True)[0].T
        self.roots *= 1 - is_held[:, None]
        # The coordinates are then multiplied by ``factors``, along these orthonormal directions.
        self.directions, self.factors = np.empty((is_held.size, 0)), np.empty(0)
        if unknowns.pivots is not None:
            self._keep_sums(unknowns.pivots)

    def gradient(self, of_unknowns: Array) -> Array:
        """Return a gradient in the whitened coordinates."""
        entries = np.zeros(self.unknowns.n_entries)
        entries[self.unknowns.moving] = of_unknowns
        return self._corrected(_by_block(self.roots, self.jacobian.at_places(entries).ravel()))

    def step(self, white: Array) -> Array:
        """Return the change of the unknowns that whitened coordinates stand for."""
        step = _by_block(self.roots.swapaxes(1, 2), self._corrected(white))
        return self.unknowns.pick(self.jacobian.from_places(step))

    def _keep_sums(self, pivots: Array) -> None:
        """Remove the directions that change a row's sum, and whiten the scales that are left.

        The normalising constants absorb nearly all the effect of those, which no block can see.
        """
        unknowns, jacobian = self.unknowns, self.jacobian
        # Each entry belongs to the sum of its pivot, and to the scale of its column of the entries.
        owners = np.full(unknowns.n_entries, -1)
        owners[unknowns.tied] = owners[pivots] = pivots
        pivots, columns = np.unique(pivots), np.indices(jacobian.shape)[1]
        sums = jacobian.at_places(owners).reshape(-1, 1) == pivots
        scales = jacobian.at_places(columns).reshape(-1, 1) == np.arange(jacobian.shape[1])
        scales = scales * jacobian.at_places(jacobian.model.entries).reshape(-1, 1)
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
