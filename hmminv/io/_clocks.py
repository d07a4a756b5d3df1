"""Columns that tell the time: counters, dates and timestamps."""

from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from .._inversion.rows.log import spread
from .._typing import Array
from ._cells import NO_VALUE
from ._columns import SAMPLE_ROWS, are_whole, sample_rows
from ._grid import EXACT_DIGITS, Grid, last_known
from ._names import TIME_NAME

# Dates other than those of ISO 8601. The last ones are months, and Stata's and pandas' quarters.
DAYS = "%d/%m/%Y|%m/%d/%Y|%d/%m/%y|%m/%d/%y|%Y/%m/%d|%d.%m.%Y|%d.%m.%y|%d-%m-%Y|%d-%b-%Y|%d-%b-%y"
DAYS += "|%d %b %Y|%d %B %Y|%b %d, %Y|%B %d, %Y|"
HOURS = ("", "%H:%M", "%H:%M:%S", "%H:%M:%S.%f", "%I:%M %p", "%I:%M:%S %p")
DATE_FORMATS = [f"{day} {hour}".strip() for day in DAYS.split("|") for hour in HOURS if day or hour]
DATE_FORMATS += ["%Y-%m", "%Ym%m", "%b %Y", "%Yq%m"]
# Share of the strides of a counter that are 1, where its name or its steady rise vouches for it.
MOSTLY = 0.5
# Share that must be 1 or a restart where nothing does. Rows may have been dropped.
NEARLY_ALL = 0.9


def find_clocks(grid: Grid, others: list[int], named: list[int]) -> dict[int, Array]:
    """Return the columns that might tell the time, as numbers. A ``named`` one must."""
    grid.check_intact(*named)
    clocks, whole, rows = {}, are_whole(sample_rows(grid.values)), np.arange(len(grid.values))
    sample = np.append(rows[:SAMPLE_ROWS], spread(rows[SAMPLE_ROWS:], SAMPLE_ROWS))
    for k in [*others, *named]:
        clock = _dates(grid, k, sample) if k in grid.text else np.asarray(grid.values[:, k], float)
        if k in grid.text and clock is not None and np.isfinite(clock).any():
            # Parsing is slow, so dates that rise in the sample are taken to rise throughout.
            clock = rows.astype(float) if rises(clock) and not named else _dates(grid, k, rows)
        if clock is None or not np.isfinite(clock).any():
            if k in named:
                raise ValueError(f"Column {grid.labels(k)} has no order. Use numbers or ISO dates.")
        elif k in named or whole[k] or TIME_NAME(grid.names[k]):
            clocks[k] = clock
    return clocks


def _dates(grid: Grid, column: int, rows: Array) -> Array | None:
    """Return some rows of a column of dates in seconds, or None if their order is not clear."""
    cells, readings = grid.cells(column, rows), []
    days = [cell for cell in dict.fromkeys(cells) if cell.lower() not in NO_VALUE]
    for form in ["", *DATE_FORMATS]:
        with suppress(ValueError):
            times = (
                datetime.strptime(d, form) if form else datetime.fromisoformat(d) for d in days
            )
            stamps = [time.replace(tzinfo=time.tzinfo or UTC).timestamp() for time in times]
            seconds = np.array(list(map(dict(zip(days, stamps, strict=True)).get, cells)), float)
            readings.append(seconds[last_known(~np.isnan(seconds))])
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
