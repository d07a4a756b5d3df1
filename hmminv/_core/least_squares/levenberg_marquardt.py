"""The descent that every fit uses."""

from abc import ABC, abstractmethod
from typing import Self, TypeVar

import numpy as np

from ..._typing import Array
from ..effort import Effort
from ..model import Filter
from .jacobians import Jacobian
from .normal_equations import MIN_DAMPING, Equations, normal_equations
from .unknowns import Unknowns

FIRST_DAMPING, MAX_DAMPING = 1e-3, 1e4
# The relative accuracy of a step that is solved by iteration.
STEP_RTOL = 1e-3


class Fit(ABC):
    """A model, and the weighted ``residuals`` that it leaves, with the states on the last axis.

    ``cost`` is their sum of squares. Below ``least_cost``, round-off is all that is left.
    """

    model: Filter
    unknowns: Unknowns
    residuals: Array
    cost: float
    least_cost: float = 0.0

    @property
    @abstractmethod
    def n_equations(self) -> float:
        """The number of independent residuals."""

    @property
    def dof(self) -> float:
        """The number of equations to spare."""
        n_unknowns = len(self.unknowns.moving)
        if self.unknowns.pivots is None:
            # The scales of a free model change nothing.
            n_unknowns -= sum(self.model.columns.shape)
        return max(self.n_equations - n_unknowns, self.n_equations / 10, 1)

    @property
    def scale(self) -> float:
        """The size of a residual."""
        return float(np.sqrt(self.cost / self.dof))

    @property
    def prior_precision(self) -> float:
        """That of a vague prior, one unit wide. Only a stochastic model has a known size."""
        return 0.0 if self.unknowns.pivots is None else self.cost / self.residuals.size

    @property
    @abstractmethod
    def work_of_equations(self) -> float:
        """What a linearisation costs, as ``Effort`` counts it."""

    @property
    @abstractmethod
    def work_of_step(self) -> float:
        """The same for a step that is tried."""

    @property
    def work_of_product(self) -> float:
        """The same for an iteration of conjugate gradients, if that is more than a step covers."""
        return 1.0

    @abstractmethod
    def jacobian(self) -> Jacobian:
        """Return the slopes of what the model predicts, weighted like the residuals."""

    @abstractmethod
    def lower_bounds(self) -> Array:
        """Return how far a step may lower each entry of the model."""

    @abstractmethod
    def moved(self, step: Array, jacobian: Jacobian) -> Self:
        """Return the fit after ``step``, with the same weights."""

    def restrained(self, failed: Self) -> Self:
        """Return the fit from which to try again, after a step that ``failed``."""
        return self

    def recentred(self) -> Self:
        """Return the fit with those unknowns solved afresh that have a closed form."""
        return self

    def revised(self) -> tuple[Self, bool]:
        """Return the fit with its weights and labels updated, and whether they changed much."""
        return self, False

    def equations(self) -> Equations:
        """Linearise the fit."""
        return normal_equations(self.jacobian(), self.unknowns, self.prior_precision)


F = TypeVar("F", bound=Fit)


def minimise(
    fit: F, max_steps: int, tol: float, effort: Effort, damping: float = FIRST_DAMPING
) -> tuple[F, Equations | None]:
    """Descend until a step gains less than the share ``tol`` of the cost.

    Also returns the last linearisation, if it is still good for the result.
    """
    for _ in range(max_steps):
        if fit.cost <= fit.least_cost or not fit.unknowns.moving.size or effort.is_spent():
            break
        equations = fit.equations()
        effort.spend(fit.work_of_equations)
        moved, damping = _descend(fit, equations, damping, effort)
        if moved.cost > (1 - tol) * fit.cost and MIN_DAMPING < damping < MAX_DAMPING:
            # It may be the damping that kept the step short, in a faint direction.
            faint = max(damping * 1e-6, MIN_DAMPING)
            if (bold := _step(fit, equations, faint, effort)).cost < moved.cost:
                moved, damping = bold, faint
        stalled = moved.cost >= (1 - tol) * fit.cost
        fit, changed = moved.revised()
        if stalled and not changed:
            return fit, equations
        damping = min(damping, FIRST_DAMPING) if changed else damping
    return fit, None


def newton_step(fit: Fit, equations: Equations, effort: Effort) -> tuple[Array, float]:
    """Return the undamped step, and by how much it promises to lower the cost."""
    if not fit.unknowns.moving.size:
        return np.zeros(fit.unknowns.n_entries), 0.0
    gradient = equations.jacobian.adjoint(fit.residuals)
    step = _solve(fit, equations, gradient, MIN_DAMPING, STEP_RTOL, effort)
    return step, float(gradient @ step) + equations.jacobian.boundary_gain(fit.residuals)


def _solve(
    fit: Fit, equations: Equations, gradient: Array, damping: float, rtol: float, effort: Effort
) -> Array:
    """Return the step, or as much of it as the work that is left allows."""
    taken = equations.n_products
    equations.max_products = taken + effort.left / fit.work_of_product
    step = equations.solve(gradient, damping, fit.lower_bounds(), rtol)
    effort.left -= (equations.n_products - taken) * fit.work_of_product
    equations.max_products = np.inf
    return step


def _descend(fit: F, equations: Equations, damping: float, effort: Effort) -> tuple[F, float]:
    """Raise the damping until a step lowers the cost; return its result and the next damping."""
    while damping < MAX_DAMPING:
        moved = _step(fit, equations, damping, effort)
        if moved.cost < fit.cost:
            easing = min(max(moved.cost / fit.cost / 10, 1e-4), 0.1)
            return moved, max(damping * easing, MIN_DAMPING)
        is_flat = moved.cost < fit.cost * (1 + 1e-9) or fit.cost < 1e3 * fit.least_cost
        if is_flat or effort.is_spent():
            break
        fit, damping = fit.restrained(moved), max(damping * 30, 1e-9)
    return fit, MAX_DAMPING


def _step(fit: F, equations: Equations, damping: float, effort: Effort) -> F:
    """Take one step. If it falls short of its promise, the valley is curved: take a second."""
    jacobian = equations.jacobian
    # Solving more finely than the remaining digits would only chase round-off.
    rtol = max(STEP_RTOL, np.sqrt(fit.least_cost / fit.cost) / 3)
    gradient = jacobian.adjoint(fit.residuals)
    step = _solve(fit, equations, gradient, damping, rtol, effort)
    moved = fit.moved(step, jacobian)
    effort.spend(moved.work_of_step)
    if moved.cost < fit.cost / 10:
        return moved
    moved = moved.recentred()
    promise = gradient @ (step if jacobian.units is None else step / jacobian.units.ravel())
    if not np.isfinite(moved.cost) or fit.cost - moved.cost >= promise / 2:
        return moved
    # More damping confines it to the steep walls of the valley.
    gradient, damping = jacobian.adjoint(moved.residuals), max(damping, np.sqrt(MIN_DAMPING))
    step = _solve(moved, equations, gradient, damping, rtol, effort)
    effort.spend(moved.work_of_step)
    return min(moved, moved.moved(step, jacobian), key=lambda each: each.cost)
