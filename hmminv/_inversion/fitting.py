"""From the parameters of an ``InverseHMMFilter`` and a log to the final result."""

from dataclasses import replace

import numpy as np

from .._core.kinds import Kind
from .._core.progress import stages
from .._core.rows.log import Log, spread
from .._core.scoring import residuals
from .._core.statistics import median
from .._core.threads import numerics
from .._input.validation import check_dips
from .._verdict import NO_FIT, found_no_filter
from .other_kinds import invert_any, invert_as_given
from .result import Inversion
from .settings import Settings, check_settings, make_task, usable_kinds
from .symbol_order import in_canonical_order

# Steps from which the typical residual is taken.
RESIDUAL_SAMPLE = 500


def fit_log(
    settings: Settings, log: Log, kinds: list[Kind] | None = None, *, acted_on: bool = False
) -> Inversion:
    """Invert the log as one of the ``kinds``; by default, of those that it is long enough for.

    Beliefs that an agent ``acted_on`` are certain to be filtered ones.
    """
    check_settings(settings)
    kinds = kinds or usable_kinds(settings, log)
    with stages(settings.verbose) as progress, numerics():
        task = make_task(settings, kinds[0], log, progress)
        if settings.kind == "auto":
            result = invert_any(log, task, kinds)
        else:
            result = invert_as_given(log, replace(task, kind_is="certain") if acted_on else task)
    if settings.symbol_order == "canonical":
        result = in_canonical_order(result, log.known)
    return measured(result, log, noise_is_given=settings.noise is not None)


def measured(result: Inversion, log: Log, *, noise_is_given: bool = False) -> Inversion:
    """Add the typical residual, and let go of the replay, which is as large as the log."""
    if not found_no_filter(result.verdict):
        check_dips(log.with_noise(result.decoder.noise))
    typical, noise = 0.0, result.noise
    if result.verdict.status != "exact":
        rows = spread(result.decoder.rows(log), RESIDUAL_SAMPLE)
        with numerics():
            typical = median(residuals(result.kind, result.estimate.model, log, rows))
    if result.verdict.cause in NO_FIT and not noise_is_given:
        noise = max(noise, typical / np.sqrt(log.n_states - 1))
    estimate = result.estimate._replace(trajectory=None)
    return result._replace(estimate=estimate, noise=noise, typical_residual=typical)
