"""Guesses at P from which the search starts."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from ..._core.filtering import normalize
from ..._core.kinds import Kind
from ..._core.regression import regression
from ..._core.rows.log import Steps
from ..._core.rows.noise import ARITHMETIC, UNDERFLOW
from ..._typing import Array

# An observation is taken to cut a state's probability by no more than this.
LIKELIHOOD_RATIO = 30.0


def starts(kind: Kind, steps: Steps, rng: np.random.Generator) -> Iterator[Array]:
    """Yield guesses at P without end, the most promising first."""
    before, after = steps.noise.lifted(steps.before).T, steps.noise.lifted(steps.after).T
    identity = np.eye(before.shape[1])
    uniform = np.full(identity.shape, 1 / len(identity))
    linear = regression(before, after)
    yield from kind.starts(steps, linear)
    # Beliefs near 0 betray zeros or tiny entries in P, which a regression cannot see.
    if after.min() < ARITHMETIC or np.mean(after < 2 * steps.noise.absolute) > 0.1:
        ceiling = _ceiling(before, after)
        yield from (np.minimum(linear, LIKELIHOOD_RATIO * ceiling), ceiling, identity)
    yield from (linear, uniform, 0.9 * identity + 0.1 * uniform)
    ceiling = _ceiling(before, after)
    yield from (ceiling, linear)
    for attempt in count():
        random = rng.dirichlet(np.full(len(identity), (1.0, 0.3)[attempt // 4 % 2]), len(identity))
        guess = normalize(
            (linear, uniform / 50, identity, ceiling)[attempt % 4] + random * rng.random()
        )
        yield np.minimum(guess, LIKELIHOOD_RATIO * ceiling) if attempt % 4 == 3 else guess


def _ceiling(before: Array, after: Array) -> Array:
    """Bound each P[i, j] by the least share of state i's mass that state j ever had next."""
    # An exact zero may be the sensor's doing.
    after, sources = np.where(after > 0, after, 1.0), np.maximum(before, UNDERFLOW).T
    return normalize(np.minimum([(after / source[:, None]).min(axis=0) for source in sources], 1))
