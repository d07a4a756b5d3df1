"""From the caller's rows to a validated log, and from a log to its updates."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from .._validation import check_integers, check_per_row
from .precision import ARITHMETIC, UNDERFLOW, Precision, format_precision, sum_precision
from .statistics import median

# A large fit holds n_states blocks of (n_states + n_symbols)**2 entries, several times over.
MAX_STATES, MAX_SYMBOLS = 300, 200
# Entries per chunk of a pass over the log, so that the temporaries stay in cache.
CHUNK_ENTRIES = 40_000
# Entries that suffice to tell the number format and the spread of the row sums.
SAMPLE_ENTRIES = 2_000
# Noise beyond this leaves too little of a probability to work with.
MAX_NOISE = 0.05
# An entry or a sum that is off by this many standard deviations is not noise.
MAX_DEVIATIONS = 8
# Updates that agree to this relative difference test a model no more than one of them does.
NEAR_COPY, FINEST_COPY = 1e-4, 1e-8


class Updates(NamedTuple):
    """Pairs of successive beliefs. ``known`` holds their symbols, -1 where unknown."""

    before: Array
    after: Array
    known: Array
    precision: Precision

    def take(self, which: Array) -> "Updates":
        """Return some of the updates."""
        return Updates(self.before[which], self.after[which], self.known[which], self.precision)


@dataclass(frozen=True)
class Log:
    """Validated rows, never written to. ``linked[k]``: row k follows from row k - 1.

    ``written`` is the precision of the number format. ``precision`` adds any other noise.
    """

    rows: Array
    linked: Array
    written: Precision
    precision: Precision
    known: Array | None = None

    @property
    def n_states(self) -> int:
        """The number of columns."""
        return self.rows.shape[1]

    def beliefs(self, which: Any) -> Array:
        """Return some rows, in double precision."""
        return self.rows[which].astype(float, copy=False)

    def updates(self, rows: Array) -> Updates:
        """Return the updates that produced ``rows``."""
        known = np.full(len(rows), -1) if self.known is None else self.known[rows]
        return Updates(self.beliefs(rows - 1), self.beliefs(rows), known, self.precision)

    def with_precision(self, precision: Precision) -> "Log":
        """Return this log, taken to be no more precise than ``precision``."""
        return replace(self, precision=self.written.at_least(precision))

    def part(self, start: int, stop: int) -> "Log":
        """Return the log of the updates that produced rows ``start`` up to ``stop``."""
        linked = self.linked[start - 1 : stop].copy()
        linked[0] = False
        return Log(self.rows[start - 1 : stop], linked, self.written, self.precision)

    def clock(self) -> Array:
        """Return a ``time`` with this log's breaks."""
        return np.cumsum(2 - self.linked)

    def batches(self, rows: Array) -> Iterator[Updates]:
        """Yield the updates that produced ``rows``, a cache-sized batch at a time."""
        size = max(CHUNK_ENTRIES // self.n_states, 1)
        for start in range(0, len(rows), size):
            yield self.updates(rows[start : start + size])

    def chunks(self) -> Iterator[slice]:
        """Cut the rows after the first into cache-sized runs."""
        size = max(CHUNK_ENTRIES // self.n_states, 1)
        for start in range(1, len(self.rows), size):
            yield slice(start, min(start + size, len(self.rows)))


def spread(indices: Array, count: int) -> Array:
    """Return at most ``count`` of ``indices``, evenly spaced but in step with no period."""
    if len(indices) <= count:
        return indices
    golden = (np.sqrt(5) - 1) / 2
    places = (np.arange(count) + np.arange(count) * golden % 1) * (len(indices) / count)
    return indices[np.unique(places.astype(int))]


def join_sequences(X: Any, **per_row: Any) -> tuple[Any, Array | None, dict[str, Any]]:
    """Stack a list of sequences or a 3-D batch, and their per-row arguments likewise.

    Also returns the first row of each sequence, or None if ``X`` is one table already.
    """
    nested = isinstance(X, list | tuple) and len(X) > 0 and np.ndim(X[0]) == 2
    if not (nested or getattr(X, "ndim", None) == 3):
        return X, None, per_row
    parts = [np.asarray(part) for part in X]
    if not parts:
        raise ValueError("X holds no sequence. Pass at least one.")
    for index, part in enumerate(parts):
        if part.ndim != 2 or part.shape[1] != parts[0].shape[1]:
            raise ValueError(
                f"Sequence {index} has shape {part.shape}, but sequence 0 has {parts[0].shape[1]} "
                "columns. Pass sequences of one filter, with the same columns."
            )
        if list(getattr(X[index], "columns", [])) != list(getattr(X[0], "columns", [])):
            raise ValueError(f"Sequences 0 and {index} name their columns differently. Align them.")
    lengths = [len(part) for part in parts]
    for name, values in per_row.items():
        if values is not None and len(values) == len(parts) and np.ndim(next(iter(values))) > 0:
            pairs = enumerate(zip(values, lengths, strict=True))
            per_row[name] = np.concatenate(
                [check_per_row(part, f"{name}[{index}]", n) for index, (part, n) in pairs]
            )
    joined = np.concatenate(parts)
    if hasattr(X[0], "columns") and hasattr(X[0], "iloc"):
        joined = type(X[0])(joined, columns=X[0].columns)
    return joined, np.cumsum([0, *lengths[:-1]]), per_row


def link_rows(present: Array, time: Any = None, starts: Array | None = None) -> Array:
    """Return, per row, whether it directly follows the row above, both being present."""
    linked = np.zeros(len(present), dtype=bool)
    linked[1:] = present[1:] & present[:-1]
    if time is not None:
        linked[1:] &= np.diff(check_integers(time, "time", len(present))) == 1
    if starts is not None:
        linked[starts[starts < len(present)]] = False
    return linked


def make_log(
    rows: Array, time: Any = None, starts: Array | None = None, noise: Precision | None = None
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
    linked = link_rows(present, time, starts)
    picks = spread(np.flatnonzero(present), max(SAMPLE_ENTRIES // rows.shape[1], 50))
    if not picks.size:
        return Log(rows, linked, Precision(), noise or Precision())
    sample = rows[picks].astype(float)
    written = format_precision(sample)
    shown = sum_precision(sample, written).at_least(noise or written)
    _check_kind(rows, sample, picks, max(written.level, (noise or written).level))
    slack = MAX_DEVIATIONS * (shown.absolute * np.sqrt(rows.shape[1]) + shown.relative)
    slack = max(slack, ARITHMETIC)
    off = np.flatnonzero((sums > 1 + slack) | (sums < max(1 - slack, ARITHMETIC)))
    if off.size:
        raise _not_normalised(off[0], sums[off[0]])
    log = Log(rows, linked, written, shown if noise is None else written.at_least(noise))
    check_dips(log.with_precision(shown.at_least(Precision(MAX_NOISE / 2))))
    return log


def check_dips(log: Log) -> None:
    """Refuse entries that lie further below zero than the log's noise explains."""
    floor = -max(MAX_DEVIATIONS * log.precision.level, ARITHMETIC)
    if np.fmin.reduce(log.rows, axis=None) < floor:
        row, column = np.argwhere(log.rows < floor)[0]
        raise ValueError(
            f"Row {row} of X has the negative entry {log.rows[row, column]:.4g}, more than its "
            "noise explains. Pass probabilities; set a bad row to NaN, or state noise=."
        )


def _check_gaps(rows: Array, suspects: Array) -> None:
    broken = suspects[~np.isnan(rows[suspects]).all(axis=1)]
    if not broken.size:
        return
    row = rows[broken[0]]
    if np.isnan(row).any() and not np.isinf(row).any():
        raise ValueError(
            f"Row {broken[0]} of X is NaN in part. Fill it in, or set the whole row to NaN "
            "to mark a gap."
        )
    remedy = "Set the whole row to NaN to mark a gap."
    if (row <= 0).all():
        remedy = "If these are log-probabilities, pass numpy.exp(X)."
    raise ValueError(f"Row {broken[0]} of X holds an infinity. {remedy}")


def _check_kind(rows: Array, sample: Array, picks: Array, level: float) -> None:
    """Name the usual ways in which a whole table fails to be beliefs."""
    sums = sample.sum(axis=1)
    offset, scatter = median(sums) - 1, median(np.abs(sums - median(sums)))
    n_states = rows.shape[1]
    # Cutting digits off, or clipping noise at zero, shifts the sums by about their own scatter.
    shift = 2 * n_states * level + 3 * min(scatter, MAX_NOISE) + ARITHMETIC
    noisy = scatter > max(MAX_NOISE * min(np.sqrt(n_states), 2) * 0.7, level * np.sqrt(n_states))
    if abs(offset) <= min(shift, 0.5) and not noisy:
        return
    worst = np.abs(sums - 1).argmax() if abs(sums[0] - 1) <= shift else 0
    found = f"Row {picks[worst]} of X sums to {sums[worst]:.6g}, not 1"
    if sample.max() <= 0 and sample.min() < 0:
        raise ValueError(f"{found}: these look like log-probabilities. Pass numpy.exp(X).")
    if abs(median(sums) - 100) < 2:
        raise ValueError(f"{found}: these look like percentages. Pass X / 100.")
    if median(np.abs(np.nansum(rows, axis=0) - 1)) < MAX_NOISE:
        raise ValueError(f"{found}, but the columns do: X looks transposed. Pass X.T.")
    raise _not_normalised(picks[worst], sums[worst])


def _not_normalised(row: int, total: float) -> ValueError:
    return ValueError(
        f"Row {row} of X sums to {total:.7g}, not 1, by more than rounding or noise explains. "
        "Normalise the rows with X / X.sum(axis=1, keepdims=True), leave out columns that are "
        "not states, or set a bad row to NaN."
    )


def distinct(updates: Updates) -> Array:
    """Return the indices of the updates that are not near copies of an earlier one."""
    pairs = np.hstack([updates.before, updates.after])
    if updates.precision.zeros_are_exact:
        pairs = np.log(np.maximum(pairs, UNDERFLOW))
        # Under a faint sensor all beliefs are alike, and "near" must be nearer.
        apart = np.abs(pairs - pairs[len(pairs) // 2]).max(axis=1)
        pairs = np.round(pairs / max(NEAR_COPY * min(median(apart), 1), FINEST_COPY))
    return np.sort(np.unique(fingerprints(pairs) + updates.known, return_index=True)[1])


def fingerprints(rows: Array) -> Array:
    """Return one number per row: equal for equal rows, and all but surely for no others."""
    return (rows * np.log(np.arange(rows.shape[-1]) + np.pi)).sum(axis=-1)
