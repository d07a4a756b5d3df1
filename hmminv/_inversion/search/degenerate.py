"""Two filters that the collapse cannot find, since any P would fit their few distinct steps."""

import numpy as np
from scipy.optimize import nnls

from ..._core.model import Filter
from ..._core.rows.log import Steps, fingerprints
from ..._core.rows.noise import EXACT_NOISE
from ..._core.statistics import MAX_DEVIATIONS
from ..._typing import Array


def without_sensor(steps: Steps, transmat: Array | None) -> Filter | None:
    """Return a filter that only predicts, if the rows follow from each other linearly."""
    before, after = steps.before.T, steps.after.T
    linear = np.linalg.lstsq(before, after, rcond=None)[0] if transmat is None else transmat
    if np.abs(before @ linear - after).max() > 2 * MAX_DEVIATIONS * steps.noise.level:
        return None
    if transmat is None:
        try:
            columns = [nnls(before, each, maxiter=100 * len(each))[0] for each in after.T]
        except RuntimeError:
            return None
        transmat = np.transpose(columns)
    return Filter(transmat, np.ones((1, len(transmat))))


def without_memory(steps: Steps) -> Filter | None:
    """Return a filter whose row depends on the last symbol alone, if the rows keep recurring."""
    if not steps.noise.is_arithmetic or steps.weights.max() == 1:
        return None
    firsts = np.unique(fingerprints(np.round(steps.after / EXACT_NOISE)), return_index=True)[1]
    # Each such row has several others before it, and so ends several distinct steps.
    if not 1 < len(firsts) <= 2 * len(steps.known) / 3:
        return None
    return Filter(np.ones((len(steps.after),) * 2), steps.after.T[firsts])
