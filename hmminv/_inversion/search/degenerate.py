"""Two filters that the collapse cannot find, since any P would fit their few distinct steps."""

import numpy as np
from scipy.optimize import nnls

from ..._core.model import Filter
from ..._core.rows.log import Steps, fingerprints
from ..._core.rows.noise import EXACT_NOISE
from ..._core.statistics import MAX_DEVIATIONS
from ..._typing import Array
from ..task import Task


def without_sensor(steps: Steps, task: Task) -> Filter | None:
    """Return a filter that only predicts, if the rows follow from each other linearly."""
    before, after, transmat = steps.before.T, steps.after.T, task.transmat

    def predicts(matrix: Array) -> bool:
        return np.abs(before @ matrix - after).max() <= 2 * MAX_DEVIATIONS * steps.noise.level

    if transmat is None and predicts(np.linalg.lstsq(before, after, rcond=None)[0]):
        transmat = np.zeros((before.shape[1],) * 2)
        pattern = transmat == 0 if task.pattern is None else task.pattern
        for state in np.flatnonzero(pattern.any(axis=0)):
            sources = pattern[:, state]
            try:
                column = nnls(before[:, sources], after[:, state], maxiter=100 * len(before))[0]
            except RuntimeError:
                return None
            transmat[sources, state] = column
    if transmat is None or not predicts(transmat):
        return None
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
