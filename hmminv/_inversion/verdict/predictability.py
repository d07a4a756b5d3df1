"""Tell noise from the errors of a wrong model."""

import numpy as np
from scipy.stats import chi2, norm

from ..._core.statistics import FALSE_ALARM
from ..._typing import Array
from ..refinement.trajectory_fit import TrajectoryFit

# Noise leaves under 5% of a residual predictable, and logs of the wrong kind 25% or more.
MAX_PREDICTABLE = 0.1
# More rows than this would not make that share any plainer.
MAX_ROWS = 20_000


def is_predictable(fit: TrajectoryFit) -> bool:
    """Say whether the residuals follow from the one before and the next symbol.

    Noise on the log does not. The errors of a wrong model are carried along by the filter,
    and a smoothed belief knows what comes next.
    """
    which = fit.windows.sample(MAX_ROWS)[0]
    labels, shares, residuals = (
        each[which] for each in (fit.windows.labels, fit.windows.shares, fit.residuals)
    )
    n_states, n_symbols = residuals.shape[2], labels.max() + 1
    inside = shares[:, 2:] > 0
    current, previous = residuals[:, 1:-1][inside], residuals[:, :-2][inside]
    symbols, following = labels[:, :-1][inside], labels[:, 1:][inside]
    roots = np.sqrt(shares[:, 1:-1][inside])[:, None]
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


def are_correlated(before: Array, after: Array, level: float = FALSE_ALARM) -> bool:
    """Say whether beliefs resemble the ones before them more than a random pairing would."""
    before, after = before - before.mean(axis=0), after - after.mean(axis=0)
    variance = ((before.T @ before) * (after.T @ after)).sum() / (len(before) - 1)
    return bool((before * after).sum() > norm.isf(level) * np.sqrt(variance))
