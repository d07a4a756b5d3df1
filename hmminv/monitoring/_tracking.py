"""Follow a filter that moves a little at every step, which no single fit can explain."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from sklearn.base import clone

from .._core.faults import MAX_STRAY
from .._core.model import Filter
from .._core.rows.log import Log
from .._inversion import InverseHMMFilter
from .._typing import Array
from ._fitting import fit_rows, window_size
from ._refits import Piece, differ, follow, moved_matrices, pooled, variance

# Stated as noise, one of these covers what a drift does within a window, and leaves symbols apart.
ROUGH_NOISES = (1e-3, 1e-2)
# A stretch is looked at in this many pieces: few show a slow drift, and many one that turns. One
# abrupt change sets only two of the three pairs among four pieces apart.
N_PIECES = (4, 8, 16, 32)
# In a drift, one filter for all pieces leaves this many times the variance. A filter that jumps to
# and fro gains nothing from pieces.
MIN_GAIN = 2.0


def rough_filter(template: InverseHMMFilter, log: Log, start: int) -> Filter | None:
    """Return a filter near the one at work from row ``start``, if any is."""
    stop = min(start + 2 * window_size(log), len(log.rows))
    for noise in ROUGH_NOISES:
        lenient = clone(template).set_params(noise=max(noise, log.noise.level))
        fitted = fit_rows(lenient, log, start, stop)
        # The verdict is of no use here: it sees that the errors of a drift are no noise.
        if fitted and len(fitted.verdict.unexplained_rows) <= MAX_STRAY * fitted.verdict.n_updates:
            return fitted.decoder.model
    return None


def settling_row(model: Filter, log: Log, start: int) -> int:
    """Follow ``model`` from row ``start``, and return where it stops moving, or is lost."""
    rows, size = start + np.flatnonzero(log.linked[start:]), window_size(log)
    groups = (rows[first : first + size] for first in range(0, len(rows), size))
    for earlier, later in pairwise(_track(model, log, groups)):
        if not differ(earlier, later, log):
            return int(earlier.rows[0])
        start = int(later.rows[0])
    return start


def drifting_matrices(model: Filter, log: Log) -> tuple[str, ...] | None:
    """Return what drifts in a log that starts near ``model``; None if it shows no gradual drift."""
    rows = np.flatnonzero(log.linked)
    for n_pieces in N_PIECES:
        if len(rows) < n_pieces * window_size(log) // 3:
            break
        pieces = list(_track(model, log, iter(np.array_split(rows, n_pieces))))
        n_moves = sum(differ(*pair, log) for pair in pairwise(pieces))
        whole = pooled(pieces, log)
        if n_moves > n_pieces // 2 and variance([whole]) > MIN_GAIN * variance(pieces):
            return moved_matrices(whole.model, pieces, log)
    return None


def _track(model: Filter, log: Log, groups: Iterator[Array]) -> Iterator[Piece]:
    for rows in groups:
        piece = follow(model, log, rows)
        model = piece.model
        yield piece
