"""The chains within a budget of divergence from ours, and the climb among them.

A chain is taken by its *flows*: how often it makes each move in the long run. The divergence rate
is convex in those, so a mix of two chains within the budget is within it too.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import rel_entr

from .._core.filtering import normalize
from .._core.stationary import stationary
from .._typing import Array

# The most that a move's probability is tilted, in nats, so that it stays possible.
MAX_TILT = 40.0
# The halvings that find the tilt, the most steps of a climb, and the shortest step.
HALVINGS, MAX_STEPS, MIN_SHARE = 40, 60, 0.01

# From P to the goal's value, of which more is better, and its slopes in the flows.
Goal = Callable[[Array], tuple[float, Array]]


def divergence_rate(transmat: Array, usual: Array) -> float:
    """Return the nats a step by which an observer could tell this chain from the usual one."""
    return float(stationary(transmat) @ rel_entr(transmat, usual).sum(axis=1))


def climb(goal: Goal, start: Array, usual: Array, budget: float, tolerance: float) -> Array:
    """Keep moving towards the best chain for the goal's slopes (Frank and Wolfe, 1956)."""
    transmat, (value, slopes), share = start, goal(start), 1.0
    for _ in range(MAX_STEPS):
        here, there = _flows(transmat), _flows(_best_within(slopes, usual, budget))
        if (slopes * (there - here)).sum() <= tolerance * abs(value):
            break
        while (found := goal(other := normalize(here + share * (there - here))))[0] <= value:
            if (share := share / 2) < MIN_SHARE:
                return transmat
        transmat, (value, slopes), share = other, found, min(2 * share, 1)
    return transmat


def _flows(transmat: Array) -> Array:
    return stationary(transmat)[:, None] * transmat


def _best_within(rewards: Array, usual: Array, budget: float) -> Array:
    """Return the chain whose moves have the highest mean reward: a tilt of the usual one."""
    rewards = np.where(usual > 0, rewards - rewards[usual > 0].max(), 0)
    best, low, high = usual, 0.0, MAX_TILT / (-rewards.min() or 1)
    for _ in range(HALVINGS):
        weights = usual * np.exp((low + high) / 2 * rewards)
        values, vectors = np.linalg.eig(weights)
        tilted = normalize(weights * np.abs(vectors[:, values.real.argmax()]))
        if (tilted[usual > 0] > 0).all() and divergence_rate(tilted, usual) <= budget:
            best, low = tilted, (low + high) / 2
        else:
            high = (low + high) / 2
    return best
