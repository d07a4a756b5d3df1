"""Give a table the order, the breaks and the step that its dates and its filled rows show."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from .calendar import calendar_strides, count_on, name_step
from .fills import filled_rows
from .table import BeliefTable

# Dates are shuffled, and not those of a few stacked sequences, if this share of them go back.
SHUFFLED = 0.1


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
        counted = strides
        strides = np.where(starts, 0, np.maximum(counted, calendar_strides(seconds, starts)))
        table = replace(table, _step=name_step(seconds[~is_filled], starts[~is_filled]))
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
    values[fills] = np.nan
    note = f"Left out {len(fills):,} row(s) that were filled forward."
    return _timed(replace(table, values=values, order=order, _filled=table), strides, order, note)


def _timed(table: BeliefTable, strides: Array, order: Array, note: str) -> BeliefTable:
    return replace(table, time=count_on(strides)[order.argsort()], notes=(*table.notes, note))


def with_fills(X: Any) -> Any:
    """Return a table or a frame with the rows that seem filled, which may be a filter's freezes."""
    table = dated(X)
    return table._filled if isinstance(table, BeliefTable) and table._filled is not None else X


def dated(X: Any) -> Any:
    """Return a frame of numbers with dates for its index as a table, and any other ``X`` as is."""
    index = X.index if isinstance(X, pd.DataFrame) else None
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) or len(X) < 2 or index.hasnans:
        return X
    if not X.shape[1] or not all(dtype.kind in "fiub" for dtype in X.dtypes):
        return X
    seconds = as_seconds(index)
    gaps, order = np.diff(seconds), np.arange(len(X))
    if (gaps < 0).mean() > 1 - SHUFFLED:
        order = order[::-1]
    elif index.is_unique and (gaps < 0).mean() > SHUFFLED:
        order = seconds.argsort()
    # A date that goes back starts another sequence.
    time = count_on(np.append(0, np.diff(seconds[order]) >= 0))[order.argsort()]
    values = X.to_numpy(np.float32 if (X.dtypes == np.float32).all() else float, na_value=np.nan)
    is_sorted = (np.diff(order) > 0).all()
    table = BeliefTable(values, tuple(X.columns), time, None, (), None if is_sorted else order)
    return with_calendar(table, seconds)


def as_seconds(times: Any) -> Array:
    """Return the seconds since 1970 of a pandas index of dates or periods."""
    times = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    return ((times - pd.Timestamp(0, tz=times.tz).as_unit("s")) / pd.Timedelta(1, "s")).to_numpy()
