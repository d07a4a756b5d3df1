"""Where a model that was recovered with its series starts, and where the log leaves it."""

import numpy as np

from ..._core.filtering import normalize
from ..._core.kinds import FILTERED, Kind
from ..._core.rows.log import Log
from ..._core.rows.noise import UNDERFLOW
from ..._core.stationary import stationary
from ..._typing import Array
from ..flat_fit import MAX_ERROR
from .relations import Table

# Sequences whose first rows are compared, to find the one that shows the start best.
MAX_STARTS = 200


def first_prediction(
    kind: Kind, transmat: Array, likelihoods: Array, table: Table, *, is_stationary: bool
) -> Array:
    """Return the distribution from which the model starts, as the clearest first row shows it."""
    log = table.log
    firsts = np.flatnonzero(log.continued & ~log.linked)
    firsts = firsts[np.unique(np.searchsorted(log.ends, firsts), return_index=True)[1]][:MAX_STARTS]
    errors = table.entries(firsts)[1].max(axis=1)
    if is_stationary and errors.min() > MAX_ERROR / 100:
        return stationary(transmat)
    first, flat = firsts[errors.argmin()], np.full(log.n_states, 1 / log.n_states)
    last = log.ends[np.searchsorted(log.ends, first)]
    from_flat = kind.beliefs(flat, transmat, likelihoods[first : last + 1])[0]
    return normalize(log.beliefs(first).clip(0) / np.maximum(from_flat, UNDERFLOW))


def next_prediction(start: Array, transmat: Array, likelihoods: Array, log: Log) -> Array:
    """Return the distribution of the state that follows the last row of the log."""
    first = np.append(-1, log.ends)[-2] + 1
    first += int(np.isfinite(log.rows[first:, 0]).argmax())
    return FILTERED.beliefs(start, transmat, likelihoods[first:])[-1] @ transmat
