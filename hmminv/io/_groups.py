"""The columns that travel with the beliefs as text: the groups of rows, and the rows' keys."""

import numpy as np

from .._input.kind_names import marks_refits, words
from .._typing import Array
from ._clocks import rises
from ._grid import Grid, combine
from ._ids import first_rows, is_named_as_time
from ._names import EVENT_NAME, GROUP_NAME, ID_NAME, TIME_NAME, calendar_unit
from ._sequences import Arrangement


def group_columns(grid: Grid, others: list[int], found: Arrangement) -> list[list[int]]:
    """Return each way to tell models apart, widest first. ``others`` have no role yet."""
    if (by := grid.named(grid.options.by)) is not None:
        return [by] if by else []
    if found.time is None:
        return []
    order = np.arange(len(found.time)) if found.order is None else found.order
    goes_on = np.diff(found.time[order]) > 0
    if goes_on.all():
        return []
    labels = [k for k in others if _holds_labels(grid, k, found)]
    steady = [k for k in labels if not np.diff(grid.codes(k)[order])[goes_on].any()]
    sizes = {k: grid.codes(k).max() + 1 for k in [*found.ids, *steady]}
    return [[k] for k in sorted(sizes, key=sizes.__getitem__) if sizes[k] > 1]


def _holds_labels(grid: Grid, column: int, found: Arrangement) -> bool:
    name, clock = grid.names[column], found.clocks.get(column)
    is_label = not clock.is_date if clock else column in grid.text
    return is_label and not (EVENT_NAME(name) or is_named_as_time(name))


def read_groups(grid: Grid, groups: list[list[int]]) -> dict[str, Array]:
    """Return the label of each row in each group. Only one row per label is read as text."""
    titles, labelled = grid.titles, {}
    for columns in groups:
        codes = [grid.codes(k) for k in columns]
        joint = combine(codes, len(grid.values)) if codes[1:] else codes[0]
        parts = [_spellings(grid, k)[grid.codes(k)[first_rows(joint)]] for k in columns]
        labels = np.array([", ".join(each) for each in zip(*parts, strict=True)], dtype=object)
        labelled[",".join(titles[k] for k in columns)] = labels[joint]
    return labelled


def _spellings(grid: Grid, column: int) -> Array:
    """Return the text of each of a column's codes."""
    codes = grid.codes(column)
    cells = grid.cells(column, first_rows(codes))
    # Empty cells at the top belong to the first label below them.
    cells[0] = cells[0] or next(filter(None, grid.cells(column, np.flatnonzero(codes == 0))), "")
    return cells


def read_keys(
    grid: Grid, states: list[int], used: list[int], found: Arrangement
) -> dict[str, Array]:
    """Return the columns that say which row is which, as the file spells them."""
    dates = [k for clock in found.clocks.values() if clock.is_date for k in clock.columns]
    return {
        title: grid.cells(k)
        for k, title in enumerate(grid.titles)
        if k not in states and (k in used or k in dates or _is_key(grid, k, states, found))
    }


def _is_key(grid: Grid, column: int, states: list[int], found: Arrangement) -> bool:
    """Say whether a column's name, or the place of a nameless one, shows ids or a time."""
    name, is_discrete = grid.names[column], column in grid.text or column in found.clocks
    if not name:
        return column < min(states) and (is_discrete or rises(grid.values[:, column]))
    is_id = (
        ID_NAME(name) or GROUP_NAME(name) or (words(name)[-1:] == ["id"] and not EVENT_NAME(name))
    )
    is_time = is_named_as_time(name) or calendar_unit(name)
    return bool(TIME_NAME(name) or (is_discrete and (is_id or is_time or marks_refits(name))))
