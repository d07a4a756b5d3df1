"""From the caller's rows to a validated log, with errors that name the remedy."""

from typing import Any

import numpy as np

from .._core.rows.formats import UNIFORM_SD, format_noise, sum_noise
from .._core.rows.log import Log, spread
from .._core.rows.noise import ARITHMETIC, MAX_NOISE, Noise
from .._core.statistics import FALSE_ALARM, MAX_DEVIATIONS, median
from .._core.validation import LogError, check_time
from .._typing import Array

# Entries that suffice to tell the number format and the spread of the row sums.
SAMPLE_ENTRIES = 2_000


def link_rows(present: Array, time: Any = None, starts: Array | None = None) -> Array:
    """Return, per row, whether it directly follows the row above, both being present."""
    linked = np.zeros(len(present), dtype=bool)
    linked[1:] = present[1:] & present[:-1]
    if time is not None:
        linked[1:] &= np.diff(check_time(time, len(present))) == 1
    if starts is not None:
        linked[starts[starts < len(present)]] = False
    return linked


def _last_rows(present: Array, time: Any, starts: Array | None) -> Array:
    """Return the rows that end a sequence, as opposed to those that a gap in it follows."""
    firsts = np.array([len(present)]) if starts is None else np.append(starts, len(present))
    if time is not None:
        restarts = np.diff(check_time(time, len(present))) <= 0
        firsts = np.append(firsts, np.flatnonzero(restarts) + 1)
    if present.all():
        return np.unique(firsts[firsts > 0] - 1)
    # Batches of sequences are often padded with NaN.
    rows = np.flatnonzero(present)
    places = np.searchsorted(rows, firsts)
    return np.unique(rows[places[places > 0] - 1])


def make_log(
    rows: Array, time: Any = None, starts: Array | None = None, noise: Noise | None = None
) -> Log:
    """Check that ``rows`` are beliefs, to within ``noise`` or else their own precision."""
    if rows.shape[1] < 2:
        raise ValueError(
            "X has 1 column (n_features = 1), but a belief has one per state. For a filter with "
            "two states that logs only p, pass numpy.column_stack([1 - p, p])."
        )
    with np.errstate(invalid="ignore", over="ignore"):
        sums = rows @ np.ones(rows.shape[1], dtype=rows.dtype)
    present = np.isfinite(sums)
    _check_gaps(rows, np.flatnonzero(~present))
    linked, ends = link_rows(present, time, starts), _last_rows(present, time, starts)
    picks = _telling_rows(rows, present)
    if not picks.size:
        return Log(rows, linked, ends, Noise(), noise or Noise())
    sample = rows[picks].astype(float)
    written = format_noise(sample, miss=np.abs(sums[picks] - 1).max())
    shown = sum_noise(sample, written).at_least(noise or written)
    _check_table(rows, sample, picks, max(written.level, (noise or written).level))
    slack = MAX_DEVIATIONS * (shown.absolute * np.sqrt(rows.shape[1]) + shown.relative)
    if shown != written.at_least(noise or written):
        slack *= _chance_factor(len(sample))
    # Rounding errors can all point one way, as those of a uniform belief do.
    slack = max(slack, written.absolute / UNIFORM_SD * rows.shape[1] / 2, ARITHMETIC)
    off = np.flatnonzero((sums > 1 + slack) | (sums < max(1 - slack, ARITHMETIC)))
    if off.size:
        raise _not_normalised("bad_sum", off[0], sums[off[0]])
    log = Log(rows, linked, ends, written, shown if noise is None else written.at_least(noise))
    check_dips(log.with_noise(shown.at_least(Noise(MAX_NOISE / 2))))
    return log


def _telling_rows(rows: Array, present: Array) -> Array:
    """Choose rows that show the log's precision. Those that are certain of a state do not."""
    size = max(SAMPLE_ENTRIES // rows.shape[1], 50)
    picks = spread(np.flatnonzero(present), size)
    if 2 * np.count_nonzero(rows[picks] == 1) > len(picks):
        uncertain = np.flatnonzero(present & ((rows != 0) & (rows != 1)).any(axis=1))
        return spread(uncertain, size) if uncertain.size else picks
    return picks


def size_error(log: Log, has_step: Array, max_states: int, what: str) -> LogError | None:
    """Return the objection to a log with too few steps or too many columns, which are ``what``."""
    if (n_steps := np.count_nonzero(has_step)) < 2:
        return LogError(
            "too_few_rows",
            f"has too few rows: n_samples = {len(log.rows)}, with {n_steps} update(s) between "
            "consecutive rows",
            "Pass a longer log, with time= stepping by 1 within a sequence. "
            "It takes several updates for each state to identify a filter.",
        )
    if log.n_states > max_states:
        return LogError(
            "too_many_states",
            f"has {log.n_states} columns, but the limit is {max_states} {what}",
            "Merge or leave out states; if rows and columns are swapped, pass X.T.",
        )
    return None


def check_dips(log: Log) -> None:
    """Refuse entries that lie further below zero than the log's noise explains."""
    floor = -max(MAX_DEVIATIONS * log.noise.level, ARITHMETIC)
    if np.fmin.reduce(log.rows, axis=None) < floor:
        row, column = np.argwhere(log.rows < floor)[0]
        finding = (
            f"has the negative entry {log.rows[row, column]:.4g}, more than its noise explains"
        )
        remedy = "Pass probabilities; set a bad row to NaN, or state noise=."
        raise LogError("negative", finding, remedy, row)


def _check_gaps(rows: Array, suspects: Array) -> None:
    broken = suspects[~np.isnan(rows[suspects]).all(axis=1)]
    if not broken.size:
        return
    row = rows[broken[0]]
    if np.isnan(row).any() and not np.isinf(row).any():
        remedy = "Fill it in, or set the whole row to NaN to mark a gap."
        raise LogError("not_finite", "is NaN in part", remedy, broken[0])
    remedy = "Set the whole row to NaN to mark a gap."
    if (row <= 0).all():
        remedy = "If these are log-probabilities, pass numpy.exp(X)."
    raise LogError("not_finite", "holds an infinity", remedy, broken[0])


def _check_table(rows: Array, sample: Array, picks: Array, level: float) -> None:
    """Name the usual ways in which a whole table fails to be beliefs."""
    sums = sample.sum(axis=1)
    offset, scatter = median(sums) - 1, median(np.abs(sums - median(sums)))
    n_states = rows.shape[1]
    # Cutting digits off, or clipping noise at zero, shifts the sums by about their own scatter.
    shift = (
        3 * n_states * level + 3 * min(scatter * _chance_factor(len(sums)), MAX_NOISE) + ARITHMETIC
    )
    # Rounded rows may well miss by a whole unit of their last place.
    rounding = level * max(np.sqrt(n_states), 1 / UNIFORM_SD) + ARITHMETIC
    noisy = scatter > max(MAX_NOISE * min(np.sqrt(n_states), 2) * 0.7, rounding)
    if abs(offset) <= min(shift, 0.5) and not noisy:
        return
    worst = np.abs(sums - 1).argmax() if abs(sums[0] - 1) <= shift else 0
    if sample.max() <= 0 and sample.min() < 0:
        cause, sign, remedy = "scale", ": these look like log-probabilities", "Pass numpy.exp(X)."
    elif abs(median(sums) - 100) < 2:
        cause, sign, remedy = "scale", ": these look like percentages", "Pass X / 100."
    elif median(np.abs(np.nansum(rows, axis=0) - 1)) < MAX_NOISE:
        cause, sign, remedy = "transposed", ", but the columns do: it looks transposed", "Pass X.T."
    else:
        raise _not_normalised("not_normalised", picks[worst], sums[worst])
    raise LogError(cause, f"sums to {sums[worst]:.6g}, not 1{sign}", remedy, picks[worst])


def _chance_factor(n_sums: int) -> float:
    """Return how much too small the scatter of so few sums can be."""
    return max(FALSE_ALARM ** (-2 / n_sums) / 3, 1)


def _not_normalised(cause: str, row: int, total: float) -> LogError:
    return LogError(
        cause,
        f"sums to {total:.7g}, not 1, by more than rounding or noise explains",
        "Normalise the rows with X / X.sum(axis=1, keepdims=True), or set a bad row to NaN. If "
        "some columns are no states, leave them out, or pass the table to hmminv.invert.",
        row,
    )
