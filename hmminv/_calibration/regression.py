"""The F-test by which a calibration asks what a belief depends on."""

import numpy as np
from scipy.stats import f as fisher

from .._core.rows.noise import ARITHMETIC
from .._core.statistics import FALSE_ALARM
from .._typing import Array

# Rows from which a sign of the agent's conduct is read.
SAMPLE_ROWS = 5000


def explains_more(targets: Array, given: Array, further: Array) -> bool | None:
    """Say whether ``further`` inputs predict the targets better than the ``given`` ones alone.

    Returns None if the rows are too few to tell.
    """
    fits = []
    for inputs in (given, np.hstack([given, further])):
        slopes, _, rank, _ = np.linalg.lstsq(inputs, targets, rcond=ARITHMETIC)
        fits.append((((targets - inputs @ slopes) ** 2).sum(), len(targets) - rank))
    (alone, dof_alone), (left, dof) = fits
    n_added = dof_alone - dof
    if dof < n_added + given.shape[1]:
        return None
    if not n_added or alone <= len(targets) * ARITHMETIC**2:
        return False
    return bool((alone - left) * dof > fisher.isf(FALSE_ALARM, n_added, dof) * left * n_added)
