"""The likelihood of the rows under one kind of log, for any sensor.

A kind and its P turn each step into the log-likelihoods of that step's observation. If both are
right, those depend on nothing but the state. So they are scored by a kernel density of the other
steps in that state, and a change of variables makes that a density of the rows.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from .._core.filtering import normalize
from .._core.model import TINY
from .._core.rows.log import fingerprints, spread
from .._typing import Array
from .posteriors import Posteriors, Runs

# An entry is clear of zero if it exceeds this many standard deviations, and the round-off of 1 - p.
CLEAR_DEVIATIONS, CLEAR_SIZE = 3, 1e-12
# The most steps that are compared with each other, and the fewest that make a density.
MAX_STEPS, MIN_STEPS = 600, 4
# The widths of the kernels in nats. The narrow ones reward evidence that lies on points or curves.
WIDTHS = np.geomspace(1e-4, 10, 11)
# Rounds of EM for the weights of those widths.
MIXING_ROUNDS = 10
# Beliefs that came out negative are raised by this many times the lowest of them.
MARGIN = 1.1


class Evidence(NamedTuple):
    """What some steps observed, by one reading. Arrays have the shape (n_steps, n_states).

    ``log_slope`` is the log-determinant of the slope of each row in its ``log_likelihoods``, and
    ``error`` the standard deviation that the rows' rounding gives those.
    """

    log_likelihoods: Array
    prior: Array
    posterior: Array
    log_slope: Array
    error: Array


def _clear_steps(runs: Runs) -> list[tuple[Array, Array]]:
    """Group the steps by the states whose entries are clear of zero in all rows that they need.

    Returns pairs of steps and states. These depend on the rows alone, and so serve every kind.
    """
    before, after, noise = runs.steps.before, runs.steps.after, runs.steps.noise
    is_clear = np.minimum(before, after) > max(CLEAR_DEVIATIONS * noise.absolute, CLEAR_SIZE)
    is_clear &= np.roll(is_clear & runs.follows, -1, axis=1)
    steps = spread(np.flatnonzero(is_clear.sum(axis=0) > 1), MAX_STEPS)
    patterns = np.unique(fingerprints(is_clear[:, steps]), return_inverse=True)[1]
    groups = [steps[patterns == k] for k in np.flatnonzero(np.bincount(patterns) >= MIN_STEPS)]
    return [(group, np.flatnonzero(is_clear[:, group[0]])) for group in groups]


def log_densities(here: Posteriors) -> tuple[Array, Array]:
    """Return some steps that are clear of zero, and the log-density of each one's row."""
    groups = _clear_steps(here.runs)
    steps = np.concatenate([np.empty(0, dtype=int), *(group[0] for group in groups)])
    parts = [_log_density(_evidence(here, *group)) for group in groups]
    return steps, np.concatenate([np.empty(0), *parts])


def _evidence(here: Posteriors, steps: Array, states: Array) -> Evidence:
    """Return what the ``steps`` say of the ``states``. Each step must have a next one."""
    before, after = here.runs.steps.before[:, steps].T, here.runs.steps.after[:, steps].T
    prior, posterior, constant = here.predicted[:, steps].T, after, 0.0
    if here.kind.lag:
        prior, (posterior, constant) = before, _unpredicted(here.transmat, after)
    if here.kind.lookahead:
        posterior = here.filtered[:, steps + 1].T
        joint = here.filtered.T[steps, :, None] * here.transmat * here.ratios.T[steps, None]
        log_slope = _log_conditional_volume(joint[:, :, states], before)
    else:
        log_slope = np.log(posterior[:, states]).sum(axis=1) + constant
    prior, posterior = (normalize(np.maximum(each[:, states], TINY)) for each in (prior, posterior))
    logs = np.log(posterior / prior)
    smallest = np.minimum(before, after)[:, states].min(axis=1)
    error = here.runs.steps.noise.sd(smallest) / smallest
    return Evidence(logs - logs.mean(axis=1, keepdims=True), prior, posterior, log_slope, error)


def _unpredicted(transmat: Array, rows: Array) -> tuple[Array, float]:
    """Return the filtered beliefs behind predicted rows, and the log-determinant of the prediction.

    An estimate of P leaves some of them negative, so its rows are moved apart until none is.
    """
    beliefs = rows @ np.linalg.pinv(transmat)
    shift = max(-MARGIN * beliefs.min(), CLEAR_SIZE)
    stretch = 1 + len(transmat) * shift
    volume = np.log(max(abs(np.linalg.det(transmat)), TINY)) + (len(transmat) - 1) * np.log(stretch)
    return (beliefs + shift) / stretch, volume


def _log_conditional_volume(joint: Array, first: Array) -> Array:
    """Return the log-determinant of the covariance of a step's second state, given its first."""
    identity = np.eye(joint.shape[2])
    # The diagonal is summed from the other entries, since subtracting would lose the small ones.
    shared = joint.swapaxes(1, 2) @ (joint / first[:, :, None]) * (1 - identity) + TINY
    covariance = shared.sum(axis=2, keepdims=True) * identity - shared
    return np.maximum(np.linalg.slogdet(covariance[:, 1:, 1:])[1], np.log(TINY))


def _log_density(found: Evidence) -> Array:
    """Score each step by the others, each weighted by how well its state fits the prediction."""
    logs, prior, posterior, log_slope, error = found
    weights = prior / (posterior.sum(axis=0) - posterior + CLEAR_SIZE) @ posterior.T
    np.fill_diagonal(weights, 0)
    squares, n_states = cdist(logs, logs, "sqeuclidean"), logs.shape[1]
    # No kernel is narrower than the rounding, or ties among small entries would pass for points.
    variances = WIDTHS[:, None] ** 2 + error**2
    kernels = np.array(
        [(weights * np.exp(-squares / each[:, None] / 2)).sum(axis=1) for each in variances]
    )
    kernels = kernels / np.sqrt(2 * np.pi * variances) ** (n_states - 1) + np.sqrt(TINY)
    mixture = np.ones(len(WIDTHS))
    for _ in range(MIXING_ROUNDS):
        mixture = normalize(normalize(kernels.T * mixture).sum(axis=0) + 1 / len(WIDTHS))
    # Distances between centred logarithms are shorter than those between ratios to one state.
    return np.log(mixture @ kernels) - np.log(n_states) / 2 - log_slope
