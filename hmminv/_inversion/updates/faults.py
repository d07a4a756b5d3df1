"""Account for the updates that no symbol explains: repeats, dropped rows, corrupted rows."""

from typing import NamedTuple

import numpy as np

from ..._filtering import normalize, update
from ..._typing import Array
from .decoding import Filter, misfits
from .log import MAX_DEVIATIONS, Log
from .precision import ARITHMETIC, UNDERFLOW, outlier_misfit


class Faults(NamedTuple):
    """Row numbers. ``dropped`` holds the row after each missing one.

    A ``corrupted`` row spoils two updates, its own and the next. ``breaks`` holds the rest:
    rows that follow from the row above in no way that was tried.
    """

    repeated: Array
    dropped: Array
    corrupted: Array
    breaks: Array

    @property
    def n_accounted(self) -> int:
        """The number of faults whose kind is known."""
        return len(self.repeated) + len(self.dropped) + len(self.corrupted)


def find_faults(model: Filter, log: Log, rows: Array) -> Faults:
    """Sort the unexplained updates, which produced ``rows``, by their cause."""
    if not rows.size or not len(model.columns):
        return Faults(rows[:0], rows[:0], rows[:0], rows)
    limit = outlier_misfit(log.n_states)
    same = (log.rows[rows] == log.rows[rows - 1]).all(axis=1)
    repeated, rows = rows[same], rows[~same]
    pairs = rows[:-1][np.diff(rows) == 1]
    corrupted = pairs[two_step_misfits(model, log, pairs + 1, back=2) <= limit]
    rows = np.setdiff1d(rows, np.concatenate([corrupted, corrupted + 1]))
    bridged = two_step_misfits(model, log, rows, back=1) <= limit
    return Faults(repeated, rows[bridged], corrupted, rows[~bridged])


def two_step_misfits(model: Filter, log: Log, rows: Array, back: int) -> Array:
    """Return how well two updates lead from the rows ``back`` above ``rows`` to ``rows``."""
    updates = log.updates(rows)._replace(known=np.full(len(rows), -1))
    before = np.maximum(log.beliefs(rows - back), 0)
    best = np.full(len(rows), np.inf)
    for column in model.columns:
        halfway = updates._replace(before=update(before, model.transmat, column))
        best = np.minimum(best, misfits(model, halfway).min(axis=0))
    return best


def looks_like_prior(log: Log, beliefs: Array) -> Array:
    """Say, per belief, whether it is uniform or equals the log's first row."""
    slack = MAX_DEVIATIONS * log.precision.level
    first = log.beliefs(log.linked.argmax() - 1)
    return (np.ptp(beliefs, axis=1) <= slack) | (np.abs(beliefs - first).max(axis=1) <= slack)


def could_restart(model: Filter, log: Log, rows: Array) -> Array:
    """Say, per row, whether it could be the start of another run of this filter.

    Such a row is a prior, or else the filter's output for some belief and a known symbol. A
    row at either end of a run could be corrupted without a trace, and counts as well.
    """
    beliefs = log.beliefs(rows)
    slack = max(MAX_DEVIATIONS * log.precision.level, ARITHMETIC)
    possible = looks_like_prior(log, beliefs)
    possible |= ~log.linked[rows - 1] | ~np.append(log.linked, False)[rows + 1]
    inverse = np.linalg.pinv(model.transmat)
    for column in model.columns:
        predicted = normalize(np.maximum(beliefs, 0) / np.maximum(column, np.sqrt(UNDERFLOW)))
        sources = predicted @ inverse
        tolerance = slack * np.abs(inverse).sum(axis=0)
        reached = np.abs(sources @ model.transmat - predicted).max(axis=1) <= slack
        possible |= reached & (sources >= -tolerance).all(axis=1)
    return possible
