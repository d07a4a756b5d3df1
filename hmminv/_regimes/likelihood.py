"""The likelihood of the rows under one kind of log, for any sensor.

A kind and its P turn each step into the log-likelihoods of that step's observation. If both are
right, those depend on nothing but the state and, in a persistent series, the last observations. So
they are scored by kernels around the other steps in that state, around the last step, and around
the extrapolation of the last two. A change of variables makes that a density of the rows.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from .._core.filtering import forward, normalize, smooth
from .._core.model import TINY
from .._core.posteriors import Posteriors, Runs
from .._core.rows.log import fingerprints, spread
from .._typing import Array
from .fixed_point import FIRST_COUNT, ROUGH_ROUNDS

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


class Reading(NamedTuple):
    """The beliefs before and after each step's observation, shape (n_steps, n_states).

    Given some steps and states, ``log_slopes`` returns the log-determinant of the slope of each
    row in the log-likelihoods of its observation.
    """

    prior: Array
    posterior: Array
    log_slopes: Callable[[Array, Array], Array]

    def beliefs(self, steps: Array, states: Array) -> list[Array]:
        """Return the prior and the posterior of some steps, given that one of ``states`` holds."""
        both = self.prior, self.posterior
        return [normalize(np.maximum(each[steps][:, states], TINY)) for each in both]

    def log_likelihoods(self, steps: Array, states: Array) -> Array:
        """Return those that some steps observed, centred over the ``states``."""
        prior, posterior = self.beliefs(steps, states)
        logs = np.log(posterior / prior)
        return logs - logs.mean(axis=1, keepdims=True)


def clear_entries(runs: Runs) -> Array:
    """Mark the states of each step whose entries are clear of zero in all rows that it needs."""
    before, after, noise = runs.steps.before, runs.steps.after, runs.steps.noise
    is_clear = np.minimum(before, after) > max(CLEAR_DEVIATIONS * noise.absolute, CLEAR_SIZE)
    return is_clear & np.roll(is_clear & runs.follows, -1, axis=1)


def _clear_steps(runs: Runs) -> list[tuple[Array, Array]]:
    """Group the steps by those states.

    Returns pairs of steps and states. These depend on the rows alone, and so serve every kind.
    """
    is_clear = clear_entries(runs)
    steps = spread(np.flatnonzero(is_clear.sum(axis=0) > 1), MAX_STEPS)
    patterns = np.unique(fingerprints(is_clear[:, steps]), return_inverse=True)[1]
    groups = [steps[patterns == k] for k in np.flatnonzero(np.bincount(patterns) >= MIN_STEPS)]
    return [(group, np.flatnonzero(is_clear[:, group[0]])) for group in groups]


def log_densities(here: Posteriors) -> tuple[Array, Array]:
    """Return some steps that are clear of zero, and the log-density of each one's row."""
    before, after = here.runs.steps.before.T, here.runs.steps.after.T
    if here.kind.lookahead:
        slopes = partial(_smoothed_slopes, here)
        return _scored(here.runs, Reading(here.predicted.T, here.next_filtered.T, slopes))
    prior, posterior, constant = here.predicted.T, after, 0.0
    if here.kind.lag:
        prior, (posterior, constant) = before, _unpredicted(here.transmat, after)
    return _scored(here.runs, Reading(prior, posterior, partial(_slopes, posterior, constant)))


def memoryless_log_densities(runs: Runs) -> Array:
    """Return those densities, were each row to judge its observation alone, like a classifier.

    The series may still have regimes, so a chain is fitted to the likelihoods that the rows imply.
    """
    rows = runs.steps.after.T
    shares, transmat = rows.mean(axis=0), normalize(runs.steps.before @ rows)
    filtered = forward(shares, transmat, likelihoods := rows / shares)
    for _ in range(ROUGH_ROUNDS):
        transmat = normalize(smooth(filtered, transmat, likelihoods)[1] + FIRST_COUNT)
        filtered = forward(shares, transmat, likelihoods)
    prior = np.vstack([shares, filtered[:-1] @ transmat])
    return log_densities_behind(runs, prior, filtered)


def log_densities_behind(runs: Runs, prior: Array, filtered: Array) -> Array:
    """Return them for rows that are proportional to their likelihoods, given a filter of those."""
    return _scored(runs, Reading(prior, filtered, partial(_slopes, runs.steps.after.T, 0.0)))[1]


def _scored(runs: Runs, reading: Reading) -> tuple[Array, Array]:
    groups = _clear_steps(runs)
    steps = np.concatenate([np.empty(0, dtype=int), *(group[0] for group in groups)])
    parts = [_log_density(runs, reading, *group) for group in groups]
    return steps, np.concatenate([np.empty(0), *parts])


def _slopes(posterior: Array, constant: float, steps: Array, states: Array) -> Array:
    return np.log(posterior[steps][:, states]).sum(axis=1) + constant


def _smoothed_slopes(here: Posteriors, steps: Array, states: Array) -> Array:
    joint = here.filtered.T[steps, :, None] * here.transmat * here.ratios.T[steps, None]
    return _log_conditional_volume(joint[:, :, states], here.runs.steps.before.T[steps])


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


def _log_density(runs: Runs, reading: Reading, steps: Array, states: Array) -> Array:
    """Score each step by a mixture of kernels, with weights that suit the log."""
    smallest = np.minimum(runs.steps.before, runs.steps.after)[states][:, steps].min(axis=0)
    # No kernel is narrower than the rounding, or ties among small entries would pass for points.
    variances = WIDTHS[:, None] ** 2 + (runs.steps.noise.sd(smallest) / smallest) ** 2
    logs, last, earlier = (reading.log_likelihoods(steps - lag, states) for lag in range(3))
    prior, posterior = reading.beliefs(steps, states)
    kernels = [_around_others(logs, prior, posterior, variances)]
    for centres in (last, 2 * last - earlier):
        kernels.append(np.exp(-((logs - centres) ** 2).sum(axis=1) / variances / 2))
    volumes = np.sqrt(2 * np.pi * variances) ** (len(states) - 1)
    densities = np.vstack([each / volumes for each in kernels]) + np.sqrt(TINY)
    mixture = np.ones(len(densities))
    for _ in range(MIXING_ROUNDS):
        mixture = normalize(normalize(densities.T * mixture).sum(axis=0) + 1 / len(mixture))
    # Distances between centred logarithms are shorter than those between ratios to one state.
    log_slopes = reading.log_slopes(steps, states) + np.log(len(states)) / 2
    return np.log(mixture @ densities) - log_slopes


def _around_others(logs: Array, prior: Array, posterior: Array, variances: Array) -> Array:
    """Sum the kernels around the other steps, each weighted by how well its state was predicted."""
    weights = prior / (posterior.sum(axis=0) - posterior + CLEAR_SIZE) @ posterior.T
    np.fill_diagonal(weights, 0)
    # Single precision is ample for a density, and several times faster.
    squares, weights = (x.astype(np.float32) for x in (cdist(logs, logs, "sqeuclidean"), weights))
    factors = (-1 / 2 / variances).astype(np.float32)[:, :, None]
    return np.array([np.einsum("ij,ij->i", weights, np.exp(squares * x)) for x in factors], float)
