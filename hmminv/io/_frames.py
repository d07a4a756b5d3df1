"""Make one DataFrame of whatever a library has read: arrays, records, or a frame of its own."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from .._input.joining import as_pandas
from .._input.names import index_keys
from .._typing import Array
from ._cells import is_number
from ._files import check_size
from ._grid import Columns, Grid, listed
from ._layout import end_of_rows


def from_memory(table: Any, notes: list[str]) -> Grid:
    """Return the grid of a frame, with its index among the columns, or of an array."""
    if not isinstance(table := as_pandas(table), pd.DataFrame):
        return from_variables(table if isinstance(table, dict) else {"": table}, None, notes)
    if table.empty:
        raise ValueError("The table is empty. Pass one belief per row.")
    frame = with_index(_without_remarks(table, notes))
    firsts = (column.iloc[column.notna().argmax()] for _, column in frame.items())
    if any(isinstance(cell, list | dict | np.ndarray) for cell in firsts):
        # A cell may hold a whole belief.
        return from_variables(frame.astype(object).to_dict("list"), None, notes)
    return Grid.of(frame)


def _without_remarks(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Leave off the last lines of a file, which have made text of a first column of numbers."""
    if table.shape[1] < 2 or not (isinstance(top := table.iloc[0, 0], str) and is_number(top)):
        return table
    stop = end_of_rows(lambda row: list(map(str, table.iloc[row].fillna(""))), 1, len(table))
    if stop < len(table):
        notes.append(f"Left out the last {len(table) - stop} row(s), which hold only remarks.")
    return table.iloc[:stop]


def with_index(table: pd.DataFrame) -> pd.DataFrame:
    """Put the levels of the index before the columns, and give each a name of text."""
    levels = (name if isinstance(name, tuple) else [name] for name in table.columns)
    is_unnamed = isinstance(table.columns, pd.RangeIndex)
    names = ["" if is_unnamed else " ".join(map(str, each)).strip() for each in levels]
    keys = pd.DataFrame(index_keys(table.index))
    return pd.concat([keys, table.set_axis(names, axis=1).reset_index(drop=True)], axis=1)


def from_variables(variables: Mapping[str, Any], wanted: Columns | None, notes: list[str]) -> Grid:
    """Join the variables that are as long as the ``wanted`` one, or else the largest."""
    arrays, parts = {}, {}
    for name, value in _flattened(variables).items():
        try:
            arrays[name], parts[name] = _stacked(value)
        except ValueError as error:
            notes.append(f"Left out {name!r}, which is no table. {error}" if name else str(error))
    sizes = {name: array.size for name, array in arrays.items() if array.ndim in (1, 2)}
    if not any(sizes.values()):
        raise ValueError(
            "The file holds no table. Save numbers of shape (rows, states) or "
            "(sequences, rows, states)."
        )
    main = max(sizes, key=lambda name: (name in listed(wanted), sizes[name]))
    # Among several variables, time is the longer axis: MATLAB code often has it last.
    has_choice = len(sizes) > 1 and parts[main] is None
    n_rows, frames = max(arrays[main].shape) if has_choice else len(arrays[main]), []
    for name, array in arrays.items():
        if array.ndim == 2 and len(array) != n_rows == array.shape[1]:
            array = array.T
            notes.append(f"Read the rows of {name!r} as the states.")
        if array.shape[:1] != (n_rows,) or array.ndim > 2:
            notes.append(f"Left out {name!r}, which does not have the {n_rows:,} rows of {main!r}.")
            continue
        names = [name and f"{name}[{k}]" for k in range(array.size // n_rows)]
        frames.append(pd.DataFrame(_native(array), columns=names if array.ndim == 2 else [name]))
    return replace(Grid.of(pd.concat(frames, axis=1)), parts=parts[main])


def _native(array: Array) -> Array:
    """pandas takes neither bytes for text, nor numbers in another machine's byte order."""
    if array.dtype.kind == "S":
        return np.char.decode(array, errors="replace")
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def _flattened(variables: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Replace structures and records by their fields."""
    flat: dict[str, Any] = {}
    for name, value in variables.items():
        if isinstance(value, np.ndarray) and value.dtype.names:
            value = {field: value[field] for field in value.dtype.names}
        elif isinstance(value, list) and {*map(type, value)} - {type(None)} == {dict}:
            records = [row or {} for row in value]
            fields = dict.fromkeys(field for record in records for field in record)
            value = {field: [record.get(field) for record in records] for field in fields}
        full = ".".join(filter(None, [prefix, name]))
        flat |= _flattened(value, full) if isinstance(value, dict) else {full: value}
    return flat


def _stacked(value: Any) -> tuple[Array, Array | None]:
    """Return a variable as an array with its sequences stacked, and each row's sequence."""
    if issparse(value):
        return _dense(value), None
    if isinstance(value, np.ndarray) and value.ndim == 3:
        return value.reshape(-1, value.shape[2]), np.arange(len(value)).repeat(value.shape[1])
    if not isinstance(value, list) and (np.ndim(value) != 1 or np.asarray(value).dtype.kind != "O"):
        return np.asarray(value), None
    return _from_rows([_dense(row) if issparse(row) else row for row in value])


def _from_rows(value: list[Any]) -> tuple[Array, Array | None]:
    """Stack a list of numbers, of rows, or of sequences of rows."""
    if any(isinstance(row, dict) for row in value):
        raise ValueError("Some rows are records, and some are not. Save all alike.")
    if not (nested := [row for row in value if isinstance(row, list | np.ndarray)]):
        return np.array(value, dtype=object), None
    if any(len(row) and isinstance(row[0], list | np.ndarray) for row in nested):
        nested = _as_sequences(nested) if isinstance(nested[0], np.ndarray) else nested
        rows = [row for sequence in nested for row in sequence]
        return _stacked(rows)[0], np.arange(len(nested)).repeat(list(map(len, nested)))
    width = len(nested[0])
    for index, row in enumerate(value):
        if row is not None and np.array(row, dtype=object).shape != (width,):
            raise ValueError(f"Row {index} lacks the {width} entries of the first.")
    rows = [[None] * width if row is None else row for row in value]
    return np.array(rows, dtype=object if isinstance(nested[0], list) else None), None


def _dense(matrix: Any) -> Array:
    check_size(n_numbers=matrix.shape[0] * matrix.shape[1])
    return matrix.toarray()


def _as_sequences(arrays: list[Any]) -> list[Any]:
    """Give each a row per step. In MATLAB the states are often rows, and one step is a vector."""
    tables = [each for each in arrays if np.ndim(each) == 2]
    heights, widths = ({each.shape[axis] for each in tables} for axis in (0, 1))
    is_turned = len(heights) == 1 and (len(widths) > 1 or _miss(tables[0]) < _miss(tables[0].T))
    return [np.atleast_2d(each.T if is_turned else each) for each in arrays if len(each)]


def _miss(table: Array) -> float:
    return float(np.abs(np.nansum(table.astype(float), axis=0) - 1).mean())
