"""What only sums up the rest of a table: a row of totals, or a column such as an entropy."""

import numpy as np
from scipy.special import entr

from .._typing import Array
from ._grid import Grid
from ._names import SUMMARY_LABEL
from ._sample import are_whole, spans

# Columns are compared with each other only if there are no more than this.
MAX_COMPARED = 60
# The most rows in which a column's extremes are looked for.
MAX_SEARCHED = 20_000
# The most that rounding a probability to two decimals changes a summary of it.
MAX_ERROR = 0.05
# A summary is this many times nearer to its formula than to a constant or to the probability.
CLEARLY_NEARER = 4


def without_summary_rows(grid: Grid) -> Grid:
    """Drop the rows labelled "Total", "Average" or the like. A table with any has one at an end."""
    rows = np.arange(len(grid.values))
    for column in (*grid.text, *grid.faults) if grid.parts is None else ():
        if not any(map(SUMMARY_LABEL, grid.cells(column, rows[[0, -1]]))):
            continue
        cells = grid.cells(column)
        is_summary = np.array([bool(SUMMARY_LABEL(cell)) for cell in cells])
        # A regime or a company may have such a name too, but then it recurs among other words.
        has_words = any(cell and not any(map(str.isdigit, cell)) for cell in cells[~is_summary])
        if is_summary.mean() < 1 / 2 and not (
            has_words and len({*cells[is_summary]}) < is_summary.sum()
        ):
            first = rows[is_summary][0]
            grid.notes.append(
                f"Left out {is_summary.sum()} row(s) that sum others up, first "
                f"{cells[first]!r} on {grid.place(first)}."
            )
            return grid.take(rows[~is_summary])
    return grid


def find_summaries(values: Array, sample: Array) -> list[int]:
    """Return the columns that summarise a belief over two states, which another column holds.

    Such a column can pass for a probability, or nearly make one up to 1. Summaries of more states
    do no harm, as those states have a sum that shows them.
    """
    # Noise can take a state's probability a little below zero.
    in_range = ~((sample < -MAX_ERROR) | (sample > 100)).any(axis=0)
    columns = np.flatnonzero(in_range & ~are_whole(sample))
    if not 1 < len(columns) <= MAX_COMPARED:
        return []
    # The maximum differs from the usual state only where the rare one leads, so add such rows.
    values = values[:: len(values) // MAX_SEARCHED + 1]
    rows = [np.fmax(sign * values[:, k], -np.inf).argmax() for k in columns for sign in (-1, 1)]
    shares = np.vstack([sample, values[rows]])[:, columns]
    shares /= np.where(np.nanmax(shares, axis=0) > 2, 100, 1)
    found = np.zeros(len(columns), dtype=bool)
    for p in shares.T[(np.nanmin(shares, axis=0) < 0.5) & (np.nanmax(shares, axis=0) > 0.5)]:
        top, entropy = np.maximum(p, 1 - p), entr(p) + entr(1 - p)
        plain = np.minimum(distances(shares, p), distances(shares, 1 - p))
        summaries = [(s, spans(s)) for s in (top, 2 * top - 1, entropy, entropy / np.log(2))]
        # A rare third state takes up what a leading p leaves, but it does not follow a small p.
        summaries.append((1 - top, p[p < 0.5].max()))
        for summary, size in summaries:
            limit = np.minimum(plain, size) / CLEARLY_NEARER
            found |= distances(shares, summary) < np.minimum(limit, MAX_ERROR)
    # The columns are all states if they sum to 1, or do so roughly and need those that were found.
    whole, rest = (distances(each.sum(axis=1), 1) for each in (shares, shares[:, ~found]))
    return columns[found].tolist() if whole > np.clip(rest, MAX_ERROR / 10, MAX_ERROR) else []


def distances(table: Array, column: Array | float) -> Array:
    """Return the most that each column of a table differs from ``column``, gaps aside."""
    return np.fmax.reduce(np.abs(table.T - column), axis=-1)
