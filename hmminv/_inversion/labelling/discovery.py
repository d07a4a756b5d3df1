"""Find a filter on a few hundred updates, check it on all, and add what it missed."""

from typing import NamedTuple

import numpy as np

from ..._filtering import normalize
from ..._typing import Array
from ..task import Task
from ..updates.decoding import UNEXPLAINED, Filter, decode
from ..updates.faults import find_faults
from ..updates.log import Log, Updates, fingerprints, spread
from ..updates.precision import ROUND_OFF, UNDERFLOW
from .alphabet import Alphabet, own_columns, tiny_entry
from .degenerate import without_memory, without_sensor
from .ratios import LogRatios
from .settling import fill_labels, fit_labelled, settle
from .working_set import MIN_EXPLAINED, WORKING_UPDATES, fit_working_set, working_rows

# Unexplained updates that join the working set at a time, and how often.
MAX_ADDED, MAX_EXTENSIONS = 100, 5


class Discovery(NamedTuple):
    """A filter up to scale, and the label it gives each row.

    ``log`` carries the precision at which the filter fits; ``rows`` are the working set.
    """

    log: Log
    model: Filter
    labels: Array
    rows: Array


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
    log, rows, alphabet, state = fit_working_set(log, rows, task)
    task.progress("decoding the log")
    if state and alphabet.explained.mean() < MIN_EXPLAINED / 2:
        nearest = state.filter()
        return Discovery(log, nearest, decode(nearest, log), rows)
    return _extend(log, rows, alphabet, task)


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
        rows = np.union1d(found.rows, log.without_copies(added))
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
    labels = fill_labels(data, alphabet, alphabet.model.transmat)
    state = fit_labelled(data, labels, alphabet.model.transmat, fixed=False, robust=True)
    moved = settle(updates, data, state.filter(), fixed=False)
    return moved if moved.merit > alphabet.merit else alphabet


def _most_alike(log: Log, rows: Array, model: Filter) -> Array:
    """Choose unexplained updates to add: some well spread, some that most resemble another."""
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
