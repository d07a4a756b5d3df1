"""A validated log, and the steps in it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array
from ..statistics import EVIDENCE
from .noise import Noise

# A large fit holds n_states blocks of (n_states + n_symbols)**2 entries, several times over.
MAX_STATES, MAX_SYMBOLS = 300, 200
# Entries per chunk of a pass over the log, so that the temporaries stay in cache.
CHUNK_ENTRIES = 40_000


class Steps(NamedTuple):
    """Step k takes a log from row k - 1 to row k. Beliefs have the shape (n_states, n_steps).

    ``following`` is row k + 1, for the kinds that need it, and NaN where there is none.
    ``known`` holds the symbols that the caller gave, and -1 elsewhere. ``weights`` is larger
    for a step that stands for many copies of itself.
    """

    before: Array
    after: Array
    following: Array | None
    known: Array
    weights: Array
    noise: Noise

    @property
    def n_known(self) -> int:
        """The number of symbols that the caller named. They keep the first places."""
        return int(self.known.max(initial=-1)) + 1

    def take(self, which: Array | slice) -> "Steps":
        """Return some of the steps."""
        before, after, following, known, weights = (
            None if part is None else np.ascontiguousarray(part[..., which]) for part in self[:-1]
        )
        return Steps(before, after, following, known, weights, self.noise)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Log:
    """Validated rows, never written to.

    ``linked[k]`` says that row k follows from row k - 1, and ``ends`` lists the last row of each
    sequence. ``written`` is the noise of the number format, and ``noise`` adds any other.
    """

    rows: Array
    linked: Array
    ends: Array
    written: Noise
    noise: Noise
    known: Array | None = None

    @property
    def n_states(self) -> int:
        """The number of columns."""
        return self.rows.shape[1]

    @property
    def continued(self) -> Array:
        """Whether the next row follows from this one, per row."""
        return np.concatenate([self.linked[1:], [False]])

    def beliefs(self, which: Any) -> Array:
        """Return some rows, in double precision."""
        return self.rows[which].astype(float, copy=False)

    def moving(self, rows: Array) -> Array:
        """Return those of the ``rows`` that differ from the row above."""
        return rows[(self.rows[rows] != self.rows[rows - 1]).any(axis=1)]

    def is_coarse(self, rows: Array) -> bool:
        """Say whether such ``rows`` show so few digits that two steps could agree by chance."""
        return self.noise.digits(self.beliefs(rows)) < EVIDENCE

    def steps(self, rows: Array | slice, lookahead: int = 0) -> Steps:
        """Return the steps that produced ``rows``; with a ``lookahead``, the next rows too."""
        if isinstance(rows, slice):
            block = np.ascontiguousarray(self.rows[rows.start - 1 : rows.stop].T, dtype=float)
            before, after = block[:, :-1], block[:, 1:]
        else:
            before, after = (np.ascontiguousarray(self.beliefs(rows - k).T) for k in (1, 0))
        following = None
        if lookahead:
            index = np.r_[rows] + 1
            following = np.ascontiguousarray(self.beliefs(index % len(self.rows)).T)
            following[:, ~self.linked[index % len(self.rows)]] = np.nan
        n_steps = after.shape[1]
        known = np.full(n_steps, -1) if self.known is None else self.known[rows]
        return Steps(before, after, following, known, np.ones(n_steps), self.noise)

    def pairs(self, rows: Array) -> Array:
        """Return the row above each of ``rows`` and that row, as one column per step."""
        return np.concatenate([self.beliefs(rows - 1).T, self.beliefs(rows).T])

    def with_noise(self, noise: Noise) -> "Log":
        """Return this log, taken to have ``noise``, or that of its format if that is larger."""
        noise = self.written.at_least(noise)
        return self if noise == self.noise else replace(self, noise=noise)

    def part(self, start: int, stop: int) -> "Log":
        """Return the log of the steps that produced rows ``start`` up to ``stop``."""
        linked = self.linked[start - 1 : stop].copy()
        linked[0] = False
        ends = self.ends[(self.ends >= start) & (self.ends < stop)] - (start - 1)
        return Log(self.rows[start - 1 : stop], linked, ends, self.written, self.noise)

    def clock(self) -> Array:
        """Return a ``time`` with this log's breaks."""
        return np.cumsum(2 - self.linked)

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


def fingerprints(beliefs: Array) -> Array:
    """Return one number per column: equal for equal columns, and all but surely for no others."""
    return (beliefs * np.log(np.arange(len(beliefs)) + np.pi)[:, None]).sum(axis=0)
