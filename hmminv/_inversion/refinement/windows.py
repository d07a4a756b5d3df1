"""Stretches of a labelled log, laid side by side so that a filter can run through all at once."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..kinds import Ending
from ..model import TINY
from ..rows.log import Log, fingerprints, spread

# Each window spends one row on its own first belief; at this length that costs under 1%.
MAX_LENGTH = 128
# Windows that hold a rare symbol are kept for at least this many of its steps.
MIN_PER_SYMBOL = 20


class Windows(NamedTuple):
    """Arrays indexed by window and place. Place 0 is the row before a window's first step.

    ``labels`` has no place 0, and is -1 past a window's end, where ``shares`` is 0. ``ended``
    marks the windows that reach the end of a sequence, and take it into account.
    """

    log: Log
    rows: Array
    labels: Array
    shares: Array
    ended: Array

    @property
    def last_rows(self) -> Array:
        """The last row of each window."""
        return self.rows[:, 0] + np.count_nonzero(self.labels >= 0, axis=1)

    def observed(self) -> tuple[Array, Array]:
        """Return the logged rows and their standard deviations, with the states on a third axis."""
        beliefs = self.log.beliefs(self.rows)
        return beliefs, self.log.noise.sd(np.maximum(np.abs(beliefs), TINY))

    def with_ending(self, ending: Ending) -> "Windows":
        """Lengthen the windows that stop just short of the ending's rows."""
        if not ending.rows.size:
            return self
        ended = np.isin(self.last_rows + 1, ending.rows)
        which, rows = np.flatnonzero(ended), self.last_rows[ended] + 1
        places = rows - self.rows[which, 0]
        wider = [np.pad(self.rows, [(0, 0), (0, 1)], "edge"), np.pad(self.shares, [(0, 0), (0, 1)])]
        labels = np.pad(self.labels, [(0, 0), (0, 1)], constant_values=-1)
        wider[0][which, places], wider[1][which, places] = rows, 1
        labels[which, places - 1] = ending.labels[np.searchsorted(ending.rows, rows)]
        return Windows(self.log, wider[0], labels, wider[1], ended)


def cut_windows(log: Log, labels: Array, max_rows: int) -> Windows:
    """Cut the runs of labelled steps into windows, about ``max_rows`` rows of them in all."""
    edges = np.diff(np.concatenate([[False], labels >= 0, [False]]).astype(np.int8))
    firsts, stops = np.flatnonzero(edges > 0) - 1, np.flatnonzero(edges < 0)
    sizes = stops - firsts
    pieces = -(-sizes // int(min(MAX_LENGTH, 2 * sizes.mean())))
    run = np.repeat(np.arange(len(sizes)), pieces)
    piece = np.arange(len(run)) - (pieces.cumsum() - pieces)[run]
    starts, ends = (firsts[run] + sizes[run] * (piece + end) // pieces[run] for end in (0, 1))
    length = int((ends - starts).max())
    # The first and the last rows of a log can show what no others do.
    chosen = [spread(np.arange(len(starts)), max(max_rows // length, 1))]
    chosen.append(np.array([0, len(starts) - 1]))
    for symbol in range(labels.max() + 1 if len(chosen[0]) < len(starts) else 0):
        rows = np.flatnonzero(labels == symbol)
        if len(rows) * max_rows < MIN_PER_SYMBOL * len(labels):
            chosen.append(np.searchsorted(starts, spread(rows, MIN_PER_SYMBOL), side="right") - 1)
    kept = np.unique(np.concatenate(chosen))
    rows = starts[kept, None] + np.arange(length)
    inside = rows < ends[kept, None]
    rows = np.minimum(rows, ends[kept, None] - 1)
    # Equal rows may well have equal rounding errors, so together they count as one.
    _, kinds, copies = np.unique(fingerprints(log.beliefs(rows[inside]).T), False, True, True)
    shares = np.zeros(rows.shape)
    shares[inside] = 1 / copies[kinds]
    labels = np.where(inside, labels[rows], -1)[:, 1:]
    return Windows(log, rows, labels, shares, np.zeros(len(kept), dtype=bool))
