"""Tell the sequences of a grid apart, and put the rows of each in time order."""

import numpy as np

from .._typing import Array
from ._clocks import count_on, direction, find_clocks, is_counter, rises
from ._grid import EXACT_DIGITS, Columns, Grid, combine, last_known
from ._names import COUNTDOWN_NAME, EVENT_NAME, ID_NAME, STEP_NAME, TIME_NAME, TRIAL_NAME

# Rows per value that ids and steps must both have before they can vouch for each other.
MIN_REPEATS = 1.5
# States and symbols can cycle as a counter does, but seldom through this many values.
MIN_COUNT = 12

# Per column that might tell the time, a number for each row.
Clocks = dict[int, Array]


def arrange(grid: Grid, states: list[int]) -> tuple[Array | None, Array | None, list[int]]:
    """Return the rows in time order (None if they are), each one's time, and the columns used."""
    step, ids = (_named(grid, each) for each in (grid.options.step, grid.options.sequence))
    taken = [*states, *(step or []), *(ids or []), *grid.action_column()]
    if len(step or []) > 1 or len(set(taken)) < len(taken):
        raise ValueError(f"Name one column with {grid.spell('step')}, and none in two roles.")
    others = sorted(set(range(len(grid.names))) - set(taken))
    clocks = find_clocks(grid, others, step or [])
    ids = _find_ids(grid, others, clocks, states) if ids is None else ids
    if not (clocks or ids) and grid.parts is None:
        return None, None, []
    rows, parts = np.arange(len(grid.values)), [] if grid.parts is None else [grid.parts]
    codes = combine([*parts, *map(grid.codes, ids)], len(rows))
    order = codes.argsort(kind="stable")
    starts, mixed = np.diff(codes[order], prepend=-1) != 0, not rises(order)
    if ids:
        note = f"Took {starts.sum():,} sequence(s) from the ids in column {grid.labels(*ids)}."
        doubt = f" If it counts steps instead, name it with {grid.spell('step')}."
        grid.notes.append(note + doubt * (mixed and ids[0] not in grid.text))
    # A count that runs through interleaved sequences numbers the file's rows, not steps.
    usable = [k for k in clocks if k not in ids and not (mixed and rises(clocks[k]))]
    clocks = {k: clocks[k] for k in (usable if step is None else step)}
    timed = step or [k for k in clocks if _tells_time(grid, k, states)]
    # A named step sorts each sequence, unless it repeats itself there or is missing somewhere.
    by_step = np.lexsort((clocks[step[0]], codes)) if step else order
    if step and (np.diff(clocks[step[0]][by_step])[~starts[1:]] > 0).all():
        order = by_step
    elif _newest_first(grid, {k: clock[order] for k, clock in clocks.items()}, timed, starts):
        order = np.lexsort((-rows, codes))
    clocks = {k: clock[order] for k, clock in clocks.items()}
    step = step or _find_counter(grid, clocks, timed)
    time = _time(grid, step[0], clocks[step[0]], order, starts) if step else count_on(1 - starts)
    in_file = time[order.argsort()] if step or starts[1:].any() else None
    return None if rises(order) else order, in_file, ids + step


def _named(grid: Grid, columns: Columns | None) -> list[int] | None:
    if str(columns) == "none" and "none" not in grid.names:
        return []
    return None if columns is None else grid.find(columns)


def _find_ids(grid: Grid, columns: list[int], clocks: Clocks, states: list[int]) -> list[int]:
    """Return the columns that the file shows to be ids. A true state repeats itself too."""
    names, n_rows, labels = grid.names, len(grid.values), {}
    for k in columns:
        timed = names[k] and (STEP_NAME(names[k]) or TIME_NAME(names[k])) and not ID_NAME(names[k])
        is_label = k not in clocks if k in grid.text else k in clocks and not rises(clocks[k])
        if is_label and not (timed or EVENT_NAME(names[k])):
            labels[k] = grid.codes(k)
    labels = {k: codes for k, codes in labels.items() if 0 < codes.max() < n_rows - 1}
    if not labels:
        return []
    # Sequences of one filter often start from one prior, which then occurs nowhere else.
    priors = np.flatnonzero((grid.values[:, states] == grid.values[0, states]).all(axis=1))
    counters, ids = {k for k in labels if k in clocks and is_counter(clocks[k])}, []
    for k, codes in labels.items():
        restarts = TRIAL_NAME(names[k]) or np.array_equal(priors, np.flatnonzero(codes == 0))
        by_name = ID_NAME(names[k]) and not (k in counters and restarts)
        if by_name or np.array_equal(priors, np.unique(codes, return_index=True)[1]):
            ids.append(k)
    if ids:
        return ids
    repeated = [k for k, clock in clocks.items() if len(np.unique(clock)) * MIN_REPEATS <= n_rows]
    for k, codes in labels.items():
        order = codes.argsort(kind="stable")
        # Ids that take turns look like a counter, and the steps beside them like ids.
        for step in (step for step in repeated if k not in counters or TIME_NAME(names[step])):
            strides = np.diff(clocks[step][order])[np.diff(codes[order]) == 0]
            if strides.all() and direction(strides) and codes.max() * MIN_REPEATS < n_rows:
                return [k]
    return []


def _tells_time(grid: Grid, column: int, states: list[int]) -> bool:
    """Say whether a column holds dates, or has the name of a step or the place of an index."""
    name = grid.names[column]
    fits = (STEP_NAME(name) or TIME_NAME(name)) if name else column < min(states)
    return column in grid.text or bool(fits and not COUNTDOWN_NAME(name))


def _newest_first(grid: Grid, clocks: Clocks, timed: list[int], starts: Array) -> bool:
    """Say whether time runs up the file. Dates outrank a named step, and that an index."""
    ways = {k: direction(np.diff(clock)[~starts[1:]]) for k, clock in clocks.items()}
    # A counter that restarts goes both ways.
    ways |= {k: -1 for k, c in clocks.items() if is_counter(c[::-1]) and not is_counter(c)}
    ranks = {k: (k in grid.text, bool(grid.names[k])) for k in timed if ways[k]}
    witnesses = [k for k, rank in ranks.items() if rank == max(ranks.values())]
    if witnesses and all(ways[k] < 0 for k in witnesses):
        grid.notes.append(f"Column {grid.labels(*witnesses)} shows that the newest row is first.")
        return True
    if not witnesses and (falling := [k for k, way in ways.items() if way < 0]):
        grid.notes.append(f"Column {grid.labels(*falling)} falls, but may not be the time.")
    return False


def _find_counter(grid: Grid, clocks: Clocks, timed: list[int]) -> list[int]:
    """Return the column that counts the rows; of several, that with the most breaks."""
    breaks = {}
    for k in sorted(set(clocks) - grid.text):
        cycles = EVENT_NAME(grid.names[k]) and np.nanmax(clocks[k]) < MIN_COUNT and k not in timed
        if (not cycles or rises(clocks[k])) and is_counter(clocks[k], named=k in timed):
            breaks[k] = np.count_nonzero(np.abs(np.diff(clocks[k]) - 1) > 0)
    return [max(breaks, key=breaks.__getitem__)] if breaks else []


def _time(grid: Grid, step: int, clock: Array, order: Array, starts: Array) -> Array:
    """Return a time that shows the step's breaks, and where the sequences start."""
    if step not in grid.text and is_counter(clock, named=True):
        # A row without a count continues from the row above.
        rows, known = np.arange(len(clock)), last_known(np.abs(clock) < 10**EXACT_DIGITS)
        time = (clock - rows)[known].astype(np.int64) + rows
    else:
        # Dates and other times cannot show that a row is missing, so they mark only the restarts.
        time = count_on(1 - (np.diff(clock, prepend=np.inf) <= 0))
    strides = np.diff(time, prepend=time[0])
    note = f"Column {grid.labels(step)} counts the steps, and is left out of the states."
    if (jumps := np.flatnonzero((strides != 1) & ~starts)).size:
        note += f" It marks {jumps.size} break(s), the first at {grid.place(order[jumps[0]])}."
        note += f" If the rows are interleaved, name their ids with {grid.spell('sequence')}."
    grid.notes.append(note)
    return count_on(strides * ~starts) if (strides[starts] > 0).any() else time
