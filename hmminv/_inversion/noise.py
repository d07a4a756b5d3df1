"""Noise that leaves no mark on the digits or the row sums: measure it, and test that it is noise."""

import numpy as np
from scipy.stats import chi2

from .._typing import Array
from .alphabet import LABEL_PRICE
from .collapse import Collapse
from .decoding import Filter, misfits, two_best
from .log import Updates
from .precision import ARITHMETIC, UNDERFLOW, Precision, median_misfit
from .ratios import LogRatios
from .statistics import label_entropy, median
from .windows import Windows

# Misfits grow as the inverse square of the assumed noise, so any trial level measures it.
TRIAL_NOISE = 1e-3
# Noise leaves under 5% of a residual predictable, and logs of the wrong kind 25% or more.
MAX_PREDICTABLE = 0.1
# The chance that pure noise is called predictable.
FALSE_ALARM = 1e-4


def measure_noise(model: Filter, updates: Updates) -> Precision:
    """Return the noise that ``model`` leaves: the filter's own round-off, or else additive."""
    n_states = updates.after.shape[1]
    candidates = []
    for unit in (Precision(TRIAL_NOISE, 0.0), Precision(UNDERFLOW, TRIAL_NOISE)):
        # The second pass sets the floor under small entries by the level that the first found.
        for _ in range(2):
            best = misfits(model, updates._replace(precision=unit)).min(axis=0)
            unit = unit.scaled(float(np.sqrt(min(median(best), 1e12) / median_misfit(n_states))))
        candidates.append(unit)
    absolute, relative = candidates
    return Precision(relative=relative.relative) if relative.level < ARITHMETIC else absolute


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


def is_predictable(windows: Windows, residuals: Array) -> bool:
    """Say whether the residuals follow from the one before and the next symbol.

    Noise on the log does not. The errors of a wrong model are carried along by the filter,
    and a smoothed belief knows what comes next.
    """
    n_states, n_symbols = residuals.shape[1], windows.symbols.max() + 1
    rows = residuals.transpose(0, 2, 1)
    inside = windows.share[2:] > 0
    current, previous = rows[1:-1][inside], rows[:-2][inside]
    symbols, following = windows.symbols[1:-1][inside], windows.symbols[2:][inside]
    roots = np.sqrt(windows.share[1:-1][inside])[:, None]
    regressors = np.hstack([previous, np.eye(n_symbols)[following] * roots])
    explained = chance = total = 0.0
    n_coefficients = 0
    for symbol in range(n_symbols):
        targets, inputs = current[symbols == symbol], regressors[symbols == symbol]
        if len(targets) > 2 * inputs.shape[1]:
            coefficients, _, rank, _ = np.linalg.lstsq(inputs, targets, rcond=1e-6)
            explained += ((inputs @ coefficients) ** 2).sum()
            total += (targets**2).sum()
            chance += (targets**2).sum() * rank / max(roots[symbols == symbol].sum(), rank)
            n_coefficients += rank * (n_states - 1)
    if not total:
        return False
    by_luck = chance * chi2.isf(FALSE_ALARM, n_coefficients) / n_coefficients
    return explained > max(by_luck, chance + MAX_PREDICTABLE * total)
