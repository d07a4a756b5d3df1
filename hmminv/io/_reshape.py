"""Bring a grid in long format, or with its states in rows, to one belief per row."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from .._core.rows.log import MAX_STATES
from .._core.rows.noise import MAX_NOISE
from .._input.table import BeliefTable, companion_table
from .._typing import Array
from ._cells import parse
from ._clocks import rises
from ._columns import one_by_one
from ._grid import Grid, combine, listed
from ._rivals import Rivals
from ._sample import are_whole, sample_rows
from ._scales import SCALES, as_beliefs
from ._sums import CLEARLY_BETTER, best_sum, nearest_scale

# Where no column names the states: the most of them, and of columns, that are tried.
MAX_TRIED = 12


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
    rows, header, first = np.arange(len(grid.values)), grid.names, list(grid.cells(0))
    numbered = len(rows) > 1 and any(first == list(map(str, rows + base)) for base in (0, 1))
    skip = int(numbered or (0 in grid.text and None in map(parse, first)))
    stop = len(header) - (not header[-1] and np.isnan(grid.values[:, -1]).all())
    frame = pd.DataFrame(grid.values[:, skip:stop].T, columns=first if skip else [""] * len(rows))
    if any(header[skip:]):
        frame.insert(len(rows), "step", header[skip:stop], allow_duplicates=True)
    note = f"Read the rows as the states{', which the first column names' if skip else ''}."
    return replace(Grid.of(frame), options=grid.options, notes=[*grid.notes, note])


def _from_long(grid: Grid) -> Grid:
    """Spread a table with one row per step and state, if the rows of each step sum to 1."""
    asked, whole = listed(grid.options.columns), are_whole(sample_rows(grid.values))
    # The caller names either the column of probabilities, or states that are not columns yet.
    named = bool(asked) and all(name in grid.names or str(name).isdecimal() for name in asked)
    if named and len(asked) > 1:
        return grid
    numbers = sorted({*np.flatnonzero(whole.all() | ~whole).tolist()} - grid.text)
    shares = grid.find(asked) if named else numbers
    keys = {k: grid.codes(k) for k in np.flatnonzero(whole).tolist()}
    if found := next(_long_layouts(grid, keys, shares), None):
        options = replace(grid.options, columns=None) if named else grid.options
        return replace(_spread(grid, keys, *found), options=options)
    if not named and not whole.all():
        _check_not_long(grid, shares, [codes for codes in keys.values() if not rises(codes)])
    return grid


def _long_layouts(
    grid: Grid, keys: dict[int, Array], shares: list[int]
) -> Iterator[tuple[int, Array, list[int]]]:
    """Yield a column that names the states, the rows of each step, and the columns of beliefs."""
    # Where the states have both a name and a number, the name serves better.
    for key in sorted(keys, key=lambda k: k not in grid.text):
        counts = np.bincount(keys[key])
        if np.ptp(counts) or not 1 < len(counts) <= MAX_STATES:
            continue
        # The n-th row of each state belongs to the n-th step.
        rows = keys[key].argsort(kind="stable").reshape(len(counts), -1).T
        if found := [k for k in shares if k != key and _are_beliefs(grid, grid.values[rows, k])]:
            yield key, rows, found


def _spread(grid: Grid, keys: dict[int, Array], key: int, rows: Array, found: list[int]) -> Grid:
    """Choose among the columns of beliefs, and make companions of the others."""
    note = f"The table is in long format, with the states in column {grid.labels(key)}"
    rivals = Rivals(grid, one_by_one(grid, sample_rows(grid.values)), [[k] for k in found])
    found = [k for (k,) in rivals.left]
    if len(found) > 1:
        raise ValueError(
            f"{note}. The columns {grid.labels(*found)} each make a belief. Choose one with "
            f"{grid.spell('columns')}.{rivals.advice()}"
        )
    grid.notes.append(f"{note} and the probabilities in column {grid.labels(*found)}.")
    others = [_companion(grid, k, rows, rivals) for k in rivals.columns if k not in found]
    wide = _widened(grid, keys, key, found[0], rows)
    return replace(wide, kind=rivals.kind, companions=tuple(others))


def _are_beliefs(grid: Grid, table: Array) -> bool:
    """Say whether the rows sum to 1 more closely than those of independent columns would."""
    miss, scale = nearest_scale(grid, table)
    shares = np.nan_to_num(SCALES[scale](sample_rows(table)))
    return miss <= min(MAX_NOISE, np.sqrt(shares.var(axis=0).sum()) / CLEARLY_BETTER)


def _companion(grid: Grid, column: int, rows: Array, rivals: Rivals) -> BeliefTable:
    entries = grid.values[rows, column]
    beliefs = as_beliefs(entries, nearest_scale(grid, entries)[1])
    return companion_table(beliefs, (grid.titles[column],), rivals.kinds[column])


def _widened(grid: Grid, keys: dict[int, Array], key: int, column: int, rows: Array) -> Grid:
    """Put the states beside the columns that are the same throughout a step."""
    grid.check_intact(column)
    labels = {k: keys.get(k, np.nan_to_num(entries)) for k, entries in enumerate(grid.values.T)}
    kept = [k for k in labels if k != column and not np.ptp(labels[k][rows], axis=1).any()]
    if lost := sorted(set(labels) - {*kept, key, column}):
        grid.notes.append(f"Left out column {grid.labels(*lost)}, which varies within a step.")
    firsts = rows.min(axis=1)
    states = pd.DataFrame(grid.values[rows, column], columns=grid.cells(key, rows[0]))
    wide = Grid.of(
        pd.concat([grid.frame.iloc[firsts, kept].reset_index(drop=True), states], axis=1)
    )
    lines, parts = (None if each is None else each[firsts] for each in (grid.lines, grid.parts))
    return replace(wide, lines=lines, parts=parts, options=grid.options, notes=grid.notes)


def _check_not_long(grid: Grid, columns: list[int], keys: list[Array]) -> None:
    """Refuse to take a column for one of two states if groups of its rows sum to 1 or to 100."""
    rows, keys = np.arange(len(grid.values)), keys[:MAX_TRIED]
    # The rows of a step share all their labels but perhaps one, or else follow one another.
    ways = [combine(keys[:k] + keys[k + 1 :], len(rows)) for k in range(len(keys) + 1)]
    ways += [rows[: n * MAX_STATES] // n for n in range(2, MAX_TRIED + 1)]
    restore = SCALES[grid.options.scale or "probability"]
    for column, steps in product(columns[:MAX_TRIED], ways):
        shares = np.nan_to_num(restore(grid.values[: len(steps), column].astype(float)))
        shares /= 100 if shares.max() > 2 else 1
        sums = np.bincount(steps, shares)
        limit = min(MAX_NOISE, shares.std() / CLEARLY_BETTER)
        if 2 < len(sums) < len(steps) and np.quantile(np.abs(sums - 1), 0.75) < limit:
            raise ValueError(
                f"Groups of rows of column {grid.labels(column)} sum to 1, as in long format, but "
                "no column names each state once per step. Add or mend that column, and sort by "
                f"step. If it is one of two states, name it with {grid.spell('columns')}."
            )
