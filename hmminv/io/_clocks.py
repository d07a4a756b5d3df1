"""Columns that tell the time: counters, dates and timestamps."""

from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from .._inversion.rows.log import spread
from .._typing import Array
from ._cells import NO_VALUE
from ._columns import SAMPLE_ROWS
from ._grid import EXACT_DIGITS, Grid, last_known

DAYS = ("%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%Y/%m/%d", "%d.%m.%Y", "%d.%m.%y")
DAYS_BY_NAME = ("%d-%b-%Y", "%d-%b-%y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y")
HOURS = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p")
# Dates other than those of ISO 8601. The last ones are months, and Stata's and pandas' quarters.
DATE_FORMATS = (
    *((day + hour).strip() for day in (*DAYS, "%d-%m-%Y", *DAYS_BY_NAME, "") for hour in HOURS),
    *("%Y-%m", "%Ym%m", "%b %Y", "%Yq%m"),
)
# Share of the strides of a counter that are 1, where its name or its steady rise vouches for it.
MOSTLY = 0.5
# Share that must be 1 or a restart where nothing does. Rows may have been dropped.
NEARLY_ALL = 0.9


def read_dates(grid: Grid, column: int, *, whole: bool = False) -> Array | None:
    """Return a column of dates as numbers in the same order, or None if it holds none.

    Parsing is slow. So unless the ``whole`` is wanted, dates that rise in a sample are taken to
    rise throughout.
    """
    rows = np.arange(len(grid.values))
    sample = np.union1d(rows[:SAMPLE_ROWS], spread(rows, SAMPLE_ROWS))
    readings = _readings(grid.cells(column, sample))
    if not whole and any((np.diff(each) > 0).all() for each in readings):
        return rows.astype(float)
    if readings and len(sample) < len(rows):
        readings = _readings(grid.cells(column, rows))
    # 01/02/2024 reads in two ways. One that keeps the rows in order is the right one.
    readings = [each for each in readings if direction(np.diff(each))] or readings
    orders = {each.argsort(kind="stable").tobytes() for each in readings}
    return readings[0] if len(orders) == 1 else None


def _readings(cells: list[str]) -> list[Array]:
    """Return the seconds under each format that all the cells have."""
    dates = [cell for cell in dict.fromkeys(cells) if cell.lower() not in NO_VALUE]
    if not dates:
        return []
    known = last_known(np.array([cell.lower() not in NO_VALUE for cell in cells]))

    def seconds(parse: Callable[[str], datetime]) -> Array:
        moments = (each.replace(tzinfo=each.tzinfo or UTC) for each in map(parse, dates))
        stamps = dict(zip(dates, map(datetime.timestamp, moments), strict=True))
        return np.array([stamps[cells[row]] for row in known])

    with suppress(ValueError):
        return [seconds(datetime.fromisoformat)]
    readings = []
    for form in DATE_FORMATS:
        with suppress(ValueError):
            readings.append(seconds(lambda cell: datetime.strptime(cell, form)))  # noqa: B023
    return readings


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


def counts_of(counter: Array) -> Array:
    """Return a counter as integers. A row without a count continues from the last that has one."""
    rows = np.arange(len(counter))
    known = np.abs(counter) < 10**EXACT_DIGITS
    if known.all():
        return counter.astype(np.int64)
    return (counter - rows)[last_known(known)].astype(np.int64) + rows


def steps_of(clock: Array, *, is_date: bool) -> Array:
    """Return the counts of a column that is known to be the step, whatever its unit.

    Dates and irregular times cannot show that a row is missing. They mark only the restarts.
    """
    if not is_date and is_counter(clock, named=True):
        return counts_of(clock)
    strides = np.diff(clock[last_known(np.isfinite(clock))], prepend=np.inf)
    strides[np.isnan(clock)] = np.nan
    regular = np.median(strides[strides > 0]) if (strides > 0).any() else np.inf
    even = not is_date and np.isclose(strides, regular).mean() >= MOSTLY
    jumps = even & (strides > 1.5 * regular)
    return count_on(np.where(strides <= 0, 0, 1 + jumps))


def count_on(strides: Array) -> Array:
    """Return a time that advances by the strides, and starts from 0 where one is not positive."""
    total = strides.clip(0).cumsum()
    return total - total[last_known(np.append(True, strides[1:] <= 0))]
