"""Standard errors from a fit's Jacobian, which also shows what the log leaves open."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgeqrf, dpotrf, dtrtri

from ..._typing import Array
from ..model import Filter
from .levenberg_marquardt import Fit
from .normal_equations import MIN_DAMPING, BlockEquations, DenseEquations

# No probability is less certain than this.
MAX_STDERR = 0.5
# The normal matrix squares the condition number; below this pivot, QR takes over.
MIN_PIVOT = 1e-4
# A change of a large model is recovered if, after this many solves, less than this share is left.
RECOVERY_ROUNDS, RECOVERED = 4, 1e-4


def standard_errors(
    fit: Fit, equations: DenseEquations, scale: float, to_go: Array, shared: Array | None = None
) -> Array:
    """Return the standard error of each entry, for residuals of the size ``scale``.

    The way that the fit still has ``to_go`` counts towards them. For a noisy log, pass
    as ``shared`` the residuals that may all err one way.
    """
    if not fit.unknowns.moving.size:
        return np.zeros(fit.model.entries.shape)
    root, jacobian = fit.unknowns.expand(_covariance_root(equations, scale)), equations.jacobian
    variance = (root**2).sum(axis=1)

    def shift(gradients: Array) -> Array:
        return gradients @ root @ root.T / scale**2

    if shared is not None:
        # The sandwich estimate takes over where the noise is uneven across entries or rows.
        variance = np.maximum(variance, (shift(jacobian.scores(fit.residuals)) ** 2).sum(axis=0))
        if shared.any():
            variance += shift(jacobian.adjoint(shared)) ** 2
    return np.fmin(np.sqrt(variance + to_go**2), MAX_STDERR).reshape(fit.model.entries.shape)


def leverages(fit: Fit) -> Array:
    """Return, per row of the residuals, the largest share of it that the fit would absorb."""
    equations = fit.equations()
    assert isinstance(equations, DenseEquations)
    slopes = fit.unknowns.reduce(equations.jacobian.matrix) / equations.scale
    values, vectors = np.linalg.eigh(np.nan_to_num(equations.matrix))
    root = vectors / np.sqrt(np.maximum(values, 0) + MIN_DAMPING)
    whitened = np.nan_to_num(slopes @ root).reshape(*fit.residuals.shape, -1)
    return np.linalg.eigvalsh(whitened @ whitened.swapaxes(1, 2))[:, -1]


def _covariance_root(equations: DenseEquations, scale: float) -> Array:
    """Return R, such that R R' is the covariance of the unknowns.

    A vague prior, one unit wide, gives a direction that the log leaves open a finite error.
    """
    prior = np.diag(scale / equations.scale)
    triangle, failed = dpotrf(equations.matrix + prior**2)
    if failed or triangle.diagonal().min() < MIN_PIVOT:
        matrix = equations.unknowns.reduce(equations.jacobian.matrix) / equations.scale
        triangle = np.triu(dgeqrf(np.vstack([matrix, prior]), 64 * len(prior))[0][: len(prior)])
    return scale * dtrtri(triangle)[0] / equations.scale[:, None]


class Probes:
    """Standard errors of a model too large for a dense Jacobian, from a few random solves.

    Random residuals show how far noise moves the model. A random change of the model that
    cannot be recovered from its own effect reveals a direction that the log leaves open.
    """

    def __init__(self, fit: Fit, scale: float, n_probes: int) -> None:
        jacobian, rng, entries = fit.jacobian(), np.random.default_rng(0), fit.model.entries
        equations = BlockEquations(jacobian, fit.unknowns)

        def solve(residuals: Array) -> Array:
            # The errors lie in the weakest directions, which conjugate gradients reach last.
            gradient, unbounded = jacobian.adjoint(residuals), np.array(-np.inf)
            return equations.solve(gradient, MIN_DAMPING, unbounded, RECOVERED / 10)

        self.model, self.solve, self.apply = fit.model, solve, jacobian.apply
        self.steps = [solve(rng.normal(0, scale, fit.residuals.shape)) for _ in range(n_probes)]
        self.hidden = (rng.normal(0, RECOVERED, entries.shape) * entries * equations.free).ravel()

    def spread(self, function: Callable[[Filter], Array]) -> Array:
        """Return the standard deviation that noise gives a function of the model."""
        return np.sqrt(np.mean([self._change(function, step) ** 2 for step in self.steps], axis=0))

    def standard_errors(self, function: Callable[[Filter], Array]) -> Array:
        """Return the standard errors of probabilities that are a function of the model."""
        lost = self.hidden
        visible = RECOVERED * np.abs(self._change(function, lost)).max()
        # A weak direction is recovered in part each time, and an open one never.
        for _ in range(RECOVERY_ROUNDS):
            lost = lost - self.solve(self.apply(lost))
            if not (is_open := np.abs(self._change(function, lost)) > visible).any():
                break
        return np.fmin(self.spread(function) + is_open, MAX_STDERR)

    def _change(self, function: Callable[[Filter], Array], step: Array) -> Array:
        entries = self.model.entries
        moved = Filter.from_entries(entries + step.reshape(entries.shape))
        return function(moved) - function(self.model)
