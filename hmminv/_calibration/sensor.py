"""Step 4: the real sensor from the symbols, by counting where possible and by EM elsewhere."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment, quadratic_assignment

from .._core.filtering import normalize
from .._core.hmm import HMM
from .._typing import Array
from .chain import Counts, Record, known_counts
from .em import PLAIN_ROUNDS, EMFit, frequencies, lift_zeros, run_em
from .intervals import Uncertainty, count_uncertainty, em_uncertainty

# A second start wins only with odds of 20 to 1: the agent's numbering of states counts too.
BETTER = 3.0


class SensorSettings(NamedTuple):
    """``transmat`` is our P, or None to estimate it."""

    transmat: Array | None
    confidence_level: float
    max_rounds: int
    tolerance: float


class Sensor(NamedTuple):
    """The estimate. ``counts`` holds how often each symbol was, or is expected to be, seen."""

    transmat: Array
    emissionprob: Array
    uncertainty: Uncertainty
    counts: Array
    method: str
    n_rounds: int
    converged: bool


def estimate_sensor(record: Record, believed: HMM, settings: SensorSettings) -> Sensor:
    """Return the likeliest sensor. The row of a state that was never visited is uniform."""
    n_states, n_symbols = believed.emissionprob.shape
    known = known_counts(record, n_states, n_symbols)
    stateless = record.states is None or (record.states[record.symbols >= 0] < 0).any()
    transmat = settings.transmat
    if stateless:
        record = _without_priors(record)
        fit = best_fit(record, believed, known, settings)
        fixed, transmat = transmat is not None, fit.model.transmat
    else:
        if transmat is None:
            transmat = frequencies(known.transitions, 1 / n_states)
        counted = frequencies(known.emissions, 1 / n_symbols)
        if record.symbols.max() < n_symbols:
            uncertainty = count_uncertainty(known.emissions, settings.confidence_level)
            return Sensor(transmat, counted, uncertainty, known.emissions, "count", 0, True)
        # Given the states P does not matter, and a uniform one rules nothing out.
        start = HMM(np.full_like(transmat, 1 / n_states), lift_zeros(counted))
        fit, fixed = maximise(start, record, settings, fixed=True), True
    uncertainty = em_uncertainty(fit.model, record, settings.confidence_level, fixed)
    counts = fit.counts.emissions
    emissionprob = np.where(
        counts.sum(axis=1, keepdims=True) > 0, fit.model.emissionprob, 1 / n_symbols
    )
    return Sensor(
        transmat.copy(), emissionprob, uncertainty, counts, "em", fit.n_rounds, fit.converged
    )


def _without_priors(record: Record) -> Record:
    """Drop the first rows of sequences where they hold nothing; the next row starts instead."""
    if record.restarts is None:
        return record
    empty = record.restarts & (record.symbols < 0)
    if record.states is not None:
        empty &= record.states < 0
    if empty.all():
        return record
    states = None if record.states is None else record.states[~empty]
    restarts = (record.restarts | np.roll(empty, 1))[~empty]
    return Record(record.symbols[~empty], states, restarts, record.choices)


def best_fit(record: Record, believed: HMM, known: Counts, settings: SensorSettings) -> EMFit:
    """Run EM from the believed model, and again where our knowledge suggests another start."""
    fixed = settings.transmat is not None
    own = HMM(lift_zeros(believed.transmat), lift_zeros(believed.emissionprob))
    starts = [(own.transmat, own.emissionprob)]
    if known.emissions.any():
        order = linear_sum_assignment(known.emissions @ np.log(own.emissionprob).T, True)[1]
        counted = normalize(known.emissions + own.emissionprob[order])
        starts.append((own.transmat[np.ix_(order, order)], counted))
    elif settings.transmat is not None:
        # With P held, EM cannot renumber the states, so let a free run find the numbering.
        free = run_em(own, record, max_rounds=min(settings.max_rounds, PLAIN_ROUNDS)).model
        order = matching_order(settings.transmat, free.transmat)
        starts.append((free.transmat, lift_zeros(free.emissionprob[order])))
    best, *others = (
        maximise(
            HMM(P if settings.transmat is None else settings.transmat, B), record, settings, fixed
        )
        for P, B in starts
    )
    if not np.isfinite(best.log_likelihood):
        raise ValueError(
            "The states in y make a move that transmat rules out. Check transmat and the order "
            "of its states, or mark the breaks with time=."
        )
    return next((fit for fit in others if fit.log_likelihood > best.log_likelihood + BETTER), best)


def matching_order(transmat: Array, found: Array) -> Array:
    """Return the order of the states of a P that was ``found`` in which it is most like ours."""
    identity = np.column_stack([np.arange(len(found))] * 2)
    options = {"maximize": True, "partial_guess": identity, "rng": np.random.default_rng(0)}
    return quadratic_assignment(transmat, found, "2opt", options).col_ind


def maximise(start: HMM, record: Record, settings: SensorSettings, fixed: bool) -> EMFit:
    """Run EM from one start, with P ``fixed`` or free."""
    _, _, max_rounds, tolerance = settings
    return run_em(start, record, fixed_transmat=fixed, max_rounds=max_rounds, tolerance=tolerance)
