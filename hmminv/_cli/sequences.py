"""Several files as one log, whose rows can be traced back to their lines."""

import re
import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._typing import Array
from ..exceptions import InverseFilterWarning
from ..io import BeliefTable, read_beliefs
from .display import in_command_terms, tell


class Sequences:
    """The files' rows, stacked as ``beliefs``, with a ``time`` that breaks between sequences."""

    def __init__(self, paths: Sequence[str], columns: str | None, encoding: str | None) -> None:
        if list(paths).count("-") > 1:
            raise ValueError("Standard input can be read only once. Give - once.")
        self.names = ["<stdin>" if path == "-" else path for path in paths]
        tables = [_read(path, columns, encoding) for path in paths]
        model = next((k for k, table in enumerate(tables) if table.columns), 0)
        self.tables = [
            _align(table, name, tables[model], self.names[model])
            for table, name in zip(tables, self.names, strict=True)
        ]
        self.state_names = tables[model].columns
        parts = [table.values.reshape(-1, table.shape[-1]) for table in self.tables]
        self.starts = np.cumsum([0, *map(len, parts[:-1])])
        self.beliefs = np.concatenate(parts)
        self.time = np.concatenate([_strides(table) for table in self.tables]).cumsum()

    def place(self, row: int) -> str:
        """Say where a row of the stack came from."""
        index = int(np.searchsorted(self.starts, row, side="right")) - 1
        table, row = self.tables[index], row - self.starts[index]
        if table.ndim == 3:
            return "{}, sequence {}, row {}".format(self.names[index], *divmod(row, table.shape[1]))
        where = f"row {row}" if table.lines is None else f"line {table.lines[row]}"
        return f"{self.names[index]}, {where}"

    def locate(self, message: str) -> str:
        """Put the file and the line into an error that the estimator raised about the rows."""
        if match := re.match(r"Row (\d+) of X", message):
            return f"{self.place(int(match[1]))}: The row{message[match.end() :]}"
        if message.startswith("X has"):
            return f"{', '.join(self.names)}: {in_command_terms(message)}"
        return message


def _read(path: str, columns: str | None, encoding: str | None) -> BeliefTable:
    if path == "-" and sys.stdin is None:
        raise ValueError("Standard input is closed. Pipe a log in, or name a file.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InverseFilterWarning)
        file = getattr(sys.stdin, "buffer", sys.stdin) if path == "-" else path
        table = read_beliefs(file, columns, encoding=encoding)
    for note in table.notes:
        tell(f"{'<stdin>' if path == '-' else path}: {in_command_terms(note)}")
    return table


def _align(table: BeliefTable, name: str, model: BeliefTable, model_name: str) -> BeliefTable:
    """Bring a table's states into the order of the model table's."""
    if table.shape[-1] != model.shape[-1]:
        raise ValueError(
            f"{name} has {table.shape[-1]} states, but {model_name} has {model.shape[-1]}. "
            "Give logs of one filter, or choose the states with columns=."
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
    return replace(table, values=table.values[:, order], columns=model.columns)


def _strides(table: BeliefTable) -> Array:
    """Return 1 for a row that follows on the one above, 2 after a jump, and 0 at a fresh start."""
    strides = np.ones(table.shape[:-1], dtype=int)
    if table.time is not None:
        strides[..., 1:] = np.clip(np.diff(table.time), 0, 2)
    strides[..., 0] = 0
    return strides.ravel()
