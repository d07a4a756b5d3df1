"""The linearised problem, solved by factorisation or by conjugate gradients."""

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf, dtrtri
from scipy.sparse.linalg import LinearOperator, cg

from ..._typing import Array
from ..model import TINY
from .jacobians import MAX_DENSE, Jacobian
from .unknowns import Unknowns

# The least damping that lets a normal matrix, singular in its scales, be factorised.
MIN_DAMPING = 1e-14
# Times that a step is solved again around the entries that meet their bounds.
MAX_PASSES = 4
# Conjugate gradients that need more iterations than this have met an ill-posed problem.
MAX_ITERATIONS = 150


class DenseEquations:
    """The whole normal matrix, in Marquardt's scaling.

    ``variance`` is that of a residual. Added to the diagonal, it is a vague prior, one unit of
    probability wide, which holds still whatever the log says nothing about.
    """

    def __init__(self, jacobian: Jacobian, unknowns: Unknowns, variance: float) -> None:
        self.jacobian, self.unknowns = jacobian, unknowns
        gram, lengths = jacobian.gram()
        self.gram = unknowns.reduce(unknowns.reduce(gram).T)
        lengths = lengths + variance + TINY
        if unknowns.pivots is not None:
            lengths[unknowns.moving] += lengths[unknowns.pivots]
        self.scale = np.sqrt(unknowns.pick(lengths))
        self.matrix = self.gram / self.scale
        self.matrix /= self.scale[:, None]
        self.prior = variance / self.scale**2

    def solve(self, gradient: Array, damping: float, lower: Array, rtol: float) -> Array:
        """Return the damped step of the entries, none of which falls below ``lower``."""
        target = self.unknowns.reduce(gradient) / self.scale
        units = _units(self.jacobian)
        lower = self.unknowns.pick(lower / units) * self.scale
        ridge = damping + self.prior
        step = self._solve(target, ridge)
        held = step < lower
        for _ in range(MAX_PASSES if held.any() else 0):
            bound = np.where(held, lower, 0.0)
            # An enormous damping holds an unknown still.
            step = bound + self._solve(target - self.matrix @ bound, ridge + held / TINY)
            # An entry stays at its bound for as long as it presses against it.
            pressing = np.where(held, self.matrix @ step + ridge * step > target, step < lower)
            if (pressing == held).all():
                break
            held = pressing
        return self.unknowns.expand(np.maximum(step, lower) / self.scale) * units

    def _solve(self, target: Array, ridge: Array) -> Array:
        matrix = self.matrix.copy()
        matrix.flat[:: len(matrix) + 1] += ridge
        _, step, failed = dposv(matrix.T, target, lower=True, overwrite_a=True)
        return np.zeros(len(target)) if failed else step


class BlockEquations:
    """Conjugate gradients, preconditioned by each state's block. The matrix is never formed.

    The unknowns are whitened block by block, so that ``rtol`` binds the weak directions too.
    """

    def __init__(self, jacobian: Jacobian, unknowns: Unknowns) -> None:
        assert jacobian.blocks is not None
        self.jacobian, (n_states, width) = jacobian, jacobian.blocks.shape
        self.free = unknowns.expand(np.ones(len(unknowns.moving))).reshape(n_states, width)
        self.blocks = np.empty((n_states, width, width))
        for state, block in enumerate(self.blocks):
            design = jacobian.blocks.design(slice(state, state + 1))[0]
            np.matmul(design, design.T, out=block)
        self.scale = np.sqrt(self.blocks.diagonal(axis1=1, axis2=2) + TINY)
        self.blocks /= self.scale[:, :, None]
        self.blocks /= self.scale[:, None, :]
        self.whitening: dict[float, Array] = {}

    def solve(self, gradient: Array, damping: float, lower: Array, rtol: float) -> Array:
        """Return the damped step of the entries, cut off at ``lower``."""
        if damping not in self.whitening:
            self.whitening = {}
            self.whitening[damping] = self._inverse_roots(damping + 100 * MIN_DAMPING)
        roots, jacobian, scale = self.whitening[damping], self.jacobian, self.scale.ravel()

        def whiten(flat: Array) -> Array:
            return (roots @ flat.reshape(len(roots), -1, 1)).ravel()

        def unwhiten(flat: Array) -> Array:
            return (flat.reshape(len(roots), 1, -1) @ roots).ravel()

        def multiply(flat: Array) -> Array:
            step = unwhiten(flat)
            return whiten(jacobian.adjoint(jacobian.apply(step / scale)) / scale + damping * step)

        operator = LinearOperator((scale.size, scale.size), multiply, dtype=float)
        solution = cg(operator, whiten(gradient / scale), rtol=rtol, maxiter=MAX_ITERATIONS)[0]
        return np.maximum(unwhiten(solution) / scale * _units(jacobian), lower)

    def _inverse_roots(self, ridge: float) -> Array:
        """Return the inverse Cholesky factor of each block, zero for the entries held still."""
        roots = self.blocks.copy()
        roots.reshape(len(roots), -1)[:, :: roots.shape[1] + 1] += ridge + (1 - self.free) / TINY
        for block in roots:
            factor, failed = dpotrf(block.T, overwrite_a=True)
            block[:] = 0 if failed else dtrtri(factor, overwrite_c=True)[0].T
        roots *= self.free[:, None, :]
        return roots


def _units(jacobian: Jacobian) -> Array | float:
    return 1.0 if jacobian.units is None else jacobian.units.ravel()


Equations = DenseEquations | BlockEquations


def normal_equations(jacobian: Jacobian, unknowns: Unknowns, variance: float) -> Equations:
    """Return the normal equations in the form that suits their size."""
    if jacobian.blocks is not None and unknowns.n_entries > MAX_DENSE and unknowns.pivots is None:
        return BlockEquations(jacobian, unknowns)
    return DenseEquations(jacobian, unknowns, variance)
