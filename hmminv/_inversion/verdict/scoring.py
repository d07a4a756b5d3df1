"""How well a model accounts for the updates of a log, in terms that compare between models."""

import numpy as np
from scipy.special import gammaln

from ..._hmm import HMM
from ..._typing import Array
from ..statistics import median
from ..updates.log import Log, Updates, spread

# Errors below this are all alike to the score, so that round-off does not rank exact fits.
NOISE_FLOOR = 1e-6
RESIDUAL_SAMPLE = 500
# The probability that the score allows an update to be an outlier, anywhere on the simplex.
OUTLIER_PROBABILITY = 1e-3


def _candidates(model: HMM, updates: Updates) -> tuple[Array, Array]:
    """Return each symbol's probability, and the squared distance from its update to the log."""
    predicted = np.maximum(updates.before, 0) @ model.transmat
    probabilities = model.emissionprob.T @ predicted.T
    squares = np.full(probabilities.shape, 2.0)
    for symbol, possible in enumerate(probabilities > 0):
        expected = predicted[possible] * model.emissionprob[:, symbol]
        errors = updates.after[possible] - expected / probabilities[symbol, possible, None]
        squares[symbol, possible] = np.einsum("kj,kj->k", errors, errors)
    return probabilities, squares


def residuals(model: HMM, log: Log, rows: Array) -> Array:
    """Return the distance from each of ``rows`` to the nearest update of the row above."""
    parts = [_candidates(model, updates)[1].min(axis=0) for updates in log.batches(rows)]
    return np.sqrt(np.concatenate([np.empty(0), *parts]))


def typical_residual(model: HMM, log: Log) -> float:
    """Return the median residual, the unit in which a model's score measures errors."""
    return median(residuals(model, log, spread(np.flatnonzero(log.linked), RESIDUAL_SAMPLE)))


def log_likelihoods(model: HMM, typical: float, log: Log, rows: Array) -> Array:
    """Return the log-density of each update jointly with its likeliest symbol.

    ``typical`` is the model's typical residual. Counting the symbol makes a model pay for
    splitting one symbol in two.
    """
    dimensions = model.n_states - 1
    variance = max(typical**2 / dimensions, log.precision.level**2, NOISE_FLOOR**2)
    outlier = np.log(OUTLIER_PROBABILITY) + gammaln(model.n_states)
    parts = []
    for updates in log.batches(rows):
        probabilities, squares = _candidates(model, updates)
        with np.errstate(divide="ignore"):
            joint = (np.log(probabilities) - squares / (2 * variance)).max(axis=0)
        parts.append(np.logaddexp(joint - dimensions / 2 * np.log(2 * np.pi * variance), outlier))
    return np.concatenate(parts)
