"""The locally private channel that tells the most about the state.

Its columns hold only two values, in the ratio e^epsilon, so each stands for a set of symbols. The
information is linear in the weights of those sets (Kairouz, Oh and Viswanath, "Extremal Mechanisms
for Local Differential Privacy", JMLR 17, 2016).
"""

import numpy as np
from scipy.optimize import linprog
from scipy.special import rel_entr

from .._core.filtering import normalize
from .._core.model import TINY
from .._typing import Array

# Up to this many symbols, the program has a column for every set of them.
MAX_FULL = 12
# Beyond that, it cuts the symbols at so many places, along so many contrasts between the states.
N_CUTS, N_CONTRASTS = 16, 60
# An output that is rarer than this is the solver's round-off.
LEAST_WEIGHT = 1e-7
# A uniform draw is a multiple of this, and so is every probability that draws can realise.
GRID = 2.0**-53


def randomised_response(n_symbols: int, epsilon: float) -> Array:
    """Return the channel that reports a symbol e^epsilon times as often as any other."""
    return _realisable(np.where(np.eye(n_symbols), 1, np.exp(-epsilon)), epsilon)


def best_channel(emissionprob: Array, priors: Array, epsilon: float) -> Array:
    """Return the one whose output tells the most, on average, about states with these priors."""
    sets = _candidate_sets(emissionprob)
    columns = np.where(sets, 1, np.exp(-epsilon))
    likelihoods = emissionprob @ columns
    gains = sum(prior @ rel_entr(likelihoods, prior @ likelihoods) for prior in priors)
    # All rows have one sum if all symbols are covered alike, which is well scaled at any epsilon.
    constraints = np.vstack([columns[0], sets[1:] - sets[0]])
    sums = np.eye(len(sets))[0]
    program = linprog(-gains / max(np.max(gains), TINY), A_eq=constraints, b_eq=sums)
    if not program.success:
        raise RuntimeError(f"HiGHS found no channel: {program.message}")
    used = program.x > LEAST_WEIGHT
    return _realisable(columns[:, used] * program.x[used], epsilon)


def _candidate_sets(emissionprob: Array) -> Array:
    """Return a column for each set, with 1 for its symbols."""
    n_states, n_symbols = emissionprob.shape
    if n_symbols <= MAX_FULL:
        return np.arange(1, 2**n_symbols) >> np.arange(n_symbols)[:, None] & 1
    evidence = normalize(emissionprob.T)
    slants = np.random.default_rng(0).normal(size=(n_states, N_CONTRASTS))
    ranks = (evidence @ np.hstack([np.eye(n_states), slants])).argsort(axis=0).argsort(axis=0)
    cuts = np.linspace(0, n_symbols, N_CUTS + 2)[1:-1]
    below = (ranks[:, :, None] < cuts).reshape(n_symbols, -1)
    likeliest = evidence.argmax(axis=1)[:, None] == np.arange(n_states)
    sets = np.hstack([below, ~below, likeliest, np.eye(n_symbols)])
    return np.unique(sets[:, sets.any(axis=0)], axis=1)


def _realisable(weights: Array, epsilon: float) -> Array:
    """Return the nearest channel that draws realise exactly, and that keeps the promise.

    Neither the solver's tolerance nor rounding may widen a ratio. So each column is moved towards
    its mean, just far enough to leave room for both.
    """
    channel, margin = normalize(weights), 2 * GRID * (weights.shape[1] + 1)
    excess = channel.max(axis=0) + margin - np.exp(epsilon) * (channel.min(axis=0) - margin)
    mean = channel.mean(axis=0)
    odds = max((excess / (np.expm1(epsilon) * mean)).max(), 0)
    edges = np.rint(((channel + odds * mean) / (1 + odds)).cumsum(axis=1) / GRID) * GRID
    edges[:, -1] = 1
    return np.diff(edges, axis=1, prepend=0)


def privacy_loss(channel: Array) -> float:
    """Return the least epsilon that a channel meets."""
    return float(np.log(channel.max(axis=0) / channel.min(axis=0)).max())
