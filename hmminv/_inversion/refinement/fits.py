"""The fits of one labelled log, and the measurements that compare and assess them."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..kinds import Ending
from ..labelling import Labelled
from ..least_squares.levenberg_marquardt import Fit, minimise
from ..least_squares.normal_equations import MIN_DAMPING, DenseEquations, Equations
from ..least_squares.standard_errors import standard_errors
from ..least_squares.unknowns import Unknowns
from ..model import Filter
from ..statistics import MAX_DEVIATIONS, misfit_limit
from ..step_fit import StepFit
from ..task import Task
from .estimate import Estimate
from .trajectory_fit import TrajectoryFit
from .windows import Windows

# The fit starts near its goal, and ends when a step would move it by a third of a standard error.
MAX_STEPS, FIRST_DAMPING, SMALL_GAIN = 30, 1e-9, 0.1
# Round-off is taken to be at least this share of its allowance, whatever the residuals show.
MIN_ROUND_OFF_SCALE = 0.01


class Solved(NamedTuple):
    """A fit, and its last linearisation if that is still good."""

    fit: Fit
    equations: Equations | None = None


class Fits:
    """Trajectory fits on ``windows``, or without any, one-step fits on the sample."""

    def __init__(self, found: Labelled, windows: Windows | None, task: Task) -> None:
        self.log, self.windows, self.task = found.log, windows, task
        self.rows = found.sample[found.labels[found.sample] >= 0]
        self.labels = found.labels[self.rows]
        # How far residuals that happen to be small may shrink the standard errors.
        self.min_scale = (
            1.0 if task.noise_is_given else self.log.written.level / self.log.noise.level
        )
        if self.log.noise.is_arithmetic:
            self.min_scale = MIN_ROUND_OFF_SCALE

    def start(self, ending: Ending, *, stochastic: bool = True) -> Fit:
        """Set up the fit of a model, which has the ending's rows to explain as well."""
        kind, model, known = self.task.kind, ending.model, self.task.transmat_is_known
        unknowns = Unknowns.of(model, transmat_is_known=known, stochastic=stochastic)
        if self.windows is not None:
            return TrajectoryFit(kind, self.windows.with_ending(ending), model, unknowns)
        view = kind.view_of(self.log, np.append(self.rows, ending.rows), model.transmat)
        labels = np.append(self.labels, ending.labels)
        return StepFit(view, model.columns, labels, unknowns, slack=0.0)

    def solve(self, fit: Fit) -> Solved:
        """Fit to convergence."""
        tol = SMALL_GAIN if self.windows is None else SMALL_GAIN / fit.dof
        return Solved(*minimise(fit, MAX_STEPS, tol, FIRST_DAMPING))

    def solve_rival(self, fit: Fit, free: Fit) -> Solved:
        """Fit to convergence, unless the fit slows down while still far behind ``free``."""
        rough = minimise(fit, MAX_STEPS, 1 / 2, FIRST_DAMPING)[0]
        return (
            Solved(rough)
            if rough.scale > MAX_DEVIATIONS * max(free.scale, 1)
            else self.solve(rough)
        )

    def polish(self, ending: Ending) -> Solved:
        """Take one step from a model that was fitted to part of these rows."""
        fit = self.start(ending)
        equations = fit.equations()
        gradient = equations.jacobian.adjoint(fit.residuals)
        step = equations.solve(gradient, MIN_DAMPING, fit.lower_bounds(), 0)
        moved = fit.moved(step, equations.jacobian)
        # Where that falls short of its promise, the valley is curved.
        as_promised = fit.cost - moved.cost > (1 - SMALL_GAIN) * gradient @ step
        return Solved(moved, equations) if as_promised else self.solve(fit)

    def is_within_noise(self, excess: float, n_constraints: float, free: Fit) -> bool:
        """Say whether noise explains the ``excess`` cost that constraints add to a free fit."""
        unit = max(free.scale, 1 if self.windows is None else self.min_scale) ** 2
        return excess <= unit * misfit_limit(max(round(n_constraints), 1), 1)

    def assess(self, solved: Solved) -> Estimate:
        """Return a stochastic model with its standard errors."""
        fit, equations = solved.fit, solved.equations or solved.fit.equations()
        assert isinstance(equations, DenseEquations)
        shared = fit.one_sided if isinstance(fit, TrajectoryFit) else None
        stderr = standard_errors(fit, equations, max(fit.scale, self.min_scale), shared)
        return Estimate.of(fit, fit.model, Filter.from_entries(stderr))


def without_ending(model: Filter) -> Ending:
    """Return a model that has no last rows to explain."""
    none: Array = np.empty(0, dtype=int)
    return Ending(model, none, none)
