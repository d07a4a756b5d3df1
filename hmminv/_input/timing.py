"""Give a table the order, the breaks and the step that its dates and its filled rows show."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from .calendar import (
    UNITS,
    by_local_clock,
    calendar_strides,
    closed_rows,
    count_on,
    name_step,
    own_calendars,
)
from .fills import filled_rows
from .kind_names import words
from .table import BeliefTable

# Dates are shuffled, and not those of a few stacked sequences, if this share of them go back.
SHUFFLED = 0.1
TIME_WORDS = ("time", "step", "period", "bar", "slot", "t")


def with_calendar(table: BeliefTable, seconds: Array | None) -> BeliefTable:
    """Add the breaks that the rows' ``seconds`` show, and make gaps of the rows that are fills."""
    order = np.arange(len(table)) if table.order is None else table.order
    if table.time is None:
        strides = np.append(0, np.ones(len(table) - 1, dtype=int))
    else:
        strides = np.append(0, np.diff(table.time[order]))
    starts, seconds = strides <= 0, None if seconds is None else seconds[order]
    rows = table.values if table.order is None else table.values[order]
    is_filled = filled_rows(rows, starts, seconds)
    if seconds is not None:
        counted, strides, steps = strides, strides.copy(), np.empty(len(order), dtype=object)
        is_copied = is_filled.copy()
        for part in [slice(None), *own_calendars(seconds, starts)]:
            times, firsts, is_empty = seconds[part], starts[part], np.isnan(rows[part, 0])
            is_filled[part] = is_copied[part] | closed_rows(times, firsts, is_empty)
            strides[part] = np.maximum(counted[part], calendar_strides(times, firsts)) * ~firsts
            is_step = ~(is_filled[part] | is_empty)
            steps[order[part]] = name_step(times[is_step], firsts[is_step])
        table = replace(table, _steps=steps)
        if n_breaks := np.count_nonzero((strides > 1) & (counted == 1)):
            note = f"The dates show {n_breaks:,} break(s), where rows are missing."
            table = _timed(table, strides, order, note)
    return _without_fills(table, strides, order, is_filled) if is_filled.any() else table


def _without_fills(
    table: BeliefTable, strides: Array, order: Array, is_filled: Array
) -> BeliefTable:
    """Move the fills to the end of the ``order``, so that their neighbours follow each other."""
    kept, fills = ~is_filled, order[is_filled]
    # A filled row takes no time, but a break before it remains.
    between = np.diff(count_on(strides)[kept] - is_filled.cumsum()[kept], prepend=0)
    strides = np.append(np.where(strides[kept] > 0, between, 0), np.zeros(len(fills), int))
    values, order = table.values.copy(), np.append(order[kept], fills)
    cause = "are empty between steps" if np.isnan(values[fills]).all() else "were filled forward"
    values[fills] = np.nan
    note = f"Left out {len(fills):,} row(s) that {cause}."
    return _timed(replace(table, values=values, order=order, _filled=table), strides, order, note)


def _timed(table: BeliefTable, strides: Array, order: Array, note: str) -> BeliefTable:
    return replace(table, time=count_on(strides)[order.argsort()], notes=(*table.notes, note))


def with_fills(X: Any) -> Any:
    """Return a table or a frame with the rows that seem filled, which may be a filter's freezes."""
    table = dated(X)
    return table._filled if isinstance(table, BeliefTable) and table._filled is not None else X


def dated(X: Any) -> Any:
    """Return a frame of numbers with dates for its index as a table, and any other ``X`` as is.

    The other levels of the index may tell the sequences apart.
    """
    if not isinstance(X, pd.DataFrame) or len(X) < 2 or not X.shape[1]:
        return X
    levels = [X.index.get_level_values(k) for k in range(X.index.nlevels)]
    dates = {k: seconds for k, each in enumerate(levels) if (seconds := _dates(each)) is not None}
    if len(dates) != 1 or not all(dtype.kind in "fiub" for dtype in X.dtypes):
        return X
    place, seconds = dates.popitem()
    ids = _ids([level for k, level in enumerate(levels) if k != place], len(X))
    order = ids.argsort(kind="stable")
    goes_back = np.mean(np.diff(seconds[order]) < 0)
    if goes_back > 1 - SHUFFLED:
        order = np.lexsort((-np.arange(len(X)), ids))
    elif X.index.is_unique and goes_back > SHUFFLED:
        order = np.lexsort((seconds, ids))
    # A date that goes back starts another sequence.
    follows = (np.diff(seconds[order]) >= 0) & (np.diff(ids[order]) == 0)
    time = count_on(np.append(0, follows))[order.argsort()]
    values = X.to_numpy(np.float32 if (X.dtypes == np.float32).all() else float, na_value=np.nan)
    is_sorted = (np.diff(order) > 0).all()
    table = BeliefTable(values, tuple(X.columns), time, None, (), None if is_sorted else order)
    return with_calendar(table, seconds)


def _ids(levels: list[pd.Index], n_rows: int) -> Array:
    """Number the sequences that some levels mark, unless those only go on to tell the time."""
    labels = [
        level
        for level in levels
        if level.inferred_type in ("string", "categorical") or level.name
        if not {*UNITS, *TIME_WORDS} & {*words(str(level.name))} and 2 * level.nunique() <= n_rows
    ]
    return pd.MultiIndex.from_arrays(labels).factorize()[0] if labels else np.zeros(n_rows, int)


def _dates(labels: pd.Index) -> Array | None:
    """Return the seconds of labels that are all dates, of any type or as ISO text."""
    is_text = labels.inferred_type == "string" and re.match(r"\d{4}-\d\d", str(labels[0]))
    if is_text or labels.inferred_type in ("date", "datetime", "datetime64"):
        with suppress(ValueError):
            labels = pd.DatetimeIndex(pd.to_datetime(labels, format="ISO8601" if is_text else None))
    is_dated = isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex) and not labels.hasnans
    return as_seconds(labels) if is_dated else None


def as_seconds(times: Any) -> Array:
    """Return the seconds since 1970 of a pandas index of dates or periods."""
    times = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    elapsed = times - pd.Timestamp(0, tz=times.tz).as_unit("s")
    seconds = (elapsed / pd.Timedelta(1, "s")).to_numpy()
    if times.tz is None:
        return seconds
    return by_local_clock(seconds, (as_seconds(times.tz_localize(None)) - seconds).round())
