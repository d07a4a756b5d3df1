"""Which symbols to drop, to add and to merge."""

from collections.abc import Iterator

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import pdist

from ..._core.decode import misfits, symbol_counts, two_best
from ..._core.faults import MAX_FAULT_SHARE, fault_misfits
from ..._core.filtering import normalize
from ..._core.kinds import View
from ..._core.model import TINY
from ..._core.rows.log import spread
from ..._core.rows.noise import EXACT_NOISE
from ..._core.rows.sample import SAMPLE_STEPS
from ..._core.statistics import EVIDENCE, code_length, misfit_limit
from ..._typing import Array
from ..task import Task
from .length import LABEL_PRICE, Description, symbol_prices

# Steps that are tried as the seed of a symbol.
MAX_SEEDS = 150


def needed(current: Description) -> Array:
    """Drop the symbol whose loss shortens the description most, while any does; mark the rest."""
    n_symbols, n_known = len(current.columns), current.view.steps.n_known
    # Steps that no symbol fits go to two further classes, the outliers and the faults.
    failing = n_symbols + current.is_fault
    costs, kept = -current.savings, np.ones(n_symbols, dtype=bool)
    if _are_all_needed(current):
        return kept
    while kept[n_known:].any():
        first, best, second = two_best(costs)
        fits = np.isfinite(best)
        rest = costs.copy()
        rest[first[fits], fits] = np.inf
        heirs = np.where(np.isfinite(second), rest.argmin(axis=0), failing)[fits]
        losses = np.where(np.isfinite(second), second, -current.fallback)[fits] - best[fits]
        counts = np.bincount(np.where(fits, first, failing), minlength=n_symbols + 2).astype(float)
        moves = np.zeros((n_symbols, n_symbols + 2))
        np.add.at(moves, (first[fits], heirs), 1)
        after = counts + moves - np.diag(counts)[:n_symbols]
        changes = np.bincount(first[fits], losses, n_symbols) + LABEL_PRICE * (
            code_length(after) - code_length(counts)
        )
        changes -= symbol_prices(-best[fits], first[fits], n_symbols)
        changes[:n_known] = changes[~kept] = np.inf
        if changes.min() >= 0:
            break
        # Symbols may stand in for each other, so those that have steps go one at a time.
        gone = np.isfinite(changes) & (counts[:n_symbols] == 0)
        gone[changes.argmin()] |= not gone.any()
        kept[gone], costs[gone] = False, np.inf
    return kept


def _are_all_needed(current: Description) -> bool:
    """Say whether no step fits two symbols, and each saves more than its labels could cost."""
    fitting = np.isfinite(current.savings)
    if fitting.sum(axis=0).max(initial=0) != 1:
        return False
    saved = np.where(fitting, current.savings, 0)
    most = EVIDENCE + LABEL_PRICE * np.log(2) * fitting.shape[1]
    return bool((saved.sum(axis=1) - saved.max(axis=1)).min() > most)


def seed_columns(view: View, strays: Array, min_steps: int) -> Array:
    """Cover the ``strays``, greedily, with likelihoods that are taken from them."""
    strays = strays[view.steps.known[strays] < 0]
    if len(strays) < min_steps:
        return np.empty((0, len(view.prior)))
    part = view.kind.view(view.steps.take(strays), view.transmat)
    seeds = part.likelihoods().T[spread(np.arange(len(strays)), MAX_SEEDS)]
    seeds = seeds / (seeds.max(axis=1, keepdims=True) + TINY)
    covers, chosen = misfits(part, seeds) <= misfit_limit(len(view.prior) - 1), []
    while (counts := covers.sum(axis=1)).max() >= min_steps:
        chosen.append(counts.argmax())
        covers = covers & ~covers[chosen[-1]]
    return seeds[chosen]


def without_a_rare_symbol(current: Description, task: Task) -> Iterator[Array]:
    """Yield the columns without a rare one, where faults that look alike could have made it up."""
    view, columns = current.view, current.columns
    counts = symbol_counts(current.labels, len(columns))
    # A symbol is not blamed on faults if that would leave fewer than the caller counts.
    rare = (counts < MAX_FAULT_SHARE * counts.sum()) & (len(columns) > (task.n_symbols or 1))
    for symbol in view.steps.n_known + np.flatnonzero(rare[view.steps.n_known :]):
        fewer, some = (
            np.delete(columns, symbol, axis=0),
            np.flatnonzero(current.labels == symbol)[:3],
        )
        if some.size and np.min(fault_misfits(view, fewer, some)) <= misfit_limit(
            len(view.prior) - 1
        ):
            yield fewer


def merged_labels(current: Description, task: Task) -> Iterator[Array]:
    """Yield labellings with similar symbols merged, which a refit of P may make just as good."""
    (n_symbols, n_states), steps = current.columns.shape, current.view.steps
    if current.noise.is_arithmetic:
        plain = bool(steps.after.all())
    else:
        # A wrong P cannot fit many steps in most of which each state shows several digits.
        is_clear = steps.after > 100 * current.noise.level
        plain = len(current.labels) >= SAMPLE_STEPS and is_clear.mean(axis=1).min() > 1 / 2
    plain &= not current.strays.size
    if n_symbols < 2 or (plain and n_symbols <= (task.n_symbols or n_states)):
        return
    tree = linkage(pdist(np.nan_to_num(np.sqrt(normalize(current.columns)))), "single")
    # A wrong P splits every symbol by the one before it, so the tree's widest gap comes first.
    heights = tree[:, 2] + EXACT_NOISE
    sizes = [int(np.argmax(heights[1:] / heights[:-1])) + 1] if n_symbols > 2 else []
    for size in dict.fromkeys([*sizes, 1]):
        groups = fcluster(tree, n_symbols - size, "maxclust")
        if len(set(groups[: steps.n_known])) == steps.n_known:
            # Numbered by first member, so that the known symbols keep their places.
            _, firsts, groups = np.unique(groups, return_index=True, return_inverse=True)
            names = np.append(firsts.argsort().argsort()[groups], -1)
            yield names[np.maximum(current.labels, -1)]
