"""Measure noise that leaves no mark on the digits or the row sums."""

import numpy as np

from ..statistics import label_entropy, median
from ..updates.decoding import Filter, misfits, two_best
from ..updates.log import Updates
from ..updates.precision import ARITHMETIC, UNDERFLOW, Precision, median_misfit
from .alphabet import LABEL_PRICE
from .collapse import Collapse
from .ratios import LogRatios

# Misfits grow as the inverse square of the assumed noise, so any trial level measures it.
ADDITIVE, PROPORTIONAL = Precision(1e-3, 0.0), Precision(UNDERFLOW, 1e-3)
# Stands for the misfit of an update that the model rules out.
HUGE = 1e12
# Noise is taken to be relative only if it is below this, and shortens the tail by this factor.
MAX_RELATIVE, TAIL_RATIO = 3e-3, 2.0


def measure_noise(model: Filter, updates: Updates) -> Precision:
    """Return the noise that ``model`` leaves: additive, unless it is plainly relative."""
    absolute, absolute_tail = _measure(model, updates, ADDITIVE)
    proportional, relative_tail = _measure(model, updates, PROPORTIONAL)
    relative = Precision(relative=proportional.relative)
    # Under the wrong kind of noise, the errors of small or of large entries make a long tail.
    plainly = relative.level < MAX_RELATIVE and relative_tail < absolute_tail / TAIL_RATIO
    return relative if relative.level < ARITHMETIC or plainly else absolute


def additive_noise(model: Filter, updates: Updates) -> float:
    """Return the standard deviation of the errors that ``model`` leaves, taken to be additive."""
    return _measure(model, updates, ADDITIVE)[0].absolute


def _measure(model: Filter, updates: Updates, unit: Precision) -> tuple[Precision, float]:
    """Scale ``unit`` to the typical error; also return how long a tail the errors have."""
    # The second pass sets the floor under small entries by the level that the first found.
    for _ in range(2):
        best = np.minimum(misfits(model, updates._replace(precision=unit)).min(axis=0), HUGE)
        unit = unit.scaled(float(np.sqrt(median(best) / median_misfit(len(model.transmat)))))
    return unit, float(np.quantile(best, 0.95) / max(median(best), 1 / HUGE))


def fewest_groups(updates: Updates, state: Collapse) -> tuple[Filter, Precision]:
    """Merge the groups of a near miss one by one; return the cheapest description of the log."""
    n_states = updates.after.shape[1]
    model, best = state.filter(), None
    while True:
        precision = measure_noise(model, updates)
        updates = updates._replace(precision=precision)
        labels = misfits(model, updates).argmin(axis=0)
        labels = np.where(
            updates.known >= 0, updates.known, np.unique(labels, return_inverse=True)[1]
        )
        state = Collapse(LogRatios(updates), model.transmat, fixed=state.fixed)
        state.regroup(labels, labels.max() + 1)
        state.descend(5, robust=True, relabel=True, stall=0.9)
        model = state.filter()
        table = misfits(model, updates)
        labels, first, second = two_best(table)
        level = precision.level * np.sqrt(median(first) / median_misfit(n_states)) + UNDERFLOW
        if precision.zeros_are_exact:
            level *= np.exp(np.log(np.maximum(updates.after, level)).mean())
        price = (n_states - 1) * np.log(level) + LABEL_PRICE * label_entropy(labels)
        if best is None or price < best[0]:
            best = (price, model)
        n_known = updates.known.max() + 1
        if len(table) <= max(n_known, 1):
            return best[1], measure_noise(best[1], updates)
        with np.errstate(invalid="ignore"):
            losses = np.bincount(labels, np.fmin(second - first, 1e3), minlength=len(table))
        weakest = n_known + losses[n_known:].argsort()[: max(len(table) // 6, 1)]
        model = Filter(model.transmat, np.delete(model.columns, weakest, axis=0))
