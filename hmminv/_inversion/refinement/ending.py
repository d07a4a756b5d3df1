"""Put the ending of a smoothed log to the test, and allow for a cut where it does not pass."""

import numpy as np

from ..._core.decode import UNEXPLAINED, label, open_ends
from ..._core.endings import EndingOutcome, EndingTest
from ..._core.filtering import normalize
from ..._core.model import TINY, Filter
from ..._typing import Array
from ..labelling import Labelled
from ..task import Task
from .closing import Closing
from .estimate import Cut, Estimate
from .unseen import sums_have_room


def ending_test(found: Labelled, model: Filter, stderr: Array | float, task: Task) -> EndingTest:
    """Return the test of a closed ``model``. The first row may have seen any of its symbols."""
    log = found.log
    first = log.steps(np.flatnonzero(log.linked)[:1])
    filtered = task.kind.filtered(first, model.transmat).T
    return EndingTest(log, model.transmat, stderr, normalize(filtered / (model.columns + TINY)))


def with_ending_tested(found: Labelled, estimate: Estimate, task: Task) -> Estimate:
    """Record the outcome, unless other ends or the row sums of B already bear the ending out."""
    if task.transmat_is_known or not estimate.n_endings:
        return estimate
    if estimate.n_endings == 1 and (
        sums_have_room(found, estimate, task) or _ends_agree(found, estimate.seen, task)
    ):
        return estimate
    test = ending_test(found, estimate.seen, estimate.stderr.transmat, task)
    outcome = test.outcome(estimate.n_endings)
    if outcome is EndingOutcome.CONFIRMED:
        return estimate._replace(n_endings=1, ending_is_confirmed=True)
    own, likeliest = estimate.model, Closing(found, task).likeliest(estimate.seen)
    if estimate.is_open:
        likeliest = own._replace(transmat=likeliest.transmat)
    errors = Filter(
        test.errors(own.transmat, likeliest.transmat, outcome),
        test.errors(own.columns.T, likeliest.columns.T, outcome).T,
    )
    return estimate._replace(
        cut=Cut(errors, likeliest if outcome is EndingOutcome.REJECTED else None)
    )


def _ends_agree(found: Labelled, model: Filter, task: Task) -> bool:
    """Say whether several sequences end as the model has it. Of many cuts, a few do by chance."""
    view = task.kind.view_of(found.log, open_ends(task.kind, found.log), model.transmat)
    labels = label(view, model.columns)
    n_agreeing = np.count_nonzero(labels >= 0)
    return bool(n_agreeing > 1 and n_agreeing > np.count_nonzero(labels == UNEXPLAINED))


def allowing_for_cut(estimate: Estimate) -> Estimate:
    """Widen the errors of an ending that is in doubt, and give up one that was rejected."""
    if not (cut := estimate.cut):
        return estimate
    if cut.likeliest is None:
        return estimate.doubted_by(cut.stderr)
    return estimate.with_further(cut.stderr)._replace(model=cut.likeliest, n_endings=0)
