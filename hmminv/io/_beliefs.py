"""From a file to beliefs: decode it, parse every column, then choose the states."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._typing import Array
from ..exceptions import InverseFilterWarning
from ._columns import (
    are_percentages,
    find_states,
    find_steps,
    from_percentages,
    named_columns,
    sample_rows,
)
from ._files import File, decode, name_of, read_all
from ._grid import Grid, load_npy, parse_text


@dataclass(frozen=True, eq=False)
class BeliefTable:
    """The beliefs in a file. It stands in for its ``values`` wherever an array is expected.

    Attributes
    ----------
    values : ndarray of shape (n_rows, n_states) or (n_sequences, n_rows, n_states)
        One belief per row; a gap is a row of NaN.
    columns : tuple of str
        The states' names, or an empty tuple if the file has none.
    time : ndarray of shape (n_rows,) or (n_sequences, n_rows), or None
        The file's step column. Pass it on as ``time=`` to mark the breaks.
    lines : ndarray of shape (n_rows,), or None
        The line of a text file that each row came from, counted from 1.
    notes : tuple of str
        What was left out or assumed.
    """

    values: Array
    columns: tuple[str, ...]
    time: Array | None = field(repr=False)
    lines: Array | None = field(repr=False)
    notes: tuple[str, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of ``values``."""
        return self.values.shape

    @property
    def ndim(self) -> int:
        """The number of axes of ``values``."""
        return self.values.ndim

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of ``values``."""
        return self.values.dtype

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self.values.astype(self.dtype if dtype is None else dtype, copy=bool(copy))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, key: Any) -> Any:
        return self.values[key]


def read_beliefs(
    file: File, columns: Sequence[str | int] | None = None, *, encoding: str | None = None
) -> BeliefTable:
    """Read a log of beliefs from a text table or an .npy file.

    The delimiter, decimal mark, encoding and header are found from the content. Whatever is
    left out is named in an :class:`~hmminv.exceptions.InverseFilterWarning`.

    Parameters
    ----------
    file : path or open file
        One belief per row, in time order.
    columns : sequence of str or int, default=None
        The states' columns, by name or by position from 0. None takes those that sum to 1.
    encoding : str, default=None
        None recognises Unicode, and reads anything else as Windows-1252. The code page
        affects only the names.

    Returns
    -------
    table : BeliefTable
        Pass it to an estimator as ``X``, with ``time=table.time``.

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
    if isinstance(columns, str):
        columns = [name.strip() for name in columns.split(",")]
    try:
        table = _read(read_all(file), columns, encoding)
    except ValueError as error:
        raise ValueError(f"{name_of(file)}: {error}") from error.__cause__
    for note in table.notes:
        warnings.warn(f"{name_of(file)}: {note}", InverseFilterWarning, stacklevel=2)
    return table


def _read(
    content: bytes | str, columns: Sequence[str | int] | None, encoding: str | None
) -> BeliefTable:
    if isinstance(content, bytes) and content.startswith(np.lib.format.MAGIC_PREFIX):
        array = load_npy(content)
        *shape, width = array.shape
        with np.errstate(invalid="ignore", over="ignore"):
            table = _choose(Grid(array.reshape(-1, width), [""] * width), columns)
        time = None if table.time is None else table.time.reshape(shape)
        return replace(table, values=table.values.reshape(*shape, -1), time=time)
    text, guessed = decode(content, encoding)
    if not text or text.isspace():
        raise ValueError("The file is empty. Save one belief per line.")
    grid = parse_text(text)
    if guessed and not "".join(grid.names).isascii():
        grid.notes.append("Read the names as Windows-1252. If they look wrong, set encoding=.")
    return _choose(grid, columns)


def _choose(grid: Grid, columns: Sequence[str | int] | None) -> BeliefTable:
    """Keep the states, and account for every other column."""
    sample = sample_rows(grid.values)
    states = find_states(grid, sample) if columns is None else named_columns(grid, columns)
    every = list(range(len(grid.names)))
    values = grid.values if states == every else grid.values.take(states, axis=1)
    _check_complete(grid, states, values)
    notes = list(grid.notes)
    if are_percentages(sample[:, states]):
        values = from_percentages(values)
        notes.append("The rows sum to 100, and were read as percentages.")
    step, time = find_steps(grid, states) or (None, None)
    if step is not None and time is not None:
        jumps = np.flatnonzero(np.diff(time) != 1) + 1
        note = f"Column {grid.label(step)} counts the steps, and is left out of the states."
        if jumps.size:
            note += f" It marks {jumps.size} break(s), the first at {grid.place(jumps[0])}."
        notes.append(note)
    unused = [k for k in every if k not in states and k != step and _holds_anything(grid, k)]
    if unused:
        notes.append(
            f"Left out column{'s' * (len(unused) > 1)} {', '.join(map(grid.label, unused))}, "
            f"and took {len(states)} as the states."
        )
    names = [grid.names[k] or str(k) for k in states] if any(grid.names) else []
    return BeliefTable(values, tuple(names), time, grid.lines, tuple(notes))


def _holds_anything(grid: Grid, column: int) -> bool:
    """Tell a column from the empty field after a trailing delimiter."""
    if grid.names[column] or column in grid.text:
        return True
    return not np.isnan(grid.values[:, column]).all()


def _check_complete(grid: Grid, states: list[int], values: Array) -> None:
    """Refuse a row that is neither a belief nor a gap."""
    faults = [grid.faults[column] for column in states if column in grid.faults]
    if faults:
        line, fault = min(faults)
        raise ValueError(f"Line {line} {fault}. Mend it, or leave the row empty to mark a gap.")
    if not states:
        raise ValueError(
            f"No column holds probabilities on {grid.place(0)}. Save one column per state."
        )
    suspects = np.flatnonzero(~np.isfinite(values).all(axis=1))
    missing = np.isnan(values[suspects])
    if len(suspects) == len(values) and missing.all(axis=0).any():
        label = grid.label(states[missing.all(axis=0).argmax()])
        raise ValueError(f"Column {label} holds no numbers. Choose the states with columns=.")
    partial = np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1))
    if partial.size:
        label = grid.label(states[missing[partial[0]].argmax()])
        raise ValueError(
            f"{grid.place(suspects[partial[0]]).capitalize()} has no value in column {label}. "
            "Fill it in, or leave the whole row empty to mark a gap."
        )
