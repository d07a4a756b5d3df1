"""Fit P and B, decode the log with them, and fit again if that took labels away."""

import numpy as np

from ..._core.decode import AMBIGUOUS, UNEXPLAINED, decode, label_ends, symbol_counts
from ..._core.rows.log import Log
from ..._core.rows.noise import MAX_EXCESS
from ..._core.scales import Scales
from ..._core.statistics import ROWS_TESTED, misfit_limit
from ..._typing import Array
from ..labelling import Labelled, relabel
from ..task import Task
from .ending import with_ending_tested
from .estimate import Estimate
from .joint import Refinement

# Times that the trajectory is fitted, if each fit takes the labels from some more rows.
MAX_PASSES = 4


def refine(found: Labelled, stated: Log, task: Task) -> tuple[Labelled, Estimate]:
    """Return the final labels and the estimate. ``stated`` is the log without measured noise."""
    kind, departed = task.kind, found.sample[:0]
    earlier: Estimate | None = None
    for passes_left in reversed(range(MAX_PASSES)):
        if not found.is_plausible:
            return _nearest_miss(found, task)
        refinement = Refinement(found, task)
        estimate = refinement.assess() if task.intersect else refinement.estimate()
        if earlier and estimate.scale > earlier.scale and task.effort.is_spent():
            # A pass that was cut short has nothing to set against one that was not.
            estimate = earlier
            break
        if estimate.trajectory is None or task.intersect:
            break
        assumed = found.log.noise
        if passes_left and assumed != stated.noise and estimate.scale < 1 / MAX_EXCESS**2:
            # What passed for noise was the error of the one-step fit, and may have hidden a symbol.
            finer = relabel(found, estimate.seen, stated, task)
            if finer.is_plausible and finer.log.noise.level < assumed.level / MAX_EXCESS:
                found, earlier = finer, None
                continue
        departed = np.append(departed, _departures(found, estimate))
        labels = decode(kind, estimate.seen, found.log.with_noise(estimate.widened(assumed)))
        labels[departed], labels[found.doubted] = UNEXPLAINED, AMBIGUOUS
        if labels[found.sample].max() < 0:
            break
        holds = (labels == found.labels) | (found.labels < 0)
        found, earlier = found._replace(model=estimate.seen, labels=labels), estimate
        if holds[estimate.trajectory.windows.rows[:, 1:]].all() or task.effort.is_spent():
            break
        if np.count_nonzero(labels >= 0) <= sum(found.model.columns.shape):
            # A further pass would fit so few steps without residuals, and take the log for
            # noiseless.
            break
    if kind.lookahead:
        estimate = with_ending_tested(found, estimate, task)
    if kind.lookahead and estimate.knows_ends:
        labels = label_ends(kind, estimate.seen, found.log, found.labels)
        found = found._replace(model=estimate.seen, labels=labels)
    return found._replace(doubted=np.union1d(found.doubted, departed)), estimate


def _departures(found: Labelled, estimate: Estimate) -> Array:
    """Return the rows at which the replay leaves the log: faults too small for one step to show."""
    assert estimate.trajectory is not None
    # In a damaged log such rows are to be expected, so each is tested on its own.
    limit = misfit_limit(found.log.n_states - 1, 1 if found.is_damaged else ROWS_TESTED)
    off = (estimate.trajectory.residuals**2).sum(axis=2) > limit * max(estimate.scale, 1) ** 2
    off[:, 0] = False
    rows = estimate.trajectory.windows.rows[:, 1:][off[:, 1:] & ~off[:, :-1]]
    return rows[found.labels[rows] >= 0] if len(rows) < off.size / 10 else rows[:0]


def _nearest_miss(found: Labelled, task: Task) -> tuple[Labelled, Estimate]:
    """Give a failed fit finite, row-stochastic matrices."""
    model = found.model
    if not model.n_symbols:
        model = model.extended(np.ones(found.log.n_states))
    model = model._replace(transmat=task.allowed(model.transmat))
    counts = symbol_counts(found.labels, model.n_symbols) + 1.0
    closed = Scales.of(task.kind, model, task.transmat_is_known).closed(counts)
    return found._replace(model=model), Estimate.unsupported(closed)
