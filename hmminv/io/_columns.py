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
FIRST_OF_SETS = "the first of several sets that make a belief"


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
        sets = [found.columns, *found.rivals]
        singles = [k for k in singles if not any(k in each for each in sets)]
        # Constants and one-hot labels sum to 1 too. They give way to a probability.
        is_idle = not any(holds_fractions(SCALES[found.scale](sample[:, each])) for each in sets)
        if not (is_idle and (spans(one_by_one(grid, sample)[:, singles]) > NARROW_SPAN).any()):
            return _best_set(grid, sample, found, singles)
        found = None
    # Noise may explain sums that come close, or a state may be missing. The fit tells which.
    found = found or Sum(numbers, grid.options.scale or "probability", np.inf)
    rivals = Rivals(grid, one_by_one(grid, sample), [[k] for k in singles])
    if found.miss <= MAX_NOISE and not _are_named_apart(rivals, found.columns):
        return _guess(grid, found, found.columns)
    if len(rivals.left) == 1 and len(family := _family(grid, rivals.left[0][0], numbers)) > 1:
        return _guess(grid, found, family)
    if len(rivals.left) == 1:
        _check_not_summary(grid, sample, *rivals.left[0])
        grid.notes += rivals.note()
        return States(rivals.left[0], scale_alone(grid, rivals.left[0][0]), rivals.kind)
    if len(numbers) == 1:
        raise ValueError(
            f"Column {grid.labels(*numbers)} holds no probabilities. If it holds their logarithms, "
            f"say so with {grid.spell('scale')}."
        )
    return _guess(grid, found, [k for (k,) in rivals.left] or numbers, rivals.advice())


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
    columns, *others = rivals.left
    rivalry = ""
    if others:
        rivalry = (
            f"From {grid.place(0)} on, the columns {grid.labels(*columns)} make a belief, "
            f"but so do {'; and '.join(grid.labels(*rival) for rival in others)}. Choose "
            f"the states with {grid.spell('columns')}.{rivals.advice()}"
        )
        # The fit can tell whether sets of one size are kinds of one belief, and asks if not.
        are_apart = len({k for each in rivals.left for k in each}) == sum(map(len, rivals.left))
        is_alike = len(others) < len(KINDS) and {*map(len, others)} == {len(columns)}
        is_offered = grid.options.takes_sets or (grid.options.kind == "auto" and is_alike)
        if not (are_apart and is_offered):
            raise ValueError(rivalry)
        rivals.reason = "" if grid.options.takes_sets else FIRST_OF_SETS
    grid.notes += rivals.note()
    if slight := [k for k in found.slight if k in columns]:
        grid.notes.append(
            f"Took column {grid.labels(*slight)} for a state, although the others sum to 1 "
            f"as well without it. If it is none, choose the states with {grid.spell('columns')}."
        )
    scale = found.scale if columns[1:] else scale_alone(grid, columns[0])
    return States(columns, scale, rivals.kind, rivalry=rivalry, rivals=tuple(rivals.left))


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
    names, whole, binary = grid.names, are_whole(sample), are_binary(sample)
    columns = [k for k in columns if not (names[k] and TIME_NAME(names[k]))]
    named = [k for k in columns if PERCENT_NAME(names[k]) or BELIEF_WORDS & {*words(names[k])}]
    # Whole numbers are labels, unless they are named as percentages or there is nothing else.
    named = [
        k for k in named if not binary[k] and (not whole[k] or spans(sample[:, k]) > MAX_LABEL)
    ]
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
