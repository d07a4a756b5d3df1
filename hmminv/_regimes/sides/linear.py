"""Columns that are linear in filtered beliefs are their prediction only if something says so.

Any stochastic matrix times the beliefs satisfies the same equation: an allocation, the chance of
a right answer, a longer horizon, or the prediction with its states in another order. The rows' own
estimate cannot decide that alone, since a P that was set by hand may be far from it.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.stats import chi2

from ..._core.model import TINY
from ..._core.regression import regression
from ..._core.rows.log import Log, spread
from ..._core.scales import stochastic
from ..._core.statistics import FALSE_ALARM
from ..._input.side_names import Claim
from ..._typing import Array

# The most steps on which a prediction is scored.
MAX_STEPS = 5_000
# The nats by which a forecast must do better as one step than as two.
HORIZON_MARGIN = 3.0


def is_prediction(matrix: Array, filtered: Log, claim: Claim, *, order_is_known: bool) -> bool:
    """Test what the ``claim`` leaves open, by how well the ``matrix`` predicts the next row."""
    rows = spread(np.flatnonzero(filtered.linked), MAX_STEPS)
    before, after = (filtered.beliefs(rows - k).clip(0) for k in (1, 0))

    def scores(transmat: Array) -> Array:
        """Return the log-score of each column of the prediction, taken for each state."""
        return after.T @ np.log(before @ transmat + filtered.noise.level + TINY)

    own = scores(matrix)
    best_order = own[linear_sum_assignment(own, maximize=True)].sum()
    if claim is Claim.NONE or (best_order > own.trace() and not order_is_known):
        return False
    if claim is Claim.ONE_STEP:
        return True
    rivals = _square_root(matrix), regression(before, after)
    of_root, of_best = (scores(each).trace() - own.trace() for each in rivals)
    is_near = 2 * of_best <= chi2.isf(FALSE_ALARM, matrix.size - len(matrix))
    return bool(is_near and of_root < -HORIZON_MARGIN)


def _square_root(matrix: Array) -> Array:
    """Return a P of which two steps give about this matrix, which may be singular."""
    values, vectors = np.linalg.eig(matrix)
    return stochastic((vectors * np.emath.sqrt(values) @ np.linalg.pinv(vectors)).real)
