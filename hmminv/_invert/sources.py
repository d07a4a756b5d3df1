"""Several files or frames as one table, whose rows can be traced back to their lines."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.rows.noise import MAX_NOISE
from .._core.validation import LogError
from .._input.file_order import time_order
from .._input.joining import time_of
from .._input.table import BeliefTable
from .._typing import Array
from .._verdict import ERROR_REMEDIES, spell_options
from ..io import Options, is_file, name_of, read_table

Tell = Callable[[str], object]


class Sources:
    """The ``tables``, with the same states. Their rows are counted through all of them."""

    def __init__(self, source: Any, options: Options, tell: Tell) -> None:
        is_list = isinstance(source, list | tuple) and source and _is_table(source[0])
        sources = source if is_list else [source]
        self.names, self.spelling = list(map(name_of, sources)), options.spelling
        if len(set(self.names)) < len(sources):
            self.names = [f"{name} {k}" for k, name in enumerate(self.names)]
        options = replace(options, takes_sets=options.takes_sets and len(sources) == 1)
        tables = [_read(*pair, options, tell) for pair in zip(sources, self.names, strict=True)]
        model = next((k for k, table in enumerate(tables) if table.columns), 0)
        self.tables = [
            _align(table, name, tables[model], self.names[model], tell)
            for table, name in zip(tables, self.names, strict=True)
        ]
        self.starts = np.cumsum([0, *(table.values[..., 0].size for table in self.tables)])

    def stacked(self, *, are_groups: bool) -> BeliefTable:
        """Return one table. Each source starts a sequence, and may have a model of its own."""
        if len(self.tables) == 1:
            return self.tables[0]
        times: list[Array] = []
        for time in map(time_of, self.tables):
            # A time that does not rise starts a sequence.
            times.append(time - time.max() + (times[-1].min() if times else 0))
        files = {"file": np.repeat(np.array(self.names, dtype=object), np.diff(self.starts))}
        groups, keys, series = (
            _shared([getattr(t, name) for t in self.tables])
            for name in ("groups", "_keys", "series")
        )
        others = _shared([{c.columns: c.values for c in t.companions} for t in self.tables])
        per_row = [{"lines": t.lines, "actions": t.actions, "steps": t._steps} for t in self.tables]
        optional = _shared([{k: x for k, x in each.items() if x is not None} for each in per_row])
        kinds = {table.kind for table in self.tables}
        return BeliefTable(
            np.concatenate([table.values.reshape(-1, table.shape[-1]) for table in self.tables]),
            self.tables[0].columns,
            np.concatenate(times),
            lines=optional.get("lines"),
            actions=optional.get("actions"),
            notes=(),
            order=time_order(self.tables),
            doubt=next((table.doubt for table in self.tables if table.doubt), ""),
            kind=kinds.pop() if len(kinds) == 1 else None,
            groups=groups | files if are_groups else groups,
            _keys=files
            | (keys or {"row": np.concatenate([np.arange(n) for n in np.diff(self.starts)])}),
            companions=tuple(
                replace(each, values=others[each.columns])
                for each in self.tables[0].companions
                if each.columns in others
            ),
            series=series,
            _steps=optional.get("steps"),
        )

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

    def explain(self, error: LogError) -> str:
        """Word an estimator's objection to the rows, with the file and the line."""
        remedy = spell_options(ERROR_REMEDIES[error.cause], self.spelling)
        if error.row is None:
            return f"{', '.join(self.names)}: The log {error.finding}. {remedy}"
        return f"{self.place(error.row)}: The row {error.finding}. {remedy}"


def _is_table(entry: Any) -> bool:
    """Tell a table in a list from a row of beliefs."""
    if isinstance(entry, pd.Series):
        return not np.isclose(entry.sum(), 1, atol=MAX_NOISE)
    return is_file(entry) or hasattr(entry, "columns") or np.ndim(entry) > 1


def _shared(columns: list[dict[Any, Array]]) -> dict[Any, Array]:
    """Stack the columns that every file has."""
    names = [name for name in columns[0] if all(name in each for each in columns)]
    return {name: np.concatenate([each[name] for each in columns]) for name in names}


def _read(source: Any, name: str, options: Options, tell: Tell) -> BeliefTable:
    if isinstance(source, BeliefTable):
        if (options.columns, options.by, options.observations, options.actions) != (None,) * 4:
            raise ValueError(
                "A BeliefTable has its columns chosen. Pass its file with the options."
            )
        return source
    table = read_table(source, options)
    if table.doubt in table.notes:
        raise ValueError(f"{name}: {table.doubt}")
    for note in table.notes:
        tell(f"{name}: {note}")
    return replace(table, doubt=table.doubt and f"{name}: {table.doubt}")


def _align(
    table: BeliefTable, name: str, model: BeliefTable, model_name: str, tell: Tell
) -> BeliefTable:
    """Bring a table's states into the order of the model table's."""
    if table.shape[-1] != model.shape[-1]:
        raise ValueError(
            f"{name} has {table.shape[-1]} states, but {model_name} has {model.shape[-1]}. "
            "Give logs of one filter, or choose the columns of the states."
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
