"""A validated log, and the updates in it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array
from ..statistics import median
from .precision import UNDERFLOW, Precision

# A large fit holds n_states blocks of (n_states + n_symbols)**2 entries, several times over.
MAX_STATES, MAX_SYMBOLS = 300, 200
# Entries per chunk of a pass over the log, so that the temporaries stay in cache.
CHUNK_ENTRIES = 40_000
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

    def without_copies(self, rows: Array) -> Array:
        """Return those of ``rows`` whose updates are not near copies of an earlier one's."""
        return rows[_distinct(self.updates(rows))]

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


def _distinct(updates: Updates) -> Array:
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
