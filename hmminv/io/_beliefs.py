"""From a file to beliefs: load its grid, find the layout, then the states and the sequences."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, takewhile
from typing import Any

import numpy as np
import pandas as pd

from .._input.kind_names import words
from .._input.table import BeliefTable
from .._input.timing import with_calendar
from .._typing import Array
from ..exceptions import InverseFilterWarning
from ._columns import States, choose_states, scale_alone
from ._containers import load
from ._files import is_file, name_of, read_all
from ._frames import from_memory
from ._grid import Columns, Grid, Options
from ._groups import group_columns, read_groups, read_keys
from ._kinds import KINDS
from ._layout import NO_NUMBERS
from ._names import EVENT_NAME
from ._reshape import one_belief_per_row
from ._scales import SCALES, as_beliefs
from ._sequences import Arrangement, arrange
from ._sides import read_sides
from ._summaries import without_summary_rows

# Starts the note that names the container. It reports no assumption, so it is no warning.
READ_AS = "Read the file as "
# Columns that the note on unused ones spells out.
MAX_LEFT_OUT = 6


def read_beliefs(
    file: Any,
    columns: Columns | None = None,
    *,
    encoding: str | None = None,
    step: str | int | None = None,
    sequence: Columns | None = None,
    scale: str | None = None,
    actions: str | int | None = None,
    kind: str | None = None,
    by: Columns | None = None,
    sheet: str | None = None,
) -> BeliefTable:
    """Read a log of beliefs from a text table, JSON, or a NumPy, MATLAB, Excel or Parquet file.

    The container, the layout and the sequences are found from the content: see :doc:`/files`.
    Whatever is left out or assumed is named in an
    :class:`~hmminv.exceptions.InverseFilterWarning`.

    Parameters
    ----------
    file : path, open file, DataFrame or Series
        A file may be compressed. A frame may be of pandas or of polars.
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
    actions : str or int, default=None
        The column of actions, which become the table's ``actions``.
    kind : {"auto", "smoothed", "filtered", "predicted"}, default=None
        Which beliefs to take if the columns' names show several kinds. "auto" takes the first of
        these three that the file has, and None asks. A file of one kind is read as it is.
    by : str, int or a sequence of them, default=None
        The columns that tell several models apart. They act as ids too, and become the table's
        only ``groups``. None lists every column that could do so, and "none" lists none.
    sheet : str, default=None
        The name of a workbook's sheet. None takes the visible one with the most numbers.

    Returns
    -------
    table : BeliefTable
        Its rows are in the file's order. Pass it to an estimator as ``X``.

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
    options = Options(
        columns, encoding, step, sequence, scale, actions, kind=kind, by=by, sheet=sheet
    )
    table = read_table(file, options)
    for note in table.notes:
        if not note.startswith(READ_AS):
            warnings.warn(f"{name_of(file)}: {note}", InverseFilterWarning, stacklevel=2)
    return table


def read_table(file: Any, options: Options) -> BeliefTable:
    """Read a file, a frame or an array without warnings. The caller passes the notes on."""
    if options.scale not in (None, *SCALES):
        raise ValueError(f"scale is {options.scale!r}. Choose one of {tuple(SCALES)}.")
    if options.kind not in (None, "auto", *KINDS):
        raise ValueError(f"kind is {options.kind!r}. Choose one of {('auto', *KINDS)}.")
    with opened(file, options) as grid:
        if grid.lines is not None and len(grid.text) == len(grid.names):
            raise ValueError(NO_NUMBERS)
        table = _choose(one_belief_per_row(grid))
    has_index = isinstance(file, pd.DataFrame | pd.Series) and len(file) == len(table)
    if not has_index:
        return table
    sets = {label: replace(each, _index=file.index) for label, each in table._sets.items()}
    return replace(table, _index=file.index, _sets=sets)


@contextmanager
def opened(file: Any, options: Options) -> Iterator[Grid]:
    """Yield the grid of a file or a frame, and put its name before any error in reading it."""
    notes: list[str] = []
    try:
        # Side columns may hold anything, and each is tried on every scale.
        with np.errstate(all="ignore"):
            if is_file(file):
                grid, container = load(read_all(file), options, notes)
            else:
                grid, container = from_memory(file, notes), ""
            if options.sheet is not None and "workbook" not in container:
                option = options.spelling.format("sheet")
                raise ValueError(f"It is no workbook. Leave {option} out.")
            grid.options = options
            grid.notes[:0] = [f"{READ_AS}{container}."] * bool(container) + notes
            yield without_summary_rows(grid)
    except RecursionError as error:
        raise ValueError(f"{name_of(file)}: It is nested too deeply. Save a table.") from error
    except ValueError as error:
        # What the container left out may be the cause.
        raise ValueError(" ".join([f"{name_of(file)}: {error}", *notes])) from error.__cause__


def _choose(grid: Grid) -> BeliefTable:
    """Return the table of the states, and of each set of them if there are several."""
    table = _table(grid, states := choose_states(grid))
    if not (states.rivalry and grid.options.takes_sets):
        return table
    sets = {}
    for columns in states.rivals:
        names, titles = ([each[k] or str(k) for k in columns] for each in (grid.names, grid.titles))
        labels = _shared_start(names), ", ".join(names), ", ".join(titles)
        label = next(each for each in labels if each and each not in sets)
        scale = states.scale if columns[1:] else scale_alone(grid, columns[0])
        own = States(columns, scale, states.kind)
        sets[label] = _table(replace(grid, notes=[]), own)
    return replace(table, _sets=sets)


def _shared_start(names: list[str]) -> str:
    """Return the words with which all the names begin, as the first one spells them."""
    shared = takewhile(lambda each: len({*each}) == 1, zip(*map(words, names), strict=False))
    found = re.search(r"[\W_]*".join(word for word, *_ in shared), names[0], re.IGNORECASE)
    return found[0] if found else ""


def _table(grid: Grid, states: States) -> BeliefTable:
    """Keep the states, find their order in time, and account for every other column."""
    (values, names), columns = _beliefs(grid, states), states.columns
    found, acted = arrange(grid, columns), grid.action_column()
    order, time, used = found.order, found.time, [*found.ids, *found.steps]
    others = sorted({*range(len(grid.names))} - {*columns, *used, *acted, *grid.observed_columns()})
    groups = group_columns(grid, others, found)
    grouping = list(chain(*groups))
    unused = [k for k in others if k not in grouping and _holds_anything(grid, k)]
    sets = chain(*states.rivals) if grid.options.takes_sets else ()
    _note_unused(grid, sorted({*unused} - {*found.times, *sets}), found)
    companions, series = read_sides(grid, states, unused)
    if order is not None:
        grid.notes.append("The rows are not in time order. Results per row keep the file's order.")
    elif grid.parts is not None and not np.ptp(np.bincount(grid.parts)):
        # Sequences of one length get back the three axes that they came with.
        values = values.reshape(grid.parts[-1] + 1, -1, values.shape[1])
        time = time.reshape(values.shape[:2]) if used and time is not None else None
    table = BeliefTable(
        values,
        names,
        time,
        grid.lines,
        tuple(grid.notes),
        order,
        states.doubt,
        actions=_labels(grid, *acted) if acted else None,
        kind=grid.kind or states.kind,
        groups=read_groups(grid, groups),
        _keys=read_keys(grid, columns, used + grouping, found),
        companions=companions,
        series=series,
    )
    return with_calendar(table, found.seconds) if table.ndim == 2 else table


def _beliefs(grid: Grid, states: States) -> tuple[Array, tuple[str, ...]]:
    """Return the states' probabilities and their names."""
    columns, every = states.columns, list(range(len(grid.names)))
    values = grid.values if columns == every else grid.values.take(columns, axis=1)
    _check_complete(grid, columns, values)
    is_named = any(grid.names[k] for k in columns)
    names = [grid.names[k] or str(k) for k in columns if is_named]
    if states.scale != "probability":
        scale = "percentages" if states.scale == "percent" else f"{states.scale}-probabilities"
        grid.notes.append(f"Read the entries as {scale}.")
    if len(columns) == 1:
        names, label = names and [f"not {names[0]}", names[0]], grid.labels(*columns)
        grid.notes.append(f"Read column {label} as the probability of the second of two states.")
    return as_beliefs(values, states.scale), tuple(names)


def _note_unused(grid: Grid, columns: list[int], found: Arrangement) -> None:
    """Name the columns that were left out, and the options if one might arrange the rows."""
    if not columns:
        return
    noun = "columns" if len(columns) > 1 else "column"
    note = f"Left out {noun} {grid.labels(*columns, limit=MAX_LEFT_OUT)} from the states."
    labels = [k for k in columns if k in (*grid.text, *found.clocks)]
    if not found.ids and any(not EVENT_NAME(grid.names[k]) for k in labels):
        options = f"{grid.spell('sequence')} or {grid.spell('step')}"
        note += f" If one holds ids or the time, name it with {options}."
    grid.notes.append(note)


def _labels(grid: Grid, column: int) -> Array:
    """Return a column as whole numbers or else as text, with None for an empty cell."""
    numbers = grid.values[:, column]
    if column in (*grid.text, *grid.faults) or (numbers % 1 > 0).any():
        return np.array([cell or None for cell in grid.cells(column)], dtype=object)
    return np.array([int(k) if np.isfinite(k) else None for k in numbers], dtype=object)


def _holds_anything(grid: Grid, column: int) -> bool:
    """Tell a column from the empty field after a trailing delimiter."""
    has_text = bool(grid.names[column]) or column in (*grid.text, *grid.faults)
    return has_text or not np.isnan(grid.values[:, column]).all()


def _check_complete(grid: Grid, states: list[int], values: Array) -> None:
    """Refuse a row that is neither a belief nor a gap."""
    grid.check_intact(*states)
    if not states:
        raise ValueError(
            f"No column holds probabilities on {grid.place(0)}. Save one column per state."
        )
    suspects = np.flatnonzero(np.isnan(values @ np.ones(len(states), dtype=values.dtype)))
    missing = np.isnan(values[suspects])
    if len(suspects) == len(values) and missing.all(axis=0).any():
        label = grid.labels(states[missing.all(axis=0).argmax()])
        option = grid.spell("columns")
        raise ValueError(f"Column {label} holds no numbers. Choose the states with {option}.")
    partial = np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1))
    if partial.size:
        label = grid.labels(states[missing[partial[0]].argmax()])
        raise ValueError(
            f"{grid.place(suspects[partial[0]]).capitalize()} has no value in column {label}. "
            "Fill it in, or leave the whole row empty to mark a gap."
        )
