"""Labels that confirm themselves.

A step far from all others, such as the one from a prior, can decide entries of the model alone.
The model then fits it under whichever symbol it was given, and the decoder sees no rival.
"""

import numpy as np

from ..._typing import Array
from ..decode import UNEXPLAINED
from ..least_squares.jacobians import MAX_DENSE
from ..least_squares.standard_errors import leverages
from ..rows.noise import ARITHMETIC, Noise
from ..statistics import EVIDENCE
from ..step_fit import free_fit
from ..task import Task
from .changes import refitted, shorten
from .length import Description

# The steps that are put to the test, and the other symbols that each is tried with.
MAX_STEPS, MAX_RIVALS = 2, 2


def retest_influential(best: Description, least: Noise, task: Task) -> tuple[Description, Array]:
    """Refit with other symbols for such steps. Also return those that another one suits as well."""
    doubted, influential = [], _influential_steps(best, task)
    if least.is_arithmetic and _is_singular(best):
        # A singular P can be bent to fit such a step exactly, under any symbol.
        return best, influential
    for step in influential:
        if (labels := best.labels.copy())[step] < 0:
            continue
        own, labels[step] = labels[step], UNEXPLAINED
        without = refitted(best.view, best.columns, labels, least, task)
        rivals = []
        for symbol in [y for y in without.misfits[:, step].argsort() if y != own][:MAX_RIVALS]:
            labels[step] = symbol
            rival = refitted(without.view, without.columns, labels, least, task)
            rivals += [rival] * int(rival.labels[step] == symbol)
        rival = min(rivals, key=lambda each: each.length, default=best)
        if rival.length < best.length - EVIDENCE:
            best = shorten(rival, least, task)
        elif task.effort.is_spent() or (
            rival is not best and rival.length < best.length + EVIDENCE
        ):
            doubted.append(step)
    return best, np.array(doubted, dtype=int)


def _influential_steps(description: Description, task: Task) -> Array:
    """Return the steps that have more say in their own prediction than all others together."""
    view, columns, labels = description.view, description.columns, description.labels
    if len(columns) < 2 or labels.max() < 0 or description.model.entries.size > MAX_DENSE:
        return labels[:0]
    # In double precision no second model fits by chance, unless a singular P is free to.
    if description.noise.is_unrounded and not _is_singular(description):
        return labels[:0]
    shares = leverages(free_fit(view, columns, labels, task, slack=0.0)) * (view.steps.known < 0)
    steps = np.argsort(-shares)[:MAX_STEPS]
    return steps[shares[steps] > 1 / 2]


def _is_singular(description: Description) -> bool:
    view = description.view
    return view.kind.inverts_transmat and bool(np.linalg.cond(view.transmat) > 1 / ARITHMETIC)
