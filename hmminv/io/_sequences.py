"""Tell the sequences of a grid apart, and put the rows of each in time order."""

from typing import NamedTuple

import numpy as np

from .._input.calendar import calendar_strides, count_on, last_known, usual_step
from .._input.kind_names import words
from .._typing import Array
from ._clocks import MOSTLY, Clock, Clocks, direction, find_clocks, is_counter, rises
from ._grid import EXACT_DIGITS, Grid, combine
from ._ids import MIN_LINKED, find_ids
from ._names import (
    COUNTDOWN_NAME,
    DURATION_NAME,
    EVENT_NAME,
    HAS_YEAR,
    INDEX_NAME,
    STEP_NAME,
    TIME_NAME,
    calendar_unit,
)

# States and symbols can cycle as a counter does, but seldom through this many values.
MIN_COUNT = 12
# Counts of something else go up by 1 this often by chance.
HANDFUL = 10

# The column that the caller named as the step: none at all, or None for a search.
Step = list[int] | None


class Arrangement(NamedTuple):
    """The order of a grid's rows, and the columns that show it."""

    # The rows in time order, or None if they are in it.
    order: Array | None
    # Per row, in the file's order. None for one sequence that nothing counts.
    time: Array | None
    ids: list[int]
    # The columns that went into ``time``.
    steps: list[int]
    # Every column that might tell the time, used or not.
    clocks: Clocks
    # The columns that were understood as times.
    times: list[int]
    # Each row's date, where the dates run through the sequences and nothing else counts the steps.
    seconds: Array | None = None


def arrange(grid: Grid, states: list[int]) -> Arrangement:
    """Find the sequences, and the time within each."""
    step, given, others = _roles(grid, states)
    found = find_clocks(grid, others, step or [])
    ids = find_ids(grid, others, found, states, given) if grid.options.sequence is None else given
    if not (found or ids or grid.text) and grid.parts is None:
        return Arrangement(None, None, [], [], found, [])
    rows, parts = np.arange(len(grid.values)), [] if grid.parts is None else [grid.parts]
    codes = combine([*parts, *map(grid.codes, ids)], len(rows))
    order = codes.argsort(kind="stable")
    starts, mixed = np.diff(codes[order], prepend=-1) != 0, not rises(order)
    _note_ids(grid, ids, starts, mixed)
    clocks, timed = _usable(grid, found, states, step, ids, mixed)
    if step is None and (step := _shuffled_dates(grid, clocks, timed, codes)):
        clocks, timed = {step[0]: clocks[step[0]]}, step
    order = _by_step(clocks, step, codes, order, starts)
    ways = _ways(_sorted(clocks, order), starts)
    if _newest_first(grid, clocks, ways, timed):
        order = np.lexsort((-rows, codes))
    time, steps = _time(grid, _sorted(clocks, order), step or [], timed, order, starts)
    if step is None:
        unused = sorted({*others} - {*ids, *found})
        _note_unchecked(grid, clocks, {k: ways[k] or k in steps for k in timed}, unused)
    return Arrangement(
        None if rises(order) else order,
        None if time is None else time[order.argsort()],
        ids,
        steps,
        found,
        _understood(clocks, ways, timed),
        _seconds(grid, clocks, steps, order, time),
    )


def arrange_any(grid: Grid) -> Arrangement:
    """Do so for a table that need not hold beliefs. Probabilities are neither ids nor steps."""
    shares = np.flatnonzero((np.abs(grid.values - 0.5) < 0.5).any(axis=0)).tolist()
    return arrange(grid, [k for k in shares if k not in grid.observed_columns()])


def _roles(grid: Grid, states: list[int]) -> tuple[Step, list[int], list[int]]:
    """Return the step and the ids that the caller named, and the columns without a role."""
    options = grid.options
    step, ids, by = map(grid.named, (options.step, options.sequence, options.by))
    given = list(dict.fromkeys([*(by or []), *(ids or [])]))
    taken = [*states, *(step or []), *given, *grid.action_column()]
    if len(step or []) > 1 or len(set(taken)) < len(taken):
        raise ValueError(f"Name one column with {grid.spell('step')}, and none in two roles.")
    return step, given, sorted(set(range(len(grid.names))) - {*taken, *grid.observed_columns()})


def _note_ids(grid: Grid, ids: list[int], starts: Array, mixed: bool) -> None:
    if ids:
        note = f"Took {starts.sum():,} sequence(s) from the ids in column {grid.labels(*ids)}."
        doubt = f" If it counts steps instead, name it with {grid.spell('step')}."
        is_sure = ids[0] in {*grid.text, *(grid.named(grid.options.by) or [])}
        grid.notes.append(note + doubt * (mixed and not is_sure))


def _usable(
    grid: Grid, found: Clocks, states: list[int], step: Step, ids: list[int], mixed: bool
) -> tuple[Clocks, list[int]]:
    """Return the clocks that may give the steps, and those of them that are known as times."""
    if step is not None:
        return {k: found[k] for k in step}, step
    # A count that runs through interleaved sequences numbers the file's rows, not steps.
    clocks = {k: x for k, x in found.items() if k not in ids and not (mixed and rises(x.ticks))}
    return clocks, [k for k in clocks if clocks[k].is_date or _tells_time(grid, k, states)]


def _shuffled_dates(grid: Grid, clocks: Clocks, timed: list[int], codes: Array) -> Step:
    """Return a column of dates that are in no order, but make a calendar once they are sorted."""
    dates = [k for k in timed if clocks[k].is_date]
    if len(dates) != 1 or any(_is_own_name(grid.names[k]) for k in {*timed} - {*dates}):
        return None
    ticks, order = clocks[dates[0]].ticks, codes.argsort(kind="stable")
    is_inner = np.diff(codes[order]) == 0
    goes_back = np.diff(ticks[order])[is_inner] < 0
    if min(goes_back.sum(), (~goes_back).sum()) <= HANDFUL:
        return None
    ticks = ticks[np.lexsort((ticks, codes))]
    is_calendar = np.diff(ticks)[is_inner].all() and usual_step(ticks, np.append(True, ~is_inner))
    return dates if is_calendar else None


def _is_own_name(name: str) -> bool:
    """Tell the name of a counter from that of an index, which only numbers the rows."""
    return bool(name) and not INDEX_NAME(name)


def _by_step(clocks: Clocks, step: Step, codes: Array, order: Array, starts: Array) -> Array:
    """A named step sorts each sequence, unless it repeats itself there or is missing somewhere."""
    if not step:
        return order
    by_step = np.lexsort((ticks := clocks[step[0]].ticks, codes))
    return by_step if (np.diff(ticks[by_step])[~starts[1:]] > 0).all() else order


def _understood(clocks: Clocks, ways: dict[int, int], timed: list[int]) -> list[int]:
    return [column for k in timed if ways[k] or clocks[k].is_date for column in clocks[k].columns]


def _note_unchecked(grid: Grid, clocks: Clocks, runs: dict[int, int], unused: list[int]) -> None:
    """Name the columns that look like times, unless one of the times ``runs`` through the rows."""
    if any(runs[k] and (grid.names[k] or k in grid.text) for k in runs):
        return
    columns = [k for k in unused if _looks_like_time(grid, k)]
    if columns := columns + [k for k in runs if clocks[k].is_date and not runs[k]]:
        grid.notes.append(
            f"The order of the rows is unchecked: column {grid.labels(*columns)} holds no times "
            f"that rise or fall. Put the oldest row first, or use {grid.spell('step')} and "
            f"{grid.spell('sequence')}."
        )


def _seconds(
    grid: Grid, clocks: Clocks, steps: list[int], order: Array, time: Array | None
) -> Array | None:
    """Return the dates that never go back within a sequence, unless a named counter rules."""
    counters = [grid.names[k] for k in steps if k in clocks and not clocks[k].is_date]
    if any(map(_is_own_name, counters)):
        return None
    inside = slice(None) if time is None else np.diff(time) > 0
    dates = (clock.ticks for clock in clocks.values() if clock.is_date)
    return next((each for each in dates if direction(np.diff(each[order])[inside]) > 0), None)


def _looks_like_time(grid: Grid, column: int) -> bool:
    """Say whether a column of text is named as a time, or has a year in each of its first cells."""
    name, rows = grid.names[column], slice(HANDFUL)
    return column in grid.text and bool(
        TIME_NAME(name) or calendar_unit(name) or all(map(HAS_YEAR, grid.cells(column, rows)))
    )


def _sorted(clocks: Clocks, order: Array) -> Clocks:
    return {k: clock._replace(ticks=clock.ticks[order]) for k, clock in clocks.items()}


def _tells_time(grid: Grid, column: int, states: list[int]) -> bool:
    """Say whether a column has the name of a step, or the place of an index."""
    name = grid.names[column]
    fits = (
        (STEP_NAME(name) or TIME_NAME(name) or "date" in words(name))
        if name
        else column < min(states, default=1)
    )
    return bool(fits and not COUNTDOWN_NAME(name))


def _ways(clocks: Clocks, starts: Array) -> dict[int, int]:
    """Return 1 for each clock that runs down the file, -1 for one that runs up it, and else 0."""
    ways = {k: direction(np.diff(clock.ticks)[~starts[1:]]) for k, clock in clocks.items()}
    # A counter that restarts goes both ways.
    return ways | {
        k: -1 for k, (c, *_) in clocks.items() if is_counter(c[::-1]) and not is_counter(c)
    }


def _newest_first(grid: Grid, clocks: Clocks, ways: dict[int, int], timed: list[int]) -> bool:
    """Say whether time runs up the file. Dates outrank a named step, and that an index."""
    ranks = {k: (clocks[k].is_date, bool(grid.names[k])) for k in timed if ways[k]}
    witnesses = [k for k, rank in ranks.items() if rank == max(ranks.values())]
    if witnesses and all(ways[k] < 0 for k in witnesses):
        grid.notes.append(f"Column {grid.labels(*witnesses)} shows that the newest row is first.")
        return True
    if not witnesses and (falling := [k for k, way in ways.items() if way < 0]):
        grid.notes.append(f"Column {grid.labels(*falling)} falls, but may not be the time.")
    return False


def _time(
    grid: Grid, clocks: Clocks, step: list[int], timed: list[int], order: Array, starts: Array
) -> tuple[Array | None, list[int]]:
    """Return a time that shows the breaks and the ``starts``, and the columns that give it."""
    used = []
    for calendar in (clock for clock in clocks.values() if len(clock.columns) > 1):
        back = (np.diff(calendar.ticks, prepend=-np.inf) < 0) & ~starts
        if back.mean() <= MIN_LINKED:
            note = f"Columns {grid.labels(*calendar.columns)} give the date."
            grid.notes.append(
                note + (f" It starts again {back.sum()} time(s)." if back.any() else "")
            )
            starts, used = starts | back, calendar.columns
    if not (step := step or _find_counter(grid, clocks, timed, starts)):
        return count_on(1 - starts) if starts[1:].any() else None, used
    clock = clocks[step[0]]
    time = _counts(clock)
    strides = np.diff(time, prepend=time[0])
    jumps, possible = np.flatnonzero((strides != 1) & ~starts), np.count_nonzero(~starts)
    label = grid.labels(*clock.columns)
    if possible > HANDFUL and possible - jumps.size < MIN_LINKED * possible:
        raise ValueError(
            f"Column {label} is not the time: only {possible - jumps.size:,} of {len(time):,} rows "
            f"would follow the row before. Leave {grid.spell('step')} out, or name the ids of "
            f"interleaved rows with {grid.spell('sequence')}."
        )
    note = (
        f"Column {label} counts the steps, and is left out of the states."
        if clock.columns != used
        else ""
    )
    if jumps.size:
        note += f" It marks {jumps.size} break(s), the first at {grid.place(order[jumps[0]])}."
        note += f" If the rows are interleaved, name their ids with {grid.spell('sequence')}."
    if clock.columns == used:
        grid.notes[-1] += note
    else:
        grid.notes.append(note)
    time = count_on(strides * ~starts) if (strides[starts] > 0).any() else time
    return time, sorted({*used, *clock.columns})


def _find_counter(grid: Grid, clocks: Clocks, timed: list[int], starts: Array) -> list[int]:
    """Return the column that counts the rows; of several, that with the most breaks."""
    breaks = {}
    dates = [clock.ticks for clock in clocks.values() if clock.is_date]
    for k, (ticks, _, is_date) in sorted(clocks.items()):
        name = grid.names[k]
        if not _is_own_name(name) and any(_skips_closures(ticks, each, starts) for each in dates):
            continue
        cycles = EVENT_NAME(name) and np.nanmax(ticks) < MIN_COUNT and k not in timed
        fits = not is_date and (not (cycles or DURATION_NAME(name)) or rises(ticks))
        if fits and is_counter(ticks, named=k in timed) and _leaves_enough(clocks[k], starts):
            breaks[k] = np.count_nonzero(np.abs(np.diff(ticks) - 1) > 0)
    return [max(breaks, key=breaks.__getitem__)] if breaks else []


def _skips_closures(index: Array, seconds: Array, starts: Array) -> bool:
    """Say whether most holes of an index are no steps, as when empty weekends were dropped."""
    holes = np.append(False, np.diff(index) > 1) & ~starts
    if not (holes.any() and rises(index) and usual_step(seconds, starts)):
        return False
    return bool(np.mean(calendar_strides(seconds, starts, 0)[holes] == 1) > MOSTLY)


def _leaves_enough(clock: Clock, starts: Array) -> bool:
    """Say whether a counter leaves most steps usable, or else many, and breaks only to restart."""
    time = _counts(clock)
    follows, restarts = (np.diff(time) == 1)[~starts[1:]], (time[1:] == time.min())[~starts[1:]]
    if len(follows) <= HANDFUL or follows.mean() >= MOSTLY:
        return True
    return bool(
        follows.sum() > max(HANDFUL, MIN_LINKED * len(follows)) and (follows | restarts).all()
    )


def _counts(clock: Clock) -> Array:
    """Return whole numbers that go up by 1, except where the clock shows a break."""
    ticks = clock.ticks
    if not clock.is_date and is_counter(ticks, named=True):
        # A row without a count continues from the row above.
        rows, known = np.arange(len(ticks)), last_known(np.abs(ticks) < 10**EXACT_DIGITS)
        return (ticks - rows)[known].astype(np.int64) + rows
    # Other times mark only the restarts. The calendar adds the breaks of dates.
    return count_on(1 - (np.diff(ticks, prepend=np.inf) <= 0))
