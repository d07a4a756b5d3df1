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
# A step's neighbourhoods hold these shares of the steps, each twice as many as the one before. Gaps
# are looked for up to the last share.
SHARES, MOST = np.array([0.02, 0.04, 0.08, 0.16, 0.32]), 0.9
# The share by which the rough P may be off.
SLACK = 0.05
# Along a curve the radius doubles each time. Within a symbol's cloud, which a rough P spreads in
# all directions, it grows by less. No cloud is as WIDE as the curve of many states, whose own
# smear slows its growth.
MIN_GROWTH, WIDE, MIN_WIDE_GROWTH = 1.5, 0.7, 1.27
# A neighbour that is this many times as far as the one before lies beyond a gap.
GAP = 1.22
# The least radius of most steps, for two states and for more. Faint symbols merge in less.
MIN_RADII = 0.3, 0.6


def is_continuum(kind: Kind, transmat: Array, log: Log) -> bool:
    """Say whether the steps surely have no symbols. Many logs of numbers do not show it."""
    rows = spread(np.flatnonzero(kind.has_step(log)), MAX_STEPS)
    if len(rows) < MIN_STEPS:
        return False
    likelihoods = kind.view_of(log, rows, transmat).likelihoods(SLACK).T
    # Hellinger's distance ignores the tiny likelihoods, which rounding hides.
    points = np.sqrt(normalize(likelihoods.clip(TINY)))
    counts = (SHARES * len(rows)).astype(int)
    radii = np.sort(cdist(points[::3], points), axis=1)[:, counts[0] : int(MOST * len(rows))] + TINY
    doubled = radii[:, counts - counts[0]]
    growth, widest = doubled[:, 1:] / doubled[:, :-1], (radii[:, 1:] / radii[:, :-1]).max(axis=1)
    is_long = np.median(radii[:, -1]) > MIN_RADII[log.n_states > 2]
    least = MIN_WIDE_GROWTH if np.median(doubled[:, -1]) > WIDE else MIN_GROWTH
    return bool(is_long and np.median(growth) > least and np.median(widest) < GAP)
