"""Find a filter on a few hundred updates, check it on all, and add what it missed."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._filtering import normalize
from .._typing import Array
from .alphabet import (
    MAX_STRAY,
    Alphabet,
    choose,
    fit_labelled,
    is_hopeless,
    name_labels,
    own_columns,
    settle,
    tiny_entry,
)
from .collapse import Collapse
from .decoding import UNEXPLAINED, Filter, decode
from .degenerate import without_memory, without_sensor
from .faults import find_faults
from .log import MAX_NOISE, Log, Updates, distinct, fingerprints, spread
from .noise import fewest_groups, measure_noise
from .precision import CANCELLATION, ROUND_OFF, UNDERFLOW, Precision, median_misfit
from .ratios import LogRatios
from .starts import starts
from .statistics import median

# The search works on this many updates, or on this many per state if that is more.
WORKING_UPDATES, WORKING_PER_STATE = 300, 13
# Unexplained updates that join the working set at a time, and how often.
MAX_ADDED, MAX_EXTENSIONS = 100, 5
# Starts of the joint fit when the solver gave labels but no guess at P.
MAX_STARTS = 8
# A fit that explains less of the working set than this has not found the filter.
MIN_EXPLAINED = 0.6
# Noise can be measured from residuals only with this many updates to spare.
MIN_SPARE_FOR_NOISE = 25


@dataclass(frozen=True)
class Task:
    """What the caller knows, and the solver: it returns labels, an order and a guess at Q."""

    solve: Callable[[Updates], tuple[Array, Array | None, Array | None]]
    n_symbols: int | None
    transmat: Array | None
    noise_is_given: bool
    rng: np.random.Generator
    progress: Callable[[str], object]

    @property
    def fixed(self) -> bool:
        """Whether P is known."""
        return self.transmat is not None


class Discovery(NamedTuple):
    """A filter up to scale, and the label it gives each row.

    ``log`` carries the precision at which the filter fits; ``rows`` are the working set.
    """

    log: Log
    model: Filter
    labels: Array
    rows: Array


def working_rows(log: Log) -> Array:
    """Choose well-spread, distinct updates to work on."""
    size = max(WORKING_UPDATES, WORKING_PER_STATE * log.n_states)
    rows = spread(np.flatnonzero(log.linked), 4 * size)
    if log.known is not None:
        named = (np.flatnonzero(log.linked & (log.known == y)) for y in range(log.known.max() + 1))
        sure = np.concatenate([spread(each, 2 * log.n_states + 2) for each in named] + [rows[:0]])
        rows = np.union1d(spread(rows, size), sure)
        return rows[distinct(log.updates(rows))]
    return spread(rows[distinct(log.updates(rows))], size)


def discover(log: Log, task: Task) -> Discovery:
    """Label a working set, fit it jointly, and extend the result to the whole log."""
    rows = working_rows(log)
    if log.known is None:
        # Near copies are kept here: they show how the beliefs approach or revisit a point.
        opening = log.updates(np.union1d(rows, np.flatnonzero(log.linked[:WORKING_UPDATES])))
        simple = without_sensor(opening, task.transmat)
        few = 2 * len(rows) < len(opening.after) or not opening.after.all()
        if not simple and few and log.precision.is_arithmetic:
            simple = without_memory(opening, task.transmat)
        if simple:
            return Discovery(log, simple, decode(simple, log), rows)
    task.progress("labelling updates")
    alphabet, state = _solve(log.updates(rows), task)
    if log.precision == Precision() and not task.noise_is_given:
        log, alphabet, state = _with_cancellation(log, rows, alphabet, state, task)
    spare = len(rows) - log.n_states - (task.n_symbols or 2)
    if state and _needs_more_noise(alphabet, task) and spare >= MIN_SPARE_FOR_NOISE:
        task.progress("measuring the noise")
        log, alphabet, state = _with_hidden_noise(log, rows, alphabet, state, task)
    task.progress("decoding the log")
    if state and alphabet.explained.mean() < MIN_EXPLAINED / 2:
        nearest = state.filter()
        return Discovery(log, nearest, decode(nearest, log), rows)
    return _extend(log, rows, alphabet, task)


def _fits(alphabet: Alphabet) -> bool:
    typical = median(alphabet.misfit) / median_misfit(len(alphabet.model.transmat))
    return bool(alphabet.explained.mean() >= MIN_EXPLAINED and typical < 4)


def _needs_more_noise(alphabet: Alphabet, task: Task) -> bool:
    """Say whether the log may be noisier than its digits, its sums or the caller say."""
    n_found, n_states = alphabet.model.columns.shape
    many = task.noise_is_given or n_found > max(n_states, task.n_symbols or 0)
    return not _fits(alphabet) or (many and alphabet.overlaps)


def _with_cancellation(
    log: Log, rows: Array, alphabet: Alphabet, state: Collapse | None, task: Task
) -> tuple[Log, Alphabet, Collapse | None]:
    """Where tiny entries do not fit, try again taking their round-off to be absolute."""
    blurred = log.with_precision(Precision(absolute=CANCELLATION))
    n_found, n_failing = len(alphabet.model.columns), np.count_nonzero(~alphabet.explained)
    if n_failing or n_found > log.n_states:
        updates = blurred.updates(rows)
        if updates.after.min() < CANCELLATION / ROUND_OFF:
            retried, restate = _solve(updates, task)
            fewer = len(retried.model.columns) < n_found and retried.merit > alphabet.merit
            if _fits(retried) and (fewer or np.count_nonzero(~retried.explained) < n_failing / 4):
                return blurred, retried, restate
    return log, alphabet, state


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
        # A median understates noise that is uneven across entries.
        noisy = log.with_precision(precision.scaled(1.2))
        updates = noisy.updates(rows)
        retried = settle(updates, LogRatios(updates), model, fixed=task.fixed)
        if not len(retried.model.columns):
            return log, alphabet, state
        model, precision = retried.model, measure_noise(retried.model, updates)
    if _fits(alphabet) and precision.level < 1.5 * log.precision.level:
        return log, alphabet, state
    # Enough symbols fit anything to within some noise; beyond the states, they must stand apart.
    if len(model.columns) > max(log.n_states, task.n_symbols or 0) and retried.is_crowded:
        return log, alphabet, state
    return noisy, retried, restate


def _extend(log: Log, rows: Array, alphabet: Alphabet, task: Task) -> Discovery:
    """Decode the whole log, and refit with the updates that fail, while that explains more."""
    model = _snap(alphabet.model, log.updates(rows), task)
    found = Discovery(log, model, decode(model, log), rows)
    for _ in range(MAX_EXTENSIONS if len(model.columns) else 0):
        failing = np.flatnonzero(found.labels == UNEXPLAINED)
        if len(failing) == np.count_nonzero(found.labels[found.rows] == UNEXPLAINED):
            break
        failing = find_faults(found.model, log, spread(failing, 200 * MAX_ADDED)).breaks
        added = _most_alike(log, np.setdiff1d(failing, found.rows), found.model)
        if not added.size:
            break
        rows = np.union1d(found.rows, added[distinct(log.updates(added))])
        updates = log.updates(rows)
        alphabet = _refit(updates, alphabet.model, task)
        if not alphabet.explained[np.isin(rows, added)].any():
            break
        model = _snap(alphabet.model, updates, task)
        extended = Discovery(log, model, decode(model, log), rows)
        if (extended.labels == UNEXPLAINED).sum() >= (found.labels == UNEXPLAINED).sum():
            break
        found = extended
    return found


def _refit(updates: Updates, model: Filter, task: Task) -> Alphabet:
    """Look for new symbols; then let Q move, in case it is Q that the new updates correct."""
    data = LogRatios(updates)
    alphabet = settle(updates, data, model, fixed=task.fixed)
    if alphabet.explained.all() or alphabet.labels.max() < 0 or task.fixed:
        return alphabet
    state = Collapse(data, alphabet.model.transmat, fixed=False)
    state.regroup(alphabet.labels, len(alphabet.model.columns))
    labels = data.nearest(state.point, state.weights, state.centres, alphabet.labels)
    labels = np.where(alphabet.labels >= 0, alphabet.labels, labels)
    state = fit_labelled(data, labels, alphabet.model.transmat, fixed=False, robust=True)
    moved = settle(updates, data, state.filter(), fixed=False)
    return moved if moved.merit > alphabet.merit else alphabet


def _most_alike(log: Log, rows: Array, model: Filter) -> Array:
    """Choose unexplained updates to add: half well spread, half those that most resemble another."""
    if len(rows) <= MAX_ADDED:
        return rows
    keys = fingerprints(normalize(own_columns(log.updates(rows), model.transmat)))
    order = np.argsort(keys)
    closest = np.argsort(np.diff(keys[order]))[: MAX_ADDED // 4]
    alike = rows[order[np.concatenate([closest, closest + 1])]]
    return np.union1d(alike, spread(rows, MAX_ADDED // 2))


def _snap(model: Filter, updates: Updates, task: Task) -> Filter:
    """Set to zero the tiny entries of Q that make no difference to any prediction."""
    if task.fixed or not updates.precision.is_arithmetic:
        return model
    tiny = model.transmat < tiny_entry(updates.precision)
    if not tiny.any():
        return model
    inverse = 1 / np.maximum(updates.before @ model.transmat, UNDERFLOW)
    inverse[updates.after <= updates.precision.absolute / ROUND_OFF] = 0
    # Summed over the updates, which bounds an entry's share of any one prediction.
    shares = model.transmat * (updates.before.T @ (inverse / len(inverse)))
    idle = tiny & (shares < updates.precision.relative / 10 / len(inverse))
    return Filter(np.where(idle, 0.0, model.transmat), model.columns)
