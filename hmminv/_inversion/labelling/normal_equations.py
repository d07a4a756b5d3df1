"""The linearised one-step problem: how the log-ratios move with Q and with the centres.

The unknowns form an array of shape (n_states, n_states + n_groups). Row j holds the relative
changes of column j of Q, then the changes of entry j of each centre. The normal matrix has one
block per row, and only the updates' normalising constants couple the blocks.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf, dtrtri
from scipy.sparse.linalg import LinearOperator, cg

from ..._typing import Array
from ..updates.precision import UNDERFLOW
from .ratios import Point, centred

# Up to this many unknowns, factorising the whole matrix beats conjugate gradients.
MAX_DENSE = 700
# Conjugate gradients that need more iterations than this have met an ill-posed problem.
MAX_ITERATIONS = 150
# Keeps the blocks of the preconditioner invertible in double precision.
BLOCK_RIDGE = 1e-12


class NormalEquations(ABC):
    """Solves for the step that best removes some errors from the log-ratios."""

    # The length of each unknown's column in the Jacobian: Marquardt's scaling.
    scale: Array

    def __init__(self, before: Array, point: Point, weights: Array, members: Array) -> None:
        self.before, self.point, self.weights, self.members = before, point, weights, members
        self.shape = (before.shape[1], before.shape[1] + len(members))

    def effect(self, step: Array) -> Array:
        """Return the change that ``step`` makes in the expected log-ratios."""
        n_states, point = self.shape[0], self.point
        moved = self.before @ (point.transmat * step[:, :n_states].T)
        moved /= point.predicted
        moved += self.members.T @ step[:, n_states:].T
        return centred(moved, self.weights)

    def gradient(self, errors: Array) -> Array:
        """Return the scaled right-hand side for centred ``errors``."""
        weighted, point = errors * self.weights, self.point
        of_centres = self.members @ weighted
        weighted /= point.predicted
        of_transmat = point.transmat * (self.before.T @ weighted)
        return np.concatenate([of_transmat, of_centres]).T / self.scale

    @abstractmethod
    def solve(self, gradient: Array, damping: float, free: Array, rtol: float = 1e-3) -> Array:
        """Return the damped least-squares step in the ``free`` unknowns."""


class DenseEquations(NormalEquations):
    """The whole normal matrix, factorised."""

    def __init__(self, before: Array, point: Point, weights: Array, members: Array) -> None:
        super().__init__(before, point, weights, members)
        n_states, width = self.shape
        design = np.empty((n_states, width, len(before)))
        np.multiply(point.transmat.T[:, :, None], before.T, out=design[:, :n_states])
        design[:, :n_states] /= point.predicted.T[:, None]
        design[:, n_states:] = members
        weighted = design * weights.T[:, None]
        blocks = weighted @ design.transpose(0, 2, 1)
        coupling = weighted.reshape(n_states * width, -1)
        coupling /= np.sqrt(weights.sum(axis=1) + UNDERFLOW)
        matrix = coupling @ coupling.T
        each = np.arange(n_states)
        matrix.reshape(n_states, width, n_states, width)[each, :, each] -= blocks
        self.scale = np.sqrt(blocks.diagonal(axis1=1, axis2=2) + UNDERFLOW)
        matrix /= self.scale.ravel()
        matrix /= -self.scale.reshape(-1, 1)
        self.matrix = matrix

    def multiply(self, step: Array) -> Array:
        """Return the gradient that ``step`` would use up."""
        return (self.matrix @ (step * self.scale).ravel()).reshape(self.shape)

    def solve(self, gradient: Array, damping: float, free: Array, rtol: float = 1e-3) -> Array:
        matrix = self.matrix.copy()
        # An enormous damping holds an unknown still.
        matrix.flat[:: free.size + 1] += np.where(free, damping, 1e100).ravel()
        _, step, failed = dposv(matrix.T, gradient.ravel(), lower=True, overwrite_a=True)
        return np.zeros(self.shape) if failed else step.reshape(self.shape) * free / self.scale


class BlockEquations(NormalEquations):
    """Conjugate gradients, preconditioned by the blocks. The matrix is never formed.

    The unknowns are whitened block by block, so that ``rtol`` binds the weak directions too.
    """

    def __init__(self, before: Array, point: Point, weights: Array, members: Array) -> None:
        super().__init__(before, point, weights, members)
        n_states, width = self.shape
        self.blocks = blocks = np.empty((n_states, width, width))
        design, sources = np.empty((width, len(before))), np.ascontiguousarray(before.T)
        roots = np.sqrt(weights.T, order="C")
        inverse = roots / np.maximum(point.predicted.T, 1e10 * np.sqrt(UNDERFLOW), order="C")
        for j in range(n_states):
            np.multiply(sources, inverse[j], out=design[:n_states])
            np.multiply(members, roots[j], out=design[n_states:])
            np.matmul(design, design.T, out=blocks[j])
        factors = np.hstack([point.transmat.T, np.ones((n_states, len(members)))])
        self.scale = np.sqrt(blocks.diagonal(axis1=1, axis2=2) * factors**2 + UNDERFLOW)
        factors /= self.scale
        blocks *= factors[:, :, None]
        blocks *= factors[:, None, :]
        self.whitening: dict[tuple[float, bytes], Array] = {}

    def solve(self, gradient: Array, damping: float, free: Array, rtol: float = 1e-3) -> Array:
        key = (damping, free.tobytes())
        if key not in self.whitening:
            self.whitening = {key: self._inverse_roots(damping + BLOCK_RIDGE, free)}
        roots = self.whitening[key]

        def unwhiten(flat: Array) -> Array:
            return (flat.reshape(len(roots), 1, -1) @ roots)[:, 0]

        def multiply(flat: Array) -> Array:
            step = unwhiten(flat)
            product = self.gradient(self.effect(step / self.scale)) + damping * step
            return (roots @ product[..., None]).ravel()

        operator = LinearOperator((free.size, free.size), multiply, dtype=float)
        target = (roots @ gradient[..., None]).ravel()
        return unwhiten(cg(operator, target, rtol=rtol, maxiter=MAX_ITERATIONS)[0]) / self.scale

    def _inverse_roots(self, ridge: float, free: Array) -> Array:
        """Return the inverse Cholesky factor of each block, zero for the unknowns held still."""
        roots = self.blocks.copy()
        roots.reshape(len(roots), -1)[:, :: self.shape[1] + 1] += np.where(free, ridge, 1e100)
        for block in roots:
            factor, failed = dpotrf(block.T, overwrite_a=True)
            block[:] = 0 if failed else dtrtri(factor, overwrite_c=True)[0].T
        roots *= free[:, None, :]
        return roots


def is_dense(n_groups: int, n_states: int) -> bool:
    """Say whether the normal matrix is small enough to form."""
    return n_states * (n_states + n_groups) <= MAX_DENSE


def linearise(before: Array, point: Point, weights: Array, members: Array) -> NormalEquations:
    """Return the normal equations in the form that suits their size."""
    if is_dense(len(members), before.shape[1]):
        return DenseEquations(before, point, weights, members)
    return BlockEquations(before, point, weights, members)
