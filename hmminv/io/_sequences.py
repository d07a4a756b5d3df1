"""Tell the sequences of a grid apart, and put the rows of each in time order."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ._clocks import count_on, counts_of, direction, is_counter, read_dates, steps_of
from ._columns import are_whole, sample_rows
from ._grid import Columns, Grid, Options, combine
from ._names import COUNTDOWN_NAME, EVENT_NAME, ID_NAME, STEP_NAME, TIME_NAME, TRIAL_NAME

# A column has to repeat itself this much, in rows per value, before it is suspected of grouping.
MIN_REPEATS = 1.5


class Arrangement(NamedTuple):
    """The file's rows in time order, or None if they are; their time; the columns that told."""

    order: Array | None
    time: Array | None
    used: list[int]


def arrange(grid: Grid, states: list[int], options: Options) -> Arrangement:
    """Find the ids, the order and the steps, and note them in the grid."""
    step, ids = _named(grid, options.step, states), _named(grid, options.sequence, states)
    if len(step or []) > 1 or set(step or []) & set(ids or []):
        raise ValueError(f"Name one column with {options.spell('step')}, and not one of the ids.")
    others = sorted(set(range(len(grid.names))) - {*states, *(ids or [])})
    if not others and not ids and grid.parts is None:
        return Arrangement(None, None, [])
    clocks = _clocks(grid, others if step is None else step, options, named=step is not None)
    if ids is None:
        ids = _find_ids(grid, [k for k in others if [k] != step], clocks, states, options)
    clocks = {k: clock for k, clock in clocks.items() if k not in ids}
    rows = np.arange(len(grid.values))
    codes = combine(
        [*([] if grid.parts is None else [grid.parts]), *map(grid.codes, ids)], len(rows)
    )
    grouped = codes.argsort(kind="stable")
    starts = np.diff(codes[grouped], prepend=-1) != 0
    mixed = (grouped != rows).any()
    if ids:
        grid.notes.append(
            f"Took {starts.sum():,} sequence(s) from the ids in column {grid.labels(ids)}"
            + (", whose rows are interleaved." if mixed else ".")
        )
    if mixed:
        # A count that runs through interleaved sequences numbers the file's rows, not steps.
        clocks = {k: c for k, c in clocks.items() if step or k in grid.text or not _rises(c)}
    if step:
        order = _sort_by(grid, step[0], clocks[step[0]], codes, grouped)
        time = steps_of(clocks[step[0]][order], is_date=step[0] in grid.text)
    else:
        backwards = _newest_first(grid, clocks, grouped, starts, states, options)
        order = np.lexsort((-rows, codes)) if backwards else grouped
        step, time = _find_counter(grid, clocks, order, states)
    if time is not None:
        _note_steps(grid, step[0], time, order, starts)
    if ids or (starts[1:].any() and grid.parts is not None):
        strides = np.ones(len(rows), dtype=int) if time is None else np.diff(time, prepend=time[0])
        if (strides[starts] > 0).any():
            time = count_on(np.where(starts, 0, strides))
    return Arrangement(order if (order != rows).any() else None, time, [*ids, *step])


def _named(grid: Grid, columns: Columns | None, states: list[int]) -> list[int] | None:
    if columns is None:
        return None
    found = [] if columns == "none" and "none" not in grid.names else grid.find(columns)
    if taken := [k for k in found if k in states]:
        raise ValueError(f"Column {grid.labels(taken)} holds a state's beliefs. Name another.")
    return found


def _clocks(grid: Grid, columns: list[int], options: Options, *, named: bool) -> dict[int, Array]:
    """Return the columns that might tell the time, as numbers."""
    clocks, whole = {}, are_whole(sample_rows(grid.values))
    for column in columns:
        name, clock = grid.names[column], None
        if column in grid.text:
            clock = read_dates(grid, column, whole=named)
        elif named or whole[column] or TIME_NAME(name):
            clock = grid.values[:, column].astype(float)
        if named and column in grid.faults:
            raise ValueError(f"{grid.faults[column][1]}. Mend it, or leave the step empty.")
        if clock is not None and np.isfinite(clock).any():
            clocks[column] = clock
        elif named:
            raise ValueError(
                f"Column {grid.label(column)} has no clear order. Give {options.spell('step')} a "
                "column of numbers, or of dates such as 2024-03-01."
            )
    return clocks


def _rises(clock: Array) -> bool:
    return not (clock[1:] <= clock[:-1]).any()


def _find_ids(
    grid: Grid, columns: list[int], clocks: dict[int, Array], states: list[int], options: Options
) -> list[int]:
    """Return the columns that the file shows to be ids. A true state is a label that repeats too."""
    labels, n_rows = {}, len(grid.values)
    for k in columns:
        name = grid.names[k]
        is_label = (k in grid.text) != (k in clocks and not _rises(clocks[k]))
        if k in grid.text and k in clocks:
            continue
        if is_label and (ID_NAME(name) or not (name and (STEP_NAME(name) or TIME_NAME(name)))):
            codes = grid.codes(k)
            if 0 < codes.max() < n_rows - 1 and not EVENT_NAME(name):
                labels[k] = codes
    if not labels:
        return []
    # Sequences of one filter often start from one prior, which then occurs nowhere else.
    beliefs = grid.values[:, states]
    priors = np.flatnonzero((beliefs == beliefs[0]).all(axis=1))
    counters = {k for k in labels if k in clocks and is_counter(clocks[k])}
    ids = []
    for k, codes in labels.items():
        name, firsts = grid.names[k], np.unique(codes, return_index=True)[1]
        restarts = k in counters and (
            TRIAL_NAME(name) or np.array_equal(priors, np.flatnonzero(codes == 0))
        )
        if np.array_equal(priors, firsts) or (ID_NAME(name) and not restarts):
            ids.append(k)
    if ids:
        return ids
    repeated = {k: c for k, c in clocks.items() if len(np.unique(c)) * MIN_REPEATS <= n_rows}
    labels = {k: codes for k, codes in labels.items() if codes.max() * MIN_REPEATS < n_rows}
    for k, codes in labels.items():
        order = codes.argsort(kind="stable")
        within = np.diff(codes[order]) == 0
        for other, clock in repeated.items():
            # Ids in turn look like a counter, and the steps beside them like ids.
            if k not in counters or TIME_NAME(grid.names[other]):
                strides = np.diff(clock[order])[within]
                if strides.all() and direction(strides):
                    return [k]
    for k, codes in labels.items():
        if _rises(np.arange(n_rows) + n_rows * codes) and not counters:
            grid.notes.append(
                f"Column {grid.label(k)} divides the rows into {codes.max() + 1:,} runs, which were "
                f"read as one sequence. If they are several, name it with {options.spell('sequence')}."
            )
    return []


def _vouched(grid: Grid, column: int, states: list[int]) -> bool:
    """Say whether a column's name, or its place as an index, says that it tells the time."""
    name = grid.names[column]
    if not name:
        return column < min(states)
    return bool((STEP_NAME(name) or TIME_NAME(name)) and not COUNTDOWN_NAME(name))


def _newest_first(
    grid: Grid,
    clocks: dict[int, Array],
    grouped: Array,
    starts: Array,
    states: list[int],
    options: Options,
) -> bool:
    """Say whether time runs up the file. Dates outrank named steps, and those an index."""
    ways, doubts = {}, []
    for k, clock in clocks.items():
        strides = np.diff(clock[grouped])[~starts[1:]]
        ways[k], vouched = direction(strides), _vouched(grid, k, states)
        falls = (strides < 0).sum() > (strides > 0).sum() and is_counter(clock[grouped][::-1])
        if falls:
            ways[k] = -1
        if falls or (k in grid.text and ways[k] <= 0 and (strides < 0).any()):
            doubts.append(k)
        ways[k] *= k in grid.text or vouched
    witnesses = [k for k, way in ways.items() if way]
    rank = {k: 2 if k in grid.text else bool(grid.names[k]) for k in witnesses}
    witnesses = [k for k in witnesses if rank[k] == max(rank.values())]
    if witnesses and all(ways[k] < 0 for k in witnesses):
        grid.notes.append(f"Column {grid.labels(witnesses)} shows that the newest row comes first.")
        return True
    # A time of day falls at midnight, which the dates beside it explain.
    if doubts and not any(k in grid.text for k in witnesses):
        grid.notes.append(
            f"Column {grid.labels(doubts)} does not rise, but the rows were left in their order. "
            f"If it tells the time, name it with {options.spell('step')}."
        )
    return False


def _sort_by(grid: Grid, column: int, clock: Array, codes: Array, grouped: Array) -> Array:
    """Return the order that a named step gives. One that restarts can only be turned round."""
    order = np.lexsort((clock, codes))
    within = np.diff(codes[order]) == 0
    if np.isnan(clock).any() or not np.diff(clock[order])[within].all():
        strides = np.diff(clock[grouped])[within]
        falls = (strides < 0).sum() > (strides > 0).sum()
        order = np.lexsort((-np.arange(len(codes)), codes)) if falls else grouped
    if (order != grouped).any():
        grid.notes.append(f"Sorted the rows by column {grid.label(column)}.")
    return order


def _find_counter(
    grid: Grid, clocks: dict[int, Array], order: Array, states: list[int]
) -> tuple[list[int], Array | None]:
    """Return the column that counts the rows and its counts; of several, that with most breaks."""
    found = []
    for k in sorted(set(clocks) - grid.text):
        clock, named = clocks[k][order], _vouched(grid, k, states)
        may_restart = named or not EVENT_NAME(grid.names[k])
        if (may_restart or _rises(clock)) and is_counter(clock, named=named):
            found.append(([k], counts_of(clock)))
    if not found:
        return [], None
    return max(found, key=lambda step: np.count_nonzero(np.diff(step[1]) != 1))


def _note_steps(grid: Grid, column: int, time: Array, order: Array, starts: Array) -> None:
    jumps = np.flatnonzero((np.diff(time) != 1) & ~starts[1:]) + 1
    note = f"Column {grid.label(column)} counts the steps, and is left out of the states."
    if jumps.size:
        note += f" It marks {jumps.size} break(s), the first at {grid.place(order[jumps[0]])}."
    grid.notes.append(note)
