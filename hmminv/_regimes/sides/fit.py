"""Fit P to a relation. The coefficients of a series' features are solved for and projected out."""

from copy import copy
from typing import NamedTuple, Self

import numpy as np

from ..._core.effort import Effort
from ..._core.least_squares.jacobians import Jacobian
from ..._core.least_squares.levenberg_marquardt import Fit, minimise
from ..._core.least_squares.standard_errors import MAX_STDERR
from ..._core.least_squares.unknowns import Unknowns
from ..._core.model import TINY
from ..._core.rows.noise import UNDERFLOW
from ..._core.scales import stochastic
from ..._core.statistics import median
from ..._core.step_fit import MAX_LOG_STEP, ROBUST_WIDTH, SHRINK
from ..._typing import Array
from ..flat_fit import MAX_ERROR
from .relations import Relation

# The share by which P may be off at the start of a descent, and at its end.
FIRST_SLACK, LAST_SLACK = 0.1, 1e-13
# Steps of a descent, and the share of the cost that one must gain.
MAX_STEPS, MIN_GAIN = 60, 0.02
# Once the weights are final, a cost this low leaves P within a thirtieth of its standard errors.
NEGLIGIBLE_COST = 1e-3
# Features that are this near to a mix of the others add nothing.
DEPENDENT = 1e-11


class Prior(NamedTuple):
    """What is known of P from elsewhere."""

    transmat: Array
    stderr: Array


class Contrasts(NamedTuple):
    """The log-ratio of each state against the step's most precise one, to first order.

    Arrays start with the axes (n_steps, n_states - 1). ``signs`` takes a step's values to its
    contrasts. ``of_transmat`` holds the slopes in the logarithms of P, and ``of_rows`` the effects
    of the errors in the rows. A contrast ``is_valid`` if both its ratios are positive.
    """

    signs: Array
    logs: Array
    of_transmat: Array
    of_rows: Array
    is_valid: Array

    @classmethod
    def of(cls, relation: Relation, transmat: Array) -> "Contrasts":
        """Evaluate the relation, with its slopes."""
        ratios, identity = relation.ratios(transmat, with_slopes=True), np.eye(len(transmat))
        sizes = np.abs(ratios.slopes[..., transmat.size :]).sum(axis=2)
        is_valid = (ratios.values > 0) & np.isfinite(ratios.slopes.sum(axis=2))
        order = np.where(is_valid, sizes, np.inf).argsort(axis=1)
        signs = identity[order[:, 1:]] - identity[order[:, :1]]
        slopes = signs @ np.where(is_valid[:, :, None], ratios.slopes, 0)
        of_transmat, of_rows = np.split(slopes, [transmat.size], axis=2)
        is_valid = np.take_along_axis(is_valid, order[:, 1:], axis=1)
        return cls(signs, contrasted(signs, ratios.values), of_transmat, of_rows, is_valid)


def contrasted(signs: Array, ratios: Array) -> Array:
    """Return the contrasts of some ratios."""
    return np.einsum(
        "kcj,kj->kc", signs, np.log(np.fmin(np.fmax(ratios, UNDERFLOW), 1 / UNDERFLOW))
    )


class SideFit(Fit):
    """``coefficients`` has a row for each state, and a column for each feature of the series.

    ``slack`` is the share by which P may still be off, as the misses show, but no less than
    ``least_slack``. A ``robust`` fit gives little weight to the steps that miss by far more.
    """

    def __init__(
        self,
        relation: Relation,
        transmat: Array,
        *,
        slack: float = FIRST_SLACK,
        least_slack: float = LAST_SLACK,
        robust: bool = False,
        prior: Prior | None = None,
    ) -> None:
        self.relation, self.transmat = relation, np.maximum(transmat, TINY)
        self.slack, self.least_slack, self.robust = max(slack, least_slack), least_slack, robust
        self.prior = prior or Prior(transmat, np.full(transmat.shape, MAX_STDERR))
        self.features, self.rounding = _features(relation)
        self.coefficients = np.zeros((len(transmat), self.features.shape[1]))
        self._linearise()
        self._weigh(np.zeros(self.contrasts.logs.shape))

    @property
    def n_equations(self) -> float:
        return float(np.count_nonzero(self.weights) - self.basis.shape[1])

    @property
    def work_of_equations(self) -> float:
        return 0.0

    @property
    def work_of_step(self) -> float:
        return 0.0

    @property
    def slopes(self) -> Array:
        """The weighted slopes in the entries of P."""
        slopes = self.contrasts.of_transmat * self.weights[:, :, None] / self.transmat.ravel()
        return -slopes.reshape(-1, self.transmat.size)

    @property
    def misses(self) -> Array:
        """The contrasts, less those that the series gives."""
        expected = self.features @ self.coefficients.T
        return self.contrasts.logs - np.einsum("kcj,kj->kc", self.contrasts.signs, expected)

    @property
    def is_readable(self) -> Array:
        """Whether each contrast is precise enough for its logarithm to mean something."""
        return (self.noise < MAX_ERROR) & (self.slack * self.response < 1)

    def design(self, features: Array) -> Array:
        """Return the weighted slopes in the coefficients of all states but the first."""
        signs = self.contrasts.signs[:, :, 1:] * self.weights[:, :, None]
        slopes = signs[..., None] * features[:, None, None]
        return slopes.reshape(self.weights.size, signs.shape[2] * features.shape[1])

    def errors(self, slack: float) -> Array:
        """Return the standard deviation of each contrast, if P is off by the share ``slack``."""
        return np.hypot(self.noise, slack * self.sensitivity)

    def jacobian(self) -> Jacobian:
        slopes = self.slopes
        slopes -= self.basis @ (self.basis.T @ slopes)
        return Jacobian(np.vstack([slopes, np.diag(1 / self.prior.stderr.ravel())]))

    def lower_bounds(self) -> Array:
        """None holds, so that an entry can shrink by many orders of magnitude in one step."""
        return -MAX_LOG_STEP * self.transmat.ravel()

    def moved(self, step: Array, jacobian: Jacobian) -> Self:
        """Near certainty the misses are linear in the logarithm of P, and elsewhere in P."""
        transmat, change = self.transmat, step.reshape(self.transmat.shape)
        added = np.maximum(transmat + change, SHRINK * transmat)
        multiplied = transmat * np.exp(np.minimum(change / transmat, 1))
        return min(map(self.at, (added, multiplied)), key=lambda fit: fit.cost)

    def revised(self) -> tuple[Self, bool]:
        fit = copy(self)
        fit._linearise()
        misses = fit.misses
        excess = np.sqrt(np.maximum(misses**2 - 4 * fit.noise**2, 0)) / fit.sensitivity
        if (is_readable := fit.is_readable).any():
            fit.slack = min(max(median(excess[is_readable]), self.least_slack), FIRST_SLACK)
        fit._weigh(misses)
        return fit, fit.slack < self.slack / 2

    def applied_to(self, relation: Relation) -> Self:
        """Return this fit, with its P and its coefficients, for the ``misses`` of other steps."""
        fit = copy(self)
        fit.relation, (fit.features, fit.rounding) = relation, _features(relation)
        fit._linearise()
        return fit

    def at(self, weights: Array) -> Self:
        """Return the fit at the P with such rows. Its equations keep their weights."""
        fit = copy(self)
        fit.transmat = np.maximum(stochastic(weights), TINY)
        fit._solve(contrasted(self.contrasts.signs, self.relation.ratios(fit.transmat).values))
        return fit

    def _linearise(self) -> None:
        self.contrasts = contrasts = Contrasts.of(self.relation, self.transmat)
        self.unknowns = Unknowns.of_transmat(self.transmat)
        self.of_series = contrasts.signs @ (self.coefficients @ self.rounding)
        effects = np.concatenate([contrasts.of_rows, self.of_series], axis=2)
        self.noise = np.where(contrasts.is_valid, np.linalg.norm(effects, axis=2), np.inf)
        self.response = np.linalg.norm(contrasts.of_transmat, axis=2)
        # A filter's own arithmetic errs by a share of each log-likelihood.
        self.sensitivity = np.sqrt(1 + self.response**2 + contrasts.logs**2)

    def _weigh(self, misses: Array) -> None:
        errors = self.errors(self.slack)
        errors = np.hypot(errors, self.robust * misses / np.sqrt(ROBUST_WIDTH))
        self.weights = np.where(self.is_readable, 1 / errors, 0)
        self.least_cost = NEGLIGIBLE_COST if self.slack <= self.least_slack else 0.0
        self.basis, self.inverse = orthonormal(self.design(self.features))
        self._solve(self.contrasts.logs)

    def _solve(self, logs: Array) -> None:
        targets = (logs * self.weights).ravel()
        along = targets @ self.basis
        found = (self.inverse @ along).reshape(len(self.transmat) - 1, self.features.shape[1])
        self.coefficients = np.vstack([np.zeros(found.shape[1]), found])
        pull = (self.prior.transmat - self.transmat) / self.prior.stderr
        self.residuals = np.append(targets - self.basis @ along, pull)
        self.cost = float(self.residuals @ self.residuals)


def descend(fit: SideFit, effort: Effort, gain: float = MIN_GAIN) -> SideFit:
    """Return the best fit near this one."""
    return minimise(fit, MAX_STEPS, gain, effort)[0].revised()[0]


def orthonormal(matrix: Array) -> tuple[Array, Array]:
    """Return a basis of the columns, and the matrix that turns them into it."""
    lengths = np.linalg.norm(matrix, axis=0) + TINY
    left, values, right = np.linalg.svd(matrix / lengths, full_matrices=False)
    kept = values > DEPENDENT
    return left[:, kept], right[kept].T / values[kept] / lengths[:, None]


def _features(relation: Relation) -> tuple[Array, Array]:
    series, rows = relation.series, relation.steps - relation.lag
    if series is None:
        return np.empty((len(rows), 0)), np.empty((len(rows), 0, 0))
    return series.features(rows), series.rounding(rows)
