"""Recognise two symbols that passed for one, since they are closer than an optimiser's errors.

Those errors follow from the beliefs. Which of two symbols occurs does not: it is drawn afresh at
each step, by our state. Either fact can show in the residuals of the symbol that stands for both.
"""

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import rankdata

from .._core.faults import MAX_FAULT_SHARE
from .._core.filtering import normalize
from .._core.kinds import FILTERED
from .._core.model import Filter, indicators
from .._core.rows.log import spread
from .._core.rows.noise import MIN_SPARE_FOR_NOISE
from .._core.statistics import SIGNIFICANT
from .._typing import Array
from .bridging import Trail
from .regression import SAMPLE_ROWS, explains_more


def has_merged_symbols(model: Filter, trail: Trail, labels: Array, states: Array | None) -> bool:
    """Say whether the updates of some symbol look like those of two."""
    shown = trail.shows_step()
    for symbol, column in enumerate(model.columns):
        rows = np.flatnonzero((labels == symbol) & shown)
        if len(rows := spread(rows, SAMPLE_ROWS)) < MIN_SPARE_FOR_NOISE:
            continue
        before = trail.beliefs[rows - 1]
        residuals = trail.beliefs[rows] - normalize(FILTERED.update(before, model.transmat, column))
        residuals -= residuals.mean(axis=0)
        # Two symbols would lie apart in the direction of the widest scatter.
        offsets = residuals @ np.linalg.svd(residuals, full_matrices=False)[2][0]
        if _splits_at_random(offsets, before):
            return True
        if states is not None and _follows_states(offsets, before, states[rows - 1], states[rows]):
            return True
    return False


def _splits_at_random(offsets: Array, before: Array) -> bool:
    """Say whether the offsets form two clear groups, and like beliefs lead to either of them."""
    ordered, n_steps = np.sort(offsets), len(offsets)
    sizes = np.arange(1, n_steps)
    gaps = -ordered.cumsum()[:-1] * n_steps / (sizes * (n_steps - sizes))
    mixing = sizes * (n_steps - sizes) / n_steps**2
    cut = np.argmax(mixing * gaps**2)
    scatter = np.sqrt(max(offsets.var() - mixing[cut] * gaps[cut] ** 2, 0))
    is_upper = offsets > ordered[cut]
    # A small group may be the optimiser's outliers.
    if gaps[cut] <= 2 * SIGNIFICANT * scatter or mixing[cut] < MAX_FAULT_SHARE:
        return False
    # By chance alone, twice this share of the steps would differ from their nearest neighbour.
    neighbours = KDTree(before).query(before, k=2)[1]
    return bool(np.mean(is_upper[neighbours[:, 0]] != is_upper[neighbours[:, 1]]) > mixing[cut])


def _follows_states(offsets: Array, before: Array, previous: Array, current: Array) -> bool:
    """Say whether our state shows in the offsets, given the state and the belief before it.

    With one symbol it cannot, whatever the optimiser does. Ranks tame the tails of its errors.
    """
    is_known, n_states = (previous >= 0) & (current >= 0), before.shape[1]
    offsets, before, previous, current = (
        each[is_known] for each in (offsets, before, previous, current)
    )
    if len(offsets) < MIN_SPARE_FOR_NOISE:
        return False
    ranks, strata = np.empty(len(offsets)), indicators(previous, n_states)
    for members in strata.astype(bool):
        ranks[members] = rankdata(offsets[members]) / (members.sum() + 1)
    given = np.hstack([strata.T, before[:, 1:]])
    return bool(explains_more(ranks, given, indicators(current, n_states).T))
