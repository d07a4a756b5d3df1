"""Recognise an agent that chooses among a few actions, which then do not minimise its cost.

Read as minimisers, such actions give a few beliefs, and a filter can be found for those: one
whose symbols are simply the actions.
"""

import numpy as np
from scipy.spatial import KDTree

from .._core.model import indicators
from .._core.rows.log import spread
from .._core.rows.noise import ARITHMETIC
from .._typing import Array
from .bridging import Trail
from .regression import SAMPLE_ROWS, explains_more

# Beliefs this far apart are off by 0.01 in standard deviation, more than is allowed an optimiser.
MAX_SPACING = 0.035


def has_few_values(beliefs: Array) -> bool:
    """Say whether the beliefs keep returning to a few points that lie far apart."""
    rows = beliefs[spread(np.flatnonzero(~np.isnan(beliefs[:, 0])), SAMPLE_ROWS)]
    points = np.unique(np.round(rows / ARITHMETIC), axis=0) * ARITHMETIC
    if 2 * len(points) > len(rows):
        return False
    # A filter that forgets repeats itself too, but with beliefs at every small distance.
    return bool(np.median(KDTree(points).query(points, k=2)[0][:, 1]) > MAX_SPACING)


def has_memory(trail: Trail, labels: Array) -> bool:
    """Say whether a belief depends on the one before, beyond its symbol.

    A log that is too short to tell passes.
    """
    rows = np.flatnonzero((labels >= 0) & trail.shows_step())
    rows = spread(rows, SAMPLE_ROWS)
    symbols, labels = np.unique(labels[rows], return_inverse=True)
    members = indicators(labels, len(symbols)).T
    return explains_more(trail.beliefs[rows], members, trail.beliefs[rows - 1, 1:]) is not False
