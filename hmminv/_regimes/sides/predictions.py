"""A start for the fit of a predicted log to its series.

Undoing a prediction with a P that is only near leaves small beliefs far off, or negative, so that
their logarithms mislead. This fit compares the probabilities themselves.
"""

import numpy as np
from scipy.optimize import OptimizeResult, least_squares
from scipy.special import softmax

from ..._core.faults import MAX_STRAY
from ..._core.scales import stochastic
from ..._typing import Array
from .relations import Relation

# The most evaluations, and the ridge that keeps the coefficients of unneeded features small.
MAX_EVALUATIONS, RIDGE = 60, 1e-4


def closer_start(trial: Relation, guess: Array) -> Array:
    """Return the P with which each row, weighed by its observation, best predicts the next."""
    return _least_squares(trial, guess)[0]


def closer_start_without_faults(trial: Relation, guess: Array) -> tuple[Array, Relation]:
    """Return that P, and the steps that remain once those that miss most are left out."""
    misses = _least_squares(trial, guess)[1]
    sound = trial.only(trial.steps[misses <= np.quantile(misses, 1 - MAX_STRAY)])
    return closer_start(sound, guess), sound


def _least_squares(trial: Relation, guess: Array) -> tuple[Array, Array]:
    """Return the P of the best fit, and by how much each step then misses."""
    assert trial.series
    (now, _), (before, _) = trial.inputs()
    features, n_states = trial.series.features(trial.steps - trial.lag), trial.n_states
    n_entries = n_states**2

    def unpacked(unknowns: Array) -> tuple[Array, Array]:
        coefficients = unknowns[n_entries:].reshape(n_states, -1)
        filtered = softmax(np.log(before) + features @ coefficients.T, axis=1)
        return unknowns[:n_entries].reshape(n_states, -1), filtered

    def misses(unknowns: Array) -> Array:
        transmat, filtered = unpacked(unknowns)
        return np.append(filtered @ transmat - now, RIDGE * unknowns[n_entries:])

    def slopes(unknowns: Array) -> Array:
        transmat, filtered = unpacked(unknowns)
        pulls = filtered[:, None] * (transmat.T - (filtered @ transmat)[:, :, None])
        of_transmat = np.einsum("kp,jq->kjpq", filtered, np.eye(n_states))
        of_coefficients = np.einsum("kjp,kf->kjpf", pulls, features)
        parts = [each.reshape(now.size, -1) for each in (of_transmat, of_coefficients)]
        return np.vstack([np.hstack(parts), RIDGE * np.eye(len(unknowns))[n_entries:]])

    def descent(transmat: Array) -> OptimizeResult:
        start = np.append(transmat, np.zeros(n_states * features.shape[1]))
        return least_squares(
            misses, start, slopes, method="lm", x_scale=1.0, max_nfev=MAX_EVALUATIONS
        )

    # The rows lie in the hull of P's rows, so those nearest the corners are close to them.
    best = min(map(descent, (now[now.argmax(axis=0)], guess)), key=lambda found: found.cost)
    return stochastic(unpacked(best.x)[0]), np.abs(best.fun[: now.size]).reshape(now.shape).max(
        axis=1
    )
