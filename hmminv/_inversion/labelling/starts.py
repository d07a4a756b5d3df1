"""Guesses at P from which the descent starts."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from ..._filtering import normalize
from ..._typing import Array
from ..updates.precision import ROUND_OFF, UNDERFLOW
from .ratios import LogRatios

# The ridge of the regression, in units of one update's variance.
RIDGE = 0.1
# The regression is floored at this share of a uniform row, since steps cannot leave zero.
FLOOR = 0.05
# Beliefs this small betray zeros or tiny entries in P, which a regression cannot see.
EXTREME = 1e-6
# So does this share of entries that read zero.
MANY_SMALL = 0.1
# An observation is taken to cut a state's probability by no more than this.
LIKELIHOOD_RATIO = 30.0


def starts(data: LogRatios, rng: np.random.Generator) -> Iterator[Array]:
    """Yield guesses at P without end, the most promising first."""
    identity = np.eye(data.before.shape[1])
    uniform = np.full(identity.shape, 1 / len(identity))
    regression = _regression(data)
    extreme = data.after.min() < EXTREME or data.small.mean() > MANY_SMALL
    if extreme:
        ceiling = _ceiling(data)
        yield from (np.minimum(regression, LIKELIHOOD_RATIO * ceiling), ceiling, identity)
    yield from (regression, uniform, 0.9 * identity + 0.1 * uniform)
    ceiling = _ceiling(data)
    yield from (ceiling, regression)
    for attempt in count():
        random = rng.dirichlet(np.full(len(identity), (1.0, 0.3)[attempt // 4 % 2]), len(identity))
        guess = normalize(
            (regression, uniform / 50, identity, ceiling)[attempt % 4] + random * rng.random()
        )
        yield np.minimum(guess, LIKELIHOOD_RATIO * ceiling) if attempt % 4 == 3 else guess


def _regression(data: LogRatios) -> Array:
    """For a matched filter, the next belief is on average the prediction."""
    n_updates, n_states = data.before.shape
    mean_before, mean_after = data.before.mean(axis=0), data.after.mean(axis=0)
    centred = data.before - mean_before
    gram = centred.T @ centred
    ridge = RIDGE * np.trace(gram) / n_updates + ROUND_OFF**2
    slopes = np.linalg.solve(gram + ridge * np.eye(n_states), centred.T @ (data.after - mean_after))
    regression = mean_after + slopes - mean_before @ slopes
    return normalize(np.maximum(regression, FLOOR / n_states))


def _ceiling(data: LogRatios) -> Array:
    """Bound each P[i, j] by the least share of state i's mass that state j ever had next."""
    after = np.where(data.present, data.after, 1.0)
    sources = np.maximum(data.before, UNDERFLOW).T
    return normalize(np.minimum([(after / source[:, None]).min(axis=0) for source in sources], 1))
