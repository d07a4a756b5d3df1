"""Step 2 of a calibration: fit the inverse filter to beliefs that were rebuilt from actions."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist
from sklearn.base import clone

from .._core.filtering import normalize
from .._core.least_squares.standard_errors import MAX_STDERR
from .._core.model import Filter
from .._core.rows.noise import ARITHMETIC, EXACT_NOISE, ROUND_OFF
from .._core.statistics import MAX_DEVIATIONS
from .._inversion import InverseHMMFilter, fit_quietly
from .._typing import Array
from .finite import has_memory, is_coarse
from .given import GivenFilter
from .kkt import DEVIATIONS
from .merged import has_merged_symbols
from .reading import MAX_ERROR, Reading, check_enough
from .report import Conduct
from .unseen import fill_unseen

# An optimiser that stops early moves a belief by about this much at worst: a fit that allows for it
# shows how large the errors are. SLSQP at its default tolerance does so to a portfolio's beliefs.
SOLVER_ERROR = 5e-3
# The errors that are then tried, as multiples of that measure. It is too small where the model
# absorbed a part of the errors, or the rows near a constraint held them.
MULTIPLES = (1.25, 2.5, 7.5, 25)
# It is too large where the fit merged two symbols, which these multiples of it would tell apart.
FRACTIONS = (0.3, 0.1)
# The slack in gaps grows by this factor at a time.
SLACK_STEP = 2.5
# Breaks and outliers may make up this share of the updates of a log that is otherwise explained.
STRAY_SHARE = 0.01


class Believed(NamedTuple):
    """The fit, the reading that it rests on, and what they show of the agent.

    In gaps, errors are taken to be ``slack`` times the fit's noise.
    """

    inverse: InverseHMMFilter
    reading: Reading
    conduct: Conduct = Conduct()
    slack: float = 1.0


def fit_believed(
    template: InverseHMMFilter, reading: Reading, states: Array | None, noise_is_given: bool
) -> Believed:
    """Fit a clone. Its warning is held back, for the caller to pass on the verdict."""
    is_inexact = bool(reading.is_too_sparse and reading.unexplained.any() and not noise_is_given)
    # No belief explains the actions as they are, which may be the optimiser's doing.
    strict, reading = reading, reading.allowing(SOLVER_ERROR) if is_inexact else reading
    check_enough(strict if reading.is_too_sparse else reading)
    beliefs = reading.trail.beliefs
    noise = reading.noise if template.noise is None else template.noise
    inverse = _fit(template, reading, beliefs, noise, is_inexact)
    found = Believed(inverse, reading, Conduct(stops_early=is_inexact))
    if reading.agent is None:
        return found
    # A filter that is reset by a symbol, or often restarted, also has few beliefs. It is exact.
    is_exact = found.inverse.report_.transmat_trusted and found.inverse.noise_ < ARITHMETIC
    if is_coarse(beliefs) and not is_exact:
        return found._replace(conduct=Conduct(is_finite=True))
    if template.noise is None and not _explains(found, STRAY_SHARE):
        found = _as_optimiser(template, found, noise_is_given)
    inverse, reading, conduct, _ = found
    slacks = _slacks(inverse)
    seen = seen_part(inverse, on_trial=_hides_all_but_one(found))
    chosen, filled = fill_unseen(seen, [reading.with_noise(k * inverse.noise_) for k in slacks])
    if filled is not None:
        again = _fit(template, reading, filled, inverse.noise, conduct.stops_early)
        inverse = again if again.report_.symbols_trusted else inverse
    if conduct.stops_early:
        _allow_for_bias(inverse)
    is_finite = inverse.report_.symbols_trusted and not has_memory(reading.trail, inverse.labels_)
    are_close = conduct.has_close_symbols or (template.n_symbols is None and _has_twins(inverse))
    are_merged = (conduct.stops_early and template.n_symbols is None) and has_merged_symbols(
        seen_part(inverse), reading.trail, inverse.labels_, states
    )
    conduct = Conduct(conduct.stops_early, are_close, is_finite, are_merged)
    return Believed(inverse, reading, conduct, slacks[chosen])


def seen_part(inverse: InverseHMMFilter, *, on_trial: bool = False) -> Filter:
    """Return the filter with zeros for the symbols whose likelihoods are only guessed.

    Those are all, if the symbols are neither trusted nor ``on_trial``.
    """
    seen = np.isin(np.arange(inverse.n_symbols_), inverse.labels_)
    seen &= inverse.report_.symbols_trusted or on_trial
    seen |= isinstance(inverse, GivenFilter)
    return Filter(inverse.transmat_, inverse.emissionprob_.T * seen[:, None])


def _has_twins(inverse: InverseHMMFilter) -> bool:
    """Say whether the gap between two symbols is, by its ratio, more like noise than like the rest.

    An optimiser's error can depend on the side from which it comes, which splits a symbol in two.
    """
    columns = seen_part(inverse).columns
    gaps = pdist(normalize(columns[columns.any(axis=1)]), "chebyshev")
    return bool(gaps.size and gaps.min() ** 2 < inverse.noise_ * gaps.max())


def _slacks(inverse: InverseHMMFilter) -> list[float]:
    """Return the multiples of the fit's noise that may be needed to bridge the gaps.

    The model is least certain where constraints hide the beliefs, and an optimiser errs otherwise
    there. Neither holds for exact actions.
    """
    if inverse.noise_ < EXACT_NOISE and not inverse.report_.unexplained_rows.size:
        return [1.0]
    n_steps = np.log(MAX_ERROR / max(inverse.noise_, ROUND_OFF)) / np.log(SLACK_STEP)
    return [SLACK_STEP**step for step in range(max(int(n_steps), 0) + 1)]


def _fit(
    template: InverseHMMFilter,
    reading: Reading,
    beliefs: Array,
    noise: float | None,
    like_rounding: bool = False,
) -> InverseHMMFilter:
    template = clone(template).set_params(noise=noise)
    options = {"like_rounding": like_rounding, "acted_on": reading.agent is not None}
    return fit_quietly(template, beliefs, reading.clock(), **options)


def _as_optimiser(template: InverseHMMFilter, first: Believed, noise_is_given: bool) -> Believed:
    """Fit again, taking the errors for an optimiser's. Return ``first`` if that is no better.

    Such errors are no noise: most are tiny, and they recur with the belief. Like those of
    rounding, they are only bounded.
    """

    def attempt(reading: Reading, noise: float | None = None) -> Believed | None:
        if reading.noise is None or reading.n_pairs < 2:
            return None
        inverse = _fit(template, reading, reading.trail.beliefs, noise or reading.noise, True)
        return Believed(inverse, reading, Conduct(stops_early=True))

    if noise_is_given:
        found = attempt(first.reading)
        return found if found and _explains(found, STRAY_SHARE) else first
    lenient = attempt(first.reading.allowing(SOLVER_ERROR))
    error = _largest_error(lenient) if lenient else np.inf
    levels = (multiple * error for multiple in MULTIPLES if multiple * error <= MAX_ERROR)
    fits: Iterator[Believed | None] = (attempt(first.reading.allowing(level)) for level in levels)
    # The residuals do not show an error that takes an action away from all beliefs.
    fits = chain(fits, [lenient])
    found = next((each for each in fits if each and _explains(each, STRAY_SHARE)), None)
    for fraction in FRACTIONS if error <= MAX_ERROR else ():
        # Spare symbols that merely stand in for errors usually overlap, and leave rows ambiguous.
        finer = attempt(first.reading.allowing(fraction * error), fraction * error)
        if finer and _explains(finer, 0) and (not found or _n_seen(finer) > _n_seen(found)):
            is_open = template.n_symbols is None
            return finer._replace(conduct=finer.conduct._replace(has_close_symbols=is_open))
    return found or next(filter(_hides_all_but_one, filter(None, (first, lenient))), first)


def _hides_all_but_one(found: Believed) -> bool:
    """Say whether one symbol explains what is known, so that the gaps could hold the others."""
    report = found.inverse.report_
    is_lone = _n_seen(found) == 1 and report.cause in ("uninformative_sensor", "unseen_symbol")
    is_whole = len(report.unexplained_rows) <= STRAY_SHARE * report.n_updates
    return bool(is_lone and is_whole and found.reading.trail.hidden.any())


def _n_seen(found: Believed) -> int:
    labels = found.inverse.labels_
    return len(np.unique(labels[labels >= 0]))


def _largest_error(found: Believed) -> float:
    """Return a standard deviation that covers the residuals, their tail included."""
    inverse, reading = found[:2]
    residuals = inverse.residuals(reading.trail.beliefs, time=reading.clock())
    residuals = residuals[residuals <= MAX_DEVIATIONS * SOLVER_ERROR]
    if len(residuals) < reading.n_pairs / 2:
        return np.inf
    typical = np.sqrt(np.mean(residuals**2) / inverse.n_features_in_)
    return float(max(typical, residuals.max() / DEVIATIONS))


def _explains(found: Believed, share: float) -> bool:
    """Say whether the symbols hold, and at most this share of the updates lacks one."""
    report = found.inverse.report_
    n_open = len(report.unexplained_rows) + len(report.ambiguous_rows)
    is_whole = n_open <= share * report.n_updates and not found.reading.unexplained.any()
    return report.symbols_trusted and is_whole


def _allow_for_bias(inverse: InverseHMMFilter) -> None:
    """Widen the standard errors of a fit whose errors recur, and so do not average out."""
    # Errors of one deviation each move an estimate by at most the root of their number.
    n_errors = inverse.report_.n_updates * (inverse.n_features_in_ - 1)
    factor = max(np.sqrt(n_errors) / DEVIATIONS, 1)
    for stderr in (inverse.transmat_stderr_, inverse.emissionprob_stderr_):
        np.minimum(factor * stderr, MAX_STDERR, out=stderr)
    note = (
        "The errors of an optimiser do not average out, so transmat_stderr_ and "
        f"emissionprob_stderr_ were then widened {factor:.2g} times."
    )
    inverse.report_ = replace(inverse.report_, notes=(*inverse.report_.notes, note))
