"""Bring a grid in long format, or with its states in rows, to one belief per row."""

from dataclasses import replace

import numpy as np

from .._inversion.rows.log import MAX_STATES
from .._inversion.rows.noise import MAX_NOISE
from .._typing import Array
from ._cells import NO_VALUE
from ._columns import MAX_MISS, States, are_whole, best_sum, miss, sample_rows
from ._grid import Grid, Options, combine, listed
from ._scales import SCALES
from ._variables import stack_columns


def one_belief_per_row(grid: Grid, options: Options) -> tuple[Grid, Options]:
    """Return the grid in the layout whose sums are 1, and the options that then apply."""
    wide = _close(best_sum(grid, options))
    n_rows, width = grid.values.shape
    if n_rows < width and n_rows <= MAX_STATES and grid.parts is None:
        if not wide and n_rows == 1 and not any(grid.names) and options.columns is None:
            return _transposed(grid), options
        turned = _transposed(grid) if n_rows > 1 else None
        if turned and (tall := _close(best_sum(turned, options))):
            # Some columns of a wide table can sum to 1 by chance, but then they cover less of it.
            ours = len(tall.columns) * len(turned.values), -tall.miss
            if not wide or ours > (len(wide.columns) * n_rows, -wide.miss):
                if grid.faults:
                    raise ValueError(f"{min(grid.faults.values())[1]}. Mend or remove it.")
                return turned, options
    return (None if wide else _from_long(grid, options)) or (grid, options)


def _close(states: States | None) -> States | None:
    return states if states and states.miss <= MAX_NOISE else None


def _transposed(grid: Grid) -> Grid:
    """Swap rows and columns. The first column may name the states, and the header the steps."""
    rows, first = np.arange(len(grid.values)), grid.values[:, 0]
    names = grid.cells(0, rows)
    counts = (first == rows + 1).all() or (
        (first == rows).all() and (len(rows) > 2 or (any(grid.names) and not grid.names[0]))
    )
    has_names = 0 in grid.text and not NO_VALUE.issuperset(map(str.lower, names))
    skip = int(has_names or (counts and len(rows) > 1))
    stop = len(grid.names) - (not grid.names[-1] and np.isnan(grid.values[:, -1]).all())
    columns = list(grid.values[:, skip:stop])
    names = names if skip else [""] * len(rows)
    if any(grid.names[skip:]):
        columns.append(np.array(grid.names[skip:stop], dtype=object))
        names.append(grid.names[0] if skip and grid.names[0] else "step")
    turned = stack_columns(names, columns)
    turned.notes = [
        *grid.notes,
        "Read the file's rows as the states, and its columns as the steps.",
    ]
    return turned


def _from_long(grid: Grid, options: Options) -> tuple[Grid, Options] | None:
    """Spread a table with one row per step and state, if the rows of each step sum to 1."""
    asked = listed(options.columns)
    sample = sample_rows(grid.values)
    whole = are_whole(sample)
    shares = np.flatnonzero(~whole | (np.nansum(sample, axis=0) > 0)).tolist()
    if asked and all(column in grid.names or str(column).isdecimal() for column in asked):
        if len(asked) > 1:
            return None
        shares, options = grid.find(asked), replace(options, columns=None)
    elif not whole.all():
        shares = np.flatnonzero(~whole).tolist()
    # Each step holds a total of 1, so the mean of a column tells the number of states.
    scales = [options.scale] if options.scale else list(SCALES)
    means = {(k, s): np.nanmean(SCALES[s].restore(sample[:, k])) for k in shares for s in scales}
    if not any(mean <= 0.5 + MAX_MISS for mean in means.values()):
        return None
    keys = {k: grid.codes(k) for k in np.flatnonzero(whole).tolist() if k not in shares}
    found = []
    # Where the states have both a name and a number, the name serves better.
    for key in sorted(keys, key=lambda k: k not in grid.text):
        if 0 < keys[key].max() < MAX_STATES and not found:
            for steps in _step_numbers(keys, key):
                for column in shares:
                    table = np.full(
                        (steps.max() + 1, keys[key].max() + 1), np.nan, grid.values.dtype
                    )
                    table[steps, keys[key]] = grid.values[:, column]
                    some = sample_rows(table)
                    if min(miss(SCALES[scale].restore(some)) for scale in scales) <= MAX_NOISE:
                        found.append((key, column, steps, table))
                if found:
                    break
    if len(found) > 1:
        raise ValueError(
            f"The file has one row per step and {grid.label(found[0][0])}, and the columns "
            f"{grid.labels([each[1] for each in found])} each make a belief. Choose one with "
            f"{options.spell('columns')}."
        )
    return (_spread(grid, keys, *found[0]), options) if found else None


def _step_numbers(keys: dict[int, Array], key: int) -> list[Array]:
    """Return the ways to give each row its step: by the other labels, or by its place."""
    states, rows = keys[key], np.arange(len(keys[key]))
    n_states = states.max() + 1
    others = [codes for k, codes in keys.items() if k != key and codes.max() < len(rows) - 1]
    ways = [combine(others, len(rows))]
    if len(rows) % n_states == 0:
        ways += [rows // n_states, rows % (len(rows) // n_states)]
    # No step may have a state twice, and most have all of them.
    ways = [steps for steps in ways if steps.max() * n_states < (1 + MAX_MISS) * len(rows)]
    return [steps for steps in ways if np.bincount(steps * n_states + states).max() == 1]


def _spread(
    grid: Grid, keys: dict[int, Array], key: int, column: int, steps: Array, table: Array
) -> Grid:
    """Put the table of beliefs beside the columns that are the same throughout a step."""
    firsts = np.unique(steps, return_index=True)[1]
    per_step = grid.take(firsts)
    constant = [
        k
        for k in range(len(grid.names))
        if k != column
        and (entries := keys.get(k, grid.values[:, k])) is not None
        and np.array_equal(entries, entries[firsts][steps], equal_nan=True)
    ]
    states = grid.cells(key, np.unique(keys[key], return_index=True)[1])
    note = (
        f"The table is in long format: {len(states)} states in column {grid.label(key)}, and "
        f"their probabilities in column {grid.label(column)}."
    )
    if lost := sorted(set(range(len(grid.names))) - {*constant, key, column}):
        note += f" Left out column {grid.labels(lost)}."
    faults = {new: grid.faults[k] for new, k in enumerate(constant) if k in grid.faults}
    if column in grid.faults:
        faults[len(constant)] = grid.faults[column]
    return replace(
        per_step,
        values=np.hstack([per_step.values[:, constant], table]),
        names=[*(grid.names[k] for k in constant), *states],
        cells=lambda k, rows: per_step.cells([*constant, *[column] * len(states)][k], rows),
        text={new for new, k in enumerate(constant) if k in grid.text},
        faults=faults,
        arrays={},
        notes=[*grid.notes, note],
    )
