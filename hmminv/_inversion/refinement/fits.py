"""The fits of one labelled log, and the measurements that compare and assess them."""

from copy import copy
from typing import NamedTuple

import numpy as np

from ..._core.effort import Effort
from ..._core.kinds import Ending
from ..._core.least_squares.levenberg_marquardt import Fit, minimise, newton_step
from ..._core.least_squares.normal_equations import BlockEquations, Equations, normal_equations
from ..._core.least_squares.standard_errors import standard_errors
from ..._core.model import Filter
from ..._core.statistics import MAX_DEVIATIONS, misfit_limit, student_factor
from ..._core.step_fit import StepFit
from ..._typing import Array
from ..labelling import Labelled
from ..task import Task
from .estimate import Estimate
from .trajectory_fit import TrajectoryFit
from .trajectory_jacobians import Sampled
from .windows import Windows

# The fit starts near its goal, and ends when a step would move it by a third of a standard error.
MAX_STEPS, FIRST_DAMPING, SMALL_GAIN = 30, 1e-9, 0.1
# A linearisation serves for as long as each step leaves less than this share of the gain.
# If it is a sample's, a new one would be no better, so more may be left.
FAST, FAST_IF_SAMPLED = 0.05, 0.5
# Round-off is taken to be at least this share of its allowance, whatever the residuals show.
MIN_ROUND_OFF_SCALE = 0.01


class Solved(NamedTuple):
    """A fit, and its last linearisation if that is still good.

    ``to_go`` is the step that would still remain, where that is known.
    """

    fit: Fit
    equations: Equations | None = None
    to_go: Array | None = None


class Fits:
    """Trajectory fits on ``windows``, or without any, one-step fits on the sample."""

    def __init__(self, found: Labelled, windows: Windows | None, task: Task) -> None:
        self.log, self.windows, self.task = found.log, windows, task
        self.rows = found.sample[found.labels[found.sample] >= 0]
        self.labels, self.is_damaged = found.labels[self.rows], found.is_damaged
        # How far residuals that happen to be small may shrink the standard errors.
        self.min_scale = (
            1.0 if task.noise_is_given else self.log.written.level / self.log.noise.level
        )
        if self.log.noise.is_arithmetic:
            self.min_scale = MIN_ROUND_OFF_SCALE

    def start(self, ending: Ending, *, stochastic: bool = True) -> Fit:
        """Set up the fit of a model, which has the ending's rows to explain as well."""
        kind, model = self.task.kind, ending.model
        unknowns = self.task.unknowns(model, stochastic=stochastic)
        if self.windows is not None:
            return TrajectoryFit(kind, self.windows.with_ending(ending), model, unknowns)
        view = kind.view_of(self.log, np.concatenate([self.rows, ending.rows]), model.transmat)
        labels = np.concatenate([self.labels, ending.labels])
        return StepFit(view, model.columns, labels, unknowns, slack=0.0)

    def solve(self, fit: Fit, *, compared: bool = True) -> Solved:
        """Fit to convergence: of the cost if it will be ``compared``, else of each entry."""
        if not isinstance(fit, TrajectoryFit):
            return Solved(*minimise(fit, MAX_STEPS, SMALL_GAIN, self.task.effort, FIRST_DAMPING))
        small_gain = SMALL_GAIN * (1 if compared else len(fit.unknowns.moving))
        # Most fits start so near their goal that one linearisation takes them all the way.
        equations = fit.equations()
        self.task.effort.spend(fit.work_of_equations + fit.work_of_step)
        step, gain = newton_step(fit, equations, self.task.effort)
        most_left = FAST_IF_SAMPLED if isinstance(equations.jacobian, Sampled) else FAST
        while step.any() and (moved := fit.moved(step, equations.jacobian)).cost < fit.cost:
            if moved.cost < FAST * fit.cost and not self.task.effort.is_spent():
                # The slopes were taken far from here, and may make a poorly determined direction
                # look converged. So they are taken again, once their memory is free.
                del equations
                return self.solve(moved, compared=compared)
            fit, previous = moved, gain
            step, gain = newton_step(fit, equations, self.task.effort)
            self.task.effort.spend(fit.work_of_step)
            if gain <= SMALL_GAIN * fit.scale**2:
                return Solved(fit.anticipating(step, gain), equations, step * np.sqrt(FAST))
            if not 0 < (left := gain / previous) < most_left or self.task.effort.is_spent():
                break
            if gain * left <= small_gain * fit.scale**2:
                return Solved(fit.anticipating(step, gain), equations, step * np.sqrt(left))
        return Solved(
            *minimise(fit, MAX_STEPS, SMALL_GAIN / fit.dof, self.task.effort, FIRST_DAMPING)
        )

    def solve_rival(self, fit: Fit, free: Fit) -> Solved:
        """Fit to convergence, unless the fit slows down while still far behind ``free``."""
        if _is_far_behind(fit, free):
            fit = minimise(fit, MAX_STEPS, 1 / 2, self.task.effort, FIRST_DAMPING)[0]
        return Solved(fit) if _is_far_behind(fit, free) else self.solve(fit)

    def opened(self, closed: Solved) -> Solved:
        """Return a linearised closed fit as it stands, were a symbol unseen."""
        assert closed.equations is not None
        fit = copy(closed.fit)
        fit.unknowns = fit.unknowns.opened(fit.model)
        jacobian = closed.equations.jacobian
        return Solved(fit, normal_equations(jacobian, fit.unknowns, fit.prior_precision))

    def stays_closed(self, closed: Solved, opened: Solved) -> bool:
        """Say whether, to first order, a closed fit would gain only noise by being opened."""
        assert closed.equations is not None and opened.equations is not None
        excess = newton_step(opened.fit, opened.equations, Effort())[1]
        excess -= newton_step(closed.fit, closed.equations, Effort())[1]
        n_symbols, n_states = closed.fit.model.columns.shape
        scale = np.sqrt(max(closed.fit.cost - excess, 0) / opened.fit.dof)
        return self.is_within_noise(excess, n_states - n_symbols, scale)

    def is_within_noise(self, excess: float, n_constraints: float, scale: float) -> bool:
        """Say whether noise explains the cost that constraints add to a fit of this ``scale``."""
        unit = max(scale, 1 if self.windows is None else self.min_scale) ** 2
        return excess <= unit * misfit_limit(max(round(n_constraints), 1), 1)

    def assess(self, solved: Solved, *, rough: bool = False) -> Estimate:
        """Return a stochastic model with its standard errors."""
        fit, equations = solved.fit, solved.equations or solved.fit.equations()
        shared = fit.one_sided if isinstance(fit, TrajectoryFit) else None
        scale, to_go = max(fit.scale, self.min_scale), solved.to_go
        noise_is_measured = self.windows is not None and self.min_scale < 1
        if noise_is_measured:
            # A few residuals may well be small by chance.
            scale *= student_factor(fit.dof)
        if to_go is None:
            # No step can gain more than the whole cost.
            has_arrived = fit.cost <= SMALL_GAIN * self.min_scale**2
            to_go = np.zeros(1) if has_arrived else newton_step(fit, equations, Effort())[0]
        is_hurried = isinstance(equations, BlockEquations) and self.task.effort.left < 0
        # A fault that passed for an update throws off the rest of its window.
        stderr = standard_errors(
            fit, equations, scale, to_go, shared, rough=rough or is_hurried, by_run=self.is_damaged
        )
        if is_hurried:
            # Rough errors tell the size of the largest, but not that of any one entry.
            parts = Filter.from_entries(stderr)
            stderr = Filter(*(np.full(each.shape, each.max()) for each in parts)).entries
        return Estimate.of(fit, fit.model, Filter.from_entries(stderr))


def _is_far_behind(fit: Fit, free: Fit) -> bool:
    """Say whether a fit leaves residuals of a different order from those of the ``free`` one."""
    return fit.scale > MAX_DEVIATIONS * max(free.scale, 1)


def without_ending(model: Filter) -> Ending:
    """Return a model that has no last rows to explain."""
    none: Array = np.empty(0, dtype=int)
    return Ending(model, none, none)
