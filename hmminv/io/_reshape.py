"""Bring a grid in long format, or with its states in rows, to one belief per row."""

from dataclasses import replace

import numpy as np

from .._inversion.rows.log import MAX_STATES
from .._inversion.rows.noise import MAX_NOISE
from .._typing import Array
from ._cells import parse
from ._columns import CLEARLY_BETTER, are_whole, best_sum, nearest_scale, sample_rows
from ._grid import Grid, combine, listed
from ._scales import SCALES
from ._variables import stack_columns

# Share of the states that the steps of a long table have. A misspelt name can leave a third empty.
MIN_FILLED = 0.6


def one_belief_per_row(grid: Grid) -> Grid:
    """Return the grid in the layout in which its entries sum to 1."""
    (n_rows, width), wide = grid.values.shape, best_sum(grid, MAX_NOISE)
    if max(n_rows, 2) < width and n_rows <= MAX_STATES and grid.parts is None:
        turned = _transposed(grid)
        tall = best_sum(turned, MAX_NOISE)
        # Some columns of a wide table can sum to 1 by chance, but they cover less of it.
        covers = tall and (len(tall.columns) * len(turned.values), -tall.miss)
        lone_row = n_rows == 1 and not (wide or any(grid.names) or listed(grid.options.columns))
        if lone_row or (covers and (not wide or covers > (len(wide.columns) * n_rows, -wide.miss))):
            grid.check_intact(*grid.faults)
            return turned
    return grid if wide else _from_long(grid)


def _transposed(grid: Grid) -> Grid:
    """Swap rows and columns. The first column may name the states, and the header the steps."""
    rows, header = np.arange(len(grid.values)), grid.names
    first = grid.cells(0, rows)
    numbered = len(rows) > 1 and any(first == list(map(str, rows + base)) for base in (0, 1))
    skip = int(numbered or (0 in grid.text and None in map(parse, first)))
    stop = len(header) - (not header[-1] and np.isnan(grid.values[:, -1]).all())
    names = first if skip else [""] * len(rows)
    columns = list(grid.values[:, skip:stop])
    if any(header[skip:]):
        names, columns = [*names, "step"], [*columns, np.array(header[skip:stop], dtype=object)]
    note = "Read the rows as the states" + ", which the first column names" * skip + "."
    return replace(stack_columns(names, columns), options=grid.options, notes=[*grid.notes, note])


def _from_long(grid: Grid) -> Grid:
    """Spread a table with one row per step and state, if the rows of each step sum to 1."""
    asked, whole = listed(grid.options.columns), are_whole(sample_rows(grid.values))
    # The caller names either the column of probabilities, or states that are not columns yet.
    named = bool(asked) and all(name in grid.names or str(name).isdecimal() for name in asked)
    if named and len(asked) > 1:
        return grid
    numbers = [k for k in range(len(whole)) if k not in grid.text and (whole.all() or not whole[k])]
    shares = grid.find(asked) if named else numbers
    keys = {k: grid.codes(k) for k in np.flatnonzero(whole).tolist()}
    # Where the states have both a name and a number, the name serves better.
    for key in sorted(keys, key=lambda k: k not in grid.text):
        for steps in _step_numbers(keys, key):
            tables = {k: _spread(grid.values[:, k], steps, keys[key]) for k in shares if k != key}
            found = [k for k, table in tables.items() if _are_beliefs(grid, table)]
            note = f"The table is in long format, with the states in column {grid.labels(key)}"
            if len(found) > 1:
                raise ValueError(
                    f"{note}. The columns {grid.labels(*found)} each make a belief. Choose one "
                    f"with {grid.spell('columns')}."
                )
            if found:
                grid.notes.append(f"{note} and the probabilities in column {grid.labels(*found)}.")
                grid.options = replace(grid.options, columns=None) if named else grid.options
                return _widened(grid, keys, key, found[0], steps)
    return grid


def _step_numbers(keys: dict[int, Array], key: int) -> list[Array]:
    """Return the ways to give each row its step: by the other labels, or by its place."""
    states, rows, n_states = keys[key], np.arange(len(keys[key])), keys[key].max() + 1
    if not 1 < n_states <= MAX_STATES:
        return []
    others = [codes for k, codes in keys.items() if k != key and codes.max() < rows[-1]]
    ways = [combine(others, len(rows)), rows // n_states, rows % (len(rows) // n_states)]
    # Most steps have every state, and none has one twice.
    ways = [steps for steps in ways if steps.max() * n_states * MIN_FILLED < len(rows)]
    return [steps for steps in ways if np.bincount(steps * n_states + states).max() == 1]


def _are_beliefs(grid: Grid, table: Array) -> bool:
    """Say whether the rows sum to 1 more closely than those of independent columns would."""
    miss, scale = nearest_scale(grid, table)
    shares = np.nan_to_num(SCALES[scale](sample_rows(table)))
    return miss <= min(MAX_NOISE, np.sqrt(shares.var(axis=0).sum()) / CLEARLY_BETTER)


def _spread(column: Array, steps: Array, states: Array) -> Array:
    table = np.full((steps.max() + 1, states.max() + 1), np.nan, dtype=column.dtype)
    table[steps, states] = column
    return table


def _widened(grid: Grid, keys: dict[int, Array], key: int, column: int, steps: Array) -> Grid:
    """Put the states beside the columns that are the same throughout a step."""
    grid.check_intact(column)
    firsts = np.unique(steps, return_index=True)[1]
    entries = {k: keys.get(k, grid.values[:, k]) for k in range(len(grid.names)) if k != column}
    kept = [k for k, e in entries.items() if np.array_equal(e, e[firsts][steps], equal_nan=True)]
    if lost := sorted(set(entries) - {*kept, key}):
        grid.notes.append(f"Left out column {grid.labels(*lost)}.")
    states = grid.cells(key, np.unique(keys[key], return_index=True)[1])
    table = _spread(grid.values[:, column], steps, keys[key])
    if (partial := np.flatnonzero(np.ptp(np.isnan(table).view(np.int8), axis=1))).size:
        raise ValueError(
            f"The step on {grid.place(firsts[partial[0]])} lacks one of the states {states}. Give "
            "each step a probability for every state, and spell each state in one way."
        )
    others = [np.array(grid.cells(k, firsts), dtype=object) for k in kept]
    wide = stack_columns([*(grid.names[k] for k in kept), *states], [*others, *table.T])
    lines, parts = (None if each is None else each[firsts] for each in (grid.lines, grid.parts))
    return replace(wide, lines=lines, parts=parts, options=grid.options, notes=grid.notes)
