"""The noise at which a model describes the steps most briefly."""

import numpy as np

from ..._core.kinds import View
from ..._core.rows.log import MAX_STATES
from ..._core.rows.noise import ARITHMETIC, MIN_SPARE_FOR_NOISE, Noise
from ..._core.statistics import EVIDENCE, code_length
from ..._typing import Array
from ..task import Task
from .length import Description, account, describe


def describe_with_noise(view: View, columns: Array, least: Noise, task: Task) -> Description:
    """Describe the steps at the noise, ``least`` or more, that makes the description shortest."""
    best = describe(view.with_noise(least), columns, task)
    if not can_measure_noise(best, task) or best.misfits.min(axis=0).mean() <= len(view.prior) - 1:
        return best
    measured = [measure_noise(view, columns, least, task, absolute=each) for each in (True, False)]
    target = best.length - EVIDENCE
    for noise in dict.fromkeys([view.steps.noise, *measured]):
        if noise != least:
            noisier = describe(view.with_noise(noise), columns, task)
            # Relative noise claims that small entries are precise, which takes evidence of its own.
            claim = EVIDENCE * (noise.zeros_are_exact and not noise.is_arithmetic)
            if noisier.length + claim < target:
                best, target = noisier, noisier.length + claim
    return best


def can_measure_noise(description: Description, task: Task) -> bool:
    """Say whether enough steps are left over to tell noise from a wrong model."""
    if task.pattern is not None or len(description.view.prior) > MAX_STATES:
        # One transition that is wrongly ruled out would pass for noise, and is the likelier cause.
        return False
    n_spare = len(description.labels) - _n_fitted(description.columns, task)
    return len(description.columns) > 0 and n_spare >= MIN_SPARE_FOR_NOISE


def measure_noise(view: View, columns: Array, least: Noise, task: Task, *, absolute: bool) -> Noise:
    """Return the size of the errors, taken to be ``absolute`` or else relative."""
    # Errors in standard deviations are inversely proportional to the assumed noise, so one trial at
    # any level gives the true level.
    trial = Noise(absolute=np.sqrt(ARITHMETIC)) if absolute else Noise(relative=np.sqrt(ARITHMETIC))
    # What the row sums showed as relative noise may have been absolute.
    floor = Noise(least.absolute) if absolute else least
    # The second pass sets the floor under small entries by the level that the first found.
    for _ in range(2):
        trial = trial.at_least(floor)
        trial = trial.scaled(_excess(view.with_noise(trial), columns, _n_fitted(columns, task)))
    # Errors far below that are those of rows near a corner, whose digits say nothing of the rest.
    return trial.at_least(floor if 100 * trial.level > least.relative else least)


def _n_fitted(columns: Array, task: Task) -> int:
    return len(columns) + task.n_for_transmat(columns.shape[1])


def _excess(view: View, columns: Array, n_fitted: int) -> float:
    """Return the factor by which the noise falls short, leaving out the steps best left out."""
    misfits, digits = account(view, columns)
    dof, best = len(view.prior) - 1, np.sort(np.minimum(misfits.min(axis=0), 1e100))
    kept = np.arange(n_fitted + MIN_SPARE_FOR_NOISE, len(best) + 1)
    variances = best.cumsum()[kept - 1] / (dof * (kept - n_fitted)) + 1e-100
    saved = (kept - n_fitted) * (digits.mean() - dof * (1 + np.log(variances)) / 2)
    saved -= code_length(np.column_stack([kept, len(best) - kept]).astype(float))
    return float(np.sqrt(variances[saved.argmax()]))
