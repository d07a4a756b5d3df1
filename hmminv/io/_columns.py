"""Tell which columns of a grid are the states, and on which scale."""

from typing import NamedTuple

import numpy as np

from .._core.rows.noise import MAX_NOISE
from .._input.kind_names import BELIEF_WORDS, STATE_WORDS, kind_in_names, words
from .._typing import Array
from ._grid import Grid
from ._kinds import KINDS, find_kinds, shared_kind
from ._names import PERCENT_NAME, SUMMARY_WORDS, TIME_NAME, stem
from ._rivals import NARROW_SPAN, Rivals, are_decisive, are_probabilities, holds_fractions
from ._sample import are_binary, are_whole, sample_rows, spans
from ._scales import LINEAR, SCALES
from ._sums import MAX_MISS, ROUNDING_MISS, Sum, best_sum, could_be_states, nearest_scale

# Whole numbers that span no more than this are labels, however their column is named.
MAX_LABEL = 12


class States(NamedTuple):
    """The columns that hold the beliefs, and the kind that their names give them.

    ``doubt`` lists the columns to choose from, if the states are only a guess. ``rivalry`` lists
    them if the states are only the first of the ``rivals``, which may be kinds of one belief or
    several models.
    """

    columns: list[int]
    scale: str
    kind: str | None = None
    doubt: str = ""
    rivalry: str = ""
    rivals: tuple[list[int], ...] = ()


def choose_states(grid: Grid) -> States:
    """Return the columns that the caller named, or else those that the numbers and names show."""
    sample = sample_rows(grid.values)
    if grid.options.columns is not None:
        return _named(grid, sample, grid.find(grid.options.columns))
    found, filled = best_sum(grid, MAX_MISS), could_be_states(grid, sample)
    whole = are_whole(sample)
    if grid.delimiter == "," and not found and filled.sum() > 1 and whole[filled].all():
        raise ValueError(
            f"The fields on {grid.place(0)} are whole numbers that make no belief. If commas mark "
            "the decimals too, save the file with semicolons or tabs between the fields. "
            f"Otherwise choose the states with {grid.spell('columns')}."
        )
    counting = whole & (np.diff(sample, axis=0) > 0).all(axis=0) & (len(sample) > 2)
    numbers = np.flatnonzero(filled & ~counting).tolist()
    singles = _probabilities(grid, sample, numbers)
    if found and (found.rivals or found.miss <= ROUNDING_MISS):
        in_sets = set(found.columns).union(*found.rivals)
        singles = [k for k in singles if k not in in_sets]
        if not _gives_way(grid, sample, found, singles):
            return _best_set(grid, sample, found, singles)
        found = None
    # Noise may explain sums that come close, or a state may be missing. The fit tells which.
    found = found or Sum(numbers, grid.options.scale or "probability", np.inf)
    return _without_sum(grid, sample, found, numbers, singles)


def _gives_way(grid: Grid, sample: Array, found: Sum, singles: list[int]) -> bool:
    """Constants and one-hot labels sum to 1 too. They give way to a probability."""
    sets = (SCALES[found.scale](sample[:, each]) for each in [found.columns, *found.rivals])
    is_idle = not any(map(holds_fractions, sets))
    return is_idle and bool((spans(one_by_one(grid, sample)[:, singles]) > NARROW_SPAN).any())


def _without_sum(
    grid: Grid, sample: Array, found: Sum, numbers: list[int], singles: list[int]
) -> States:
    """Return a single probability, or else a guess, where no columns sum to 1 by their digits."""
    rivals = Rivals(grid, one_by_one(grid, sample), [[k] for k in singles])
    if found.miss <= MAX_NOISE and not _are_named_apart(rivals, found.columns):
        return _guess(grid, found, found.columns)
    if len(rivals.left) == 1 and len(family := _family(grid, rivals.left[0][0], numbers)) > 1:
        return _guess(grid, found, family)
    if len(rivals.left) == 1:
        _check_not_summary(grid, sample, *rivals.left[0])
        grid.notes += rivals.note()
        return States(rivals.left[0], scale_alone(grid, rivals.left[0][0]), rivals.kind)
    if grid.options.takes_sets and _are_separate(grid, rivals):
        first, rivalry = rivals.left[0], _rivalry(grid, rivals)
        scale = scale_alone(grid, first[0])
        return States(first, scale, rivals.kind, rivalry=rivalry, rivals=tuple(rivals.left))
    if len(numbers) == 1:
        raise ValueError(
            f"Column {grid.labels(*numbers)} holds no probabilities. If it holds their logarithms, "
            f"say so with {grid.spell('scale')}."
        )
    return _guess(grid, found, [k for (k,) in rivals.left] or numbers, rivals.advice())


def _are_separate(grid: Grid, rivals: Rivals) -> bool:
    """Say whether single columns are each a model's own probability, as one for each country is."""
    columns = [k for (k,) in rivals.left]
    shares, names = rivals.shares[:, columns], [grid.names[k] for k in columns]
    are_beliefs = all(map(rivals.is_named_as_belief, columns)) or are_decisive(shares).all()
    # Numbered columns are meant as the states of one model, and states never sum to more than 1.
    is_named = all(name and not stem(name) for name in names)
    return bool(is_named and are_beliefs and (np.nansum(shares, axis=1) > 1 + MAX_MISS).any())


def one_by_one(grid: Grid, sample: Array) -> Array:
    """Return the sample with each column read as a single probability."""
    scales = [scale_alone(grid, k, sample) for k in range(sample.shape[1])]
    return np.column_stack([SCALES[s](column) for s, column in zip(scales, sample.T, strict=True)])


def scale_alone(grid: Grid, column: int, sample: Array | None = None) -> str:
    """Return the scale of a single probability, from a sample or else from every row."""
    entries = (grid.values if sample is None else sample)[:, column]
    # One entry above 1 is a bad row, which the fit names.
    is_above = np.count_nonzero(entries > 1 + MAX_MISS) > (len(entries) > 1)
    is_percent = is_above or PERCENT_NAME(grid.names[column])
    return grid.options.scale or ("percent" if is_percent else "probability")


def _named(grid: Grid, sample: Array, columns: list[int]) -> States:
    """Return the columns that the caller chose. Others like them may explain their names."""
    alike = np.flatnonzero(are_probabilities(sample)).tolist()
    kind = shared_kind(find_kinds({k: grid.names[k] for k in [*alike, *columns]}), columns)
    is_set = len(columns) > 1
    scale = nearest_scale(grid, sample[:, columns])[1] if is_set else scale_alone(grid, columns[0])
    return States(columns, scale, kind if kind in KINDS else None)


def _best_set(grid: Grid, sample: Array, found: Sum, singles: list[int]) -> States:
    """Choose among the sets that sum to 1, and single columns that hold another kind of one."""
    sets, shares = [found.columns, *found.rivals], SCALES[found.scale](sample)
    kinds = find_kinds({k: grid.names[k] for each in [*sets, singles] for k in each})
    taken = {shared_kind(kinds, each) for each in sets}
    if grid.options.kind and None not in taken and max(map(len, sets)) == 2:
        shares[:, singles] = one_by_one(grid, sample)[:, singles]
        sets += [
            [k] for k in singles if kinds[k] not in {None, *taken} and _follows(shares, k, sets)
        ]
    rivals = Rivals(grid, shares, sets)
    columns, rivalry = rivals.left[0], _rivalry(grid, rivals)
    grid.notes += rivals.note()
    if slight := [k for k in found.slight if k in columns]:
        grid.notes.append(
            f"Took column {grid.labels(*slight)} for a state, although the others sum to 1 "
            f"as well without it. If it is none, choose the states with {grid.spell('columns')}."
        )
    scale = found.scale if columns[1:] else scale_alone(grid, columns[0])
    return States(columns, scale, rivals.kind, rivalry=rivalry, rivals=tuple(rivals.left))


def _rivalry(grid: Grid, rivals: Rivals) -> str:
    """Return the question that several sets raise, or raise it if no fit will answer it."""
    columns, *others = rivals.left
    if not others:
        return ""
    rivalry = (
        f"From {grid.place(0)} on, the columns {grid.labels(*columns)} make a belief, "
        f"but so do {'; and '.join(grid.labels(*rival) for rival in others)}. Choose "
        f"the states with {grid.spell('columns')}.{rivals.advice()}"
    )
    are_apart = len(set(columns).union(*others)) == sum(map(len, rivals.left))
    # The fit can tell whether sets of one size are kinds of one belief.
    is_alike = len(others) < len(KINDS) and {*map(len, others)} == {len(columns)}
    is_offered = grid.options.takes_sets or (grid.options.kind == "auto" and is_alike)
    if not (are_apart and is_offered):
        raise ValueError(rivalry)
    rivals.reason = (
        "" if grid.options.takes_sets else "the first of several sets that make a belief"
    )
    return rivalry


def _follows(shares: Array, column: int, sets: list[list[int]]) -> bool:
    """Say whether a column is nearer to one of the first set's states than a constant can be."""
    states = shares[:, sets[0]]
    gap = np.nanmean(np.abs(states - shares[:, [column]]), axis=0).min()
    return bool(gap < np.nanmean(np.abs(states - np.nanmedian(states, axis=0))))


def _are_named_apart(rivals: Rivals, columns: list[int]) -> bool:
    """Say whether the names show that columns which nearly sum to 1 are not one belief."""
    named = [k in rivals.columns and rivals.is_named_as_belief(k) for k in columns]
    return sum(named) == 1 or len({rivals.kinds.get(k) for k in columns} - {None}) > 1


def _family(grid: Grid, column: int, columns: list[int]) -> list[int]:
    """Return the columns whose names differ from one's only in a number. They belong together."""
    own = stem(grid.names[column])
    is_numbered = own and {*own} & (BELIEF_WORDS | STATE_WORDS)
    return [k for k in columns if is_numbered and stem(grid.names[k]) == own]


def _guess(grid: Grid, found: Sum, candidates: list[int], advice: str = "") -> States:
    """Return columns that do not quite sum to 1, with a message for when they prove wrong."""
    doubt = (
        f"No set of columns sums to 1. The candidates are {grid.labels(*candidates)}. Choose with "
        f"{grid.spell('columns')}: one column per state, or a single one for two states.{advice}"
    )
    if found.miss > MAX_MISS or advice:
        grid.notes.append(doubt)
    kind = kind_in_names([grid.names[k] for k in found.columns])
    return States(found.columns, found.scale, kind, doubt)


def _check_not_summary(grid: Grid, sample: Array, column: int) -> None:
    """Refuse a file that has only the likeliest state and how sure the model was of it."""
    labels = [grid.names[k] for k in np.flatnonzero(are_whole(sample))]
    has_state = any(STATE_WORDS.intersection(words(name)) for name in labels)
    if has_state and SUMMARY_WORDS.intersection(words(grid.names[column])):
        raise ValueError(
            f"Column {grid.labels(column)} seems to say how sure the model was, and no column "
            "holds a state's probability. Save one column per state. If it is one of two states, "
            f"name it with {grid.spell('columns')}."
        )


def _probabilities(grid: Grid, sample: Array, columns: list[int]) -> list[int]:
    """Return the columns that could each be the probability of a state."""
    names, whole = grid.names, are_whole(sample)
    columns = [k for k in columns if not TIME_NAME(names[k])]
    # Whole numbers are labels, unless they are named as percentages or there is nothing else.
    varies = ~are_binary(sample) & (~whole | (spans(sample) > MAX_LABEL))
    named = [k for k in columns if varies[k] and _is_named_as_share(names[k])]
    columns = [k for k in columns if not whole[k] or k in named] or columns
    # Percentages count beside fractions only by their name, or by the way they lie.
    decisive = np.compress(are_decisive(sample[:, columns] / 100), columns).tolist()
    for scale in [grid.options.scale] if grid.options.scale else LINEAR:
        if inside := np.compress(
            are_probabilities(SCALES[scale](sample[:, columns])), columns
        ).tolist():
            are_narrow = (spans(sample[:, inside]) < NARROW_SPAN).all()
            return sorted({*inside, *named, *(decisive if are_narrow else [])})
    return []


def _is_named_as_share(name: str) -> bool:
    return bool(PERCENT_NAME(name) or BELIEF_WORDS & {*words(name)})
