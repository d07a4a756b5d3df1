"""The linearised problem, solved by factorisation or by conjugate gradients."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs
from scipy.sparse.linalg import LinearOperator, cg

from ..._typing import Array
from ..model import TINY
from .jacobians import MAX_DENSE, Jacobian
from .unknowns import Unknowns
from .whitening import Whitening

# The least damping that lets a normal matrix, singular in its scales, be factorised.
MIN_DAMPING = 1e-14
# Conjugate gradients that need more iterations than this have met an ill-posed problem.
MAX_ITERATIONS = 150

Map = Callable[[Array], Array]


class Equations(ABC):
    """Normal equations in Marquardt's scaling, by the squared ``lengths`` of the entries' slopes.

    ``variance`` is that of a residual. Added to the diagonal, it is a vague prior, one unit of
    probability wide, which holds still whatever the log says nothing about.
    """

    # Products with the Jacobian and its transpose: those taken, and the count at which to give up.
    n_products, max_products = 0, np.inf

    def __init__(
        self, jacobian: Jacobian, unknowns: Unknowns, variance: float, lengths: Array
    ) -> None:
        self.jacobian, self.unknowns, self.max_passes = jacobian, unknowns, jacobian.max_passes
        lengths = lengths + variance + TINY
        if unknowns.pivots is not None:
            lengths[unknowns.tied] += lengths[unknowns.pivots]
        self.scale = np.sqrt(unknowns.pick(lengths))
        self.prior = variance / self.scale**2
        # The unknowns that met their bounds in the last step are likely to do so again. But that
        # guess can mislead, so it is only made where each pass is dear.
        self.held = np.zeros(len(self.scale), dtype=bool)

    def solve(self, gradient: Array, damping: float, lower: Array, rtol: float) -> Array:
        """Return the damped step of the entries, none of which falls below ``lower``."""
        target = self.unknowns.reduce(gradient) / self.scale
        units = 1.0 if self.jacobian.units is None else self.jacobian.units.ravel()
        lower = self.unknowns.pick(lower / units) * self.scale
        ridge = damping + self.prior
        held = self.held & np.isfinite(lower)
        for _ in range(1 + self.max_passes):
            step, pressing = self._solve_around(held, target, ridge, lower, rtol)
            if (pressing == held).all():
                break
            held = pressing
        self.held = self.held if self.jacobian.is_formed else held
        return self.unknowns.expand(np.maximum(step, lower) / self.scale) * units

    def _solve_around(
        self, held: Array, target: Array, ridge: Array, lower: Array, rtol: float
    ) -> tuple[Array, Array]:
        """Return the step with some unknowns ``held`` at their bounds, and those to hold next."""
        if not held.any():
            step = self._solve(target, ridge, held, rtol)
            return step, step < lower
        bound = np.where(held, lower, 0.0)
        step = bound + self._solve(target - self._times(bound), ridge, held, rtol)
        # An entry stays at its bound for as long as it presses against it.
        return step, np.where(held, self._times(step) + ridge * step > target, step < lower)

    @abstractmethod
    def _times(self, step: Array) -> Array:
        """Multiply by the normal matrix."""

    @abstractmethod
    def _solve(self, target: Array, ridge: Array, held: Array, rtol: float) -> Array:
        """Divide by the normal matrix with ``ridge`` on its diagonal, but for those ``held``."""


class DenseEquations(Equations):
    """The whole normal ``matrix``."""

    def __init__(self, jacobian: Jacobian, unknowns: Unknowns, variance: float) -> None:
        gram, lengths = jacobian.gram()
        super().__init__(jacobian, unknowns, variance, lengths)
        self.matrix = unknowns.reduce_square(gram.T) / self.scale
        self.matrix /= self.scale[:, None]
        self.latest: tuple[bytes, Array, int] | None = None

    def _times(self, step: Array) -> Array:
        return self.matrix @ step

    def _solve(self, target: Array, ridge: Array, held: Array, rtol: float) -> Array:
        free, step = np.flatnonzero(~held), np.zeros(len(target))
        key = free.tobytes() + ridge.tobytes()
        if self.latest is None or self.latest[0] != key:
            self.latest = None
            matrix = self.matrix[free].take(free, axis=1) if held.any() else self.matrix.copy()
            matrix.flat[:: len(free) + 1] += ridge[free]
            factor, failed = dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
            self.latest = key, factor, failed
        _, factor, failed = self.latest
        if free.size and not failed:
            step[free] = dpotrs(factor, target[free], lower=True)[0]
        return step


class BlockEquations(Equations):
    """No matrix is formed but each state's block, which preconditions conjugate gradients.

    They work on whitened unknowns, so that ``rtol`` binds the weak directions too.
    """

    def __init__(self, jacobian: Jacobian, unknowns: Unknowns, variance: float) -> None:
        assert jacobian.blocks is not None
        self.slopes = jacobian.blocks
        self.slopes.places = unknowns.places(self.slopes.shape[0])
        self.blocks = self.slopes.gram_blocks()
        lengths = self.slopes.from_places(self.blocks.diagonal(axis1=1, axis2=2))
        super().__init__(jacobian, unknowns, variance, lengths)
        # Single steps are fitted from afar, where a rough step is as good and far quicker.
        self.max_passes = 0 if self.slopes is jacobian else jacobian.max_passes
        self.latest: tuple[Array, Whitening] | None = None

    def _times(self, step: Array) -> Array:
        self.n_products += 1
        change = self.jacobian.apply(self.unknowns.expand(step / self.scale))
        return self.unknowns.reduce(self.jacobian.adjoint(change)) / self.scale

    def _solve(self, target: Array, ridge: Array, held: Array, rtol: float) -> Array:
        # An enormous damping holds an unknown still.
        ridge = ridge + held / TINY
        to_white, from_white = self._whitening(ridge)

        def multiply(white: Array) -> Array:
            step = from_white(white)
            return to_white(self._times(step) + ridge * step)

        target = to_white(target)
        operator = LinearOperator((len(target),) * 2, multiply, dtype=float)
        most = int(np.clip(self.max_products - self.n_products, 1, MAX_ITERATIONS))
        return from_white(cg(operator, target, rtol=rtol, maxiter=most)[0])

    def _whitening(self, ridge: Array) -> tuple[Map, Map]:
        """Return the map of a gradient to whitened coordinates, and its transpose."""
        if self.latest is None or (self.latest[0] != ridge).any():
            # The old factors go first, since they are most of the memory.
            self.latest = None
            whitening = Whitening(self.slopes, self.blocks, self.unknowns, ridge * self.scale**2)
            self.latest = ridge, whitening
        whitening, scale = self.latest[1], self.scale

        def to_white(gradient: Array) -> Array:
            return whitening.gradient(gradient * scale)

        def from_white(white: Array) -> Array:
            return whitening.step(white) * scale

        return to_white, from_white


def normal_equations(jacobian: Jacobian, unknowns: Unknowns, variance: float) -> Equations:
    """Return the normal equations in the form that suits their size."""
    if jacobian.blocks is not None and unknowns.n_entries > MAX_DENSE:
        return BlockEquations(jacobian, unknowns, variance)
    return DenseEquations(jacobian, unknowns, variance)
