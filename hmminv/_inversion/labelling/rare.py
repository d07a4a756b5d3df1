"""Rare symbol or outlier? Drop the symbols that faults made, adopt those seen only once."""

from itertools import combinations

import numpy as np

from ..._typing import Array
from ..refinement.scales import closure
from ..task import Task
from ..updates.decoding import AMBIGUOUS, UNEXPLAINED, Filter, decode, misfits, symbol_counts
from ..updates.faults import find_faults, looks_like_prior, two_step_misfits
from ..updates.log import MAX_DEVIATIONS, Updates, spread
from ..updates.precision import UNDERFLOW
from .alphabet import needed, own_columns
from .discovery import Discovery

# Faults of one kind can look alike often enough to make up this share of a log.
MAX_FAULT_SHARE = 0.12
# Updates of a rare symbol that are examined.
MAX_EXAMINED = 40
# In a noisy log with faults, this many outliers can agree by chance.
MAX_COINCIDENT = 3
# Lone updates that are tried as symbols, and the most that are adopted out of a larger set.
MAX_CANDIDATES, MAX_SUBSET = 30, 3
# A column closes the model if it leaves no more than this share of the miss.
CLOSING_GAIN = 0.05


def drop_twins(found: Discovery) -> Discovery:
    """Remove symbols that a refined model shows to be needless."""
    known = 0 if found.log.known is None else found.log.known.max() + 1
    kept = needed(misfits(found.model, found.log.updates(found.rows)), found.log.n_states, known)
    # A symbol too rare for the working set is known by the rows that it alone explains.
    counts = symbol_counts(found.labels, len(found.model.columns))
    ambiguous = np.count_nonzero(found.labels == AMBIGUOUS)
    return _keep(found, np.isin(np.arange(len(counts)), kept) | (counts > max(ambiguous, 1)))


def _keep(found: Discovery, kept: Array) -> Discovery:
    if kept.all() or not kept.any():
        return found
    model = Filter(found.model.transmat, found.model.columns[kept])
    return found._replace(model=model, labels=decode(model, found.log))


def drop_impostors(found: Discovery, task: Task) -> Discovery:
    """Remove rare symbols whose updates are better explained as faults of the log."""
    log, model, labels = found.log, found.model, found.labels
    counts = symbol_counts(labels, len(model.columns))
    rare = counts < MAX_FAULT_SHARE * counts.sum()
    rare[: 0 if log.known is None else log.known.max() + 1] = False
    if not rare.any():
        return found
    kept = np.ones(len(counts), dtype=bool)
    n_unexplained = np.count_nonzero(labels == UNEXPLAINED)
    for symbol in sorted(np.flatnonzero(rare), key=lambda y: counts[y]):
        # What the caller says exists is not explained away.
        if kept.sum() <= (task.n_symbols or 1):
            break
        others = Filter(model.transmat, model.columns[kept & (counts > counts[symbol])])
        chance = not log.precision.is_arithmetic and counts[symbol] <= max(
            MAX_COINCIDENT, n_unexplained / 3
        )
        if (chance and n_unexplained > 2 * counts[symbol]) or _is_fault(found, int(symbol), others):
            kept[symbol] = False
    return _keep(found, kept)


def _is_fault(found: Discovery, symbol: int, others: Filter) -> bool:
    log, labels = found.log, found.labels
    rows = found.rows[labels[found.rows] == symbol]
    if len(rows) < MAX_COINCIDENT:
        rows = np.flatnonzero(labels == symbol)
    rows = spread(rows, MAX_EXAMINED)
    if not (rows.size and len(others.columns)):
        return not rows.size
    updates = log.updates(rows)
    own = misfits(found.model, updates)[symbol]
    faulty = (updates.before == updates.after).all(axis=1)
    faulty |= two_step_misfits(others, log, rows, back=1) < own + log.n_states + 3
    if _lands_on_one_belief(found, updates):
        return True
    near = np.union1d(rows, np.concatenate([rows - 1, np.minimum(rows + 1, len(labels) - 1)]))
    near = near[(labels[near] == symbol) | (labels[near] == UNEXPLAINED)]
    corrupted = find_faults(others, log, near).corrupted
    faulty |= np.isin(rows, corrupted) | np.isin(rows - 1, corrupted)
    return bool(faulty.mean() > 0.5 or (faulty.any() and (~faulty).sum() < 2))


def _lands_on_one_belief(found: Discovery, updates: Updates) -> bool:
    """Say whether the updates all end in one place, as episodes that restart from a prior do."""
    log, after = found.log, updates.after
    slack = MAX_DEVIATIONS * log.precision.level
    # A deterministic symbol does so too, and so does every symbol of a filter without memory.
    if after.max() > 1 - slack or np.ptp(found.model.transmat, axis=0).max() <= slack:
        return False
    if log.precision.is_arithmetic or len(after) <= MAX_COINCIDENT:
        return bool(np.ptp(after, axis=0).max() <= log.precision.relative * MAX_DEVIATIONS)
    return bool(looks_like_prior(log, after).mean() > 0.5)


def adopt(found: Discovery, lone: Array, task: Task) -> tuple[Discovery, Array] | None:
    """Take the fewest of the ``lone`` updates as symbols that let the rows of B sum to 1.

    Returns the result and the adopted rows, or None if no choice, or more than one, does.
    """
    log, model = found.log, found.model
    lone = log.without_copies(lone) if lone.size else lone
    room = min(task.n_symbols or log.n_states, log.n_states) - len(model.columns)
    if not 0 < len(lone) <= MAX_CANDIDATES or room <= 0:
        return None
    columns = own_columns(log.updates(lone), model.transmat)
    seen = closure(model, fixed=task.fixed)
    extra = closure(Filter(model.transmat, columns), fixed=task.fixed)
    gain = np.sqrt(log.precision.level) if log.precision.is_arithmetic else CLOSING_GAIN
    limit = gain * _miss(seen)[0]
    sizes = {*range(1, MAX_SUBSET + 1), len(lone)}
    for size in sorted(size for size in sizes if size <= min(room, len(lone))):
        closing = []
        for subset in map(list, combinations(range(len(lone)), size)):
            miss, positive = _miss(np.hstack([seen, extra[:, subset]]))
            square = size + seen.shape[1] == log.n_states
            if positive and (miss <= limit or square):
                closing.append(subset)
        if len(closing) == 1:
            model = Filter(model.transmat, np.vstack([model.columns, columns[closing[0]]]))
            rows = np.union1d(found.rows, lone[closing[0]])
            return Discovery(log, model, decode(model, log), rows), lone[closing[0]]
        if closing:
            break
    return None


def _miss(matrix: Array) -> tuple[float, bool]:
    """Return how far ``matrix @ d`` must stay from 1, and whether the best d is positive."""
    matrix = matrix / np.maximum(matrix.max(axis=0), UNDERFLOW)
    scales = np.linalg.lstsq(matrix, np.ones(len(matrix)), rcond=None)[0]
    return float(np.linalg.norm(matrix @ scales - 1)), bool(scales.min() > 0)
