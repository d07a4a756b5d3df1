"""The log-likelihood in the square roots of B and P, where no step can leave the simplex."""

import numpy as np
from scipy.optimize import minimize

from .._core.filtering import normalize
from .._core.hmm import HMM
from .._typing import Array
from .chain import Evidence
from .em import Fit

# The least square root to start from.
LEAST_ROOT = 1e-6


class Roots:
    """The roots of ``model``, as ``parts`` and as one ``point``. P is left out if it is fixed."""

    def __init__(self, model: HMM, evidence: Evidence, fixed_transmat: bool) -> None:
        self.model, self.evidence = model, evidence
        matrices = [model.emissionprob] + ([] if fixed_transmat else [model.transmat])
        self.parts = [np.maximum(np.sqrt(matrix), LEAST_ROOT) for matrix in matrices]
        self.point = np.concatenate([part.ravel() for part in self.parts])

    def at(self, point: Array) -> HMM:
        """Return the model that has these roots."""
        sensor, *chain = (normalize(part**2) for part in self._split(point))
        return HMM(chain[0] if chain else self.model.transmat, sensor, self.model.startprob)

    def loss(self, point: Array) -> tuple[float, Array]:
        """Return minus the log-likelihood, and its gradient, which the E-step yields."""
        counts, total = self.evidence.expected_counts(self.at(point))
        pairs = zip(self._split(point), (counts.emissions, counts.transitions), strict=False)
        slopes = [2 * (n.sum(axis=1, keepdims=True) * normalize(r**2) - n) / r for r, n in pairs]
        return -total, np.concatenate(slopes, axis=None)

    def _split(self, point: Array) -> list[Array]:
        pieces = np.split(point, [self.model.emissionprob.size])[: len(self.parts)]
        return [piece.reshape(self.model.n_states, -1) for piece in pieces]


def finish_climb(
    fit: Fit, evidence: Evidence, fixed_transmat: bool, max_rounds: int, tolerance: float
) -> Fit:
    """Go on by quasi-Newton steps, since EM crawls where the log hides most of what happened."""
    if fit.converged or fit.n_rounds >= max_rounds or not np.isfinite(fit.log_likelihood):
        return fit
    roots, size = Roots(fit.model, evidence, fixed_transmat), max(abs(fit.log_likelihood), 1)
    options = {"maxfun": max_rounds - fit.n_rounds, "ftol": tolerance / size, "maxcor": 30}
    bounds = [(LEAST_ROOT, None)] * len(roots.point)
    found = minimize(
        roots.loss, roots.point, method="L-BFGS-B", jac=True, bounds=bounds, options=options
    )
    model, n_rounds = roots.at(found.x), fit.n_rounds + found.nfev
    return Fit(model, *evidence.expected_counts(model), n_rounds, n_rounds < max_rounds)
