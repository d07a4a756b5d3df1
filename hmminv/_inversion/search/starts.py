"""Guesses at P from which the search starts."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from ..._core.filtering import normalize
from ..._core.kinds import Kind
from ..._core.regression import regression
from ..._core.rows.log import Steps
from ..._core.rows.noise import ARITHMETIC, UNDERFLOW
from ..._typing import Array

# An observation is taken to cut a state's probability by no more than this.
LIKELIHOOD_RATIO = 30.0
# With this share of the entries within noise of zero, P is likely to have zeros too.
MANY_ZEROS = 0.1
# The share of its mass that a state keeps in the guess for a chain with long stays.
STICKY = 0.9
# Later guesses add random rows to an earlier one, by turns even and sparse ones. Where they are to
# be wholly random, a faint uniform matrix only keeps them off zero.
CONCENTRATIONS, FAINT = (1.0, 0.3), 0.02


def starts(kind: Kind, steps: Steps, rng: np.random.Generator) -> Iterator[Array]:
    """Yield guesses at P without end, the most promising first."""
    before, after = steps.noise.lifted(steps.before).T, steps.noise.lifted(steps.after).T
    identity = np.eye(before.shape[1])
    uniform = np.full(identity.shape, 1 / len(identity))
    linear = regression(before, after)
    yield from kind.starts(steps, linear)
    # Beliefs near 0 betray zeros or tiny entries in P, which a regression cannot see.
    if after.min() < ARITHMETIC or np.mean(after < 2 * steps.noise.absolute) > MANY_ZEROS:
        ceiling = _ceiling(before, after)
        yield from (np.minimum(linear, LIKELIHOOD_RATIO * ceiling), ceiling, identity)
    yield from (linear, uniform, STICKY * identity + (1 - STICKY) * uniform)
    ceiling = _ceiling(before, after)
    yield from (ceiling, linear)
    for concentration in cycle(CONCENTRATIONS):
        for centre in (linear, FAINT * uniform, identity, ceiling):
            random = rng.dirichlet(np.full(len(identity), concentration), len(identity))
            guess = normalize(centre + random * rng.random())
            yield np.minimum(guess, LIKELIHOOD_RATIO * ceiling) if centre is ceiling else guess


def _ceiling(before: Array, after: Array) -> Array:
    """Bound each P[i, j] by the least share of state i's mass that state j ever had next."""
    # An exact zero may come from B, and so sets no bound on P.
    after, sources = np.where(after > 0, after, 1.0), np.maximum(before, UNDERFLOW).T
    return normalize(np.minimum([(after / source[:, None]).min(axis=0) for source in sources], 1))
