"""Several files as one log, whose rows can be traced back to their lines."""

import sys
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._table import BeliefTable, guess_doubted
from .._typing import Array
from .._validation import LogError
from ..io._beliefs import read_table
from ..io._grid import Options
from .display import tell
from .wording import ERROR_REMEDIES


class Sequences:
    """The files' rows, stacked as ``beliefs``, with a ``time`` that breaks between sequences.

    ``file_rows`` gives each row's number when the rows are counted through the files as written.
    """

    def __init__(self, paths: Sequence[str], options: Options) -> None:
        if list(paths).count("-") > 1:
            raise ValueError("Standard input can be read only once. Give - once.")
        self.names = ["<stdin>" if path == "-" else path for path in paths]
        tables = [_read(path, name, options) for path, name in zip(paths, self.names, strict=True)]
        model = next((k for k, table in enumerate(tables) if table.columns), 0)
        self.tables = [
            _align(table, name, tables[model], self.names[model])
            for table, name in zip(tables, self.names, strict=True)
        ]
        self.state_names = tables[model].columns
        parts = [table.values.reshape(-1, table.shape[-1]) for table in self.tables]
        self.starts = np.cumsum([0, *map(len, parts[:-1])])
        self.beliefs = np.concatenate(parts)
        strides = np.concatenate([_strides(table) for table in self.tables])
        self.time, self.n_sequences = strides.cumsum(), int(np.count_nonzero(strides == 0))
        self.file_rows = np.arange(len(self.beliefs))
        for table, start in zip(self.tables, self.starts, strict=True):
            if table.file_rows is not None:
                self.file_rows[start : start + len(table)] = start + table.file_rows

    def place(self, row: int) -> str:
        """Say where a row of the stack came from."""
        index = self._file_of(row)
        table, start = self.tables[index], self.starts[index]
        if table.ndim == 3:
            where = "sequence {}, row {}".format(*divmod(row - start, table.shape[1]))
        elif table.lines is None:
            where = f"row {self.file_rows[row] - start}"
        else:
            where = f"line {table.lines[row - start]}"
        return f"{self.names[index]}, {where}"

    def explain(self, error: LogError) -> str:
        """Word an estimator's objection to the rows, with the file and the line."""
        remedy = ERROR_REMEDIES[error.cause]
        if error.row is None:
            return f"{', '.join(self.names)}: The log {error.finding}. {remedy}"
        index = self._file_of(error.row)
        if error.blames_columns and (candidates := self.tables[index].candidates):
            return f"{self.names[index]}: {guess_doubted(candidates, '--columns')}"
        return f"{self.place(error.row)}: The row {error.finding}. {remedy}"

    def _file_of(self, row: int) -> int:
        return int(np.searchsorted(self.starts, row, side="right")) - 1


def _read(path: str, name: str, options: Options) -> BeliefTable:
    if path == "-" and sys.stdin is None:
        raise ValueError("Standard input is closed. Pipe a log in, or name a file.")
    table = read_table(getattr(sys.stdin, "buffer", sys.stdin) if path == "-" else path, options)
    if table.candidates and (doubt := guess_doubted(table.candidates, "--columns")) in table.notes:
        raise ValueError(f"{name}: {doubt}")
    for note in table.notes:
        tell(f"{name}: {note}")
    return table


def _align(table: BeliefTable, name: str, model: BeliefTable, model_name: str) -> BeliefTable:
    """Bring a table's states into the order of the model table's."""
    if table.shape[-1] != model.shape[-1]:
        raise ValueError(
            f"{name} has {table.shape[-1]} states, but {model_name} has {model.shape[-1]}. "
            "Give logs of one filter, or choose the states with --columns."
        )
    if table.columns in ((), model.columns):
        return table
    if set(table.columns) != set(model.columns) or len(set(model.columns)) < len(model.columns):
        raise ValueError(
            f"{name} has the states {', '.join(table.columns)}, but {model_name} has "
            f"{', '.join(model.columns)}. Give logs of one filter, with the same names."
        )
    tell(f"{name}: Put the columns in the order of {model_name}.")
    order = [table.columns.index(state) for state in model.columns]
    return replace(table, values=table.values[..., order], columns=model.columns)


def _strides(table: BeliefTable) -> Array:
    """Return 1 for a row that follows on the one above, 2 after a jump, and 0 at a fresh start."""
    strides = np.ones(table.shape[:-1], dtype=int)
    if table.time is not None:
        strides[..., 1:] = np.clip(np.diff(table.time), 0, 2)
    strides[..., 0] = 0
    return strides.ravel()
