"""Fit P so that the steps' log-likelihoods lie in a flat of a given rank."""

from copy import copy
from typing import Self

import numpy as np

from .._core.effort import PER_SLOPE
from .._core.kinds.recursive import RecursiveKind
from .._core.least_squares.jacobians import Jacobian
from .._core.least_squares.levenberg_marquardt import Fit
from .._core.least_squares.unknowns import Unknowns
from .._core.model import TINY, Filter
from .._core.rows.log import Steps
from .._core.rows.noise import ARITHMETIC, ROUND_OFF
from .._core.scales import stochastic
from .._core.statistics import median
from .._core.step_fit import CONVERGED, ROBUST_WIDTH, SHRINK, SLACK_SHARE
from .._typing import Array

# The logarithm of an entry with a larger relative error than this is left out.
MAX_ERROR = 0.2
# The weight of such an entry, which must not be zero for a step's equations to stay solvable.
NO_WEIGHT = 1e-8


class FlatFit(Fit):
    """The model's first column is a point of the flat, and the others span it.

    Each step's place in the flat, and its normalising constant, are solved for and projected out.
    ``slack`` is the share by which the model may still be off, and a ``robust`` fit gives outliers
    little weight, both as in the one-step fit.
    """

    def __init__(
        self,
        kind: RecursiveKind,
        steps: Steps,
        model: Filter,
        slack: float,
        *,
        robust: bool = False,
    ) -> None:
        self.kind, self.steps, self.model, self.slack = kind, steps, model, slack
        self.robust, self.unknowns = robust, _unknowns(model)
        self._weigh_entries()
        self._weigh_steps()

    @classmethod
    def start(
        cls, kind: RecursiveKind, steps: Steps, transmat: Array, rank: int, *, robust: bool
    ) -> Self:
        """Begin with the principal components of the log-likelihoods under ``transmat``."""
        slack = MAX_ERROR / 10
        logs = kind.log_likelihoods(steps, transmat, slack).values
        logs = logs - logs.mean(axis=1, keepdims=True)
        axes = np.linalg.svd(logs - logs.mean(axis=0), full_matrices=False)[2][:rank]
        return cls(
            kind,
            steps,
            Filter(transmat, np.vstack([logs.mean(axis=0), axes])),
            slack,
            robust=robust,
        )

    @property
    def n_equations(self) -> float:
        return float(self.step_dof[self.trust > 0].sum())

    @property
    def work_of_equations(self) -> float:
        return PER_SLOPE * self.residuals.size * self.unknowns.n_entries

    @property
    def work_of_step(self) -> float:
        return PER_SLOPE * self.residuals.size * self.model.columns.size

    def without(self, outliers: Array) -> Self:
        """Return the fit in which all steps count alike, and the ``outliers`` not at all."""
        fit = copy(self)
        fit.trust = (~outliers & (self.step_dof > 0)).astype(float)
        fit._measure()
        return fit

    def project(self, slopes: Array) -> Array:
        """Weigh slopes (n_steps, n_states, ...) in place, less what a step's unknowns absorb."""
        slopes *= (self.weights * self.trust[:, None])[:, :, None]
        slopes -= self.basis @ (self.basis.swapaxes(1, 2) @ slopes)
        return slopes.reshape(-1, slopes.shape[2])

    def jacobian(self) -> Jacobian:
        n_steps, n_states = self.residuals.shape
        slopes = np.zeros((n_steps, n_states, *self.model.entries.shape))
        of_transmat = self.kind.log_likelihood_slopes(self.steps, self.model.transmat, self.slack)
        slopes[..., :n_states] = -of_transmat.reshape(*slopes.shape[:3], -1).swapaxes(2, 3)
        each = np.arange(n_states)
        slopes[:, each, each, n_states:] = np.column_stack([np.ones(n_steps), self.places])[:, None]
        return Jacobian(self.project(slopes.reshape(n_steps, n_states, -1)))

    def lower_bounds(self) -> Array:
        transmat, columns = self.model
        shrink = min(max(self.slack, SHRINK**4), SHRINK)
        return -Filter((1 - shrink) * transmat, np.full(columns.shape, np.inf)).entries.ravel()

    def moved(self, step: Array, jacobian: Jacobian) -> Self:
        """Near certainty the errors are linear in the logarithm of P, and elsewhere in P."""
        transmat, entries = self.model.transmat, self.model.entries
        added, columns = Filter.from_entries(entries + step.reshape(entries.shape))
        multiplied = transmat * np.exp(np.minimum(added / transmat - 1, 1))
        fits = [self._at(Filter(stochastic(each), columns)) for each in (added, multiplied)]
        return min(fits, key=lambda fit: fit.cost)

    def revised(self) -> tuple[Self, bool]:
        fit = copy(self)
        fit.unknowns = _unknowns(self.model)
        if not self.slack:
            return fit, False
        fit.slack = self.slack * min(SLACK_SHARE * np.sqrt(self._typical()), 1)
        fit.slack = max(fit.slack, self.steps.noise.level / 100)
        fit._weigh_entries()
        fit._weigh_steps()
        return fit, bool(fit.slack < self.slack / 2)

    def _at(self, model: Filter) -> Self:
        fit = copy(self)
        fit.model = model._replace(transmat=np.maximum(model.transmat, TINY))
        fit._solve(self.kind.log_likelihoods(self.steps, fit.model.transmat, self.slack).values)
        fit._measure()
        return fit

    def _weigh_entries(self) -> None:
        logs, errors = self.kind.log_likelihoods(self.steps, self.model.transmat, self.slack)
        # A filter's own arithmetic errs by a share of each log-likelihood.
        errors = np.hypot(errors, min(self.steps.noise.relative, ARITHMETIC) * logs)
        readable = errors < MAX_ERROR
        self.weights = np.where(readable, 1 / errors, NO_WEIGHT)
        self.step_dof = np.maximum(readable.sum(axis=1) - self.model.n_symbols, 0)
        self.least_cost = (CONVERGED / ROUND_OFF) ** 2 * logs.size
        self._solve(logs)

    def _solve(self, logs: Array) -> None:
        """Find each step's place in the flat, and the weighted errors that remain."""
        point, axes = self.model.columns[0], self.model.columns[1:]
        design = self.weights[:, :, None] * np.vstack([np.ones(len(point)), axes]).T
        self.basis, triangle = np.linalg.qr(design)
        targets = ((logs - point) * self.weights)[:, :, None]
        along = self.basis.swapaxes(1, 2) @ targets
        self.places = np.linalg.solve(triangle + TINY * np.eye(len(axes) + 1), along)[:, 1:, 0]
        self.errors = (targets - self.basis @ along)[:, :, 0]
        self.squares = (self.errors**2).sum(axis=1)

    def _typical(self) -> float:
        """Return the squared error per equation of a typical step."""
        counted = self.step_dof > 0
        return median(self.squares[counted] / self.step_dof[counted]) if counted.any() else 1.0

    def _weigh_steps(self) -> None:
        width = ROBUST_WIDTH * self._typical() * self.step_dof + self.least_cost
        self.trust = (self.step_dof > 0) / (1 + self.robust * self.squares / width)
        self._measure()

    def _measure(self) -> None:
        self.residuals = self.errors * self.trust[:, None]
        self.cost = float(np.vdot(self.residuals, self.residuals))


def _unknowns(model: Filter) -> Unknowns:
    """Rows of P keep their sums, and so do the columns, of which only differences matter."""
    n_states = len(model.transmat)
    index = np.arange(model.entries.size).reshape(n_states, -1)
    pivots = np.tile(index[0], (n_states, 1))
    pivots[:, :n_states] = index[model.transmat.argmax(axis=1), np.arange(n_states)]
    moving = index[pivots != index]
    return Unknowns(index.size, moving, pivots.ravel()[moving])
