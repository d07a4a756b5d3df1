"""Tell at a glance that a model saw numbers: its evidence fills a long curve, without gaps."""

import numpy as np
from scipy.spatial.distance import cdist

from .._core.filtering import normalize
from .._core.kinds import Kind
from .._core.model import TINY
from .._core.rows.log import Log, spread
from .._typing import Array

# The steps that are compared, and the fewest that can show a continuum.
MAX_STEPS, MIN_STEPS = 600, 200
# A step's neighbourhoods hold these shares of the steps, each twice as many as the one before.
SHARES = np.array([0.02, 0.04, 0.08, 0.16, 0.32])
# The share by which the rough P may be off.
SLACK = 0.05
# Along a curve the radius doubles each time, and in a plane it grows by 1.41. Within a symbol's
# cloud, which a rough P spreads in all directions, it grows by less.
MIN_GROWTH = 1.33
# A neighbour that is this many times as far as the one before lies beyond a gap.
GAP = 1.25
# The least radius of the largest neighbourhood. A faint sensor's symbols merge in a smaller cloud.
MIN_RADIUS = 0.55


def is_continuum(kind: Kind, transmat: Array, log: Log) -> bool:
    """Say whether the steps surely have no symbols. Many logs of numbers do not show it."""
    rows = spread(np.flatnonzero(kind.has_step(log)), MAX_STEPS)
    if len(rows) < MIN_STEPS:
        return False
    likelihoods = kind.view_of(log, rows, transmat).likelihoods(SLACK).T
    # Hellinger's distance ignores the tiny likelihoods, which rounding hides.
    points = np.sqrt(normalize(likelihoods.clip(TINY)))
    counts = (SHARES * len(rows)).astype(int)
    radii = np.sort(cdist(points[::3], points), axis=1)[:, counts[0] : counts[-1] + 1] + TINY
    doubled = radii[:, counts - counts[0]]
    growth, widest = doubled[:, 1:] / doubled[:, :-1], (radii[:, 1:] / radii[:, :-1]).max(axis=1)
    is_long = np.median(radii[:, -1]) > MIN_RADIUS
    return bool(is_long and np.median(growth) > MIN_GROWTH and np.median(widest) < GAP)
