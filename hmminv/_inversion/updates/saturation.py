"""Labels that hinge on transitions too faint to be sure of.

Where a belief has rounded to 0, the next one shows the product of a likelihood and a tiny entry of
P. Another symbol with another entry explains it as well, and a fit confirms whichever it began
with, so the entry's standard error is no guide.
"""

import numpy as np

from ..._filtering import normalize
from ..._typing import Array
from .decoding import RIVAL_MARGIN, Filter, misfits
from .log import Log

# An entry within this many standard deviations of 0 could be 0.
HIDDEN_DEVIATIONS = 3.0
# A larger transition keeps beliefs from saturating; doubting it would only cost sound labels.
MAX_FAINT = 0.02


def hinging_rows(model: Filter, log: Log, labels: Array) -> Array:
    """Return the labelled rows that another symbol would explain, were the faint entries 0."""
    found = [np.empty(0, dtype=int)]
    faint = normalize(model.transmat) < MAX_FAINT
    sparser = model._replace(transmat=np.where(faint, 0, model.transmat))
    for chunk in log.chunks() if faint.any() and not log.precision.zeros_are_exact else ():
        rows = chunk.start + np.flatnonzero(labels[chunk] >= 0)
        hidden = log.beliefs(rows - 1) <= HIDDEN_DEVIATIONS * log.precision.absolute
        rows = rows[hidden.any(axis=1)]
        updates, own = log.updates(rows), (labels[rows], np.arange(len(rows)))
        rivals = misfits(sparser, updates)
        best = np.minimum(rivals[own], misfits(model, updates)[own])
        rivals[own] = np.inf
        found.append(rows[rivals.min(axis=0) < best + RIVAL_MARGIN])
    return np.concatenate(found)
