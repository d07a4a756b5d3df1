"""The linearised one-step problem: how the log-ratios move with Q and with the centres.

The unknowns form an array of shape (n_states, n_states + n_groups). Row j holds the relative
changes of column j of Q, then the changes of entry j of each centre. The normal matrix has one
block per row, and only the updates' normalising constants couple the blocks.
"""

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.sparse.linalg import LinearOperator, cg

from .._typing import Array
from .precision import UNDERFLOW
from .ratios import Point, centred

# Up to this many unknowns, factorising the whole matrix beats conjugate gradients.
MAX_DENSE = 600
# Conjugate gradients that need more iterations than this have met an ill-posed problem.
MAX_ITERATIONS = 300
# Damps the blocks of the preconditioner, which are built in single precision.
BLOCK_RIDGE = 1e-5


class NormalEquations:
    """Solves for the step that best removes some errors from the log-ratios."""

    def __init__(
        self, before: Array, point: Point, weights: Array, members: Array, blocks: Array | None
    ) -> None:
        self.before, self.point, self.weights, self.members = before, point, weights, members
        n_states = before.shape[1]
        self.shape = (n_states, n_states + members.shape[1])
        self.dense = self.shape[0] * self.shape[1] <= MAX_DENSE
        self.blocks = blocks
        self.iterations = 0
        if self.dense:
            self._assemble()
        else:
            squares = (before**2).T @ (weights / np.maximum(point.predicted, 1e-150) ** 2)
            diagonal = np.vstack([squares * point.transmat**2, members.T @ weights]).T
            self.scale = np.sqrt(np.maximum(diagonal, UNDERFLOW)).ravel()

    def _assemble(self) -> None:
        (n_states, width), point = self.shape, self.point
        design = np.empty((n_states, width, len(self.before)))
        design[:, :n_states] = point.transmat.T[:, :, None] * self.before.T
        design[:, :n_states] /= point.predicted.T[:, None]
        design[:, n_states:] = self.members.T
        weighted = design * self.weights.T[:, None]
        coupling = weighted.reshape(n_states * width, -1)
        coupling = coupling / np.sqrt(np.maximum(self.weights.sum(axis=1), UNDERFLOW))
        matrix = -(coupling @ coupling.T)
        blocks = weighted @ design.transpose(0, 2, 1)
        each = np.arange(n_states)
        matrix.reshape(n_states, width, n_states, width)[each, :, each] += blocks
        self.scale = np.sqrt(np.maximum(blocks.diagonal(axis1=1, axis2=2), UNDERFLOW)).ravel()
        self.matrix = matrix / self.scale / self.scale[:, None]

    def effect(self, step: Array) -> Array:
        """Return the change that ``step`` makes in the expected log-ratios."""
        n_states, point = self.shape[0], self.point
        moved = self.before @ (point.transmat * step[:, :n_states].T) / point.predicted
        return centred(moved + self.members @ step[:, n_states:].T, self.weights)

    def _gradient(self, errors: Array) -> Array:
        weighted, point = errors * self.weights, self.point
        of_transmat = point.transmat * (self.before.T @ (weighted / point.predicted))
        return np.vstack([of_transmat, self.members.T @ weighted]).T.ravel() / self.scale

    def solve(self, errors: Array, damping: float, free: Array, rtol: float = 1e-3) -> Array:
        """Return the damped least-squares step for centred ``errors``, in the ``free`` unknowns."""
        free = free.ravel()
        gradient = self._gradient(errors) * free
        if self.dense:
            matrix = self.matrix * free * free[:, None]
            matrix.flat[:: len(free) + 1] += damping
            try:
                factor = cho_factor(matrix, overwrite_a=True, check_finite=False)
            except LinAlgError:
                return np.zeros(self.shape)
            step = cho_solve(factor, gradient, check_finite=False)
        else:
            step = self._iterate(gradient, damping, free, rtol)
        return (step / self.scale).reshape(self.shape)

    def _iterate(self, gradient: Array, damping: float, free: Array, rtol: float) -> Array:
        blocks = self._inverse_blocks(damping, free) if self.blocks is None else self.blocks
        self.blocks = blocks

        def multiply(step: Array) -> Array:
            self.iterations += 1
            effect = self.effect((step / self.scale).reshape(self.shape))
            return (self._gradient(effect) + damping * step) * free

        def precondition(step: Array) -> Array:
            size = max(np.abs(step).max(), UNDERFLOW)
            scaled = (step / size).astype(np.float32).reshape(*self.shape, 1)
            return (blocks @ scaled).ravel() * free * size

        square = (len(gradient), len(gradient))
        matrix = LinearOperator(square, multiply, dtype=float)
        preconditioner = LinearOperator(square, precondition, dtype=float)
        return cg(matrix, gradient, rtol=rtol, maxiter=MAX_ITERATIONS, M=preconditioner)[0]

    def _inverse_blocks(self, damping: float, free: Array) -> Array:
        (n_states, width), point = self.shape, self.point
        scale, free = self.scale.reshape(self.shape), free.reshape(self.shape)
        blocks = np.empty((n_states, width, width), dtype=np.float32)
        design = np.empty((len(self.before), width), dtype=np.float32)
        for j, factors in enumerate(free / scale):
            roots = np.sqrt(self.weights[:, j, None])
            shares = self.before * (point.transmat[:, j] * factors[:n_states])
            design[:, :n_states] = shares * (roots / point.predicted[:, j, None])
            design[:, n_states:] = self.members * factors[n_states:] * roots
            blocks[j] = design.T @ design
        blocks += np.float32(damping + BLOCK_RIDGE) * np.eye(width, dtype=np.float32)
        inverse = np.linalg.inv(blocks)
        return (inverse + inverse.transpose(0, 2, 1)) / 2
