"""Two kinds of filter that the general search cannot find, recognised directly."""

import numpy as np
from scipy.optimize import nnls

from ..._typing import Array
from ..updates.decoding import Filter, label
from ..updates.log import MAX_DEVIATIONS, Updates, fingerprints
from .alphabet import own_columns

# A filter without memory shows each of its beliefs at least this often, on average.
MIN_VISITS = 6


def without_sensor(updates: Updates, transmat: Array | None) -> Filter | None:
    """Return a filter whose predictions alone explain the updates, if there is one.

    Such a log runs into a fixed point, and is too ill-conditioned for the general search.
    """
    before, after = updates.before, updates.after
    slack = MAX_DEVIATIONS * updates.precision.level
    linear = np.linalg.lstsq(before, after, rcond=None)[0] if transmat is None else transmat
    if np.abs(before @ linear - after).max() > 2 * slack:
        return None
    if transmat is None:
        try:
            transmat = np.transpose(
                [nnls(before, each, maxiter=100 * len(each))[0] for each in after.T]
            )
        except RuntimeError:
            return None
    model = Filter(transmat, np.ones((1, len(transmat))))
    return model if (label(model, updates) == 0).all() else None


def without_memory(updates: Updates, transmat: Array | None) -> Filter | None:
    """Return a filter whose belief depends on the last symbol alone, if that explains the updates.

    Such a log has so few distinct updates that any P would fit them.
    """
    n_updates, n_states = updates.after.shape
    keys = fingerprints(updates.after.round(9))
    _, firsts, kinds, visits = np.unique(keys, True, True, True)
    certain = (np.count_nonzero(updates.after, axis=1) == 1).all()
    if not certain:
        if transmat is not None or not 1 < len(firsts) <= n_updates / MIN_VISITS:
            return None
        # The commonest belief must follow itself and most others, unlike a point of a lattice.
        common = visits.argmax()
        sources = np.unique(fingerprints(updates.before[kinds == common].round(9)))
        if keys[firsts[common]] not in sources or len(sources) < max(0.75 * len(firsts), 2):
            return None
    if transmat is None:
        transmat = np.ones((n_states, n_states))
    model = Filter(transmat, own_columns(updates.take(firsts), transmat))
    return model if (label(model, updates) >= 0).all() else None
