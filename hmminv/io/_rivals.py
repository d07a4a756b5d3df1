"""Choose between rivals: sets of columns, or single columns, that could each be the beliefs."""

from itertools import product

import numpy as np

from .._core.rows.noise import MAX_NOISE
from .._input.kind_names import BELIEF_WORDS, STATE_WORDS, words
from .._typing import Array
from ._grid import Grid
from ._kinds import KINDS, POSTERIOR, find_kinds, kind_of_word, shared_kind
from ._names import OTHER_WORDS, SUMMARY_WORDS
from ._sample import are_binary, spans
from ._summaries import distances

# The more of the observations a kind has seen, the better it is. None is a kind without a name.
BEST_FIRST = ("smoothed", "filtered", POSTERIOR, None, "predicted")
# Copies may differ by this much however many digits they show, as one may be in single precision.
COPY_ERROR = 1e-6
MAX_DECIMALS = 12
# Share of a probability's entries that may lie outside its range. The fit names those rows.
MAX_BAD_ROWS = 0.05
# A probability that tells states apart spans most of 0 to 1. Rates and spreads span little of it.
WIDE_SPAN, NARROW_SPAN = 0.8, 0.4
# Share of its rows that are near 0 or 1. Evenly spread numbers have a fifth there.
MIN_DECIDED = 1 / 3
# Columns are linear in others if, in so many rows, they miss by under this share of their spread.
HEAD_ROWS, LINEAR_MISS = 200, 0.02


class Rivals:
    """Narrows the rivals down, by one rule after the other, until a single answer is ``left``.

    ``shares`` is a sample of the grid's rows, with the rivals' columns as probabilities.
    """

    def __init__(self, grid: Grid, shares: Array, rivals: list[list[int]]) -> None:
        self.grid, self.shares, self.left = grid, shares, rivals
        self.columns = sorted({k for rival in rivals for k in rival})
        self.kinds = find_kinds({k: grid.names[k] for k in self.columns})
        self.words = {k: set(words(grid.names[k])) for k in self.columns}
        self.reason = ""
        if len(rivals) > 1:
            self._narrow()
        # A copy has the kind of its original, whatever its own name.
        named = {shared_kind(self.kinds, rival) for rival in self.left} & {*KINDS}
        self.kind = named.pop() if len(named) == 1 else None
        copies = {self._best_copy(each) for each in self.left} if len(rivals) > 1 else set()
        if len(copies) == 1 and self.left != (best := [list(copies.pop())]):
            self.left, self.reason = best, "as other columns say the same"

    def note(self) -> list[str]:
        """Say what was taken and why, if there was a choice."""
        return [f"Took {self.grid.labels(*self.left[0])}, {self.reason}."] if self.reason else []

    def advice(self) -> str:
        """Return a sentence on choosing by kind, if that would help."""
        helps = self.grid.options.kind is None and self._differ_in_kind()
        return ' `hmminv invert`, or kind="auto" in Python, takes the best kind.' if helps else ""

    def is_named_as_belief(self, column: int) -> bool:
        """Say whether a column's name calls it a probability, and its numbers bear that out."""
        letters = [word for word in self.words[column] if not word.isdigit()]
        is_named = self.words[column] & BELIEF_WORDS or (
            letters and all(map(kind_of_word, letters))
        )
        return bool(is_named) and bool(are_probabilities(self.shares[:, [column]])[0])

    def _narrow(self) -> None:
        by_name = "by name" if len(self.left[0]) == 1 else "by their names"
        self._keep(
            [self._varies(each) for each in self.left], "as the rest are constants or labels"
        )
        self._keep([not self._merges_states(each) for each in self.left], "the finest of the sets")
        if self.grid.options.kind == "auto":
            self._keep(
                [not self._is_derived(each) for each in self.left], "as others are linear in them"
            )
        self._keep([min(self._credit(k, len(each)) for k in each) for each in self.left], by_name)
        if self._differ_in_kind():
            if not (ranks := self._ranks_by_kind()):
                return
            self._keep(ranks, "the best kind" if self.grid.options.kind == "auto" else "by kind")
        if all(len(each) == 1 for each in self.left):
            columns = [each[0] for each in self.left]
            # Columns whose sum never passes 1 may be some of the states, with others missing.
            if (np.nansum(np.abs(self.shares[:, columns]), axis=1) > 1 + COPY_ERROR).any():
                self._keep(self._stand_out(columns), "which alone ranges from 0 to 1")

    def _keep(self, scores: list[int] | list[bool], reason: str) -> None:
        """Keep the rivals with the highest score."""
        if min(scores) < (best := max(scores)):
            self.left = [each for each, s in zip(self.left, scores, strict=True) if s == best]
            self.reason = reason

    def _varies(self, rival: list[int]) -> bool:
        return holds_fractions(self.shares[:, rival])

    def _merges_states(self, rival: list[int]) -> bool:
        """Say whether a set shares a state with a larger one, so that it lumps the others."""
        return any(len(other) > len(rival) > 1 and {*other} & {*rival} for other in self.left)

    def _is_derived(self, rival: list[int]) -> bool:
        """Say whether a set mixes the columns of another, as a forecast or an allocation does."""
        head = self.grid.values[:HEAD_ROWS]
        others = [each for each in self.left if len(each) == len(rival) > 1 and each != rival]
        return any(
            _mixes(np.roll(head[:, rival], shift, axis=0)[1:-1], head[1:-1, other])
            for other, shift in product(others, (0, 1, -1))
        )

    def _credit(self, column: int, n_columns: int) -> int:
        """Score how much a column's name sounds like the probability of a state."""
        if self.words[column] & (SUMMARY_WORDS | OTHER_WORDS):
            return -1
        is_belief = any(map(self.is_named_as_belief, self._other_kinds_of(column)))
        of_state = self.words[column] & STATE_WORDS
        if n_columns > 1:
            return bool(is_belief or of_state or self.kinds[column])
        # Any series may be smoothed, so a kind counts only beside another kind.
        has_kind = self.kinds[column] and len({*self.kinds.values()} - {None}) > 1
        if is_belief:
            return 3 if of_state or has_kind else 2
        return bool(of_state or has_kind)

    def _other_kinds_of(self, column: int) -> list[int]:
        """Return a column, and those whose names differ from its own only in the kind."""
        kind, name = self.kinds[column], self.words[column]
        others = [k for k in self.columns if kind and self.kinds[k] not in (None, kind)]
        return [column, *(k for k in others if len(name ^ self.words[k]) <= 2)]

    def _differ_in_kind(self) -> bool:
        return len({shared_kind(self.kinds, each) for each in self.left}) > 1

    def _ranks_by_kind(self) -> list[int]:
        """Score each rival by the kind that was asked for. Return nothing if none can be it."""
        asked, kinds = self.grid.options.kind, [shared_kind(self.kinds, each) for each in self.left]
        unsettled = (None,) if asked == "predicted" else (POSTERIOR, None)
        wanted = BEST_FIRST if asked == "auto" else (asked, *unsettled)
        if asked is None or not {*kinds} & {*wanted}:
            return []
        return [-wanted.index(kind) if kind in wanted else -len(wanted) for kind in kinds]

    def _stand_out(self, columns: list[int]) -> list[bool]:
        """Mark the decisive columns, if all others span little of 0 to 1 or leave it."""
        shares = self.shares[:, columns]
        decisive, is_wide = are_decisive(shares), spans(shares) > NARROW_SPAN
        is_clear = not (is_wide & are_probabilities(shares) & ~decisive).any()
        return (decisive & is_clear).tolist()

    def _best_copy(self, rival: list[int]) -> tuple[int, ...]:
        """Replace each column by the copy of it that has the most digits and the best name."""
        shares, chosen = self.shares[:, self.columns], list[int]()
        decimals = _decimals(shares)
        for column in rival:
            own = self.shares[:, column]
            gaps = distances(shares, own)
            if len(rival) == 1:
                gaps = np.minimum(gaps, distances(shares, 1 - own))
            gaps[(np.isnan(shares) != np.isnan(own)[:, None]).any(axis=0)] = np.inf
            units = 10.0 ** -np.minimum(decimals, decimals[self.columns.index(column)])
            merits = {
                k: (digits, self._name_merit(k))
                for k, digits, is_copy in zip(
                    self.columns, decimals, gaps <= units / 2 + COPY_ERROR, strict=True
                )
                if is_copy and k not in chosen
                if len({self.kinds[k], self.kinds[column]} - {None}) < 2
            }
            chosen.append(max(merits, key=merits.__getitem__, default=column))
        return tuple(sorted(chosen))

    def _name_merit(self, column: int) -> tuple[bool, ...]:
        """Rank "Recession" above "Regime_1", and that above no name or "confidence"."""
        name = self.words[column]
        return not name & SUMMARY_WORDS, bool(name), not any(map(str.isdigit, name))


def _mixes(columns: Array, sources: Array) -> bool:
    """Say whether some columns are linear in the ``sources``, and vary less than those."""
    whole = np.isfinite(columns + sources).all(axis=1)
    columns, sources = columns[whole], sources[whole]
    if len(columns) <= 2 * columns.shape[1]:
        return False
    misses = columns - sources @ np.linalg.lstsq(sources, columns, rcond=None)[0]
    miss, own, theirs = (np.sqrt(each.var(axis=0).sum()) for each in (misses, columns, sources))
    return bool(miss < LINEAR_MISS * own and own < (1 - LINEAR_MISS) * theirs)


def are_probabilities(shares: Array) -> Array:
    """Say, per column, whether it stays between 0 and 1, but for noise and a few bad rows."""
    outside = (np.abs(shares - 0.5) > 0.5 + MAX_NOISE).mean(axis=0) > MAX_BAD_ROWS
    return ~outside & ((shares < 0).mean(axis=0) < 0.5)


def are_decisive(shares: Array) -> Array:
    """Say, per column, whether it spans most of 0 to 1, and is often near one end."""
    near_an_end = (np.abs(shares - 0.5) > WIDE_SPAN / 2).mean(axis=0)
    stays_inside = ~((shares < 0) | (shares > 1)).any(axis=0)
    return stays_inside & (spans(shares) >= WIDE_SPAN) & (near_an_end > MIN_DECIDED)


def holds_fractions(shares: Array) -> bool:
    """Say whether some columns are more than constants, or labels of 0 and 1."""
    return bool((spans(shares) > 0).any() and not are_binary(shares).all())


def _decimals(shares: Array) -> Array:
    """Count the decimals of each column. Fewer than two are taken for chance."""
    counts = np.full(shares.shape[1], MAX_DECIMALS)
    for count in range(MAX_DECIMALS - 1, 1, -1):
        counts[~(np.abs(shares - shares.round(count)) > 1e-15).any(axis=0)] = count
    return counts
