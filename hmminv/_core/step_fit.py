"""The one-step fit: move P and the columns until each row follows from its neighbours.

While the model is still off by some share, its *slack*, errors are best measured between
logarithms. An entry as small as its noise has no useful logarithm, so both sides get a floor,
``log(value + absolute noise / slack)``. As the slack shrinks the floor rises, and the fit turns
smoothly into weighted least squares on the entries themselves.
"""

from copy import copy
from typing import Any, Self

import numpy as np

from .._typing import Array
from .decode import batches
from .effort import PER_SLOPE
from .filtering import normalize
from .kinds import View
from .least_squares.jacobians import MAX_DENSE, Jacobian
from .least_squares.levenberg_marquardt import Fit
from .least_squares.unknowns import Unknowns
from .model import TINY, Filter, indicators
from .rows.noise import SMALLEST, UNDERFLOW, ZERO_SIZE
from .scales import stochastic

# The error of a logarithm at which double precision has nothing left to give.
CONVERGED = 1e-14
# A step whose squared error is this many times the typical one loses 3/4 of its weight.
ROBUST_WIDTH = 9.0
# The slack is this share of the typical error, so that it fades once only noise is left.
SLACK_SHARE = 0.3
# An entry on its way to zero shrinks by at most this factor at first, and faster as errors fall.
SHRINK = 1e-2
# No step moves a log-likelihood further than this.
MAX_LOG_STEP = 50.0


class StepFit(Fit):
    """Labelled steps under one model. Those labelled -1 are left out.

    A ``robust`` fit gives outliers little weight, and with ``relabel`` each step moves to the
    nearest symbol as the fit goes. ``typical`` is the squared error of a typical step.
    """

    def __init__(
        self,
        view: View,
        columns: Array,
        labels: Array,
        unknowns: Unknowns,
        *,
        slack: float = 1.0,
        robust: bool = False,
        relabel: bool = False,
    ) -> None:
        self.view, self.model, self.unknowns = view, Filter(view.transmat, columns), unknowns
        self.labels, self.slack, self.robust, self.relabel = labels, slack, robust, relabel
        self._weigh_entries()
        self._weigh_steps(self._errors(self.labels))

    @property
    def n_equations(self) -> float:
        return np.count_nonzero(self.labels >= 0) * (self.residuals.shape[1] - 1)

    @property
    def work_of_equations(self) -> float:
        n_slopes = self.residuals.size * self.unknowns.n_entries
        return PER_SLOPE * n_slopes / (len(self.logs) if self.view.kind.has_blocks else 1)

    @property
    def work_of_step(self) -> float:
        return 2 * self.residuals.size * self.unknowns.n_entries + self.view.work

    @property
    def typical_error(self) -> float:
        """The size of a typical entry's error, as a share of the entry and its floor."""
        return float(np.sqrt(self.typical / self.mean_square_weight / self.residuals.shape[1]))

    @property
    def _is_log_linear(self) -> Array | bool:
        """Whether the errors are linear in the logarithm of each likelihood."""
        steps = self.view.steps
        if not (self.view.kind.is_entrywise and steps.noise.zeros_are_exact):
            return False
        return self.floor is None or (
            indicators(self.labels, self.model.n_symbols) @ (self.floor > 0).T == 0
        ) & (self.model.columns > 0)

    def _weigh_entries(self) -> None:
        """Set the floor and the weight of each entry, from its noise and the slack."""
        after, noise = self.view.steps.after, self.view.steps.noise
        self.floor: Any = None
        if noise.zeros_are_exact:
            if after.min() < SMALLEST:
                after = noise.lifted(after)
                self.floor = np.where(after < SMALLEST, ZERO_SIZE, 0.0)
            # The entries of a step share one weight.
            self.weights = np.full(after.shape[1], 1 / max(self.slack, noise.relative))
            # A step that takes its prior from two rows is less certain than they are.
            if not self.slack and self.view.kind.lookahead:
                sd = self.view.deviations(self.model.columns, self.labels)(np.ones(1))
                self.weights *= np.sqrt(2) / (sd / noise.sd(after)).max(axis=0)
        else:
            self.floor = noise.absolute / max(self.slack + noise.relative, noise.absolute)
            after = np.maximum(after, -self.floor / 2)
            totals = self.view.expected(self.model.columns, self.labels).sum(axis=0)
            sd = self.view.deviations(self.model.columns, self.labels)(1 / (totals + TINY))
            self.weights = (after + self.floor) / np.hypot(sd, self.slack * after)
        self.logs = np.log(after if self.floor is None else after + self.floor)
        self.mean_square_weight = float(np.vdot(self.weights, self.weights) / self.weights.size)
        if self.floor is not None:
            # Each entry has a share in setting its step's normalising constant.
            after = np.maximum(self.view.steps.after, UNDERFLOW)
            self.shares = normalize(((self.weights * after / (after + self.floor)) ** 2).T).T
            self.bare_logs = np.log(after)

    def _errors(self, labels: Array | None, symbols: slice = slice(None)) -> Array:
        """Return weighted errors, without the part that the normalising constant absorbs."""
        expected = self.view.expected(self.model.columns[symbols], labels)
        np.maximum(expected, UNDERFLOW, out=expected)
        n_states = len(self.logs)
        if self.floor is None:
            errors = self.logs - np.log(expected)
            errors -= (np.full(n_states, 1 / n_states) @ errors)[..., None, :]
            errors *= self.weights
            if labels is not None:
                self.expected, self.levels = expected, expected
            return errors
        ratios = self.bare_logs - np.log(expected)
        scale = np.exp((self.shares * ratios).sum(axis=-2, keepdims=True))
        levels = expected + self.floor / scale
        errors = (self.logs - np.log(levels * scale)) * self.weights
        normal = _unit(self.weights * expected / levels)
        if labels is not None:
            self.expected, self.levels = expected, levels
        return errors - normal * (normal * errors).sum(axis=-2, keepdims=True)

    def _nearest(self) -> Array:
        """Return the symbol that leaves each step the least error."""
        squares = []
        for some in batches(self.view, self.model.columns):
            errors = self._errors(None, some)
            squares.append(np.einsum("yjk,yjk->yk", errors, errors))
        return np.concatenate(squares).argmin(axis=0)

    def _weigh_steps(self, errors: Array) -> None:
        """Find the typical error, and how far to trust each step."""
        self.squares = squares = np.einsum("jk,jk->k", errors, errors)
        trust = self.view.steps.weights * (self.labels >= 0)
        # Some steps fit whatever the model, so "typical" lies beyond those.
        n_free = len(self.unknowns.moving) // len(errors)
        order = squares.argsort()
        totals = trust[order].cumsum()
        middle = totals.searchsorted(min((totals[-1] + n_free + 1) / 2, totals[-1]))
        self.typical = float(squares[order[middle]])
        least = CONVERGED**2 * self.mean_square_weight
        # A large model stops a digit earlier, since its last steps are slow and gain little.
        self.least_cost = least * errors.size * (100 if self.unknowns.n_entries > MAX_DENSE else 1)
        self.trust = np.sqrt(trust) if self.slack else (self.labels >= 0).astype(float)
        if self.robust:
            self.trust /= 1 + squares / (ROBUST_WIDTH * self.typical + least)
        self._measure(errors)

    def _measure(self, errors: Array) -> None:
        self.errors = errors
        residuals = errors * self.trust
        self.residuals, self.cost = residuals.T, float(np.vdot(residuals, residuals))

    def jacobian(self) -> Jacobian:
        slopes = self.weights / np.maximum(self.levels, SMALLEST)
        if self.floor is None:
            normal = np.full(slopes.shape, len(slopes) ** -0.5)
        else:
            normal = _unit(self.weights * self.expected / self.levels)
        jacobian = self.view.jacobian(self.model.columns, self.labels, slopes * self.trust, normal)
        if self.levels.min() < TINY:
            jacobian.rescale(self.model.entries)
        return jacobian

    def lower_bounds(self) -> Array:
        shrink = min(max(self.typical_error, SHRINK**4), SHRINK)
        transmat, columns = self.model
        reach = np.where(self._is_log_linear, MAX_LOG_STEP, 1 - shrink)
        return -Filter((1 - shrink) * transmat, reach * columns).entries.ravel()

    def moved(self, step: Array, jacobian: Jacobian) -> Self:
        change = Filter.from_entries(step.reshape(len(self.logs), -1))
        transmat, columns = self.model.transmat + change.transmat, self.model.columns
        factors = np.exp(np.minimum(change.columns / (columns + UNDERFLOW), MAX_LOG_STEP))
        columns = np.where(self._is_log_linear, columns * factors, columns + change.columns)
        if self.unknowns.pivots is not None:
            transmat, columns = stochastic(transmat), stochastic(columns.T).T
        fit = copy(self)
        if change.transmat.any():
            fit.view = self.view.kind.view(self.view.steps, transmat, self.view)
        fit.model = Filter(fit.view.transmat, columns)
        fit._measure(fit._errors(self.labels))
        return fit

    def recentred(self) -> Self:
        if self._is_log_linear is not True or self.unknowns.pivots is not None:
            return self
        members = indicators(self.labels, self.model.n_symbols) * (self.trust * self.weights) ** 2
        shifts = members @ (self.errors / self.weights).T / (members.sum(axis=1)[:, None] + TINY)
        fit = copy(self)
        fit.model = Filter(self.model.transmat, self.model.columns * np.exp(shifts))
        fit._measure(fit._errors(self.labels))
        return fit

    def _labels_are_settled(self) -> bool:
        """A step is where it belongs if its error is faint, or has just fallen tenfold."""
        if self.typical_error <= np.sqrt(CONVERGED) * 10:
            return True
        return bool(100 * (self.errors**2).sum(axis=0).max() < self.squares.max())

    def revised(self) -> tuple[Self, bool]:
        fit, changed, errors = copy(self), False, self.errors
        noise, is_falling = self.view.steps.noise, True
        while is_falling and not noise.zeros_are_exact and fit.slack > noise.level:
            fit._weigh_steps(errors)
            # Once only noise is left, a higher floor lowers the slack again, without any step.
            if changed and fit.typical > len(errors):
                break
            slack = min(fit.slack, SLACK_SHARE * fit.typical_error + TINY)
            is_falling, fit.slack = slack < fit.slack / 2, slack
            changed |= is_falling
            fit._weigh_entries()
            errors = fit._errors(fit.labels)
        if self.relabel and not self._labels_are_settled():
            known = self.view.steps.known
            fit.labels = np.where(known >= 0, known, fit._nearest())
            if n_moved := np.count_nonzero(fit.labels != self.labels):
                changed |= bool(n_moved > len(known) / 50)
                errors = fit._errors(fit.labels)
        fit._weigh_steps(errors)
        return fit, changed


def _unit(vectors: Array) -> Array:
    return vectors / (np.sqrt((vectors * vectors).sum(axis=-2, keepdims=True)) + TINY)
