"""Choose a few hundred updates, and fit a filter to them from the solver's labels."""

from itertools import islice

import numpy as np

from ..._typing import Array
from ..statistics import median
from ..task import Task
from ..updates.decoding import Filter, misfits
from ..updates.log import MAX_NOISE, Log, Updates, spread
from ..updates.precision import ARITHMETIC, CANCELLATION, Precision, median_misfit, outlier_misfit
from .alphabet import MAX_STRAY, Alphabet, choose, has_twins, name_labels
from .collapse import Collapse
from .noise import additive_noise, fewest_groups, measure_noise
from .normal_equations import is_dense
from .ratios import LogRatios
from .settling import fit_labelled, is_hopeless, settle
from .starts import starts

# The search works on this many updates, or on this many per state if that is more.
WORKING_UPDATES, WORKING_PER_STATE = 300, 13
# They are drawn from a sample this many times larger, since copies are left out.
SAMPLE_FACTOR = 4
# Starts of the joint fit when the solver gave labels but no guess at P.
MAX_STARTS = 8
# A fit that explains less of the working set than this has not found the filter.
MIN_EXPLAINED = 0.6
# Nor has one whose errors are typically twice the noise.
MAX_TYPICAL_MISFIT = 4.0
# A median understates noise that is uneven across entries, so a measured level is widened.
WIDENING = 1.2
# A fit with false symbols understates it more, and at faint levels there is room to spare.
FAINT_WIDENING = 5.0
# A model with many states could not be trusted under more unmarked noise than this.
MAX_LARGE_NOISE = 3e-5
# Noise can be measured from residuals only with this many updates to spare.
MIN_SPARE_FOR_NOISE = 25
# A sample is not cut below this many updates per state to make its faults fewer.
MIN_SAMPLE_PER_STATE = 20


def working_rows(log: Log) -> Array:
    """Choose well-spread, distinct updates to work on."""
    size = max(WORKING_UPDATES, WORKING_PER_STATE * log.n_states)
    rows = spread(np.flatnonzero(log.linked), SAMPLE_FACTOR * size)
    if log.known is not None:
        named = (np.flatnonzero(log.linked & (log.known == y)) for y in range(log.known.max() + 1))
        sure = np.concatenate([spread(each, 2 * log.n_states + 2) for each in named] + [rows[:0]])
        return log.without_copies(np.union1d(spread(rows, size), sure))
    return spread(log.without_copies(rows), size)


def fit_working_set(
    log: Log, rows: Array, task: Task
) -> tuple[Log, Array, Alphabet, Collapse | None]:
    """Fit ``rows``, or failing that fewer of them or at a coarser precision; return those too."""
    task.progress("labelling updates")
    alphabet, state = _solve(log.updates(rows), task)
    if log.precision == Precision() and _is_ragged(alphabet) and not task.noise_is_given:
        log, alphabet, state = _with_absolute_errors(log, rows, alphabet, state, task, CANCELLATION)
    if not _fits(alphabet) and (thinned := _with_fewer_faults(log, rows, task)):
        return log, *thinned
    spare = len(rows) - log.n_states - (task.n_symbols or 2)
    if state and _needs_more_noise(alphabet, task) and spare >= MIN_SPARE_FOR_NOISE:
        task.progress("measuring the noise")
        log, alphabet, state = _with_hidden_noise(log, rows, alphabet, state, task)
    if state and log.written.is_arithmetic and _is_ragged(alphabet) and not task.noise_is_given:
        level = additive_noise(state.filter(), log.updates(rows))
        if max(log.precision.absolute, CANCELLATION) < level < ARITHMETIC:
            level *= FAINT_WIDENING
            log, alphabet, state = _with_absolute_errors(log, rows, alphabet, state, task, level)
    return log, rows, alphabet, state


def _fits(alphabet: Alphabet) -> bool:
    typical = median(alphabet.misfit) / median_misfit(len(alphabet.model.transmat))
    return bool(alphabet.explained.mean() >= MIN_EXPLAINED and typical < MAX_TYPICAL_MISFIT)


def _needs_more_noise(alphabet: Alphabet, task: Task) -> bool:
    """Say whether the log may be noisier than its digits, its sums or the caller say."""
    n_found, n_states = alphabet.model.columns.shape
    many = task.noise_is_given or n_found > max(n_states, task.n_symbols or 0)
    return not _fits(alphabet) or (many and alphabet.overlaps)


def _is_ragged(alphabet: Alphabet) -> bool:
    columns = alphabet.model.columns
    return not alphabet.explained.all() or len(columns) > columns.shape[1] or has_twins(columns)


def _with_absolute_errors(
    log: Log, rows: Array, alphabet: Alphabet, state: Collapse | None, task: Task, level: float
) -> tuple[Log, Alphabet, Collapse | None]:
    """Try again, taking small entries to be off by ``level`` and not in proportion to their size.

    Under the wrong assumption they scatter into breaks and false symbols.
    """
    blurred = log.with_precision(Precision(absolute=level))
    updates = blurred.updates(rows)
    if updates.after.min() < level / log.precision.relative:
        retried, restate = _solve(updates, task)
        n_found, n_failing = len(alphabet.model.columns), np.count_nonzero(~alphabet.explained)
        fewer = len(retried.model.columns) < n_found and retried.merit > alphabet.merit
        if _fits(retried) and (fewer or np.count_nonzero(~retried.explained) < n_failing / 4):
            return blurred, retried, restate
    return log, alphabet, state


def _with_fewer_faults(
    log: Log, rows: Array, task: Task
) -> tuple[Array, Alphabet, Collapse | None] | None:
    """Where most updates are copies, fit a sample so short that most of its updates are not.

    A filter that forgets quickly repeats its updates. Faults do not repeat, so they can make up
    most of the distinct ones.
    """
    linked = np.flatnonzero(log.linked)
    whole = sample = spread(linked, SAMPLE_FACTOR * WORKING_UPDATES)
    shortest = MIN_SAMPLE_PER_STATE * log.n_states
    while 2 * len(log.without_copies(sample)) < len(sample) and len(sample) >= 2 * shortest:
        sample = spread(linked, len(sample) // 2)
    if sample is whole:
        return None
    few = log.without_copies(sample)
    alphabet, state = _solve(log.updates(few), task)
    if not (_fits(alphabet) and _explains(alphabet.model, log, whole).mean() >= MIN_EXPLAINED):
        return None
    rows = log.without_copies(np.union1d(few, rows[_explains(alphabet.model, log, rows)]))
    updates = log.updates(rows)
    return rows, settle(updates, LogRatios(updates), alphabet.model, fixed=task.fixed), state


def _explains(model: Filter, log: Log, rows: Array) -> Array:
    return misfits(model, log.updates(rows)).min(axis=0) <= outlier_misfit(log.n_states)


def _solve(updates: Updates, task: Task) -> tuple[Alphabet, Collapse | None]:
    """Return the best joint fit to the solver's labels, and the descent that led to it."""
    labels, guess = updates.known, task.transmat
    if labels.min() < 0:
        labels, _, found = task.solve(updates)
        guess = found if guess is None else guess
        labels = name_labels(labels, updates.known)
    n_updates, n_states = updates.after.shape
    if labels.max() < 0:
        misfit = np.full(n_updates, np.inf)
        return Alphabet(Filter.empty(n_states), labels, misfit, misfit), None
    data, best = LogRatios(updates), None
    guesses = starts(data, task.rng) if guess is None else iter([guess])
    for attempt, start in enumerate(islice(guesses, MAX_STARTS)):
        state = fit_labelled(data, labels, start, fixed=task.fixed, robust=attempt % 2 == 0)
        if is_hopeless(state):
            alphabet = choose(updates, state.filter())
        else:
            alphabet = settle(updates, data, state.filter(), fixed=task.fixed)
        rank = (alphabet.merit, -state.misfit)
        if best is None or rank > best[0]:
            best = (rank, alphabet, state)
        if alphabet.explained.mean() > 1 - MAX_STRAY:
            break
    assert best is not None
    return best[1], best[2]


def _with_hidden_noise(
    log: Log, rows: Array, alphabet: Alphabet, state: Collapse, task: Task
) -> tuple[Log, Alphabet, Collapse | None]:
    """Fit again, taking the misses of the best fit for noise. The verdict tests that later."""
    large = not is_dense(0, log.n_states)
    if large and measure_noise(state.filter(), log.updates(rows)).level > MAX_LARGE_NOISE:
        return log, alphabet, state
    _, precision = fewest_groups(log.updates(rows), state)
    if precision.level > 2 * MAX_NOISE:
        return log, alphabet, state
    noisy = log.with_precision(precision)
    retried, restate = _solve(noisy.updates(rows), task)
    if restate and not _fits(retried):
        model, precision = fewest_groups(noisy.updates(rows), restate)
    elif restate:
        model, precision = retried.model, measure_noise(retried.model, noisy.updates(rows))
    if not restate or precision.level > MAX_NOISE:
        return log, alphabet, state
    for _ in range(2):
        noisy = log.with_precision(precision.scaled(WIDENING))
        updates = noisy.updates(rows)
        retried = settle(updates, LogRatios(updates), model, fixed=task.fixed)
        if not len(retried.model.columns):
            return log, alphabet, state
        model, precision = retried.model, measure_noise(retried.model, updates)
    if _fits(alphabet) and precision.level < WIDENING**2 * log.precision.level:
        return log, alphabet, state
    # Enough symbols fit anything to within some noise; beyond the states, they must stand apart.
    if len(model.columns) > max(log.n_states, task.n_symbols or 0) and retried.is_crowded:
        return log, alphabet, state
    return noisy, retried, restate
