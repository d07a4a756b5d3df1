"""Labels that confirm themselves.

A step far from all others, such as the one from a prior, can decide entries of the model alone.
The model then fits it under whichever symbol it was given, and the decoder sees no rival.
"""

import numpy as np
from scipy.spatial.distance import cdist

from ..._core.decode import UNEXPLAINED, two_best
from ..._core.least_squares.jacobians import MAX_DENSE
from ..._core.least_squares.standard_errors import leverages
from ..._core.rows.noise import ARITHMETIC, Noise
from ..._core.statistics import EVIDENCE, MAX_DEVIATIONS
from ..._typing import Array
from ..task import Task, free_fit
from .changes import refitted, shorten
from .length import Description

# The steps that are put to the test, and the other symbols that each is tried with.
MAX_STEPS, MAX_RIVALS = 2, 2
# No refit brings in a symbol that is this many standard deviations off by the other steps alone.
OUT_OF_REACH = 100
# A step with this share of the say may have all of it, for all that round-off lets one tell.
WHOLE = 0.99


def retest_influential(
    best: Description, opens: Array, least: Noise, task: Task
) -> tuple[Description, Array]:
    """Refit with other symbols for such steps. Also return those that another one suits as well.

    ``opens`` marks the steps that start from the first row of a sequence, marked or not.
    """
    doubted, influential = np.zeros(len(opens), dtype=bool), _influential(best, opens, task)
    if least.is_arithmetic and _is_singular(best):
        # A singular P can be bent to fit such a step exactly, under any symbol.
        return best, np.logical_or.reduce(influential)
    for steps in influential:
        labels = best.labels.copy()
        if (own := labels[steps].max()) < 0:
            continue
        labels[steps] = UNEXPLAINED
        without = refitted(best.view, best.columns, labels, least, task)
        nearest, rivals = without.misfits[:, steps].sum(axis=1).argsort(), []
        for symbol in nearest[nearest != own][:MAX_RIVALS]:
            labels[steps] = symbol
            rival = refitted(without.view, without.columns, labels, least, task)
            rivals += [rival] * int((rival.labels[steps] == symbol).all())
        rival = min(rivals, key=lambda each: each.length, default=best)
        if rival.length < best.length - EVIDENCE:
            best = shorten(rival, least, task)
        elif task.effort.is_spent() or (
            rival is not best and rival.length < best.length + EVIDENCE
        ):
            doubted |= steps
    return best, doubted


def _influential(description: Description, opens: Array, task: Task) -> Array:
    """Mark, a row for each, the steps that have more say in their prediction than all others.

    Sequences that open with the same step, but for noise, share that say, and so share a row.
    """
    view, columns, labels = description.view, description.columns, description.labels
    none = np.empty((0, len(labels)), dtype=bool)
    if len(columns) < 2 or labels.max() < 0 or description.model.entries.size > MAX_DENSE:
        return none
    # In double precision no second model fits by chance, unless a singular P is free to.
    if description.noise.is_unrounded and not _is_singular(description):
        return none
    is_free, groups = view.steps.known < 0, np.arange(len(labels))
    if (firsts := np.flatnonzero(opens & is_free)).size:
        ends = np.vstack([view.steps.before, view.steps.after]).T[firsts]
        alike = cdist(ends, ends, "chebyshev") <= MAX_DEVIATIONS * description.noise.level
        groups[firsts] = firsts[(alike & (labels[firsts, None] == labels[firsts])).argmax(axis=1)]
    shares = leverages(free_fit(view, columns, labels, task, slack=0.0))
    shares = np.bincount(groups, shares * is_free)
    # The other steps still predict it, with a variance that is larger by 1 / (1 - share).
    rivals = two_best(description.misfits)[2]
    shares[(WHOLE - shares) * rivals[: len(shares)] > OUT_OF_REACH**2] = 0
    largest = np.argsort(-shares)[:MAX_STEPS]
    return groups == largest[shares[largest] > 1 / 2, None]


def _is_singular(description: Description) -> bool:
    view = description.view
    return view.kind.inverts_transmat and bool(np.linalg.cond(view.transmat) > 1 / ARITHMETIC)
