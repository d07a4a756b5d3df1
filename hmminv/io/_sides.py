"""The columns beside the states that may prove P: other kinds of belief, and series of numbers."""

from collections.abc import Iterator

from .._input.kind_names import BELIEF_WORDS, words
from .._input.side_names import in_order_of
from .._input.table import BeliefTable, companion_table
from .._typing import Array
from ._columns import States, scale_alone
from ._grid import Grid
from ._kinds import find_kinds, shared_kind
from ._names import OTHER_WORDS, SUMMARY_WORDS
from ._rivals import are_probabilities, holds_fractions
from ._sample import sample_rows
from ._scales import SCALES, as_beliefs
from ._sums import ROUNDING_MISS, best_sum

# There are three kinds of belief, and the states are one of them.
MAX_COMPANIONS = 2


def read_sides(
    grid: Grid, states: States, others: list[int]
) -> tuple[tuple[BeliefTable, ...], dict[str, Array]]:
    """Return the companions and the series among the ``others``, which have no role yet.

    A damaged cell in one of them is a missing value.
    """
    free = [k for k in others if k not in grid.text]
    rivals = list(_rivals(grid, states, free)) if free else []
    titles, companions = grid.titles, _companions(grid, states, rivals)
    named = grid.named(grid.options.observations)
    if wrong := [k for k in named or () if k in (*grid.text, *states.columns)]:
        raise ValueError(
            f"Column {grid.labels(*wrong)} holds text or a state's beliefs. Name columns of "
            f"observed numbers with {grid.spell('observations')}."
        )
    # A single column may be named like a probability, and still be what the model saw.
    taken = {k for columns, _ in rivals if columns[1:] for k in columns}
    series = [k for k in free if k not in taken] if named is None else named
    return tuple(companions[:MAX_COMPANIONS]), {titles[k]: grid.values[:, k] for k in series}


def _companions(
    grid: Grid, states: States, rivals: list[tuple[list[int], str]]
) -> list[BeliefTable]:
    """Return the rivals as tables, those of another kind first."""
    kinds = find_kinds({k: grid.names[k] for each, _ in rivals for k in (*each, *states.columns)})
    own_kind, titles = shared_kind(kinds, states.columns), grid.titles
    rivals.sort(key=lambda rival: shared_kind(kinds, rival[0]) in (None, own_kind))
    companions = list(grid.companions)
    for columns, scale in rivals[:MAX_COMPANIONS]:
        values, kind = as_beliefs(grid.values[:, columns], scale), shared_kind(kinds, columns)
        own, names = ([titles[k] for k in each] for each in (states.columns, columns))
        companions.append(companion_table(*in_order_of(own, values, names), kind, states.rivalry))
    return companions


def _rivals(grid: Grid, states: States, free: list[int]) -> Iterator[tuple[list[int], str]]:
    """Yield the columns that hold a belief over as many states, and their scale."""
    sample, n_states = sample_rows(grid.values), max(len(states.columns), 2)
    found = best_sum(grid, ROUNDING_MISS)
    sets = [found.columns, *found.rivals] if found else []
    for columns in sets:
        is_alike = len(columns) == n_states and {*columns} <= {*free}
        if found and is_alike and holds_fractions(SCALES[found.scale](sample[:, columns])):
            yield columns, found.scale
    if n_states == 2:
        yield from _single_rivals(grid, states, free, set[int]().union(*sets))


def _single_rivals(
    grid: Grid, states: States, free: list[int], in_sets: set[int]
) -> Iterator[tuple[list[int], str]]:
    """Yield the columns that are named as the probability of one of two states."""
    sample = sample_rows(grid.values)
    kinds = find_kinds({k: grid.names[k] for k in [*free, *states.columns]})
    for k in free:
        name, scale = {*words(grid.names[k])}, scale_alone(grid, k, sample)
        shares = SCALES[scale](sample[:, [k]])
        # Any series may be smoothed, so a kind counts only in a name like that of a state.
        is_kin = kinds[k] and any(len(name ^ {*words(grid.names[j])}) <= 2 for j in states.columns)
        is_named = (is_kin or name & BELIEF_WORDS) and not name & (SUMMARY_WORDS | OTHER_WORDS)
        if (
            is_named
            and k not in in_sets
            and are_probabilities(shares)[0]
            and holds_fractions(shares)
        ):
            yield [k], scale
