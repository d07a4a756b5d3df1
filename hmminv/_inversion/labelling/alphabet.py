"""From groups of updates to symbols: drop the groups that no update needs, add the missing."""

from typing import NamedTuple

import numpy as np

from ..._filtering import normalize
from ..._typing import Array
from ..statistics import label_entropy
from ..updates.decoding import Filter, misfits, two_best
from ..updates.log import Updates, spread
from ..updates.precision import UNDERFLOW, Precision, outlier_misfit

# An update needs its symbol if every other one has a chi-square higher by this much.
DECISIVE = 16.0
# Share of a group that must need it. Half of a split cloud of noise has next to none.
DECISIVE_SHARE = 0.05
# Unexplained updates that are tried as the seed of a new symbol.
MAX_SEEDS = 150
# An entry of Q is tiny below ten times the precision, kept within this range.
TINY_RANGE = (1e-9, 1e-3)
# Halving a uniform spread saves one bit and costs one; above 1, a continuum is not cut up.
LABEL_PRICE = 1.3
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
        rivalled = self.runner_up < outlier_misfit(len(self.model.transmat))
        return bool(rivalled.mean() > MAX_OVERLAP)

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
    level = (
        precision.level if precision.is_arithmetic else min(precision.absolute, TINY_RANGE[1] / 10)
    )
    return max(TINY_RANGE[0], 10 * level)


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
