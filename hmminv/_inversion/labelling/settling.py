"""Refit and rechoose the symbols until they stand still, trying rival labellings on the way."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from ..._filtering import normalize
from ..._typing import Array
from ..statistics import median
from ..updates.decoding import Filter, misfits
from ..updates.log import Updates
from ..updates.precision import ARITHMETIC, UNDERFLOW, outlier_misfit
from .alphabet import (
    TWIN_DISTANCE,
    Alphabet,
    choose,
    has_twins,
)
from .collapse import Collapse
from .ratios import LogRatios, indicators
from .starts import MANY_SMALL, starts

# Refits after choosing the symbols; they end sooner once this share of the labels stays.
MAX_ROUNDS, STILL = 3, 0.99
# Chi-square per state that a refit cannot lower: errors of a thirtieth of the precision.
NO_MISFIT = 1e-3
# A merge is tried for a symbol if another one explains this share of its updates.
MERGE_OVERLAP, MAX_MERGE_TRIES, MAX_MERGES = 0.3, 2, 10
# Rival labellings that are fitted per round, and the nats that one must save to be taken.
MAX_RIVALS, MIN_SAVING = 12, 5.0
# Mean beliefs with a cosine below this have no state in common.
DISJOINT = 0.02
# Steps of a fit with settled labels, and the share of the cost left by a step that ends it.
# Exact logs get more, since tiny entries of P are approached slowly.
EXACT_DESCENT, NOISY_DESCENT = (60, 0.98), (12, 0.95)
# A fit whose typical misfit exceeds its noise by more than this is not worth settling.
HOPELESS_EXACT, HOPELESS_NOISY = 1e4, 30.0


def fit_labelled(
    data: LogRatios, labels: Array, transmat: Array, *, fixed: bool, robust: bool
) -> Collapse:
    """Fit Q and one centre per label, starting from ``transmat``."""
    state = Collapse(data, transmat, fixed=fixed)
    state.slack = 1e-2
    state.regroup(labels, max(labels.max(), data.known.max()) + 1)
    n_steps, stall = EXACT_DESCENT if data.precision.level < ARITHMETIC else NOISY_DESCENT
    state.descend(n_steps, robust=robust, relabel=False, stall=stall)
    return state


def fill_labels(data: LogRatios, alphabet: Alphabet, transmat: Array) -> Array:
    """Return the labels, with each unexplained update given the symbol nearest at ``transmat``."""
    state = Collapse(data, transmat, fixed=False)
    state.regroup(alphabet.labels, len(alphabet.model.columns))
    nearest = data.nearest(state.point, state.weights, state.centres, alphabet.labels)
    return np.where(alphabet.explained, alphabet.labels, nearest)


def is_hopeless(state: Collapse) -> bool:
    """Say whether a fit is too far from the log's precision to be settled."""
    noise = median((state.active * state.point.variance).sum(axis=1))
    factor = HOPELESS_EXACT if state.data.precision.level < ARITHMETIC else HOPELESS_NOISY
    return bool(state.misfit > factor * noise)


def settle(updates: Updates, data: LogRatios, model: Filter, *, fixed: bool) -> Alphabet:
    """Choose the symbols and refit; then merge symbols that only a poor fit kept apart."""
    alphabet = _converge(updates, data, choose(updates, model), fixed)
    for _ in range(MAX_MERGES):
        for labels, start in islice(_rivals(updates, data, alphabet, fixed), MAX_RIVALS):
            state = fit_labelled(data, labels, start, fixed=fixed, robust=False)
            rival = choose(updates, state.filter())
            if rival.price < alphabet.price - MIN_SAVING:
                alphabet = _converge(updates, data, rival, fixed)
                break
        else:
            break
    return alphabet


def _rivals(
    updates: Updates, data: LogRatios, alphabet: Alphabet, fixed: bool
) -> Iterator[tuple[Array, Array]]:
    """Yield other labellings, each with a start for Q, that a refit might make better."""
    transmat = alphabet.model.transmat
    fresh = (
        data.censored
        and data.small.mean() > MANY_SMALL
        and not fixed
        and alphabet.labels.max() >= 0
    )
    # With many small entries, some rows of Q rest on few updates, and may have gone astray.
    start = next(starts(data, np.random.default_rng(0))) if fresh else transmat
    if fresh and not alphabet.explained.all():
        yield fill_labels(data, alphabet, start), start
    for labels in _mergers(updates, data, alphabet):
        yield labels, transmat
        if fresh:
            yield labels, start


def _mergers(updates: Updates, data: LogRatios, alphabet: Alphabet) -> Iterator[Array]:
    """Yield labellings with fewer symbols that a refit of Q might make just as good."""
    model, labels, twins = alphabet.model, alphabet.labels, has_twins(alphabet.model.columns)
    rivalled = alphabet.runner_up < outlier_misfit(len(model.transmat))
    if not (twins or rivalled.any() or data.small.any()):
        return
    n_symbols, n_known = len(model.columns), updates.known.max() + 1
    members = normalize(indicators(labels, n_symbols))
    if twins and not n_known:
        kinds = fcluster(linkage(normalize(model.columns), "single"), TWIN_DISTANCE, "distance")
        yield np.where(labels >= 0, kinds[labels] - 1, -1)
    overlap = members @ rivalled
    overlap[:n_known] = 0
    for symbol in np.argsort(-overlap)[: min((overlap > MERGE_OVERLAP).sum(), MAX_MERGE_TRIES)]:
        fewer = Filter(model.transmat, np.delete(model.columns, symbol, axis=0))
        yield np.where(labels >= 0, misfits(fewer, updates).argmin(axis=0), -1)
    if not data.small.any():
        return
    # Two groups that start from disjoint states see different rows of Q, which can absorb any
    # difference between them. Zeros in B bring that about.
    sources = members @ data.before
    sources /= np.maximum(np.linalg.norm(sources, axis=1, keepdims=True), UNDERFLOW)
    support = members @ ~data.small > (0 if data.precision.zeros_are_exact else MERGE_OVERLAP)
    for first, second in np.argwhere(np.triu(sources @ sources.T < DISJOINT, 1)):
        alike = (support[first] == support[second]).all() and not support[first].all()
        nested = (support[first] & support[second]).any() and data.censored
        if (alike or nested) and second >= n_known:
            yield np.where(labels == second, first, labels - (labels > second))


def _converge(updates: Updates, data: LogRatios, alphabet: Alphabet, fixed: bool) -> Alphabet:
    for _ in range(MAX_ROUNDS):
        labels = alphabet.labels
        worst = alphabet.misfit[alphabet.explained].max(initial=0)
        if worst < NO_MISFIT * len(alphabet.model.transmat):
            break
        state = fit_labelled(data, labels, alphabet.model.transmat, fixed=fixed, robust=False)
        alphabet = choose(updates, state.filter())
        if np.mean(alphabet.labels == labels) > STILL:
            break
    return alphabet
