"""How well a model accounts for the steps of a log, in terms that compare between models."""

from collections.abc import Iterator

import numpy as np
from scipy.special import gammaln

from .._typing import Array
from .filtering import normalize
from .kinds import Kind
from .model import Filter
from .rows.log import CHUNK_ENTRIES, Log

# Errors below this are all alike to the score, so that round-off does not rank exact fits.
NOISE_FLOOR = 1e-6
# The probability that the score allows a step to be an outlier, anywhere on the simplex.
OUTLIER_PROBABILITY = 1e-3


def _candidates(kind: Kind, model: Filter, log: Log, rows: Array) -> Iterator[tuple[Array, Array]]:
    """Yield, by batches, each symbol's probability and the squared distance of its row."""
    size = max(4 * CHUNK_ENTRIES // model.columns.size, 1)
    for start in range(0, len(rows), size):
        view = kind.view_of(log, rows[start : start + size], model.transmat)
        expected = view.expected(model.columns)
        totals = expected.sum(axis=1, keepdims=True)
        errors = view.steps.after - expected / np.where(totals > 0, totals, 1)
        squares = np.where(totals[:, 0] > 0, np.einsum("yjk,yjk->yk", errors, errors), 2.0)
        yield model.columns @ normalize(np.maximum(view.prediction.T, 0)).T, squares


def residuals(kind: Kind, model: Filter, log: Log, rows: Array) -> Array:
    """Return the distance from each of ``rows`` to the nearest row that a symbol would give."""
    parts = [squares.min(axis=0) for _, squares in _candidates(kind, model, log, rows)]
    return np.sqrt(np.concatenate([np.empty(0), *parts]))


def outlier_log_likelihood(n_states: int) -> float:
    """Return the log-density of a step that nothing explains."""
    return float(np.log(OUTLIER_PROBABILITY) + gammaln(n_states))


def log_likelihoods(kind: Kind, model: Filter, log: Log, rows: Array, typical: float) -> Array:
    """Return the log-density of each step jointly with its likeliest symbol.

    ``typical`` is the model's typical residual. Counting the symbol makes a model pay for
    splitting one symbol in two.
    """
    dimensions = log.n_states - 1
    variance = max(typical**2 / dimensions, log.noise.level**2, NOISE_FLOOR**2)
    outlier = outlier_log_likelihood(log.n_states)
    parts = [np.empty(0)]
    for probabilities, squares in _candidates(kind, model, log, rows):
        with np.errstate(divide="ignore"):
            joint = (np.log(probabilities) - squares / (2 * variance)).max(axis=0)
        parts.append(np.logaddexp(joint - dimensions / 2 * np.log(2 * np.pi * variance), outlier))
    return np.concatenate(parts)
