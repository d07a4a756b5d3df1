"""Guesses at P from which the descent starts."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from .._filtering import normalize
from .._typing import Array
from .precision import UNDERFLOW
from .ratios import LogRatios

# The ridge of the regression, in units of one update.
RIDGE = 1e-2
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
    gram = data.before.T @ data.before
    ridge = RIDGE * np.trace(gram) / n_updates
    moments = data.before.T @ data.after + ridge / n_states
    regression = np.linalg.solve(gram + ridge * np.eye(n_states), moments)
    return normalize(np.maximum(regression, FLOOR / n_states))


def _ceiling(data: LogRatios) -> Array:
    """Bound each P[i, j] by the least share of state i's mass that state j ever had next."""
    after = np.where(data.present, data.after, 1.0)
    sources = np.maximum(data.before, UNDERFLOW).T
    return normalize(np.minimum([(after / source[:, None]).min(axis=0) for source in sources], 1))
