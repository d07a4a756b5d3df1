"""Add, drop and merge symbols, for as long as the description gets shorter."""

from collections.abc import Iterator

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import pdist

from .._filtering import normalize
from .._typing import Array
from .decode import misfits, symbol_counts, two_best
from .description import (
    LABEL_PRICE,
    MAX_FAULT_SHARE,
    Description,
    can_measure_noise,
    describe,
    describe_with_noise,
    measure_noise,
    symbol_prices,
)
from .faults import fault_misfits
from .kinds import View
from .least_squares.levenberg_marquardt import minimise
from .least_squares.unknowns import Unknowns
from .model import TINY, Filter, indicators
from .rows.log import Steps, spread
from .rows.noise import ARITHMETIC, CANCELLATION, EXACT_NOISE, Noise
from .search.clustering import centres
from .statistics import EVIDENCE, code_length, misfit_limit
from .step_fit import StepFit
from .task import Task

# Budgets: changes that are made, and steps that are tried as the seed of a symbol.
MAX_CHANGES, MAX_SEEDS = 30, 150
# Steps of a refit, and the share of the cost that one must gain.
REFIT_STEPS, REFIT_TOL = 40, 0.03


def shorten(best: Description, least: Noise, task: Task) -> Description:
    """Make one change at a time, until none helps. The noise stays at ``least`` or above."""
    for _ in range(MAX_CHANGES):
        # The loop must not chase the last digits, least of all those of a model that may be wrong.
        target = best.length - (1 if best.noise == least else EVIDENCE)
        shorter = (each for each in _changes(best, least, task) if each.length < target)
        if (changed := next(shorter, None)) is None:
            break
        best = changed
    return best


def _changes(current: Description, least: Noise, task: Task) -> Iterator[Description]:
    """Yield rival descriptions, the quickest first."""
    view, columns, labels = current.view, current.columns, current.labels

    def refit(columns: Array, labels: Array, noise: Noise = current.noise) -> Description:
        fit = fit_steps(view.with_noise(noise), columns, labels, task)
        return describe_with_noise(fit.view, fit.model.columns, least, task)

    if not (kept := _needed(current)).all():
        yield describe(view, columns[kept], task)
    if len(seeded := seed_columns(view, current.strays, min_steps=2)):
        wider = describe(view, np.vstack([columns, seeded]), task)
        yield describe(view, wider.columns[_needed(wider)], task)
    if labels.max() < 0:
        return
    # Errors below a thirtieth of the noise are not worth a refit.
    if current.misfits.min(axis=0)[labels >= 0].max() > len(view.prior) / 1000:
        yield refit(columns, labels)
    if sparser := _without_tiny_entries(current, task):
        sparse_view = view.kind.view(view.steps, sparser.transmat, view)
        yield describe_with_noise(sparse_view, sparser.columns, least, task)
    for fewer in _without_impostors(current, task):
        yield describe(view, fewer, task)
    if current.strays.size:
        # It may be P that these steps correct, in entries that no others test.
        filled = labels.copy()
        filled[current.strays] = current.misfits[:, current.strays].argmin(axis=0)
        yield refit(columns, filled)
    in_doubt = current.strays.size or current.noise != least
    if in_doubt and current.noise.zeros_are_exact and can_measure_noise(current, task):
        # Absolute errors throw a fit off through its small entries, and so hide their own size.
        nearest = np.where(current.is_fault, labels, current.misfits.argmin(axis=0))
        yield refit(columns, nearest, measure_noise(view, columns, least, task, absolute=True))
    if has_tiny_entries(view.steps, least):
        yield from _from_above(current, least, task)
    for merged in _merges(current, task):
        yield refit(centres(view, merged, 0.0), merged)
    if in_doubt and not task.transmat_is_known:
        # The labels are better now than those from which P first set out.
        uniform = np.full(view.transmat.shape, 1 / len(view.transmat))
        if (start := view.kind.start_from_labels(view.steps, labels, uniform)) is not uniform:
            fresh = view.kind.view(view.steps._replace(noise=least), start)
            fit = fit_steps(fresh, centres(fresh, labels, 1.0), labels, task)
            yield describe_with_noise(fit.view, fit.model.columns, least, task)


def fit_steps(view: View, columns: Array, labels: Array, task: Task) -> StepFit:
    """Refit P and the columns to the labelled steps."""
    model = Filter(view.transmat, columns)
    unknowns = Unknowns.of(model, transmat_is_known=task.transmat_is_known, stochastic=False)
    fit = StepFit(view, columns, labels, unknowns).revised()[0]
    return minimise(fit, REFIT_STEPS, REFIT_TOL)[0]


def _needed(current: Description) -> Array:
    """Drop the symbol whose loss shortens the description most, while any does; mark the rest."""
    n_symbols, n_known = len(current.columns), current.view.steps.n_known
    # Two more classes stand for the outliers and the faults, and take what no symbol fits.
    failing = n_symbols + current.is_fault
    costs, kept = -current.savings, np.ones(n_symbols, dtype=bool)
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


def _without_tiny_entries(current: Description, task: Task) -> Filter | None:
    """Steps only shrink an entry, but beliefs near certainty need its exact zero."""
    (transmat, columns), noise = current.model, current.noise
    limit = max(EXACT_NOISE, 10 * noise.level if noise.zeros_are_exact else noise.absolute)
    if not task.transmat_is_known:
        transmat = np.where(normalize(transmat) < limit, 0, transmat)
    if noise.zeros_are_exact:
        shown = indicators(current.labels, len(columns)) @ current.view.steps.after.T > 0
        columns = columns * (
            shown | (normalize(columns) > limit) | (not current.view.kind.is_entrywise)
        )
    sparser = Filter(transmat, columns)
    return sparser if (sparser.entries != current.model.entries).any() else None


def has_tiny_entries(steps: Steps, noise: Noise) -> bool:
    """Say whether the rows have entries near zero that ``noise`` leaves meaningful."""
    return noise.absolute < CANCELLATION and steps.after.min() < ARITHMETIC


def blurred(noise: Noise) -> Noise:
    """Return a noise that hides the tiny entries."""
    return noise.at_least(Noise(ARITHMETIC))


def _from_above(current: Description, least: Noise, task: Task) -> Iterator[Description]:
    """Label the steps by their large entries alone, and approach the tiny entries of P afresh.

    A tiny entry that is off by orders of magnitude splits a symbol by the state that it follows,
    or leaves strays. A descent is slow to cover that distance, least of all upwards.
    """
    view, transmat = current.view.with_noise(least), current.view.transmat
    coarse = view.with_noise(blurred(least))
    columns = current.columns[_needed(describe(coarse, current.columns, task))]
    labels = describe(coarse, columns, task).labels
    is_sound = len(columns) == len(current.columns) and current.labels.min() >= 0
    if labels.max() < 0 or (is_sound and current.noise == least):
        return
    if not task.transmat_is_known:
        tiny = ARITHMETIC * transmat.max(axis=0)
        lifted = np.where(transmat < tiny, np.fmin(view.ceiling(columns, labels), tiny), transmat)
        view = view.kind.view(view.steps, lifted, view)
    fit = fit_steps(view, columns, labels, task)
    yield describe_with_noise(fit.view, fit.model.columns, least, task)


def _without_impostors(current: Description, task: Task) -> Iterator[Array]:
    """Yield the columns without a rare one, where faults that look alike could have made it up."""
    view, columns = current.view, current.columns
    counts = symbol_counts(current.labels, len(columns))
    # What the caller says exists is not explained away.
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


def _merges(current: Description, task: Task) -> Iterator[Array]:
    """Yield labellings with similar symbols merged, which a refit of P may make just as good."""
    (n_symbols, n_states), steps = current.columns.shape, current.view.steps
    plain = current.noise.is_arithmetic and steps.after.all() and not current.strays.size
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
