"""Put a table and its observations side by side, and in time order."""

from typing import Any

import numpy as np
import pandas as pd

from .._core.validation import check_time
from .._input.calendar import count_on
from .._input.joining import (
    are_sequences,
    as_pandas,
    column_names,
    join_sequences,
    time_from_lengths,
)
from .._input.timing import with_fills
from .._typing import Array
from ..io import Grid, arrange_any, with_index

# A time under which less than this share of the rows follow another is a mistake.
MIN_FOLLOWING = 0.1


def own_order(frame: pd.DataFrame) -> tuple[Array, Array]:
    """Return the rows in the order that their ids and times show, and a time for those."""
    index, rows = frame.index, np.arange(len(frame))
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) and index.is_unique:
        return index.argsort(), rows
    found = arrange_any(Grid.of(with_index(frame)))
    order = rows if found.order is None else found.order
    return order, rows if found.time is None else found.time[order]


def aligned(
    published: Any, observations: Any, time: Any, lengths: Any
) -> tuple[pd.DataFrame, pd.Series, Array]:
    """Return the table, the observations and a time, stacked and in time order."""
    if are_sequences(observations):
        published = _as_sequences(published, observations)
    elif isinstance(observations, list | tuple) and np.ndim(observations[:1]) == 1:
        # NumPy would turn a NaN among words into one more word.
        observations = pd.Series(observations).to_numpy()
    published = as_pandas(published)
    if isinstance(published, pd.DataFrame):
        observations = np.asarray(_by_label(observations, published.index))
        if time is lengths is None and len(observations) == len(published) > 0:
            order, time = own_order(published)
            published, observations = published.iloc[order], observations[order]
        published = published.reset_index(drop=True)
    published = with_fills(published)
    time = time_from_lengths(published, time, lengths)
    joined = join_sequences(published, observations=observations, time=time)
    table = pd.DataFrame(joined.table).infer_objects()
    seen = np.asarray(joined.per_row["observations"])
    if seen.shape not in ((len(table),), (len(table), 1)) or table.empty:
        raise ValueError(
            f"observations has shape {seen.shape}, and published has {table.shape}. Pass one "
            "observation for each row, and audit several series one by one."
        )
    steps = _steps(joined.per_row["time"], joined.starts, len(table))
    return table, pd.Series(seen.ravel()).infer_objects(), steps


def _as_sequences(published: Any, observations: Any) -> list[Array]:
    """Give each sequence two axes. A flag or a single column has only one."""
    is_flat = column_names(published) or np.ndim(next(iter(published), 0)) == 0
    if is_flat or len(published) != len(observations):
        raise ValueError(
            "observations has several sequences or columns, and published has no such sequences. "
            "Pass the table first, then one observation for each row, and stack both or neither."
        )
    return [np.reshape(each, (len(each), -1)) for each in published]


def _by_label(observations: Any, index: pd.Index) -> Any:
    """Pick each row's observation by its label, unless one side has only numbered its rows."""
    if not isinstance(observations, pd.DataFrame | pd.Series) or not observations.index.is_unique:
        return observations
    is_shared, numbered = index.isin(observations.index), pd.RangeIndex(len(index))
    is_numbered = index.equals(numbered) or observations.index.equals(numbered)
    by_label = is_shared.all() or (is_shared.any() and not is_numbered)
    return observations.reindex(index) if by_label else observations


def _steps(time: Any, starts: Array | None, n_rows: int) -> Array:
    counted = np.arange(n_rows) if time is None else check_time(time, n_rows)
    strides = np.diff(counted, prepend=np.inf)
    if np.mean(strides == 1) < MIN_FOLLOWING:
        raise ValueError(
            "Under this time, hardly any row follows the one before. It must rise by 1 within a "
            "sequence. Or leave it out, and pass a DataFrame with the ids and dates as columns."
        )
    strides[[] if starts is None else starts] = 0
    return count_on(strides.clip(0).astype(int))
