"""From a file to beliefs: load its grid, find the layout, then the states and the sequences."""

import warnings
from dataclasses import replace

import numpy as np

from .._table import BeliefTable, guess_doubted
from .._typing import Array
from ..exceptions import InverseFilterWarning
from ._columns import MAX_MISS, States, choose_states
from ._containers import load
from ._files import File, name_of, read_all
from ._grid import Columns, Grid, Options
from ._reshape import one_belief_per_row
from ._scales import SCALES, as_beliefs
from ._sequences import arrange

# Starts the note that names the container. It reports no assumption, so it is no warning.
READ_AS = "Read the file as "
REORDERED = "Put the rows in time order, one sequence after the other."


def read_beliefs(
    file: File,
    columns: Columns | None = None,
    *,
    encoding: str | None = None,
    step: str | int | None = None,
    sequence: Columns | None = None,
    scale: str | None = None,
) -> BeliefTable:
    """Read a log of beliefs from a text table, JSON, or a NumPy, MATLAB, Excel or Parquet file.

    The container, the layout and the sequences are found from the content: see :doc:`files`.
    Whatever is left out or assumed is named in an
    :class:`~hmminv.exceptions.InverseFilterWarning`.

    Parameters
    ----------
    file : path or open file
        It may be compressed.
    columns : sequence of str or int, default=None
        The states' columns, by name or by position from 0. A single one is the second of two
        states, or in long format the probabilities. None takes those that sum to 1.
    encoding : str, default=None
        None recognises Unicode, and reads anything else as Windows-1252. The code page
        affects only the names.
    step : str or int, default=None
        The column of numbers or dates that orders the rows. None finds it, and "none" uses none.
    sequence : str, int or a sequence of them, default=None
        The columns of ids that tell the sequences apart. None finds them, and "none" uses none.
    scale : {"probability", "percent", "log", "log2", "log10"}, default=None
        How the probabilities are written. None takes the scale on which they sum to 1.

    Returns
    -------
    table : BeliefTable
        Pass it to an estimator as ``X``.

    Raises
    ------
    ValueError
        If the file is damaged or ambiguous. The message gives the line and the cause.
    OSError
        If the file cannot be opened.

    Examples
    --------
    >>> from io import StringIO
    >>> from hmminv.io import read_beliefs
    >>> table = read_beliefs(StringIO("dry;wet\\n12,5%;87,5%\\n40%;60%"))
    >>> table.columns
    ('dry', 'wet')
    >>> table.values
    array([[0.125, 0.875],
           [0.4  , 0.6  ]])
    """
    table = read_table(file, Options(columns, encoding, step, sequence, scale))
    for note in table.notes:
        if not note.startswith(READ_AS):
            hint = " Match other data to them by file_rows or in_file_order." * (note == REORDERED)
            warnings.warn(f"{name_of(file)}: {note}{hint}", InverseFilterWarning, stacklevel=2)
    return table


def read_table(file: File, options: Options) -> BeliefTable:
    """Read a log without warnings, for a caller that passes the notes on."""
    if options.scale not in (None, *SCALES):
        raise ValueError(f"scale is {options.scale!r}. Choose one of {tuple(SCALES)}.")
    try:
        # Side columns may hold anything, and each is tried on every scale.
        with np.errstate(all="ignore"):
            grid, containers = load(read_all(file), options)
            if containers:
                grid.notes.insert(0, f"{READ_AS}{', '.join(containers)}.")
            return _choose(one_belief_per_row(replace(grid, options=options)))
    except RecursionError as error:
        raise ValueError(f"{name_of(file)}: It is nested too deeply. Save a table.") from error
    except ValueError as error:
        raise ValueError(f"{name_of(file)}: {error}") from error.__cause__


def _choose(grid: Grid) -> BeliefTable:
    """Keep the states, in time order, and account for every other column."""
    states = choose_states(grid)
    columns, every = states.columns, list(range(len(grid.names)))
    values = grid.values if columns == every else grid.values.take(columns, axis=1)
    _check_complete(grid, columns, values)
    if len(columns) == 1 and states.candidates:
        raise ValueError(
            f"Column {grid.labels(columns)} holds no probabilities. If it holds their logarithms, "
            f"say so with {grid.spell('scale')}."
        )
    values = as_beliefs(values, states.scale)
    has_names = any(grid.names[k] for k in columns) and columns not in grid.arrays.values()
    names = [grid.names[k] or str(k) for k in columns] if has_names else []
    if len(names) == 1:
        names.insert(0, f"not {names[0]}")
    _note_states(grid, states)
    order, time, used = arrange(grid, columns)
    unused = [k for k in sorted(set(every) - {*columns, *used}) if _holds_anything(grid, k)]
    if unused:
        grid.notes.append(
            f"Left out column{'s' * (len(unused) > 1)} {grid.labels(unused)}, "
            f"and took {values.shape[1]} states."
        )
    lines = grid.lines
    if order is not None:
        values, lines = values[order], None if lines is None else lines[order]
        grid.notes.append(REORDERED)
    candidates = tuple(map(grid.label, states.candidates))
    table = BeliefTable(values, tuple(names), time, lines, tuple(grid.notes), order, candidates)
    return _as_batch(table, grid.parts, used)


def _as_batch(table: BeliefTable, parts: Array | None, used: list[int]) -> BeliefTable:
    """Give sequences that came as a batch of equal lengths their three axes back."""
    if parts is None or table.file_rows is not None or np.ptp(np.bincount(parts)):
        return table
    shape = parts[-1] + 1, -1
    time = table.time.reshape(shape) if used and table.time is not None else None
    return replace(table, values=table.values.reshape(*shape, table.shape[-1]), time=time)


def _note_states(grid: Grid, states: States) -> None:
    option = grid.spell("columns")
    if states.scale != "probability":
        grid.notes.append(f"Read the entries as {SCALES[states.scale].words}.")
    if states.miss > MAX_MISS:
        grid.notes.append(guess_doubted(tuple(map(grid.label, states.candidates)), option))
    elif len(states.columns) == 1:
        grid.notes.append(
            f"Read column {grid.labels(states.columns)} as the probability of the second of two "
            "states."
        )
    if states.slight:
        grid.notes.append(
            f"Took column {grid.labels(states.slight)} for a state, although the others sum to 1 "
            f"as well without it. If it is none, choose the states with {option}."
        )


def _holds_anything(grid: Grid, column: int) -> bool:
    """Tell a column from the empty field after a trailing delimiter."""
    if grid.names[column] or column in grid.text or column in grid.faults:
        return True
    return not np.isnan(grid.values[:, column]).all()


def _check_complete(grid: Grid, states: list[int], values: Array) -> None:
    """Refuse a row that is neither a belief nor a gap."""
    faults = [grid.faults[column] for column in states if column in grid.faults]
    if faults:
        raise ValueError(f"{min(faults)[1]}. Mend it, or leave the row empty to mark a gap.")
    if not states:
        raise ValueError(
            f"No column holds probabilities on {grid.place(0)}. Save one column per state."
        )
    suspects = np.flatnonzero(np.isnan(values @ np.ones(len(states), dtype=values.dtype)))
    missing = np.isnan(values[suspects])
    if len(suspects) == len(values) and missing.all(axis=0).any():
        label = grid.label(states[missing.all(axis=0).argmax()])
        option = grid.spell("columns")
        raise ValueError(f"Column {label} holds no numbers. Choose the states with {option}.")
    partial = np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1))
    if partial.size:
        label = grid.label(states[missing[partial[0]].argmax()])
        raise ValueError(
            f"{grid.place(suspects[partial[0]]).capitalize()} has no value in column {label}. "
            "Fill it in, or leave the whole row empty to mark a gap."
        )
