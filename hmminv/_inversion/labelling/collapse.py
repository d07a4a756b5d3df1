"""Levenberg-Marquardt steps on Q that collapse each group's log-ratios onto one point."""

import numpy as np

from ..._typing import Array
from ..updates.decoding import Filter
from ..updates.precision import ARITHMETIC, UNDERFLOW
from .normal_equations import DenseEquations, NormalEquations, is_dense, linearise
from .ratios import LogRatios, Point, centred, indicators

FIRST_DAMPING = 1e-3
# The least damping that still lets the normal matrix, singular in its scales, be factorised.
MIN_DAMPING = 1e-14
MAX_DAMPING = 1e4
# On a precise log with a misfit this faint, a short step does not end the descent until the
# damping is below the second figure.
FAINT, HELD_BACK = 1e-4, 1e-11
# An entry of Q that the step would take below zero shrinks by this factor instead.
SHRINK = 1e-2
# Below this misfit such an entry is surely on its way to zero, and shrinks ever faster, as
# the error of a Newton step does.
NEAR = 1e-6
# Times that a step is solved again around the entries that are held back.
PASSES = 2
# The relative accuracy of a step that is solved by iteration.
STEP_RTOL = 1e-3
# Below this squared error an update is where it belongs, and no longer changes its group.
SETTLED = 1e-12
# A descent goes on while this share of the updates changes its group.
MOVED = 0.02
# No step moves a log-likelihood, or a logarithm of Q, further than this.
MAX_LOG_STEP = 50.0
# An update whose squared error is this many times the typical one loses 3/4 of its weight.
ROBUST_WIDTH = 9.0
# The model's own error enters the weights at this share of the typical squared error, so
# that it fades out of them once only noise is left.
SLACK_SHARE = 0.1
# A squared error per entry at which double precision has nothing left to give.
CONVERGED = 1e-28
# A large model stops a digit earlier, since its last steps are slow and gain little.
CONVERGED_LARGE = 1e-26


class Collapse:
    """The state of the descent: Q, the groups and their centres.

    ``misfit`` is the squared error of a typical update, outliers aside.
    """

    def __init__(self, data: LogRatios, transmat: Array, *, fixed: bool) -> None:
        self.data, self.fixed = data, fixed
        self.point = data.at(transmat if fixed else _rescaled(transmat)[0])
        self.slack = 1.0
        self.weights = data.weights(self.point, self.slack)
        self.damping = FIRST_DAMPING

    def regroup(self, labels: Array, n_groups: int) -> None:
        """Take new labels, from 0 to ``n_groups - 1``; an update labelled -1 is left out."""
        self.labels, self.n_groups = labels, n_groups
        self.centres = self.data.centres(self.point, self.weights, labels, n_groups)
        self.damping = min(self.damping, FIRST_DAMPING)
        self._measure()

    @classmethod
    def settled(cls, data: LogRatios, model: Filter, labels: Array, *, fixed: bool) -> "Collapse":
        """Return the state of a descent that has ended at ``model``."""
        state = cls(data, model.transmat, fixed=fixed)
        state.slack, state.labels, state.n_groups = 0.0, labels, len(model.columns)
        state.weights = data.weights(state.point, state.slack)
        scales = 1 if fixed else model.transmat.max(axis=0)
        state.centres = np.log(np.maximum(model.columns * scales, UNDERFLOW))
        state._measure()
        return state

    def _errors(self, point: Point, centres: Array, weights: Array) -> Array:
        return centred(point.ratios - centres[self.labels], weights)

    def _cost(self, point: Point, centres: Array, weights: Array) -> float:
        errors = self._errors(point, centres, weights)
        return float(np.vdot(errors * weights, errors))

    def _measure(self) -> None:
        data = self.data
        errors = self._errors(self.point, self.centres, self.weights)
        self.active = self.weights
        if data.censored:
            seen = self._errors(self.point, self.centres, data.binding(self.weights, np.ones(1)))
            self.active = data.binding(self.weights, seen)
            errors = centred(errors, self.active)
        self.errors = errors
        self.squares = (errors * errors * self.active) @ np.ones(errors.shape[1])
        used = np.sort(self.squares[self.labels >= 0])
        # Any Q can fit as many updates as it has rows and groups, so "typical" lies beyond those.
        free = self.n_groups + (0 if self.fixed else errors.shape[1])
        self.misfit = float(used[min((len(used) + free) // 2, len(used) - 1)])

    def descend(self, n_steps: int, *, robust: bool, relabel: bool, stall: float) -> None:
        """Take steps until one leaves more than the share ``stall`` of the cost."""
        for _ in range(n_steps):
            remaining = self._step(robust)
            if remaining is None:
                return
            previous, reweighed = self.labels, self._reweigh()
            if relabel and self.misfit > SETTLED:
                self.labels = self.data.nearest(self.point, self.weights, self.centres, previous)
            self._measure()
            if remaining > stall and not reweighed and np.mean(previous != self.labels) < MOVED:
                return

    def _reweigh(self) -> bool:
        """Let the weights follow the shrinking error; say whether they changed much."""
        if self.data.precision.zeros_are_exact:
            return False
        slack, typical = self.slack, self.misfit / self.centres.shape[1] / self.weights.mean()
        self.slack = min(slack, SLACK_SHARE * typical)
        self.weights = self.data.weights(self.point, self.slack)
        return self.slack < slack / 2

    def _step(self, robust: bool) -> float | None:
        """Return the share of the cost that one step leaves; None if there is none to remove."""
        trust = (self.labels >= 0).astype(float)
        if robust:
            trust /= (1 + self.squares / (ROBUST_WIDTH * self.misfit + CONVERGED)) ** 2
        cost = float(trust @ self.squares)
        floor = self.errors.size * (CONVERGED if is_dense(*self.centres.shape) else CONVERGED_LARGE)
        if cost <= floor:
            return 1.0 if self.squares.max() > SETTLED else None
        weights = self.active * trust[:, None]
        system = self.linearise(weights)
        # Round-off leaves tiny errors a mean, which the least damping would make a long step of.
        errors = centred(self.errors, weights)
        # Solving more finely than the remaining digits would only chase round-off.
        rtol = max(STEP_RTOL, np.sqrt(floor / cost) / 3)
        first_try = self.data.precision.level < ARITHMETIC and self.misfit < FAINT
        while self.damping <= MAX_DAMPING:
            point, centres = self._move(system, errors, rtol)
            new_cost = self._cost(point, centres, weights)
            if not new_cost < cost / 10:
                # Solving for the centres afresh follows a curved valley, which a step cannot.
                centres = self.data.recentre(point, weights, self.labels, centres)
                new_cost = self._cost(point, centres, weights)
            if new_cost < cost:
                self.point, self.centres = point, centres
                if first_try and self.damping > HELD_BACK and new_cost > max(cost / 2, floor):
                    # It may be the damping that kept the step short, in a faint direction.
                    self.damping = max(self.damping * 1e-4, MIN_DAMPING)
                    return 0.0
                easing = min(max(new_cost / cost / 10, 1e-4), 0.2)
                self.damping = max(self.damping * easing, MIN_DAMPING)
                return new_cost / cost if new_cost > floor else 1.0
            if cost < 1e3 * floor:
                break
            first_try = False
            self.damping = max(self.damping * 30, 1e-9)
        self.damping = FIRST_DAMPING
        return 1.0

    def linearise(self, weights: Array) -> NormalEquations:
        """Return the normal equations at the current state."""
        members = indicators(self.labels, self.n_groups)
        return linearise(self.data.before, self.point, weights, members)

    def free(self) -> Array:
        """Return which unknowns of the normal equations may move."""
        n_states = self.centres.shape[1]
        free = np.ones((n_states, n_states + self.n_groups), dtype=bool)
        free[:, :n_states] = not self.fixed
        return free

    def _move(self, system: NormalEquations, errors: Array, rtol: float) -> tuple[Point, Array]:
        """Take the step, holding back the entries of Q that it would make negative."""
        n_states, free, gradient = system.shape[0], self.free(), system.gradient(errors)
        step = system.solve(gradient, self.damping, free, rtol)
        shrink = SHRINK
        if self.misfit <= NEAR and self.data.precision.is_arithmetic:
            shrink = max(SHRINK**2 * (self.misfit / NEAR) ** 0.5, SHRINK**4)
        if isinstance(system, DenseEquations):
            for _ in range(PASSES):
                if step[:, :n_states].min() > -1 - SHRINK:
                    break
                free[:, :n_states] &= step[:, :n_states] >= shrink - 1
                held = np.where(free, 0.0, shrink - 1)
                step = held + system.solve(gradient - system.multiply(held), self.damping, free)
        centres = self.centres + np.minimum(
            np.maximum(step[:, n_states:].T, -MAX_LOG_STEP), MAX_LOG_STEP
        )
        if self.fixed:
            return self.point, centres
        factors = np.minimum(np.maximum(1 + step[:, :n_states].T, shrink**2), 1 / UNDERFLOW)
        transmat, scales = _rescaled(self.point.transmat * factors)
        return self.data.at(transmat), centres + np.log(scales)

    def filter(self) -> Filter:
        """Return the fitted filter, with the zeros that the log demands."""
        data, transmat = self.data, self.point.transmat
        members = indicators(self.labels, self.n_groups)
        centres = np.where(members @ data.present > 0, self.centres, -np.inf)
        columns = np.exp(centres - np.maximum(centres.max(axis=1, keepdims=True), -1e300))
        if not (data.complete or self.fixed):
            unreached = ~data.present & (members.T @ (columns > 0) > 0) & (data.logs < 0)
            sure = data.before > np.sqrt(data.precision.absolute)
            transmat = np.where(sure.T.astype(float) @ unreached > 0, 0.0, transmat)
        return Filter(transmat, columns)


def _rescaled(transmat: Array) -> tuple[Array, Array]:
    """Divide each column by its maximum, keeping entries able to grow; return the maxima too."""
    scales = transmat.max(axis=0) + UNDERFLOW
    return np.maximum(transmat / scales, UNDERFLOW), scales
