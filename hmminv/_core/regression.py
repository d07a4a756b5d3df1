"""The quickest guess at P: a regression of each row on the one before."""

import numpy as np

from .._typing import Array
from .filtering import normalize
from .rows.noise import ROUND_OFF

# The ridge of the regression, in units of one step's variance.
RIDGE = 0.1
# The regression is floored at this share of a uniform row, since steps are slow to leave zero.
FLOOR = 0.05


def regression(before: Array, after: Array) -> Array:
    """If the filter matches its input, the next row is on average this one times P."""
    n_steps, n_states = before.shape
    mean_before, mean_after = before.mean(axis=0), after.mean(axis=0)
    centred = before - mean_before
    gram = centred.T @ centred
    ridge = RIDGE * np.trace(gram) / n_steps + ROUND_OFF**2
    slopes = np.linalg.solve(gram + ridge * np.eye(n_states), centred.T @ (after - mean_after))
    return normalize(np.maximum(mean_after + slopes - mean_before @ slopes, FLOOR / n_states))
