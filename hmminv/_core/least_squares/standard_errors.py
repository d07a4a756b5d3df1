"""Standard errors from a fit's Jacobian, which also shows what the log leaves open."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dgeqrf, dpotrf, dpstrf, dtrtri

from ..._typing import Array
from ..model import Filter
from .levenberg_marquardt import STEP_RTOL, Fit
from .normal_equations import MIN_DAMPING, DenseEquations, Equations
from .whitening import LEAST_CURVATURE

# No probability is less certain than this.
MAX_STDERR = 0.5
# The largest trusted standard error. Without known rounding or noise, a trusted fit must meet
# the paper's 1e-3 with room to spare; with it, the errors must stay in the linear range.
MAX_STDERR_EXACT, MAX_STDERR_NOISY = 2e-5, 0.03
# An estimate with a larger standard error than this says too little.
MAX_STDERR_ESTIMATED = 0.2
# The normal matrix squares the condition number; below this pivot, QR takes over.
MIN_PIVOT = 1e-4
# A change of a large model is recovered if, after this many solves, less than this share is left.
RECOVERY_ROUNDS, RECOVERED = 4, 1e-4
# The errors lie in the weakest directions, which conjugate gradients reach last.
FINE_RTOL = RECOVERED / 10
# Enough for the order of magnitude, and for 15%.
N_PROBES_ROUGH, N_PROBES = 2, 24


def standard_errors(
    fit: Fit,
    equations: Equations,
    scale: float,
    to_go: Array,
    shared: Array | None = None,
    *,
    rough: bool = False,
    by_run: bool = False,
) -> Array:
    """Return the standard error of each entry, for residuals of the size ``scale``.

    The way that the fit still has ``to_go`` counts towards them. For a noisy log, pass as
    ``shared`` the residuals that may all err one way, and ``by_run`` if those along the second axis
    may err together. A ``rough`` answer may be off by half.
    """
    if not fit.unknowns.moving.size:
        return np.zeros(fit.model.entries.shape)
    if isinstance(equations, DenseEquations):
        variance = _variance(fit, equations, scale, shared, by_run=by_run)
    else:
        probes = Probes(fit, equations, scale, rough=rough)
        variance = probes.standard_errors(lambda model: model.entries).ravel() ** 2
        if shared is not None and shared.any():
            variance += probes.shift(shared) ** 2
    return np.fmin(np.sqrt(variance + to_go**2), MAX_STDERR).reshape(fit.model.entries.shape)


def _variance(
    fit: Fit, equations: DenseEquations, scale: float, shared: Array | None, *, by_run: bool
) -> Array:
    root, jacobian = fit.unknowns.expand(_covariance_root(equations, scale)), equations.jacobian
    variance = (root**2).sum(axis=1)

    def shift(gradients: Array) -> Array:
        return gradients @ root @ root.T / scale**2

    if shared is not None and jacobian.is_formed:
        # The sandwich estimate takes over where the noise is uneven across entries or rows.
        shifts = shift(jacobian.scores(fit.residuals))
        variance = np.maximum(variance, (shifts**2).sum(axis=0))
        if by_run:
            shifts = shifts.reshape(-1, fit.residuals.shape[1], len(variance)).sum(axis=1)
            variance = np.maximum(variance, (shifts**2).sum(axis=0))
    if shared is not None and shared.any():
        variance += shift(jacobian.adjoint(shared)) ** 2
    return variance


def leverages(fit: Fit) -> Array:
    """Return, per row of the residuals, the largest share of it that the fit would absorb."""
    equations = fit.equations()
    assert isinstance(equations, DenseEquations)
    slopes = fit.unknowns.reduce(equations.jacobian.matrix) / equations.scale
    matrix = np.nan_to_num(equations.matrix) + 10 * MIN_DAMPING * np.eye(len(equations.matrix))
    triangle, failed = dpotrf(matrix)
    if failed:
        return np.ones(len(fit.residuals))
    whitened = dtrsm(1, triangle, slopes.T, trans_a=True, overwrite_b=True).T
    whitened = whitened.reshape(*fit.residuals.shape, -1)
    return np.linalg.eigvalsh(np.nan_to_num(whitened @ whitened.swapaxes(1, 2)))[:, -1]


def _covariance_root(equations: DenseEquations, scale: float) -> Array:
    """Return R, such that R R' is the covariance of the unknowns.

    A vague prior, one unit wide, gives a direction that the log leaves open a finite error.
    """
    prior, matrix = scale / equations.scale, np.array(equations.matrix, order="F")
    matrix[np.diag_indices(len(prior))] += prior**2
    triangle, failed = dpotrf(matrix, overwrite_a=True)
    if failed or triangle.diagonal().min() < MIN_PIVOT:
        stacked = np.vstack([_square_root(equations), np.diag(prior)])
        triangle = np.triu(dgeqrf(stacked, 64 * len(prior))[0][: len(prior)])
    root = dtrtri(triangle, overwrite_c=True)[0]
    root *= prior[:, None]
    return root


def _square_root(equations: DenseEquations) -> Array:
    """Return the Jacobian, or else a root of as much of its square as round-off has spared."""
    if equations.jacobian.is_formed:
        return equations.unknowns.reduce(equations.jacobian.matrix) / equations.scale
    triangle, order, rank, _ = dpstrf(equations.matrix, tol=LEAST_CURVATURE)
    return np.triu(triangle[:rank])[:, order.argsort()]


class Probes:
    """Standard errors of a model too large for a dense Jacobian, from a few random solves.

    Random residuals show how far noise moves the model. A random change of the model that
    cannot be recovered from its own effect reveals a direction that the log leaves open.
    """

    def __init__(self, fit: Fit, equations: Equations, scale: float, *, rough: bool) -> None:
        self.model, self.equations, rng = fit.model, equations, np.random.default_rng(0)
        self.steps = [
            self.shift(rng.normal(0, scale, fit.residuals.shape), STEP_RTOL if rough else FINE_RTOL)
            for _ in range(N_PROBES_ROUGH if rough else N_PROBES)
        ]
        change = rng.normal(0, RECOVERED, fit.unknowns.n_entries) * fit.model.entries.ravel()
        self.hidden = fit.unknowns.expand(fit.unknowns.pick(change))

    def shift(self, residuals: Array, rtol: float = FINE_RTOL) -> Array:
        """Return how far ``residuals`` move the entries."""
        gradient = self.equations.jacobian.adjoint(residuals)
        unbounded = np.full(len(gradient), -np.inf)
        return self.equations.solve(gradient, MIN_DAMPING, unbounded, rtol)

    def spread(self, function: Callable[[Filter], Array]) -> Array:
        """Return the standard deviation that noise gives a function of the model."""
        return np.sqrt(np.mean([self._change(function, step) ** 2 for step in self.steps], axis=0))

    def standard_errors(self, function: Callable[[Filter], Array]) -> Array:
        """Return the standard errors of probabilities that are a function of the model."""
        lost = self.hidden
        visible = RECOVERED * np.abs(self._change(function, lost)).max()
        # A weak direction is recovered in part each time, and an open one never.
        for _ in range(RECOVERY_ROUNDS):
            lost = lost - self.shift(self.equations.jacobian.apply(lost))
            if not (is_open := np.abs(self._change(function, lost)) > visible).any():
                break
        return np.fmin(self.spread(function) + is_open, MAX_STDERR)

    def _change(self, function: Callable[[Filter], Array], step: Array) -> Array:
        entries = self.model.entries
        moved = Filter.from_entries(entries + step.reshape(entries.shape))
        return function(moved) - function(self.model)
