"""From groups of updates to symbols: drop the groups that no update needs, add the missing."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from .._filtering import normalize
from .._typing import Array
from .collapse import Collapse
from .decoding import Filter, misfits, two_best
from .log import Updates, spread
from .precision import ARITHMETIC, UNDERFLOW, Precision, outlier_misfit
from .ratios import LogRatios, indicators
from .starts import MANY_SMALL, starts
from .statistics import label_entropy, median

# An update needs its symbol if every other one has a chi-square higher by this much.
DECISIVE = 16.0
# Share of a group that must need it. Half of a split cloud of noise has next to none.
DECISIVE_SHARE = 0.05
# Unexplained updates that are tried as the seed of a new symbol.
MAX_SEEDS = 150
MAX_ROUNDS = 3
# Chi-square per state that a refit cannot lower: errors of a thirtieth of the precision.
NO_MISFIT = 1e-3
# Halving a uniform spread saves one bit and costs one; above 1, a continuum is not cut up.
LABEL_PRICE = 1.3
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
# In a noisy log any two outliers may agree, so few symbols are seeded at a time.
MAX_NOISY_SEEDS = 5
# Normalised columns of B that lie this close are suspected of being one.
TWIN_DISTANCE = 0.02
# Among well-separated symbols: the share of updates that a second one explains, or that none does.
MAX_OVERLAP, MAX_STRAY = 0.2, 0.05


class Alphabet(NamedTuple):
    """A filter, each update's best symbol under it (-1 if none fits), and the two best misfits."""

    model: Filter
    labels: Array
    misfit: Array
    runner_up: Array

    @property
    def explained(self) -> Array:
        """Whether some symbol fits, per update."""
        return self.labels >= 0

    @property
    def merit(self) -> int:
        """Updates explained, less the one that each symbol explains for free."""
        return int(self.explained.sum()) - len(self.model.columns)

    @property
    def is_crowded(self) -> bool:
        """Whether the symbols run into each other or leave strays, as cuts of a continuum do."""
        return bool(
            has_twins(self.model.columns) or self.overlaps or np.mean(~self.explained) > MAX_STRAY
        )

    @property
    def overlaps(self) -> bool:
        """Whether a second symbol explains many updates, as when one cloud of noise is cut up."""
        return np.mean(self.runner_up < outlier_misfit(len(self.model.transmat))) > MAX_OVERLAP

    @property
    def price(self) -> float:
        """The nats that describe the updates: their errors, and their symbols."""
        limit = outlier_misfit(len(self.model.transmat))
        errors = np.minimum(self.misfit, limit).sum() / 2
        symbols = LABEL_PRICE * self.explained.sum() * label_entropy(self.labels)
        # A symbol explains one update for free, so it costs what an outlier does.
        return float(errors + symbols + len(self.model.columns) * limit / 2)


def has_twins(columns: Array) -> bool:
    """Say whether two symbols nearly coincide, as when a wrong Q splits one by what came before."""
    columns = normalize(columns)
    close = ((columns[:, None] - columns) ** 2).sum(axis=2) < TWIN_DISTANCE**2
    return bool(np.count_nonzero(close) > len(columns))


def name_labels(labels: Array, known: Array) -> Array:
    """Renumber labels from 0: the known symbol that most of a group shows, or else a new one."""
    grouped = labels >= 0
    if known.max() < 0:
        return np.where(
            grouped, np.bincount(labels[grouped], minlength=1).astype(bool).cumsum()[labels] - 1, -1
        )
    groups = np.unique(labels[grouped], return_inverse=True)[1]
    n_known = known.max() + 1
    votes = np.zeros((groups.max(initial=-1) + 1, n_known + 1))
    np.add.at(votes, (groups, known[grouped]), known[grouped] >= 0)
    unnamed = ~votes.any(axis=1)
    named = np.full(len(labels), -1)
    named[grouped] = np.where(unnamed, n_known + unnamed.cumsum() - 1, votes.argmax(axis=1))[groups]
    return np.where(known >= 0, known, named)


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
        state = Collapse(data, start, fixed=False)
        state.regroup(alphabet.labels, len(alphabet.model.columns))
        nearest = data.nearest(state.point, state.weights, state.centres, alphabet.labels)
        yield np.where(alphabet.explained, alphabet.labels, nearest), start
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
        # Where nothing but round-off is left, a refit has nothing to gain.
        if labels.max() < 0 or alphabet.misfit[alphabet.explained].max() < NO_MISFIT * len(
            alphabet.model.transmat
        ):
            break
        state = fit_labelled(data, labels, alphabet.model.transmat, fixed=fixed, robust=False)
        alphabet = choose(updates, state.filter())
        if np.mean(alphabet.labels != labels) < 0.01:
            break
    return alphabet


def choose(updates: Updates, model: Filter) -> Alphabet:
    """Keep Q, and choose the fewest symbols that explain the updates, two or more each.

    Known symbols keep their places, at the front.
    """
    limit = outlier_misfit(updates.after.shape[1])
    columns, table = model.columns, misfits(model, updates)
    tiny = model.transmat < tiny_entry(updates.precision)
    best = table.min(axis=0, initial=np.inf)
    in_doubt = best.max() > limit or not updates.precision.zeros_are_exact
    if in_doubt and (model.transmat[tiny] > UNDERFLOW).any():
        # Steps only shrink an entry, but beliefs near certainty need its exact zero. Under noise
        # a tie goes to the zero, which claims to know less about saturated rows.
        sparse = Filter(np.where(tiny, 0.0, model.transmat), columns)
        other = misfits(sparse, updates)
        gain = (other <= limit).any(axis=0).sum() - (best <= limit).sum()
        if gain >= updates.precision.zeros_are_exact:
            model, table, best = sparse, other, other.min(axis=0, initial=np.inf)
    unexplained = np.flatnonzero((best > limit) & (updates.known < 0))
    if len(unexplained) > 1:
        seeded = Filter(model.transmat, _new_columns(updates.take(unexplained), model.transmat))
        columns = np.vstack([columns, seeded.columns])
        table = np.vstack([table, misfits(seeded, updates)])
    kept = needed(table, updates.after.shape[1], updates.known.max() + 1)
    labels, best, second = two_best(table[kept])
    labels[best > limit] = -1
    return Alphabet(Filter(model.transmat, columns[kept]), labels, best, second)


def tiny_entry(precision: Precision) -> float:
    """Return the size below which an entry of Q is a candidate for an exact zero."""
    return max(
        1e-9, 10 * (precision.level if precision.is_arithmetic else min(precision.absolute, 1e-4))
    )


def own_columns(updates: Updates, transmat: Array) -> Array:
    """Return, for each update, the likelihoods that would explain it exactly."""
    floor = 0 if updates.precision.zeros_are_exact else updates.precision.absolute / 2
    predicted = np.maximum(np.maximum(updates.before, floor) @ transmat, UNDERFLOW)
    columns = np.maximum(updates.after, floor) / predicted
    return columns / np.maximum(columns.max(axis=1, keepdims=True), UNDERFLOW)


def _new_columns(updates: Updates, transmat: Array) -> Array:
    """Cover as many of the updates as can be, greedily, with likelihoods taken from them."""
    n_updates, n_states = updates.after.shape
    seeds = own_columns(updates.take(spread(np.arange(n_updates), MAX_SEEDS)), transmat)
    covers = misfits(Filter(transmat, seeds), updates) <= outlier_misfit(n_states)
    chosen = []
    while (counts := covers.sum(axis=1)).max() > 1:
        chosen.append(counts.argmax())
        covers = covers & ~covers[chosen[-1]]
    return seeds[chosen if updates.precision.is_arithmetic else chosen[:MAX_NOISY_SEEDS]]


def needed(table: Array, n_states: int, n_known: int) -> Array:
    """Return the rows of a table of misfits that at least two updates cannot do without."""
    limit = outlier_misfit(n_states)
    table = np.minimum(table, 2 * limit)
    kept = np.arange(len(table))
    while len(kept) > n_known:
        labels, best, second = two_best(table[kept])
        fits = best <= limit
        sizes = np.bincount(labels[fits], minlength=len(kept))
        needs = np.bincount(labels[fits & (second > best + DECISIVE)], minlength=len(kept))
        weak = needs < np.maximum(2, DECISIVE_SHARE * sizes)
        weak[:n_known] = False
        if not weak.any():
            break
        # Groups may stand in for each other, so those with members go one at a time.
        gone = weak & (sizes == 0)
        if not gone.any():
            gone[np.flatnonzero(weak)[(needs + sizes / (sizes.max() + 1))[weak].argmin()]] = True
        kept = kept[~gone]
    return kept
