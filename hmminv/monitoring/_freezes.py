"""Find where a unit's output froze, as opposed to resting at a fixed point of its filter."""

import numpy as np

from .._core.decode import misfits
from .._core.kinds import FILTERED
from .._core.model import TINY, Filter
from .._core.rows.log import Log
from .._core.statistics import EVIDENCE, misfit_limit
from .._typing import Array
from ._fitting import ALARM, Span, keeping, marked
from ._refits import CLEARLY


def standstills(log: Log) -> list[Span]:
    """Return the runs of copies of the row above that are too long to be a logger's repeats."""
    return [(int(start), int(stop)) for start, stop in _copies(log) if stop - start > ALARM]


def freezes(model: Filter, log: Log, spans: list[Span]) -> list[Span]:
    """Return the standstills that ``model`` does not account for.

    A filter that keeps seeing one symbol comes to rest too. But each further row then needs that
    symbol again, so a rest cannot last.
    """
    if not spans:
        return []
    starts, stops = _copies(log).T
    own, before = (
        misfits(FILTERED.view_of(log, rows, model.transmat), model.columns)
        for rows in (starts, starts - log.linked[starts - 1])
    )
    # If the model fails already on the way there, another filter may be at rest.
    limit, symbols, lengths = misfit_limit(log.n_states - 1), own.argmin(axis=0), stops - starts
    is_in_force = (before.min(axis=0) <= limit) | ~log.linked[starts - 1]
    is_unexplained = is_in_force & (own.min(axis=0) > CLEARLY * limit)
    believed = FILTERED.update(log.beliefs(starts), model.transmat, model.columns[symbols])
    # The real chain and sensor may repeat a symbol more than the filter believes. Its other rests
    # show that.
    elsewhere = np.bincount(symbols, lengths)[symbols] - lengths
    observed = elsewhere / (elsewhere + np.bincount(symbols)[symbols])
    surprise = -lengths * np.log(np.maximum(believed.sum(axis=1), observed) + TINY)
    frozen = set(starts[is_unexplained | (surprise > EVIDENCE + np.log(len(log.rows)))].tolist())
    return [span for span in spans if span[0] in frozen]


def without(log: Log, spans: list[Span]) -> Log:
    """Leave out standstills, and the update after each: the filter may have run on meanwhile."""
    return keeping(log, ~marked([(start, stop + 1) for start, stop in spans], len(log.rows)))


def _copies(log: Log) -> Array:
    """Return the start and the stop of each run of rows that equal the row above."""
    same = log.linked & np.append(False, (log.rows[1:] == log.rows[:-1]).all(axis=1))
    return np.flatnonzero(np.diff(same, prepend=False, append=False)).reshape(-1, 2)
