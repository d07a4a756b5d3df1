"""Step 2 of a calibration: fit the inverse filter to beliefs that were rebuilt from actions."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist
from sklearn.base import clone

from .._core.filtering import normalize
from .._core.hmm import HMM
from .._core.least_squares.standard_errors import MAX_STDERR
from .._core.model import Filter
from .._core.rows.noise import ARITHMETIC, EXACT_NOISE, ROUND_OFF
from .._core.statistics import MAX_DEVIATIONS
from .._input.reading import stated_noise
from .._input.validation import make_log
from .._inversion import InverseHMMFilter, Inversion, fit_log
from .._typing import Array
from .._verdict import Finding
from .finite import has_few_values, has_memory
from .given import check_by_beliefs
from .judge import Conduct
from .kkt import DEVIATIONS
from .merged import has_merged_symbols
from .reading import MAX_ERROR, Reading, check_enough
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


class Fitter(NamedTuple):
    """The settings of the inverse filter, and the ``believed`` model if that was given."""

    template: InverseHMMFilter
    believed: HMM | None

    @property
    def n_symbols(self) -> int | None:
        """The number of symbols, if it is known."""
        return self.template.n_symbols if self.believed is None else self.believed.n_symbols

    def fit(
        self, reading: Reading, beliefs: Array, noise: float | None, like_rounding: bool = False
    ) -> Inversion:
        """Invert the beliefs. Errors ``like_rounding`` may follow a pattern, within ``noise``."""
        log = make_log(beliefs, reading.clock(), noise=stated_noise(noise))
        log = replace(log, written=log.noise) if like_rounding else log
        if self.believed is not None:
            return check_by_beliefs(self.believed, log)
        return fit_log(self.with_noise(noise), log, acted_on=reading.agent is not None)

    def with_noise(self, noise: float | None) -> InverseHMMFilter:
        """Return the settings of a fit at this noise."""
        return clone(self.template).set_params(noise=noise, n_symbols=self.n_symbols)

    def seen_part(self, inverse: Inversion, *, on_trial: bool = False) -> Filter:
        """Return the filter with zeros for the symbols whose likelihoods are only guessed.

        Those are all, if the symbols are neither trusted nor ``on_trial``.
        """
        model = inverse.estimate.model
        if self.believed is not None:
            return model
        seen = np.isin(np.arange(model.n_symbols), inverse.labels)
        seen &= inverse.verdict.symbols_trusted or on_trial
        return model._replace(columns=model.columns * seen[:, None])


class Believed(NamedTuple):
    """The fit, the reading that it rests on, and what they show of the agent.

    The fit was told the ``noise``. In gaps, errors are taken to be ``slack`` times its own.
    """

    inverse: Inversion
    reading: Reading
    noise: float | None
    conduct: Conduct = Conduct()
    slack: float = 1.0


def fit_believed(
    fitter: Fitter, reading: Reading, states: Array | None, noise_is_given: bool
) -> Believed:
    """Invert the beliefs, allowing for an agent whose actions are not quite the best."""
    is_inexact = bool(reading.is_too_sparse and reading.unexplained.any() and not noise_is_given)
    # No belief explains the actions as they are, which may be the optimiser's doing.
    strict, reading = reading, reading.allowing(SOLVER_ERROR) if is_inexact else reading
    check_enough(strict if reading.is_too_sparse else reading)
    beliefs = reading.trail.beliefs
    noise = reading.noise if fitter.template.noise is None else fitter.template.noise
    inverse = fitter.fit(reading, beliefs, noise, is_inexact)
    found = Believed(inverse, reading, noise, Conduct(stops_early=is_inexact))
    if reading.agent is None:
        return found
    # A filter that is reset by a symbol, or often restarted, also has few beliefs. It is exact.
    is_exact = found.inverse.verdict.transmat_trusted and found.inverse.noise < ARITHMETIC
    if has_few_values(beliefs) and not is_exact:
        return found._replace(conduct=Conduct(is_finite=True))
    if fitter.template.noise is None and not _explains(found, STRAY_SHARE):
        found = _as_optimiser(fitter, found, noise_is_given)
    inverse, reading, noise, conduct, _ = found
    slacks = _slacks(inverse)
    seen = fitter.seen_part(inverse, on_trial=_hides_all_but_one(found))
    chosen, filled = fill_unseen(seen, [reading.with_noise(k * inverse.noise) for k in slacks])
    if filled is not None:
        again = fitter.fit(reading, filled, noise, conduct.stops_early)
        inverse = again if again.verdict.symbols_trusted else inverse
    if conduct.stops_early:
        inverse = _allowing_for_bias(inverse)
    is_finite = inverse.verdict.symbols_trusted and not has_memory(reading.trail, inverse.labels)
    are_close = conduct.has_close_symbols or (
        fitter.n_symbols is None and _has_twins(fitter.seen_part(inverse), inverse.noise)
    )
    are_merged = (conduct.stops_early and fitter.n_symbols is None) and has_merged_symbols(
        fitter.seen_part(inverse), reading.trail, inverse.labels, states
    )
    conduct = Conduct(conduct.stops_early, are_close, is_finite, are_merged)
    return Believed(inverse, reading, noise, conduct, slacks[chosen])


def is_lost_in_noise(found: Believed) -> bool:
    """Say whether noise that could confuse the symbols has left many of them open."""
    return (found.reading.noise or 0) > MAX_ERROR / 5 and not _explains(found, STRAY_SHARE)


def _has_twins(seen: Filter, noise: float) -> bool:
    """Say whether the gap between two symbols is, by its ratio, more like noise than like the rest.

    An optimiser's error can depend on the side from which it comes, which splits a symbol in two.
    """
    gaps = pdist(normalize(seen.columns[seen.columns.any(axis=1)]), "chebyshev")
    return bool(gaps.size and gaps.min() ** 2 < noise * gaps.max())


def _slacks(inverse: Inversion) -> list[float]:
    """Return the multiples of the fit's noise that may be needed to bridge the gaps.

    The model is least certain where constraints hide the beliefs, and an optimiser errs otherwise
    there. Neither holds for exact actions.
    """
    if inverse.noise < EXACT_NOISE and not inverse.verdict.unexplained_rows.size:
        return [1.0]
    n_steps = np.log(MAX_ERROR / max(inverse.noise, ROUND_OFF)) / np.log(SLACK_STEP)
    return [SLACK_STEP**step for step in range(max(int(n_steps), 0) + 1)]


def _as_optimiser(fitter: Fitter, first: Believed, noise_is_given: bool) -> Believed:
    """Fit again, taking the errors for an optimiser's. Return ``first`` if that is no better.

    Such errors are no noise: most are tiny, and they recur with the belief. Like those of
    rounding, they are only bounded.
    """

    def attempt(reading: Reading, noise: float | None = None) -> Believed | None:
        if reading.noise is None or reading.n_pairs < 2:
            return None
        noise = noise or reading.noise
        inverse = fitter.fit(reading, reading.trail.beliefs, noise, like_rounding=True)
        return Believed(inverse, reading, noise, Conduct(stops_early=True))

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
            is_open = fitter.n_symbols is None
            return finer._replace(conduct=finer.conduct._replace(has_close_symbols=is_open))
    return found or next(filter(_hides_all_but_one, filter(None, (first, lenient))), first)


def _hides_all_but_one(found: Believed) -> bool:
    """Say whether one symbol explains what is known, so that the gaps could hold the others."""
    verdict = found.inverse.verdict
    is_lone = _n_seen(found) == 1 and verdict.cause in ("uninformative_sensor", "unseen_symbol")
    is_whole = len(verdict.unexplained_rows) <= STRAY_SHARE * verdict.n_updates
    return bool(is_lone and is_whole and found.reading.trail.hidden.any())


def _n_seen(found: Believed) -> int:
    labels = found.inverse.labels
    return len(np.unique(labels[labels >= 0]))


def _largest_error(found: Believed) -> float:
    """Return a standard deviation that covers the residuals, their tail included."""
    reading, beliefs = found.reading, found.reading.trail.beliefs
    log = make_log(beliefs, reading.clock(), noise=stated_noise(found.noise))
    residuals = found.inverse.residuals(log)
    residuals = residuals[residuals <= MAX_DEVIATIONS * SOLVER_ERROR]
    if len(residuals) < reading.n_pairs / 2:
        return np.inf
    typical = np.sqrt(np.mean(residuals**2) / log.n_states)
    return float(max(typical, residuals.max() / DEVIATIONS))


def _explains(found: Believed, share: float) -> bool:
    """Say whether the symbols hold, and at most this share of the updates lacks one."""
    verdict = found.inverse.verdict
    n_open = len(verdict.unexplained_rows) + len(verdict.ambiguous_rows)
    is_whole = n_open <= share * verdict.n_updates and not found.reading.unexplained.any()
    return verdict.symbols_trusted and is_whole


def _allowing_for_bias(inverse: Inversion) -> Inversion:
    """Widen the standard errors of a fit whose errors recur, and so do not average out."""
    # Errors of one deviation each move an estimate by at most the root of their number.
    stderr = inverse.estimate.stderr
    n_errors = inverse.verdict.n_updates * (len(stderr.transmat) - 1)
    factor = max(np.sqrt(n_errors) / DEVIATIONS, 1)
    wider = Filter(*(np.minimum(factor * each, MAX_STDERR) for each in stderr))
    verdict = inverse.verdict.noting(Finding("widened", factor=factor))
    return inverse._replace(estimate=inverse.estimate._replace(stderr=wider), verdict=verdict)
