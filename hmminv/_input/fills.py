"""Find the rows that were filled forward, and are no steps of the model.

A real filter repeats a row too, once it is certain or has settled. So copies count as fills only
where they keep to a calendar, or stand where the filter was on the move.
"""

import numpy as np

from .._core.rows.log import fingerprints
from .._typing import Array
from .calendar import DAY, TOLERANCE, day_numbers, last_known, usual_step

# Runs of equal rows that show a pattern to be no chance, and no single freeze.
MIN_RUNS, MANY_RUNS = 10, 30
# The chance at which a day of the week that never moves counts as filled.
CHANCE = 1e-6
# The share of the runs that have a coarser calendar's length, or a multiple of it.
REGULAR = 0.9
# Rows that occur once are filled if this share of them repeat.
MIN_REPEATED = 0.01
# A filter is on the move if it goes this many times as far as its smallest moves.
CLEAR_MOVE = 30


def filled_rows(rows: Array, starts: Array, seconds: Array | None = None) -> Array:
    """Mark the fills. The rows are in time order, and ``starts`` marks the sequences."""
    is_filled = np.zeros(len(rows), dtype=bool)
    is_copy = np.append(False, rows[1:, 0] == rows[:-1, 0]) & ~starts
    suspects = np.flatnonzero(is_copy)
    is_copy[suspects] = (rows[suspects] == rows[suspects - 1]).all(axis=1)
    if np.count_nonzero(is_copy[1:] & ~is_copy[:-1]) < MIN_RUNS:
        return is_filled
    is_filled = _on_closed_days(is_copy, starts, seconds)
    rest = np.flatnonzero(~is_filled)
    is_filled[rest] = _beyond_usual_run(rows[rest], is_copy[rest], starts[rest])
    return is_filled


def _on_closed_days(is_copy: Array, starts: Array, seconds: Array | None) -> Array:
    """Mark the days of the week on which the rows never move, although they do on others."""
    step = None if seconds is None else usual_step(seconds, starts)
    days = np.arange(len(starts)) - last_known(starts)
    if seconds is not None and step is not None and abs(step / DAY - 1) < TOLERANCE:
        days = day_numbers(seconds)
    weekdays = days % 7
    counts = np.bincount(weekdays[~starts], minlength=7)
    moves = np.bincount(weekdays[~starts & ~is_copy], minlength=7)
    busiest = (moves / (counts + 1)).max()
    is_closed = (moves == 0) & ((1 - busiest) ** counts < CHANCE)
    return is_closed[weekdays] & is_copy


def _beyond_usual_run(rows: Array, is_copy: Array, starts: Array) -> Array:
    """Mark all but one row of each filled run. A long run is several steps that were equal."""
    firsts = np.flatnonzero(~is_copy)
    lengths = np.diff(firsts, append=len(rows))
    # The first and the last run of a sequence may have been cut.
    is_whole = ~(starts[firsts] | np.append(starts[firsts[1:]], True) | np.isnan(rows[firsts, 0]))
    if np.count_nonzero(lengths[is_whole] > 1) < MIN_RUNS:
        return np.zeros(len(rows), dtype=bool)
    is_single = is_whole & _are_passed_through(rows[firsts])
    if (usual := _calendar_length(lengths[is_whole])) is None:
        n_repeated = np.count_nonzero(lengths[is_single & ~_are_turns(rows[firsts])] > 1)
        if n_repeated < max(MIN_RUNS, MIN_REPEATED * is_single.sum()):
            return np.zeros(len(rows), dtype=bool)
        usual = lengths[is_single].mean()
    n_steps = np.where(is_single, 1, np.rint(lengths / usual).clip(1))
    runs = np.repeat(np.arange(len(firsts)), lengths)
    places = (np.arange(len(rows)) - firsts[runs]) * n_steps[runs] // lengths[runs]
    return is_copy & (np.diff(places, prepend=0) == 0)


def _calendar_length(lengths: Array) -> float | None:
    """Return the rows of one step, if the runs keep to a coarser calendar."""
    least = np.quantile(lengths, 1 - REGULAR, method="higher")
    is_one = np.abs(lengths - least) <= TOLERANCE * least
    is_regular = is_one | (lengths >= 2 * (1 - TOLERANCE / 2) * least)
    # A log that is often certain has few runs of one step, and then it takes many to be sure.
    is_sure = is_one.mean() >= 1 - TOLERANCE or (len(lengths) >= MANY_RUNS and is_regular.all())
    holds = least > 1 and is_regular.mean() >= REGULAR and is_sure
    return float(lengths[is_one].mean()) if holds else None


def _are_passed_through(rows: Array) -> Array:
    """Mark the rows that occur once, and are reached and left by clear moves."""
    _, codes, counts = np.unique(fingerprints(rows.T), return_inverse=True, return_counts=True)
    moves = np.abs(np.diff(rows, axis=0)).max(axis=1)
    values = np.unique(rows[np.isfinite(rows)])
    is_clear = moves > CLEAR_MOVE * np.diff(values).min(initial=1)
    return (counts[codes] == 1) & np.append(False, is_clear) & np.append(is_clear, False)


def _are_turns(rows: Array) -> Array:
    """Mark the rows after which the log goes back. Smoothed rows are often level at such a peak."""
    before, after = np.roll(rows, 1, axis=0), np.roll(rows, -1, axis=0)
    return np.abs(after - before).max(axis=1) < np.abs(rows - before).max(axis=1) / 2
