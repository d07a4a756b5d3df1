"""Could the fit have missed a rare symbol?

Rows of B that sum to 1 pin P down far better than the steps alone, but only if no symbol is
missing. A rare one can pass that test by chance, and then moves P by many of its standard errors.
"""

import numpy as np

from ..._typing import Array
from ..decode import AMBIGUOUS
from ..faults import Faults
from ..kinds import Kind
from ..labelling import Labelled
from ..refinement.estimate import Estimate
from ..rows.log import Log
from ..rows.sample import SAMPLE_STEPS
from ..task import Task

# If an unseen symbol would give P an error this large, the row sums no longer rule one out.
BLURRED = 0.01
# In a log shorter than this, a symbol that occurs once is about as likely as a break.
SHORT_LOG = 30


def could_lack_symbol(found: Labelled, estimate: Estimate, faults: Faults, task: Task) -> bool:
    """Say whether a closed fit has a reason to allow for one more symbol than it counted."""
    if task.n_symbols is not None or task.transmat_is_known or estimate.is_open:
        return False
    return bool(
        estimate.open_stderr > BLURRED
        or np.count_nonzero(found.log.linked) < SHORT_LOG
        or faults.breaks.size
        or ambiguity_could_hide_symbol(found, task.kind)
    )


def unseen_shares(log: Log, faults: Faults) -> Array:
    """Return the chance that such a symbol may have in each state: once in the whole log.

    If a break could be that symbol, it did occur, and perhaps in the few visits to one state.
    """
    if not faults.breaks.size:
        return np.full(log.n_states, 1 / np.count_nonzero(log.linked))
    return 1 / np.maximum(log.rows.sum(axis=0, where=log.linked[:, None]), 1)


def ambiguity_could_hide_symbol(found: Labelled, kind: Kind) -> bool:
    """Single steps of a smoothed log say little, so those that fit several symbols may be another.

    In a long log, that symbol would also have had steps that show it.
    """
    if not kind.lookahead or np.count_nonzero(kind.has_step(found.log)) > SAMPLE_STEPS:
        return False
    return bool(np.count_nonzero(found.labels == AMBIGUOUS) > 1)
