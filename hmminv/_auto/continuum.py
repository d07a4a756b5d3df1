"""Tell at a glance that a model saw numbers: its evidence fills a long curve, without gaps."""

import numpy as np
from scipy.spatial.distance import cdist

from .._core.filtering import normalize
from .._core.kinds import Kind
from .._core.kinds.base import MAX_DENSE_STATES
from .._core.model import TINY
from .._core.rows.log import Log, spread
from .._typing import Array

# The steps that are compared, and the fewest that can show a continuum.
MAX_STEPS, MIN_STEPS = 600, 150
# The share by which the rough P may be off.
SLACK = 0.05
# A step's neighbourhoods hold these shares of the steps, each twice as many as the one before.
SHARES = np.array([0.02, 0.04, 0.08, 0.16, 0.32])
# Along a curve the radius doubles each time. Within a symbol's cloud, which a rough P spreads in
# all directions, it grows by less. No cloud is as WIDE as the curve of many states, whose own
# smear slows its growth. That of very many symbols can be, but only an unrounded log shows those.
MIN_GROWTH, WIDE, WIDE_GROWTHS = 1.5, 0.6, (1.15, 1.27)
# With more states than an estimate takes, only the nearest neighbours show the curve. The fourth is
# then between so many times as far as the first: a cloud grows by less, and points by more.
NEAR_GROWTHS = (1.7, 4.0)
# Gaps are looked for from this neighbour on, and up to this share of the steps.
NEAREST, MOST = 12, 0.9
# For two states, and for more: a neighbour that is this many times as far as the one before lies
# beyond a gap, and faint symbols can merge in a cloud of this radius.
GAPS, CLOUDS = (1.4, 1.22), (0.3, 0.6)


def is_continuum(kind: Kind, transmat: Array, log: Log) -> bool:
    """Say whether the steps surely have no symbols. Some logs of numbers do not show it."""
    rows = spread(log.moving(np.flatnonzero(kind.has_step(log))), MAX_STEPS)
    if len(rows) < MIN_STEPS:
        return False
    likelihoods = kind.view_of(log, rows, transmat).likelihoods(SLACK).T
    # Hellinger's distance ignores the tiny likelihoods, which rounding hides.
    points = np.sqrt(normalize(likelihoods.clip(TINY)))
    radii = np.sort(cdist(points[::3], points), axis=1) + TINY
    doubled, most = radii[:, (SHARES * len(rows)).astype(int)], int(MOST * len(rows))
    growth = np.median(doubled[:, 1:] / doubled[:, :-1])
    gap = np.median((radii[:, NEAREST + 1 : most + 1] / radii[:, NEAREST:most]).max(axis=1))
    is_wide = np.median(doubled[:, -1]) > WIDE
    least = WIDE_GROWTHS[bool(log.noise.is_arithmetic)] if is_wide else MIN_GROWTH
    grows = growth > least
    if log.n_states > MAX_DENSE_STATES:
        grows = NEAR_GROWTHS[0] < np.median(radii[:, 4]) / np.median(radii[:, 1]) < NEAR_GROWTHS[1]
    has_more = log.n_states > 2
    is_long = np.median(radii[:, most]) > CLOUDS[has_more]
    return bool(is_long and grows and gap < GAPS[has_more])
