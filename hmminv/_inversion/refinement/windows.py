"""Stretches of a labelled log, laid side by side so that a filter can run through all at once."""

from typing import NamedTuple

import numpy as np

from ..._core.kinds import Ending
from ..._core.model import TINY
from ..._core.rows.log import Log, fingerprints, spread
from ..._core.rows.noise import ROUND_OFF
from ..._typing import Array

# Each window spends one row on its own first belief; at this length that costs under 1%.
MAX_LENGTH = 128
# A sample of the windows keeps at least this many steps of a rare symbol.
MIN_PER_SYMBOL = 8


class Windows(NamedTuple):
    """Arrays indexed by window and place. Place 0 is the row before a window's first step.

    ``labels`` has no place 0, and is -1 past a window's end, where ``shares`` is 0. ``ended``
    marks the windows that reach the end of a sequence, and take it into account.
    """

    log: Log
    rows: Array
    labels: Array
    beliefs: Array
    shares: Array
    ended: Array

    @classmethod
    def of(cls, log: Log, rows: Array, labels: Array) -> "Windows":
        """Gather the logged ``rows``, and weigh them."""
        beliefs = np.asfortranarray(log.rows.take(rows, axis=0), dtype=float)
        # The row that a window starts from counts if the window's first step does.
        inside = np.hstack([labels[:, :1], labels]).T >= 0
        digits = np.log(np.maximum(beliefs, TINY)) if log.noise.zeros_are_exact else beliefs
        keys = fingerprints(digits.T.reshape(log.n_states, -1)).reshape(inside.shape)
        # Equal rows may well have equal rounding errors, so together they count as one.
        _, kinds, copies = np.unique(keys[inside], return_inverse=True, return_counts=True)
        shares = np.zeros(inside.shape)
        shares[inside] = 1 / copies[kinds]
        ended = np.zeros(len(rows), dtype=bool)
        return cls(log, rows, np.asfortranarray(labels), beliefs, shares.T, ended)

    @property
    def last_rows(self) -> Array:
        """The last row of each window."""
        return self.rows[:, -1]

    def sd(self, replayed: Array) -> Array:
        """Return the standard deviations of the beliefs, in a shape that broadcasts to theirs.

        An exact zero must stay one, provided that the first ``replayed`` rows have it too.
        """
        noise = self.log.noise
        if noise.relative == ROUND_OFF < noise.absolute:
            return np.full((1, 1, self.log.n_states), noise.level)
        is_missed = (self.beliefs == 0) & (replayed > TINY)
        return noise.sd(np.where(is_missed, 0, np.maximum(np.abs(self.beliefs), TINY)))

    def sample(self, n_rows: int) -> tuple[Array, Array]:
        """Choose windows of about ``n_rows`` rows, and say for how many windows each stands.

        A window's chance is its part in what the log shows of each state. Rare symbols, and the
        first and the last rows, can show what no others do, and are always taken.
        """
        if self.rows.size <= n_rows:
            return np.arange(len(self.rows)), np.ones(len(self.rows))
        masses = np.abs(np.einsum("wt,wtj->wj", self.shares, self.beliefs)) + TINY
        chances = (masses / masses.sum(axis=0)).mean(axis=1) * n_rows / self.rows.shape[1]
        chances[[0, -1]] = 1
        counts = np.bincount(self.labels.ravel("K") + 1)[1:]
        for symbol in np.flatnonzero(counts * n_rows < MIN_PER_SYMBOL * self.rows.size):
            chances[spread(np.nonzero(self.labels == symbol)[0], MIN_PER_SYMBOL)] = 1
        chances = np.minimum(chances, 1)
        which = np.flatnonzero(np.diff(np.floor(chances.cumsum() + 1 / 2), prepend=0))
        return which, 1 / chances[which]

    def thinned(self, n_rows: int) -> "Windows":
        """Return about ``n_rows`` rows as a log of their own, or all if that would save little."""
        if self.rows.size <= 2 * n_rows:
            return self
        which = self.sample(n_rows)[0]
        return Windows.of(self.log, self.rows[which], self.labels[which])

    def with_ending(self, ending: Ending) -> "Windows":
        """Lengthen the windows that stop just short of the ending's rows."""
        if not ending.rows.size:
            return self
        ended, last = np.isin(self.last_rows + 1, ending.rows), self.last_rows
        rows = np.minimum(
            self.rows[:, :1] + np.arange(self.rows.shape[1] + 1), (last + ended)[:, None]
        )
        labels = np.pad(self.labels, [(0, 0), (0, 1)], constant_values=-1)
        places = (last - self.rows[:, 0])[ended]
        labels[ended, places] = ending.labels[np.searchsorted(ending.rows, last[ended] + 1)]
        return Windows.of(self.log, rows, labels)._replace(ended=ended)


def cut_windows(log: Log, labels: Array) -> Windows:
    """Cut the runs of labelled steps into windows."""
    edges = np.diff(np.concatenate([[False], labels >= 0, [False]]).astype(np.int8))
    firsts, stops = np.flatnonzero(edges > 0) - 1, np.flatnonzero(edges < 0)
    sizes = stops - firsts
    pieces = -(-sizes // int(min(MAX_LENGTH, 2 * sizes.mean())))
    run = np.repeat(np.arange(len(sizes)), pieces)
    piece = np.arange(len(run)) - (pieces.cumsum() - pieces)[run]
    starts, ends = (firsts[run] + sizes[run] * (piece + end) // pieces[run] for end in (0, 1))
    rows = starts[:, None] + np.arange((ends - starts).max())
    inside = rows < ends[:, None]
    rows = np.minimum(rows, ends[:, None] - 1)
    return Windows.of(log, rows, np.where(inside, labels[rows], -1)[:, 1:])
