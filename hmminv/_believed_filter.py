"""Step 2 of a calibration: fit the inverse filter to beliefs that were rebuilt from actions."""

import numpy as np
from sklearn.base import clone

from ._calibration.reading import Reading
from ._calibration.unseen import fill_unseen
from ._inverse_filter import InverseHMMFilter, fit_quietly
from ._inversion.model import Filter
from ._typing import Array

# The most that an optimiser which stops early is taken to move a belief. A wrong cost does more.
SOLVER_ERROR = 1e-3
# Breaks and outliers may make up this share of the updates of a log that is otherwise explained.
STRAY_SHARE = 0.01


def fit_believed(template: InverseHMMFilter, reading: Reading) -> InverseHMMFilter:
    """Return a fitted clone. Its warning is held back, for the caller to pass on the verdict."""

    def fit(beliefs: Array, noise: float | None) -> InverseHMMFilter:
        return fit_quietly(clone(template).set_params(noise=noise), beliefs, reading.clock())

    beliefs = reading.trail.beliefs
    inverse = fit(beliefs, reading.noise if template.noise is None else template.noise)
    if reading.trail.conditions is None:
        return inverse
    if inverse.noise is None and not _explains(inverse):
        # An optimiser's errors leave no trace in one action, and are too uneven to pass for
        # noise: most are tiny. A lenient fit shows how large they get.
        residuals = fit(beliefs, SOLVER_ERROR).residuals(beliefs, time=reading.clock())
        level = float(np.nanquantile(residuals, 1 - STRAY_SHARE / 2))
        if level < SOLVER_ERROR and _explains(lenient := fit(beliefs, level)):
            inverse = lenient
    filled = fill_unseen(seen_part(inverse), reading.with_noise(inverse.noise_))
    if filled is not None and (again := fit(filled, inverse.noise)).report_.symbols_trusted:
        return again
    return inverse


def seen_part(inverse: InverseHMMFilter) -> Filter:
    """Return the filter with zeros for the symbols whose likelihoods are only guessed."""
    seen = np.isin(np.arange(inverse.n_symbols_), inverse.labels_) & inverse.report_.symbols_trusted
    return Filter(inverse.transmat_, inverse.emissionprob_.T * seen[:, None])


def _explains(inverse: InverseHMMFilter) -> bool:
    report = inverse.report_
    return report.symbols_trusted and len(report.unexplained_rows) <= STRAY_SHARE * report.n_updates
