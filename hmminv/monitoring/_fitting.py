"""Fit and decode logs for the monitors, which pass on verdicts in their own words."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.decode import UNEXPLAINED, decode
from .._core.faults import find_faults, most_strays
from .._core.kinds import FILTERED
from .._core.model import Filter
from .._core.rows.log import Log
from .._core.rows.noise import ARITHMETIC, MAX_EXCESS, Noise
from .._core.validation import LogError
from .._input.file_order import errors_in_terms_of, time_order
from .._input.joining import Joined
from .._input.reading import read_rows, stated_noise
from .._input.timing import with_fills
from .._input.validation import make_log
from .._inversion import InverseHMMFilter, Inversion, fit_log
from .._typing import Array

# Rows from the first up to the second, which is not included.
Span = tuple[int, int]
# A window, which is enough to find a filter, holds this many rows, and this many per state.
WINDOW_ROWS, WINDOW_PER_STATE = 24, 6
# Failing rows score 1 and fitting ones minus the leak; a run counts once it has gained the
# alarm. Lone breaks, and even episodes five rows long, never add up to that.
LEAK, ALARM = 0.34, 3.9
# The share of the rows that may be faults of any sort, and that may start the filter afresh.
STRAY_BUDGET, RESTART_BUDGET = 0.12, 0.03


def read_in_order(
    X: Any, time: Any, estimator: Any = None, *, reset: bool = True, **per_row: Any
) -> tuple[Log, dict[str, Any], Array]:
    """Read a log that is in time order. Also return its malformed rows, which become gaps."""
    X = with_fills(X)
    if time_order(X) is not None:
        raise ValueError(
            "The table's rows are not in time order, and a monitor reports places in time. Pass "
            "table.in_time_order(), and sort any other argument per row by table.order. Sort a "
            "DataFrame by its dates."
        )
    joined = read_rows(estimator, X, reset=reset, time=time, **per_row)
    with errors_in_terms_of(X):
        log, malformed = _sound_log(joined)
    if not log.linked.any():
        raise ValueError("The log has too few rows. Pass at least two consecutive ones.")
    return log, joined.per_row, malformed


def _sound_log(joined: Joined) -> tuple[Log, Array]:
    """Blank the first row that is refused and all worse ones, until the rest are beliefs."""
    rows = joined.table
    with np.errstate(invalid="ignore", over="ignore"):
        misses = np.maximum(np.abs(rows.sum(axis=1) - 1), -rows.min(axis=1))
    misses = np.where(np.isnan(rows).all(axis=1), 0, np.nan_to_num(misses, nan=np.inf))
    is_malformed = np.zeros(len(rows), dtype=bool)
    while True:
        try:
            kept = np.where(is_malformed[:, None], np.nan, rows) if is_malformed.any() else rows
            return make_log(kept, joined.per_row["time"], joined.starts), np.flatnonzero(
                is_malformed
            )
        except LogError as error:
            if error.row is None or error.blames_columns or is_malformed[error.row]:
                raise
            is_malformed |= misses >= misses[error.row]
            # So many are the wrong columns or the wrong scale, and no fault of the filter.
            if is_malformed.mean() > 1 / 2:
                raise


def is_over_budget(n_faults: int, n_restarts: int, log: Log) -> bool:
    """Say whether the stray rows, or the restarts among them, are too many for faults of a log."""
    n_updates = int(np.count_nonzero(log.linked))
    has_many = n_faults > most_strays(n_updates, STRAY_BUDGET)
    return has_many or n_restarts > most_strays(n_updates, RESTART_BUDGET)


def check_same_states(n_states: int, n_reference_states: int, name: str) -> None:
    """Refuse to compare filters of different sizes."""
    if n_states != n_reference_states:
        raise ValueError(
            f"X has {n_states} states, but {name} has {n_reference_states}. Filters with different "
            "numbers of states cannot be compared: pass the same columns in the same order."
        )


def window_size(log: Log) -> int:
    """Return a number of rows from which a filter can usually be found."""
    return WINDOW_ROWS + WINDOW_PER_STATE * log.n_states


def marked(spans: list[Span], n_rows: int) -> Array:
    """Say, per row, whether it lies in one of the ``spans``."""
    inside = np.zeros(n_rows, dtype=bool)
    for start, stop in spans:
        inside[start:stop] = True
    return inside


def keeping(log: Log, kept: Array) -> Log:
    """Return the log with only the updates that produced the rows marked in ``kept``."""
    return replace(log, linked=log.linked & kept)


def fit_rows(template: InverseHMMFilter, log: Log, start: int, stop: int) -> Inversion | None:
    """Fit the updates that produced rows ``start`` up to ``stop``; None if there are too few."""
    part = log.part(start, stop)
    if np.count_nonzero(part.linked) < 2:
        return None
    return fit_all(template, part.rows, part.clock())


def fit_all(template: InverseHMMFilter, rows: Array, time: Array) -> Inversion:
    """Fit some rows as a log of their own, whose digits may differ from those around them."""
    return fit_log(template, make_log(rows, time, noise=stated_noise(template.noise)))


def assumes_noise(fitted: Inversion, log: Log) -> bool:
    """Say whether a fit needs more noise than the log shows, or the caller stated."""
    return fitted.noise > MAX_EXCESS * max(log.noise.level, fitted.stated_noise, ARITHMETIC)


def failures(model: Filter, log: Log, noise: Noise) -> tuple[Array, Array]:
    """Return each row's label, and the rows that neither ``model`` nor a logging fault explains."""
    log = log.with_noise(log.noise.at_least(noise))
    labels = decode(FILTERED, model, log)
    return labels, find_faults(FILTERED, model, log, np.flatnonzero(labels == UNEXPLAINED)).breaks


def first_run(rows: Array) -> tuple[int, int] | None:
    """Return the first and the last row of the first dense run among ``rows``, by CUSUM."""
    if not rows.size:
        return None
    scores = np.arange(len(rows)) * (1 + LEAK) - LEAK * rows
    gains = scores - np.minimum.accumulate(scores)
    alarms = np.flatnonzero(gains + 1 > ALARM)
    if not alarms.size:
        return None
    first = int(np.flatnonzero(gains[: alarms[0]] == 0)[-1])
    ends = np.flatnonzero(gains[alarms[0] :] == 0)
    last = first + int(scores[first : alarms[0] + ends[0] if ends.size else None].argmax())
    return int(rows[first]), int(rows[last])
