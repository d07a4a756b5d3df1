"""Find the columns whose labels tell the sequences of a grid apart."""

from itertools import product

import numpy as np

from .._core.rows.log import spread
from .._typing import Array
from ._clocks import Clocks, direction, is_counter, rises, runs_on
from ._grid import Grid, combine
from ._names import (
    EVENT_NAME,
    GROUP_NAME,
    ID_NAME,
    INDEX_NAME,
    MONTH_OR_WEEKDAY,
    STEP_NAME,
    TIME_NAME,
    TRIAL_NAME,
)
from ._sample import SAMPLE_ROWS

# Rows per value that ids and steps must both have before they can vouch for each other.
MIN_REPEATS = 1.5
# Labels that leave less than this share of the rows with a row before them are no ids.
MIN_LINKED = 0.1
# Rows per label that show a pattern to be no chance, where no name or clock bears it out.
MIN_ROWS = 20
# Labels that explain more than this share of the beliefs' variance name the states.
MAX_EXPLAINED = 0.5
# Series that take turns change from one turn to their next by less than this share of the change
# from row to row.
MAX_TURN_CHANGE = 0.8


def find_ids(
    grid: Grid, columns: list[int], clocks: Clocks, states: list[int], given: list[int]
) -> list[int]:
    """Return the ``given`` ids, and those among ``columns``. A true state repeats itself too."""
    labels = _labels(grid, columns, clocks)
    if not labels:
        return given
    plain = {k: codes for k, codes in labels.items() if not EVENT_NAME(grid.names[k])}
    counters = {k for k in plain if k in clocks and is_counter(clocks[k].ticks)}
    beliefs = grid.values[:, states]
    ids = sorted([*given, *_by_name_or_prior(grid, plain, counters, beliefs)])
    # Groups may stand within groups.
    while finer := _by_repeated_times(grid, labels, counters, clocks, ids):
        ids += finer
    texts = (k for k in labels if k in grid.text and (k in plain or _may_be_ticker(grid, k)))
    return ids or [k for k in texts if _lie_like_ids(grid, k, clocks, beliefs)]


def is_named_as_time(name: str) -> bool:
    """Say whether a name is that of a step or a time, and not that of ids."""
    return bool(name and (STEP_NAME(name) or TIME_NAME(name)) and not ID_NAME(name))


def _labels(grid: Grid, columns: list[int], clocks: Clocks) -> dict[int, Array]:
    """Return the codes of the columns that hold labels, with several rows to a label."""
    dates = {k for clock in clocks.values() if clock.is_date for k in clock.columns}
    has_time = any(_is_time(grid, clocks, k) for k in clocks)
    labels = {
        k: grid.codes(k) for k in columns if k not in dates and _is_label(grid, clocks, k, has_time)
    }
    most = len(grid.values) * (1 - MIN_LINKED)
    return {k: codes for k, codes in labels.items() if 1 < codes.max() + 1 <= most}


def _is_label(grid: Grid, clocks: Clocks, column: int, has_time: bool) -> bool:
    name, is_text = grid.names[column], column in grid.text
    repeats = is_text or (column in clocks and not rises(clocks[column].ticks))
    # A "state" may be Ohio, but only repeated times can show that.
    is_event = EVENT_NAME(name) and not (is_text and (has_time or _may_be_ticker(grid, column)))
    is_time = is_named_as_time(name) and not (is_text and INDEX_NAME(name))
    return repeats and not (is_event or is_time or _names_months(grid, column))


def _names_months(grid: Grid, column: int) -> bool:
    """Say whether a column holds the names of months or of weekdays."""
    rows = spread(np.arange(len(grid.values)), SAMPLE_ROWS)
    return column in grid.text and all(map(MONTH_OR_WEEKDAY, grid.cells(column, rows)))


def _may_be_ticker(grid: Grid, column: int) -> bool:
    return grid.names[column].lower() == "symbol"


def _is_time(grid: Grid, clocks: Clocks, column: int) -> bool:
    return clocks[column].is_date or bool(TIME_NAME(grid.names[column]))


def _by_name_or_prior(
    grid: Grid, labels: dict[int, Array], counters: set[int], beliefs: Array
) -> list[int]:
    # Sequences of one filter often start from one prior, which then occurs nowhere else.
    priors, ids = np.flatnonzero((beliefs == beliefs[0]).all(axis=1)), []
    for k, codes in labels.items():
        name = grid.names[k]
        restarts = TRIAL_NAME(name) or np.array_equal(priors, np.flatnonzero(codes == 0))
        is_id = ID_NAME(name) and not (k in counters and restarts)
        is_group = GROUP_NAME(name) and (
            _in_blocks(codes) or _in_turns(codes) or not _name_states(codes, beliefs)
        )
        if is_id or is_group or np.array_equal(priors, first_rows(codes)):
            ids.append(k)
    return ids


def _by_repeated_times(
    grid: Grid, labels: dict[int, Array], counters: set[int], clocks: Clocks, ids: list[int]
) -> list[int]:
    """Return a column that puts in order the times that still repeat under the same ``ids``."""
    if not (
        others := sorted({*labels} - {*ids}, key=lambda k: (bool(EVENT_NAME(grid.names[k])), k))
    ):
        return []
    known = combine(list(map(grid.codes, ids)), n_rows := len(grid.values))
    steps = [k for k in clocks if k not in ids and (not ids or _is_time(grid, clocks, k))]
    repeated = [k for k in steps if _count_pairs(known, clocks[k].ticks) * MIN_REPEATS <= n_rows]
    for k, step in product(others, repeated):
        # Ids that take turns look like a counter, and the steps beside them like ids.
        may_order = _is_time(grid, clocks, step) or not (k in counters or EVENT_NAME(grid.names[k]))
        if may_order and _puts_in_order(combine([known, labels[k]], n_rows), clocks[step].ticks):
            return [k]
    return []


def _puts_in_order(codes: Array, ticks: Array) -> bool:
    order = codes.argsort(kind="stable")
    strides = np.diff(ticks[order])[np.diff(codes[order]) == 0]
    return bool(strides.all() and direction(strides) and codes.max() * MIN_REPEATS < len(codes))


def _count_pairs(codes: Array, ticks: Array) -> int:
    """Count the different pairs of a code and a tick."""
    return len(np.unique(codes + 1j * ticks if codes.any() else ticks))


def _lie_like_ids(grid: Grid, column: int, clocks: Clocks, beliefs: Array) -> bool:
    """Say whether text under an unknown name marks separate series, by where its labels stand."""
    codes = grid.codes(column)
    n_labels, times = codes.max() + 1, [clocks[k] for k in clocks if _is_time(grid, clocks, k)]
    if np.bincount(codes).min() < MIN_ROWS or _name_states(codes, beliefs):
        return False
    if _in_blocks(codes):
        # A label that stands once is a remark. Those that change as the time runs on are phases.
        is_repeated = all(grid.cells(column, first_rows(codes) + 1))
        return is_repeated and not any(runs_on(clock, first_rows(codes)[1:]) for clock in times)
    if not _in_turns(codes) or any(rises(clock.ticks) for clock in times):
        return False
    # Weekdays take turns too, but then a belief is nearest to that of the row above.
    own, above = (np.nansum(np.abs(beliefs[lag:] - beliefs[:-lag])) for lag in (n_labels, 1))
    return bool(own < above * MAX_TURN_CHANGE)


def first_rows(codes: Array) -> Array:
    """Return the first row of each label, where the codes number them by first appearance."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def _in_blocks(codes: Array) -> bool:
    return bool((np.diff(codes) >= 0).all())


def _in_turns(codes: Array) -> bool:
    return np.array_equal(codes, np.arange(len(codes)) % (codes.max() + 1))


def _name_states(codes: Array, beliefs: Array) -> bool:
    """Say whether a label all but gives the belief away, as the name of a regime does."""
    known = np.isfinite(beliefs).all(axis=1)
    codes, beliefs = codes[known], beliefs[known]
    counts, left, total = np.bincount(codes).clip(1), 0.0, 0.0
    for column in beliefs.T:
        left += np.square(column - (np.bincount(codes, column) / counts)[codes]).sum()
        total += np.square(column - column.sum() / max(len(column), 1)).sum()
    return left < (1 - MAX_EXPLAINED) * total
