"""Stretches of a labelled log, laid side by side so that a filter can run through all at once."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..updates.log import Log, fingerprints, spread

# Each window spends one row on its own first belief; at this length that costs under 1%.
MAX_LENGTH = 128
# Entries below this get no more weight than it has, so that squares cannot overflow.
SMALLEST_WEIGHED = 1e-100
# Windows that hold a symbol are kept for at least this many of its updates.
MIN_PER_SYMBOL = 20


class Windows(NamedTuple):
    """Arrays indexed by (step, state, window), or by (step, window).

    Step 0 is each window's first row. Steps past a window's end have zero weight. In *anchored*
    windows the first row is taken as it is; otherwise the first belief is fitted too.
    """

    rows: Array
    beliefs: Array
    symbols: Array
    sd: Array
    share: Array
    anchored: bool

    @property
    def weights(self) -> Array:
        """The factor that turns each entry's error into a standardised one."""
        return np.sqrt(self.share)[:, None] / self.sd


def single_steps(log: Log, labels: Array, rows: Array) -> Windows:
    """Return one anchored window per update, for logs whose only error is arithmetic."""
    rows = np.vstack([rows - 1, rows])
    beliefs = log.beliefs(rows).transpose(0, 2, 1)
    # A zero can only be checked absolutely.
    sd = log.precision.sd(np.where(beliefs > 0, np.maximum(beliefs, SMALLEST_WEIGHED), 1))
    share = np.zeros(rows.shape)
    share[1] = 1
    return Windows(rows, beliefs, np.maximum(labels[rows], 0), sd, share, True)


def long_runs(log: Log, labels: Array, max_rows: int) -> Windows:
    """Cut the runs of labelled updates into windows, about ``max_rows`` rows of them in all."""
    edges = np.diff(np.concatenate([[False], labels >= 0, [False]]).astype(np.int8))
    firsts, stops = np.flatnonzero(edges > 0) - 1, np.flatnonzero(edges < 0)
    sizes = stops - firsts
    pieces = -(-sizes // int(min(MAX_LENGTH, 2 * sizes.mean())))
    run = np.repeat(np.arange(len(sizes)), pieces)
    piece = np.arange(len(run)) - (pieces.cumsum() - pieces)[run]
    starts, ends = (firsts[run] + sizes[run] * (piece + end) // pieces[run] for end in (0, 1))
    length = int((ends - starts).max())
    chosen = [spread(np.arange(len(starts)), max(max_rows // length, 1))]
    if len(chosen[0]) < len(starts):
        for symbol in range(labels.max() + 1):
            rows = spread(np.flatnonzero(labels == symbol), MIN_PER_SYMBOL)
            holders = np.searchsorted(starts, rows, side="right") - 1
            if np.mean(labels == symbol) * max_rows < MIN_PER_SYMBOL:
                chosen.append(holders)
    kept = np.unique(np.concatenate(chosen))
    rows = starts[kept] + np.arange(length)[:, None]
    inside = rows < ends[kept]
    rows = np.minimum(rows, ends[kept] - 1)
    beliefs = log.beliefs(rows)
    # Equal rows may well have equal rounding errors, so together they count as one.
    _, kinds, copies = np.unique(fingerprints(beliefs[inside]), False, True, True)
    share = np.zeros(rows.shape)
    share[inside] = 1 / copies[kinds]
    beliefs = np.ascontiguousarray(beliefs.transpose(0, 2, 1))
    sd = log.precision.sd(np.maximum(np.abs(beliefs), SMALLEST_WEIGHED))
    return Windows(rows, beliefs, np.maximum(labels[rows], 0), sd, share, False)
