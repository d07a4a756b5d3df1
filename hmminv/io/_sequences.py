"""Tell the sequences of a grid apart, and put the rows of each in time order."""

import numpy as np

from .._typing import Array
from ._clocks import count_on, direction, find_clocks, is_counter, rises, steps_of
from ._grid import Columns, Grid, combine
from ._names import COUNTDOWN_NAME, EVENT_NAME, ID_NAME, STEP_NAME, TIME_NAME, TRIAL_NAME

# Rows per value that ids and steps must both have before they can vouch for each other.
MIN_REPEATS = 1.5

# Per column that might tell the time, a number for each row.
Clocks = dict[int, Array]


def arrange(grid: Grid, states: list[int]) -> tuple[Array | None, Array | None, list[int]]:
    """Return the rows in time order (None if they are), their time, and the columns that told."""
    step, ids = (_named(grid, each) for each in (grid.options.step, grid.options.sequence))
    taken = [*states, *(step or []), *(ids or [])]
    if len(step or []) > 1 or len(set(taken)) < len(taken):
        raise ValueError(f"Name one column with {grid.spell('step')}, and none in two roles.")
    others = sorted(set(range(len(grid.names))) - set(taken))
    clocks = find_clocks(grid, others if step is None else step, named=step is not None)
    ids = _find_ids(grid, others, clocks, states) if ids is None else ids
    if not (clocks or ids) and grid.parts is None:
        return None, None, []
    rows, parts = np.arange(len(grid.values)), [] if grid.parts is None else [grid.parts]
    codes = combine([*parts, *map(grid.codes, ids)], len(rows))
    order = codes.argsort(kind="stable")
    starts, mixed = np.diff(codes[order], prepend=-1) != 0, not rises(order)
    if ids:
        note = f"Took {starts.sum():,} sequence(s) from the ids in column {grid.labels(ids)}"
        grid.notes.append(note + ", whose rows are interleaved" * mixed + ".")
    if not step:
        # A count that runs through interleaved sequences numbers the file's rows, not steps.
        clocks = {k: c for k, c in clocks.items() if k not in ids and not (mixed and rises(c))}
    strides = {k: np.diff(clock[order])[~starts[1:]] for k, clock in clocks.items()}
    if step and (by_time := _sorted(clocks[step[0]], codes)) is not None:
        order = by_time
    elif _newest_first(grid, clocks, strides, states, named=bool(step)):
        order = np.lexsort((-rows, codes))
    step = step or _find_counter(grid, {k: clock[order] for k, clock in clocks.items()}, states)
    time = _time(grid, step, [clocks[k][order] for k in step], order, starts)
    return None if rises(order) else order, time, [*ids, *step]


def _named(grid: Grid, columns: Columns | None) -> list[int] | None:
    if columns is None:
        return None
    return [] if str(columns) == "none" and "none" not in grid.names else grid.find(columns)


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
    if runs := [k for k, codes in labels.items() if direction(np.diff(codes)) and not counters]:
        grid.notes.append(
            f"Column {grid.labels(runs)} divides the rows into runs, which were not taken for "
            f"sequences. If they are, name it with {grid.spell('sequence')}."
        )
    return []


def _tells_time(grid: Grid, column: int, states: list[int]) -> bool:
    """Say whether a column of numbers has the name of a step, or the place of an index."""
    if not (name := grid.names[column]):
        return column < min(states)
    return bool((STEP_NAME(name) or TIME_NAME(name)) and not COUNTDOWN_NAME(name))


def _newest_first(
    grid: Grid, clocks: Clocks, strides: Clocks, states: list[int], named: bool
) -> bool:
    """Say whether time runs up the file. Dates outrank a named step, and that an index."""
    falling = [k for k, each in strides.items() if (each < 0).sum() > (each > 0).sum()]
    falling = [k for k in falling if named or is_counter(clocks[k][::-1]) or k in grid.text]
    ways = {k: direction(each) for k, each in strides.items()}
    ways |= {k: -1 for k in falling if named or k not in grid.text}
    ways = {
        k: w for k, w in ways.items() if named or k in grid.text or _tells_time(grid, k, states)
    }
    ranks = {k: (k in grid.text, bool(grid.names[k])) for k, way in ways.items() if way}
    witnesses = [k for k, rank in ranks.items() if rank == max(ranks.values())]
    if witnesses and all(ways[k] < 0 for k in witnesses):
        grid.notes.append(f"Column {grid.labels(witnesses)} shows that the newest row comes first.")
        return True
    doubts = [k for k in clocks if k in falling or (k in grid.text and (strides[k] < 0).any())]
    # A time of day falls at midnight, which the dates beside it explain.
    if doubts and not (named or grid.text.intersection(witnesses)):
        grid.notes.append(
            f"Column {grid.labels(doubts)} does not rise, but the rows were left in their order. "
            f"If it tells the time, name it with {grid.spell('step')}."
        )
    return False


def _sorted(clock: Array, codes: Array) -> Array | None:
    """Sort each sequence by its step, unless the step repeats itself or is missing somewhere."""
    by_time = np.lexsort((clock, codes))
    distinct = np.diff(clock[by_time])[np.diff(codes[by_time]) == 0] > 0
    return by_time if distinct.all() else None


def _find_counter(grid: Grid, clocks: Clocks, states: list[int]) -> list[int]:
    """Return the column that counts the rows; of several, that with the most breaks."""
    breaks = {}
    for k in sorted(set(clocks) - grid.text):
        named = _tells_time(grid, k, states)
        may_count = named or not EVENT_NAME(grid.names[k]) or rises(clocks[k])
        if may_count and is_counter(clocks[k], named=named):
            breaks[k] = np.count_nonzero(np.abs(np.diff(clocks[k]) - 1) > 0)
    return [max(breaks, key=breaks.__getitem__)] if breaks else []


def _time(
    grid: Grid, step: list[int], clock: list[Array], order: Array, starts: Array
) -> Array | None:
    """Return a time that shows the step's breaks, and where the sequences start."""
    if not step:
        return count_on(1 - starts) if starts[1:].any() else None
    time = steps_of(clock[0], is_date=step[0] in grid.text)
    strides = np.diff(time, prepend=time[0])
    note = f"Column {grid.labels(step)} counts the steps, and is left out of the states."
    if (jumps := np.flatnonzero((strides != 1) & ~starts)).size:
        note += f" It marks {jumps.size} break(s), the first at {grid.place(order[jumps[0]])}."
    grid.notes.append(note)
    return count_on(strides * ~starts) if (strides[starts] > 0).any() else time
