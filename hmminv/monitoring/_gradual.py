"""Find the stretches of a log in which the filter drifts, between those in which it holds still."""

from itertools import pairwise

import numpy as np

from .._core.decode import misfits
from .._core.kinds import FILTERED
from .._core.rows.log import Log
from .._core.statistics import misfit_limit
from .._inversion import InverseHMMFilter
from .._typing import Array
from ._fitting import Span, assumes_noise, window_size
from ._refits import follow, variance
from ._stretches import Stretch
from ._tracking import drifting_matrices, rough_filter

# A stretch may reach a little into a drift, so this share of each end does not speak for it.
EDGE_SHARE = 1 / 6
# A drift begins where the errors of the filter before it have grown by this factor in variance.
GROWTH = 2.0


def find_drifts(
    template: InverseHMMFilter, log: Log, found: list[Stretch]
) -> dict[Span, tuple[str, ...]]:
    """Return each gradual drift, with the matrices that are seen to move in it."""
    drifts, n_rows = {}, len(log.rows)
    settled = [stretch for stretch in found if _is_settled(stretch, log)]
    for old, new in pairwise([None, *settled, None]):
        start, stop = old.stop if old else 1, new.start if new else n_rows
        if stop - start < window_size(log):
            continue
        if old:
            start = _core(old)[1]
            start += _reach(old, log, np.arange(start, stop))
        if new:
            stop = _core(new)[0]
            stop -= _reach(new, log, np.arange(start, stop)[::-1])
        if stop - start < window_size(log):
            continue
        model = old.fitted.decoder.model if old else rough_filter(template, log, start)
        if model and (moved := drifting_matrices(model, log.part(start, stop))) is not None:
            drifts[start if start > 1 else 0, stop] = moved
    return drifts


def _is_settled(stretch: Stretch, log: Log) -> bool:
    """Say whether a stretch is long enough to show that its filter held still."""
    # Over a few rows, or with spare symbols, a drift passes for noise.
    n_windows, fitted = (stretch.stop - stretch.start) / window_size(log), stretch.fitted
    if assumes_noise(fitted, log):
        return n_windows > 2 and fitted.verdict.symbols_trusted
    return n_windows > 1 or fitted.verdict.status == "exact"


def _core(stretch: Stretch) -> Span:
    edge = int(EDGE_SHARE * (stretch.stop - stretch.start))
    return stretch.start + edge, stretch.stop - edge


def _reach(stretch: Stretch, log: Log, rows: Array) -> int:
    """Return how many of ``rows``, which lead away from a stretch, are still its filter's."""
    core, linked, dof = np.arange(*_core(stretch)), log.linked[rows], log.n_states - 1
    if not (linked.any() and log.linked[core].any()):
        return 0
    piece = follow(stretch.fitted.decoder.model, log, core[log.linked[core]])
    columns = piece.model.columns[np.unique(piece.labels[piece.labels >= 0])]
    errors = misfits(FILTERED.view_of(log, rows[linked], piece.model.transmat), columns).min(axis=0)
    excess = np.zeros(len(rows))
    # Capped, a bad row cannot outweigh the many sound ones beyond it.
    excess[linked] = np.minimum(errors / variance([piece]), misfit_limit(dof)) - GROWTH * dof
    return int(np.append(0, excess.cumsum()).argmin())
