"""Several files as one log, whose rows can be traced back to their lines."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.report import MAX_LISTED, Report
from .._core.validation import LogError
from .._input.file_order import time_order
from .._input.joining import join_sequences
from .._input.table import BeliefTable
from .._printable import printable
from .._typing import Array
from ..io import Options, read_table
from .display import tell
from .wording import ERROR_REMEDIES


class Sequences:
    """The files as ``tables`` with the same states. Their rows are counted through all of them."""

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
        joined = join_sequences(self.tables, time=None)
        self.beliefs, time = joined.table, joined.per_row["time"]
        restarts = np.flatnonzero(np.diff([] if time is None else time) <= 0) + 1
        self.n_sequences = len(np.union1d(np.asarray(joined.starts), restarts))
        self.starts = np.cumsum([0, *(table.values[..., 0].size for table in self.tables)])

    def as_one_table(self, *, files_are_groups: bool = False) -> BeliefTable:
        """Stack the files. Each starts a sequence, and may be a group that has its own model."""
        if len(self.tables) == 1:
            return self.tables[0]
        times: list[Array] = []
        for table in self.tables:
            time = (np.indices(table.shape[:-1])[-1] if table.time is None else table.time).ravel()
            # A time that does not rise starts a sequence.
            times.append(time - time.max() + (times[-1].min() if times else 0))
        files = {"file": np.repeat(np.array(self.names, dtype=object), np.diff(self.starts))}
        groups, keys, series = (
            _shared([getattr(t, name) for t in self.tables])
            for name in ("groups", "_keys", "series")
        )
        others = _shared([{c.columns: c.values for c in t.companions} for t in self.tables])
        kinds = {table.kind for table in self.tables}
        return BeliefTable(
            np.concatenate([table.values.reshape(-1, table.shape[-1]) for table in self.tables]),
            self.state_names,
            np.concatenate(times),
            lines=None,
            notes=(),
            order=time_order(self.tables),
            doubt=next((table.doubt for table in self.tables if table.doubt), ""),
            kind=kinds.pop() if len(kinds) == 1 else None,
            groups=groups | files if files_are_groups else groups,
            _keys=files
            | (keys or {"row": np.concatenate([np.arange(n) for n in np.diff(self.starts)])}),
            companions=tuple(
                replace(each, values=others[each.columns])
                for each in self.tables[0].companions
                if each.columns in others
            ),
            series=series,
        )

    def size(self, n_updates: int) -> str:
        """Count the rows, the gaps, the sequences and the states, in words."""
        n_rows, n_states = self.beliefs.shape
        n_gaps = np.count_nonzero(np.isnan(self.beliefs[:, 0]))
        size = f"{n_rows:,} rows" + (f" ({n_gaps:,} of them gaps)" if n_gaps else "")
        size += f" in {self.n_sequences:,} sequences" if self.n_sequences > 1 else ""
        return f"{size}, {n_updates:,} updates, {n_states} states"

    def place(self, row: int) -> str:
        """Say where a row of the stack came from."""
        index = int(np.searchsorted(self.starts, row, side="right")) - 1
        table, start = self.tables[index], self.starts[index]
        if table.ndim == 3:
            where = "sequence {}, row {}".format(*divmod(row - start, table.shape[1]))
        elif table.lines is None:
            where = f"row {row - start}"
        else:
            where = f"line {table.lines[row - start]}"
        return f"{self.names[index]}, {where}"

    def locate(self, report: Report) -> list[str]:
        """Say where the first rows are that a report lists."""
        rows = np.union1d(report.unexplained_rows, report.ambiguous_rows)[:MAX_LISTED]
        return [f"  row {row} is {printable(self.place(row.item()))}" for row in rows]

    def explain(self, error: LogError) -> str:
        """Word an estimator's objection to the rows, with the file and the line."""
        remedy = ERROR_REMEDIES[error.cause]
        if error.row is None:
            return f"{', '.join(self.names)}: The log {error.finding}. {remedy}"
        return f"{self.place(error.row)}: The row {error.finding}. {remedy}"


def _shared(columns: list[dict[Any, Array]]) -> dict[Any, Array]:
    """Stack the columns that every file has."""
    names = [name for name in columns[0] if all(name in each for each in columns)]
    return {name: np.concatenate([each[name] for each in columns]) for name in names}


def _read(path: str, name: str, options: Options) -> BeliefTable:
    if path == "-" and sys.stdin is None:
        raise ValueError("Standard input is closed. Pipe a log in, or name a file.")
    table = read_table(getattr(sys.stdin, "buffer", sys.stdin) if path == "-" else path, options)
    if table.doubt in table.notes:
        raise ValueError(f"{name}: {table.doubt}")
    for note in table.notes:
        tell(f"{name}: {note}")
    return replace(table, doubt=table.doubt and f"{name}: {table.doubt}")


def _align(table: BeliefTable, name: str, model: BeliefTable, model_name: str) -> BeliefTable:
    """Bring a table's states into the order of the model table's."""
    if table.shape[-1] != model.shape[-1]:
        raise ValueError(
            f"{name} has {table.shape[-1]} states, but {model_name} has {model.shape[-1]}. "
            "Give logs of one filter, or choose the states with --columns."
        )
    if table.columns in ((), model.columns):
        return replace(table, columns=model.columns)
    if set(table.columns) != set(model.columns) or len(set(model.columns)) < len(model.columns):
        raise ValueError(
            f"{name} has the states {', '.join(table.columns)}, but {model_name} has "
            f"{', '.join(model.columns)}. Give logs of one filter, with the same names."
        )
    tell(f"{name}: Put the columns in the order of {model_name}.")
    order = [table.columns.index(state) for state in model.columns]
    others = tuple(_reordered(each, order) for each in table.companions)
    return replace(table, values=table.values[..., order], columns=model.columns, companions=others)


def _reordered(companion: BeliefTable, order: list[int]) -> BeliefTable:
    names = companion.columns
    names = tuple(names[k] for k in order) if len(names) == len(order) else names
    return replace(companion, values=companion.values[:, order], columns=names)
