"""Columns that tell the time: counters, dates and timestamps."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._input.calendar import DAY, TOLERANCE, UNITS, last_known
from .._input.timing import as_seconds
from .._typing import Array
from ._cells import NO_VALUE
from ._dates import read_dates
from ._grid import EXACT_DIGITS, Grid
from ._names import DATE_NAME, GROUP_NAME, ID_NAME, TIME_NAME, calendar_unit
from ._sample import SAMPLE_ROWS, are_whole, sample_rows, spans

# Share of the strides of a counter that are 1, where its name or its steady rise vouches for it.
MOSTLY = 0.5
# Share that must be 1 or a restart where nothing does. Rows may have been dropped.
NEARLY_ALL = 0.9
# A clock runs on if a stride is at most this many times the longest of the last few.
MAX_PAUSE, LOOK_BACK = 3, 10
MIN_YEAR, MAX_YEAR = 1600, 2200
# The numbers that pass for seconds since 1970, and for the days that spreadsheets count.
UNIX_TIMES, SERIAL_DAYS = (3e8, 4e9), (1e4, 1e6)
CALENDAR_UNITS = ("year", "quarter", "month", "week", "day", "hour", "minute")
CYCLES = {"quarter": 4, "month": 12}


class Clock(NamedTuple):
    """A number for each row, from one column or from several such as a year and a month.

    The ticks of a date are seconds.
    """

    ticks: Array
    columns: list[int]
    is_date: bool


# Each clock stands under its first column.
Clocks = dict[int, Clock]


def find_clocks(grid: Grid, others: list[int], named: list[int]) -> Clocks:
    """Return the columns that might tell the time. A ``named`` one must."""
    grid.check_intact(*named)
    clocks, whole = {}, are_whole(sample_rows(grid.values))
    for k in [*others, *named]:
        may_count = k in named or whole[k] or TIME_NAME(grid.names[k])
        if (seconds := (_dates if k in grid.text else _numbered_dates)(grid, k)) is not None:
            clocks[k] = Clock(seconds, [k], is_date=True)
        elif may_count and np.isfinite(grid.values[:, k]).any():
            clocks[k] = Clock(grid.values[:, k].astype(float), [k], is_date=False)
        elif k in named:
            raise ValueError(f"Column {grid.labels(k)} has no order. Use numbers or ISO dates.")
    if calendar := _calendar(grid, {k: clocks[k] for k in clocks if k not in named}):
        clocks = {k: clock for k, clock in clocks.items() if k not in calendar.columns}
        clocks[calendar.columns[0]] = calendar
    return clocks


def _calendar(grid: Grid, clocks: Clocks) -> Clock | None:
    """Join a year or a date with the columns of smaller units, which go round within it."""
    units = _units(grid, clocks)
    # A sheet may give the year only where it changes.
    ticks = {x: clocks[k].ticks[last_known(np.isfinite(clocks[k].ticks))] for x, k in units.items()}
    dates = {k: clock.ticks for k, clock in clocks.items() if clock.is_date}
    columns = [*dates, *units.values()]
    time_of_day = ticks.get("hour", 0) * UNITS["hour"] + ticks.get("minute", 0) * UNITS["minute"]
    if dates:
        seconds = _with_time_of_day(list(dates.values()), time_of_day)
    elif "year" in ticks:
        seconds = _first_seconds(ticks) + time_of_day
    elif "hour" in ticks and spans(ticks["hour"]) == 23:
        # Without a day, the hours go on past midnight.
        seconds = np.unwrap(time_of_day, period=DAY)
        seconds = ticks["day"] * DAY + time_of_day if "day" in ticks else seconds
        return Clock(seconds, columns, is_date=True)
    else:
        return None
    return Clock(seconds, columns, is_date=True) if len(columns) > 1 else None


def _units(grid: Grid, clocks: Clocks) -> dict[str, int]:
    """Return the column of numbers for each unit of the calendar, largest first."""
    units = {calendar_unit(grid.names[k]): k for k, clock in clocks.items() if not clock.is_date}
    units = _year_by_values(grid, clocks) | units
    return {unit: units[unit] for unit in CALENDAR_UNITS if unit in units}


def _with_time_of_day(dates: list[Array], from_numbers: Any) -> Array:
    """Give the first dates a time of day from other columns, unless they have their own."""
    if (dates[0] % DAY).any():
        return dates[0]
    return dates[0] + next((each % DAY for each in dates[1:] if (each % DAY).any()), from_numbers)


def _first_seconds(ticks: dict[str, Array]) -> Array:
    """Return the start of the day, week, month or quarter that some columns give with a year."""
    has_day_of_year = "day" in ticks and ticks["day"].max() > 31
    months = ticks.get("month", 3 * ticks.get("quarter", 1) - 2) - 1
    days = ticks.get("day", 1) - 1
    if has_day_of_year:
        months = 0
    elif "week" in ticks and not {"month", "day"} <= {*ticks}:
        months, days = 0, days + 7 * ticks["week"]
    starts = (12 * (ticks["year"].clip(0, 9999) - 1970) + months).astype(int).astype("M8[M]")
    return starts.astype("M8[s]").astype(float) + days * DAY


def _year_by_values(grid: Grid, clocks: Clocks) -> dict[str | None, int]:
    """Find neighbouring columns of years, of months or quarters, and of days, under any names."""
    for k, clock in clocks.items():
        name = grid.names[k]
        if k + 1 not in clocks or ID_NAME(name) or GROUP_NAME(name):
            continue
        years, parts = clock.ticks, clocks[k + 1].ticks
        if np.nanmin(years) >= MIN_YEAR and np.nanmax(years) <= MAX_YEAR and np.nanmin(parts) == 1:
            for unit in ("quarter", "month"):
                strides = np.abs(np.diff(years * CYCLES[unit] + parts))
                if np.nanmax(parts) == CYCLES[unit] and (strides <= 1).mean() >= NEARLY_ALL:
                    days = clocks[k + 2].ticks if k + 2 in clocks else parts
                    has_days = 28 <= np.nanmax(days) <= 31 and np.mean(strides == 0) > MOSTLY
                    found: dict[str | None, int] = {"year": k, unit: k + 1}
                    return {**found, "day": k + 2} if has_days else found
    return {}


def runs_on(clock: Clock, rows: Array) -> bool:
    """Say whether a clock reaches each of some rows by a stride like those just before it."""
    strides = np.diff(clock.ticks[(rows[:, None] + np.arange(-LOOK_BACK, 1)).clip(0)])
    last, usual = strides[:, -1] * np.sign(strides[:, :-1].sum(axis=1)), np.abs(strides[:, :-1])
    return bool(((last >= 0) & (last <= MAX_PAUSE * usual.max(axis=1))).all())


def _dates(grid: Grid, column: int) -> Array | None:
    """Return a column of dates in seconds, or None if it is none or their order is not clear."""
    if not any(map(str.isdigit, "".join(grid.cells(column, slice(SAMPLE_ROWS))))):
        return None
    cells = pd.Series(grid.cells(column), dtype=object)
    cells = cells.mask(cells.isin(NO_VALUE)).ffill().bfill()
    readings = list(read_dates(cells.tolist()))
    # 01/02/2024 reads in two ways. One that keeps the rows in order is the right one.
    readings = [each for each in readings if direction(np.diff(each))] or readings
    readings.sort(key=_unevenness)
    # Dates that stay ambiguous never reorder the rows.
    orders = {each.argsort(kind="stable").tobytes() for each in readings}
    return readings[0] if len(orders) == 1 else None


def _unevenness(seconds: Array) -> float:
    """Return the share of the strides between dates that are not of the usual length."""
    strides = np.diff(seconds)
    if not (strides := strides[strides != 0]).size:
        return 0.0
    usual = np.quantile(strides, 0.5, method="lower")
    return float(np.mean(np.abs(strides / usual - 1) > TOLERANCE))


def _numbered_dates(grid: Grid, column: int) -> Array | None:
    """Return the seconds of dates such as 20240131, a spreadsheet's 45322, or Unix time."""
    numbers, name = grid.values[:, column].astype(float), grid.names[column]
    if not (name and (DATE_NAME(name) or TIME_NAME(name)) and np.isfinite(numbers).any()):
        return None
    numbers = numbers[last_known(np.isfinite(numbers))]
    least, most = numbers.min(), numbers.max()
    for unit in (1, 1e3, 1e6, 1e9):
        if least >= UNIX_TIMES[0] * unit and most <= UNIX_TIMES[1] * unit:
            return numbers / unit
    for form, scale in (("%Y%m%d", 1e4), ("%Y%m", 1e2)):
        if least >= MIN_YEAR * scale and most <= MAX_YEAR * scale:
            with suppress(ValueError):
                return as_seconds(pd.to_datetime(numbers.astype(int).astype(str), format=form))
    is_serial = DATE_NAME(name) and least >= SERIAL_DAYS[0] and most <= SERIAL_DAYS[1]
    return (numbers * DAY).round() if is_serial else None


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
