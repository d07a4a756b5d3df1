"""Turn the arrays and columns that a library has read into a grid."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from .._core.rows.log import spread
from .._input.joining import column_names
from .._input.names import index_keys
from .._typing import Array
from ._cells import parse
from ._files import check_size
from ._grid import MAX_QUOTED, Columns, Grid, listed
from ._sample import SAMPLE_ROWS

# The most rows of remarks that pandas may have read from the end of a file.
MAX_REMARKS = 20


def from_memory(table: Any, notes: list[str]) -> Grid:
    """Return the grid of a frame, with its index among the columns, or of an array."""
    if isinstance(table, pd.Series):
        table = table.to_frame("" if table.name is None else table.name)
    elif (names := column_names(table)) and not isinstance(table, pd.DataFrame):
        table = pd.DataFrame({name: np.asarray(table[name]) for name in names})
    if not isinstance(table, pd.DataFrame):
        return from_variables(table if isinstance(table, dict) else {"": table}, None, notes)
    return _from_frame(table, notes)


def _from_frame(table: Any, notes: list[str]) -> Grid:
    if table.empty:
        raise ValueError("The table is empty. Pass one belief per row.")
    if n_remarks := _count_remarks(table):
        notes.append(f"Left out the last {n_remarks} row(s), which hold only remarks.")
        table = table.iloc[:-n_remarks]
    keys, is_unnamed = index_keys(table.index), isinstance(table.columns, pd.RangeIndex)
    levels = (name if isinstance(name, tuple) else [name] for name in table.columns)
    names = ["" if is_unnamed else " ".join(map(str, each)).strip() for each in levels]
    columns = [*map(pd.Series, keys.values()), *(column for _, column in table.items())]
    names, arrays = [*keys, *names], list(map(_plain, columns))
    if not any(isinstance(x[pd.notna(x).argmax()], list | dict | np.ndarray) for x in arrays):
        return stack_columns(names, arrays)
    # A cell may hold a whole belief.
    return from_variables(dict(zip(names, map(list, arrays), strict=True)), None, notes)


def _count_remarks(frame: Any) -> int:
    """Count the last rows that hold remarks, under a first column of numbers."""
    if (
        frame.shape[1] < 2
        or frame.dtypes.iloc[0].kind != "O"
        or parse(str(frame.iloc[0, 0])) is None
    ):
        return 0
    tail = frame.iloc[:0:-1].head(MAX_REMARKS)
    # The numbers in a remark such as "Source: Bank, 2024" are no probabilities.
    numbers = tail.map(lambda cell: parse(str(cell))).astype(float)
    return int((~(numbers <= 100).any(axis=1)).cumprod().sum())


def _plain(column: Any) -> Array:
    """Return a column of pandas in one of NumPy's own types, with None for a missing value."""
    if isinstance(column.dtype, np.dtype) and column.dtype != object:
        return column.to_numpy()
    return np.where(column.isna(), np.array(None), column.to_numpy(dtype=object))


def from_variables(variables: Mapping[str, Any], wanted: Columns | None, notes: list[str]) -> Grid:
    """Join the variables that are as long as the ``wanted`` one, or else the largest."""
    arrays = {}
    for name, value in _flattened(variables).items():
        try:
            arrays[name] = _stacked(value)
        except ValueError as error:
            notes.append(f"Left out {name!r}, which is no table. {error}" if name else str(error))
    sizes = {name: array.size for name, (array, _) in arrays.items() if array.ndim in (1, 2)}
    if not any(sizes.values()):
        raise ValueError(
            "The file holds no table. Save numbers of shape (rows, states) or "
            "(sequences, rows, states)."
        )
    main = max(sizes, key=lambda name: (name in listed(wanted), sizes[name]))
    shape, parts = arrays[main][0].shape, arrays[main][1]
    # Among several variables, time is the longer axis: MATLAB code often has it last.
    n_rows = max(shape) if len(sizes) > 1 and parts is None else shape[0]
    variables = {name: array for name, (array, _) in arrays.items()}
    return replace(_joined(variables, n_rows, main, notes), parts=parts)


def _joined(arrays: Mapping[str, Array], n_rows: int, main: str, notes: list[str]) -> Grid:
    names, columns = [], []
    for name, array in arrays.items():
        if array.ndim == 2 and len(array) != n_rows == array.shape[1]:
            array = array.T
            notes.append(f"Read the rows of {name!r} as the states.")
        if array.shape == (n_rows,):
            names.append(name)
            columns.append(array)
        elif array.ndim == 2 and len(array) == n_rows:
            names += [name and f"{name}[{k}]" for k in range(array.shape[1])]
            columns += list(array.T)
        else:
            notes.append(f"Left out {name!r}, which does not have the {n_rows:,} rows of {main!r}.")
    return stack_columns(names, columns)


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
    return _as_matrix(value, nested[0]), None


def _as_matrix(value: list[Any], first: Any) -> Array:
    width = len(first)
    for index, row in enumerate(value):
        if row is not None and np.array(row, dtype=object).shape != (width,):
            raise ValueError(f"Row {index} lacks the {width} entries of the first.")
    rows = [[None] * width if row is None else row for row in value]
    return np.array(rows, dtype=object if isinstance(first, list) else None)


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


def stack_columns(
    names: list[str], columns: Sequence[Any], lines: Array | None = None, cells: Any = None
) -> Grid:
    """Return the grid of some columns, whose numbers may be written as text.

    A column that is None is taken from ``cells``, which spells the columns as the file does.
    """

    def spelled(column: int, rows: Array) -> list[str]:
        picked = columns[column][rows]
        # As Python objects, times in nanoseconds would be plain integers.
        is_time = picked.dtype.kind == "M"
        entries = (np.datetime_as_string(picked, "auto") if is_time else picked).tolist()
        entries = [e.decode(errors="replace") if isinstance(e, bytes) else e for e in entries]
        return ["" if entry is None else str(entry).strip() for entry in entries]

    # Single precision stays single.
    dtype = np.result_type(
        *{float if c is None or c.dtype.kind != "f" else c.dtype for c in columns}
    )
    n_rows = len(columns[0] if lines is None else lines)
    grid = Grid(
        np.full((n_rows, len(columns)), np.nan, dtype), names, cells or spelled, lines=lines
    )
    for k, column in enumerate(columns):
        if column is not None and (
            column.dtype.kind in "fiub" or set(map(type, column)) <= {float, type(None)}
        ):
            grid.values[:, k] = column
        else:
            _parse_column(grid, k)
    return grid


def _parse_column(grid: Grid, column: int) -> None:
    """Read the cells one by one, unless most of a sample are words."""
    rows = np.arange(len(grid.values))
    for some in (spread(rows, SAMPLE_ROWS), rows):
        entries = grid.cells(column, some)
        numbers = list(map(parse, entries))
        values, n_words = np.array(numbers, dtype=float), numbers.count(None)
        if n_words > np.count_nonzero(~np.isnan(values)):
            grid.text.add(column)
            return
    grid.values[:, column] = values
    if n_words:
        row = numbers.index(None)
        found = f"has {entries[row][:MAX_QUOTED]!r} where a number belongs"
        place = row if grid.lines is None else grid.lines[row]
        grid.faults[column] = place, f"{grid.place(row).capitalize()} {found}"
