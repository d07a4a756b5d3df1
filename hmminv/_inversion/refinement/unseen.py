"""Could the fit have missed a rare symbol?

Rows of B that sum to 1 pin P down far better than the steps alone, but only if no symbol is
missing. A rare one can pass that test by chance, and then moves P by many of its standard errors.
"""

import numpy as np

from ..._core.decode import AMBIGUOUS
from ..._core.faults import Faults
from ..._core.kinds import Kind
from ..._core.model import Filter
from ..._core.rows.log import Log
from ..._core.rows.sample import SAMPLE_STEPS
from ..labelling import Labelled
from ..task import Task
from .estimate import Estimate

# If an unseen symbol would give P an error this large, the row sums no longer rule one out.
LOOSE_SUMS = 0.01
# In a log shorter than this, a symbol that occurs once is about as likely as a break.
SHORT_LOG = 30


def allowing_for_unseen(
    stated: Log, found: Labelled, estimate: Estimate, faults: Faults, task: Task
) -> Estimate:
    """Widen the errors of a closed fit that has a reason to allow for one more symbol."""
    if task.n_symbols is not None or task.transmat_is_known or estimate.is_open:
        return estimate
    # Where a step shows few digits, a symbol can pass for faults of any sort, even if it recurs.
    is_disguised = (faults.breaks.size or faults.n_accounted) and stated.is_coarse(found.sample)
    n_steps = int(np.count_nonzero(stated.linked))
    if is_disguised or faults.breaks.size:
        # A further symbol may have been taken for a fault. Its share of a state is then up to one
        # in the visits to that state.
        shares = 1 / np.maximum(stated.rows.sum(axis=0, where=stated.linked[:, None]), 1)
    elif _sums_are_weak(n_steps, found, estimate, task.kind):
        shares = np.full(stated.n_states, 1 / n_steps)
    else:
        return estimate
    # Spare equations in the row sums show any share that the errors of P and B cannot absorb.
    in_transmat = np.minimum(shares, estimate.open_stderr)
    in_columns = np.minimum(shares, max(estimate.open_stderr, estimate.stderr.columns.max()))
    if is_disguised and found.model.n_symbols >= stated.n_states:
        # There is no equation to spare, and B alone takes the whole share.
        in_columns = shares
    return estimate.with_further(Filter(in_transmat[:, None], in_columns))


def allowing_for_missing(estimate: Estimate, task: Task) -> Estimate:
    """Give P the errors of an open model, if the fit closes with fewer symbols than the filter has.

    The row sums that pinned P may then hold by chance. A filter is taken to have at least two.
    """
    if estimate.is_open or estimate.model.n_symbols >= (task.n_symbols or 2):
        return estimate
    errors = np.maximum(estimate.stderr.transmat, estimate.open_stderr)
    return estimate._replace(stderr=estimate.stderr._replace(transmat=errors))


def sums_are_loose(estimate: Estimate, task: Task) -> bool:
    """Say whether the row sums of B would hardly show a symbol that nobody has counted."""
    return task.n_symbols is None and estimate.open_stderr > LOOSE_SUMS


def sums_have_room(found: Labelled, estimate: Estimate, task: Task) -> bool:
    """Say whether the row sums of B have equations to spare, which test a symbol or an ending."""
    return found.model.n_symbols < found.log.n_states and not sums_are_loose(estimate, task)


def _sums_are_weak(n_steps: int, found: Labelled, estimate: Estimate, kind: Kind) -> bool:
    """Say whether a symbol could have gone unnoticed even in a log without faults."""
    if estimate.open_stderr > LOOSE_SUMS or n_steps < SHORT_LOG:
        return True
    # Single steps of a smoothed log say little, so those that fit several symbols may be another.
    # In a long log, that symbol would also have had steps that show it.
    is_short = np.count_nonzero(kind.has_step(found.log)) <= SAMPLE_STEPS
    return bool(kind.lookahead and is_short and np.count_nonzero(found.labels == AMBIGUOUS) > 1)
