"""The paper's refinement: intersect each symbol's nullspaces, and factorise the result."""

import numpy as np

from ..._core.kinds.recursive import RecursiveKind
from ..._core.model import Filter
from ..._core.rows.log import Log
from ..._core.rows.noise import EXACT_NOISE
from ..._core.rows.sample import draw_sample
from ..._core.scales import Scales
from ..._typing import Array
from ...nullspace import intersect_symbols, update_matrices
from ..clustering import name_groups
from ..description.length import describe
from ..labelling import Labelled, decoded
from ..search.collapse import search
from ..task import Task

# The intersection factorises matrices of n_states**4 entries, once per step.
MAX_INTERSECTED_STATES = 30


def intersect_log(log: Log, task: Task) -> tuple[Labelled, bool]:
    """Return the filter and its labels, and whether every intersection was one line."""
    kind = task.kind
    assert isinstance(kind, RecursiveKind)
    if log.n_states > MAX_INTERSECTED_STATES:
        raise ValueError(
            f'refinement="intersect" is limited to {MAX_INTERSECTED_STATES} states, but X has '
            f'{log.n_states}. Use refinement="joint".'
        )
    sample = draw_sample(log, np.flatnonzero(log.linked))
    steps = sample.steps(log, 0)
    task.progress("labelling updates")
    labels: Array = steps.known
    order = None
    if labels.min() < 0:
        labels, order, _ = (
            (search(steps, task).labels, None, None)
            if task.solver is None
            else task.solver(kind, steps)
        )
        labels = name_groups(labels, steps.known)
    model, complete = Filter(np.eye(log.n_states), np.empty((0, log.n_states))), True
    if labels.max() >= 0:
        tolerance = None if log.noise.level < EXACT_NOISE else 10 * log.noise.level
        vectors, dimensions = intersect_symbols(
            steps.before.T, steps.after.T, labels, order, tolerance
        )
        model = kind.factorize(update_matrices(vectors))
        model = Scales.of(kind, model, False).closed(np.ones(len(vectors)))
        complete = bool((dimensions == 1).all() and len(dimensions) >= (task.n_symbols or 0))
    model = model._replace(transmat=task.allowed(model.transmat))
    description = describe(kind.view(steps, model.transmat), model.columns, task)
    return decoded(log, description, sample, task), complete
