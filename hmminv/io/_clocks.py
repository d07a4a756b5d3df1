"""Columns that tell the time: counters, dates and timestamps."""

from typing import NamedTuple

import numpy as np

from .._core.rows.log import spread
from .._typing import Array
from ._cells import NO_VALUE
from ._dates import read_dates
from ._grid import EXACT_DIGITS, Grid, last_known
from ._names import GROUP_NAME, ID_NAME, TIME_NAME, calendar_unit
from ._sample import SAMPLE_ROWS, are_whole, sample_rows, spans

# Share of the strides of a counter that are 1, where its name or its steady rise vouches for it.
MOSTLY = 0.5
# Share that must be 1 or a restart where nothing does. Rows may have been dropped.
NEARLY_ALL = 0.9
# A clock runs on if a stride is at most this many times the longest of the last few.
MAX_PAUSE, LOOK_BACK = 3, 10
MIN_YEAR, MAX_YEAR = 1600, 2200
# The units of a calendar, largest first, and the fewest of each that fill a larger one.
CYCLES = {"year": 0, "quarter": 4, "month": 12, "week": 52, "day": 28, "hour": 24, "minute": 60}


class Clock(NamedTuple):
    """A number for each row, from one column or from several such as a year and a month."""

    ticks: Array
    columns: list[int]
    is_date: bool
    # Whether a stride other than 1 could show a missing row.
    may_count: bool


# Each clock stands under its first column.
Clocks = dict[int, Clock]


def find_clocks(grid: Grid, others: list[int], named: list[int]) -> Clocks:
    """Return the columns that might tell the time. A ``named`` one must."""
    grid.check_intact(*named)
    clocks, whole, rows = {}, are_whole(sample_rows(grid.values)), np.arange(len(grid.values))
    sample = np.append(rows[:SAMPLE_ROWS], spread(rows[SAMPLE_ROWS:], SAMPLE_ROWS))
    for k in [*others, *named]:
        clock = _dates(grid, k, sample) if k in grid.text else np.asarray(grid.values[:, k], float)
        if k in grid.text and clock is not None and np.isfinite(clock).any():
            # Parsing is slow, so dates that run one way in the sample are taken to do so always.
            way = 0 if named else rises(clock) - rises(-clock)
            clock = way * rows.astype(float) if way else _dates(grid, k, rows)
        if clock is None or not np.isfinite(clock).any():
            if k in named:
                raise ValueError(f"Column {grid.labels(k)} has no order. Use numbers or ISO dates.")
        elif k in named or whole[k] or TIME_NAME(grid.names[k]):
            clocks[k] = Clock(clock, [k], is_date=k in grid.text, may_count=k not in grid.text)
    if calendar := _calendar(grid, {k: clocks[k] for k in clocks if k not in named}):
        clocks = {k: clock for k, clock in clocks.items() if k not in calendar.columns}
        clocks[calendar.columns[0]] = calendar
    return clocks


def _calendar(grid: Grid, clocks: Clocks) -> Clock | None:
    """Join a year or a date with the columns of smaller units, which go round within it."""
    units = {calendar_unit(grid.names[k]): k for k, clock in clocks.items() if not clock.is_date}
    units = _year_by_values(grid, clocks) | units
    parts = [(units[unit], unit) for unit in CYCLES if unit in units]
    parts[:0] = [(k, "date") for k, clock in clocks.items() if clock.is_date][:1]
    # Without a year, a "day" or an "hour" that stops short of a full round may count the steps.
    parts[1:] = [
        (k, unit)
        for k, unit in parts[1:]
        if "year" in units or spans(clocks[k].ticks) + 1 >= CYCLES[unit]
    ]
    if len(parts) < 2:
        return None
    # A sheet may give the year only where it changes.
    first, *rest = (clocks[k].ticks[last_known(np.isfinite(clocks[k].ticks))] for k, _ in parts)
    columns, names = [k for k, _ in parts], [unit for _, unit in parts]
    if names in (["year", "quarter"], ["year", "month"]) and spans(rest[0]) < CYCLES[names[1]]:
        return Clock(first * CYCLES[names[1]] + rest[0], columns, is_date=True, may_count=True)
    for ticks in rest:
        first = np.unique(first, return_inverse=True)[1] * (spans(ticks) + 1) + ticks
    return Clock(first, columns, is_date=True, may_count=False)


def _year_by_values(grid: Grid, clocks: Clocks) -> dict[str | None, int]:
    """Find a column of years right before one of months or quarters, under any names or none."""
    for k, clock in clocks.items():
        name = grid.names[k]
        if k + 1 not in clocks or ID_NAME(name) or GROUP_NAME(name):
            continue
        years, parts = clock.ticks, clocks[k + 1].ticks
        if np.nanmin(years) >= MIN_YEAR and np.nanmax(years) <= MAX_YEAR and np.nanmin(parts) == 1:
            for unit in ("quarter", "month"):
                strides = np.abs(np.diff(years * CYCLES[unit] + parts))
                if np.nanmax(parts) == CYCLES[unit] and (strides <= 1).mean() >= NEARLY_ALL:
                    return {"year": k, unit: k + 1}
    return {}


def runs_on(grid: Grid, clock: Clock, rows: Array) -> bool:
    """Say whether a clock reaches each of some rows by a stride like those just before it."""
    column, before = clock.columns[0], (rows[:, None] + np.arange(-LOOK_BACK, 1)).clip(0).ravel()
    # The ticks of dates that rise or fall only number the rows.
    ticks = _dates(grid, column, before) if column in grid.text else clock.ticks[before]
    strides = np.diff((clock.ticks[before] if ticks is None else ticks).reshape(len(rows), -1))
    last, usual = strides[:, -1] * np.sign(strides[:, :-1].sum(axis=1)), np.abs(strides[:, :-1])
    return bool(((last >= 0) & (last <= MAX_PAUSE * usual.max(axis=1))).all())


def _dates(grid: Grid, column: int, rows: Array) -> Array | None:
    """Return some rows of a column of dates in seconds, or None if their order is not clear."""
    cells = grid.cells(column, rows)
    days = [cell for cell in dict.fromkeys(cells) if cell.lower() not in NO_VALUE]
    places = np.array(list(map({day: k for k, day in enumerate(days)}.get, cells)), dtype=float)
    readings = [each[places[last_known(places >= 0)].astype(int)] for each in read_dates(days)]
    # 01/02/2024 reads in two ways. One that keeps the rows in order is the right one.
    readings = [each for each in readings if direction(np.diff(each))] or readings
    orders = {each.argsort(kind="stable").tobytes() for each in readings}
    return readings[0] if len(orders) == 1 else None


def rises(clock: Array) -> bool:
    """Say whether each entry is above the one before, wherever both are known."""
    return not (clock[1:] <= clock[:-1]).any()


def direction(strides: Array) -> int:
    """Return 1 if a clock only rises, -1 if it only falls, and 0 if it does both or neither."""
    return int((strides > 0).any()) - int((strides < 0).any())


def is_counter(clock: Array, *, named: bool = False) -> bool:
    """Say whether a column counts the rows, with restarts and jumps or without."""
    rows = np.flatnonzero(np.abs(clock) < 10**EXACT_DIGITS)
    counts = clock[rows]
    if len(rows) < 2 or (counts != counts.round()).any():
        return False
    strides = np.diff(counts)
    follows = (strides == 1) | (strides == np.diff(rows))
    if follows.mean() >= MOSTLY and (named or (strides > 0).all()):
        return True
    # A true state or a symbol can go up by one most of the time too, but it also stays put.
    restarts = counts[1:] == counts.min()
    regular = (follows | restarts).mean() >= NEARLY_ALL and (restarts | (strides != 0)).all()
    return bool(regular and follows.mean() >= MOSTLY / 2 and np.ptp(counts) > 1)


def count_on(strides: Array) -> Array:
    """Return a time that advances by the strides, and starts from 0 where one is not positive."""
    total = strides.clip(0).cumsum()
    return total - total[last_known(np.append(True, strides[1:] <= 0))]
