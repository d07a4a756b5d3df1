"""What a table calls its own states and rows."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from .._printable import printable
from .._typing import Array
from .file_order import time_order
from .table import BeliefTable
from .timing import dated

# Rows that are spelled out in print.
MAX_LISTED = 8


@dataclass(frozen=True, eq=False)
class Names:
    """The names of the ``states``, and for each row the ``keys``, such as its id and its date.

    Rows are counted in the table's own order, and ``order`` lists them in time. ``lines`` are
    those of a file, and ``own_index`` is that of a frame. ``step`` says how long one is.
    """

    states: tuple[Any, ...] = ()
    keys: dict[str, Any] = field(default_factory=dict)
    order: Array | None = None
    lines: Array | None = None
    own_index: Any = None
    step: str | None = None

    @classmethod
    def of(cls, X: Any, states: Any = None) -> "Names":
        """Return those of any input to an estimator."""
        states = () if states is None else tuple(states.tolist())
        if isinstance(X, BeliefTable):
            return cls(states, X._keys, X.order, X.lines, X._index, X._step)
        frames = X if isinstance(X, list | tuple) else [X]
        if not all(isinstance(each, pd.DataFrame | pd.Series) for each in frames):
            return cls(states, order=time_order(X))
        index = frames[0].index.append([each.index for each in frames[1:]])
        tables = list(map(dated, frames))
        step = tables[0]._step if isinstance(tables[0], BeliefTable) else None
        return cls(states, index_keys(index), time_order(tables), own_index=index, step=step)

    @cached_property
    def index(self) -> Any:
        """The rows' own labels as a pandas index, or None if they have only their numbers."""
        if self.own_index is not None or not self.keys:
            return self.own_index
        return pd.DataFrame(self.typed_keys).set_index(list(self.keys)).index

    @cached_property
    def typed_keys(self) -> dict[str, Any]:
        """The keys, as numbers or as times where their text leaves no doubt."""
        return {name: _typed(pd.Index(cells)) for name, cells in self.keys.items()}

    def in_table(self, rows: Array) -> Array:
        """Return the table's own numbers for rows that were counted in time order."""
        return rows if self.order is None else self.order[rows]

    def in_table_order(self, results: Array) -> Array:
        """Sort results that have an entry for each row in time order."""
        return results if self.order is None else results[self.order.argsort()]

    def state(self, number: int) -> str:
        """Name one state."""
        return printable(repr(self.states[number])) if self.states else str(number)

    def row(self, number: int) -> str:
        """Name one row by its keys, or else by its number."""
        cells = {name: spelled(cells[number]) for name, cells in self.keys.items()}
        # A date or a name explains itself, and a bare number does not.
        parts = [f"{name} {cell}" if cell.isdigit() else cell for name, cell in cells.items()]
        line = "" if self.lines is None else f" (line {self.lines[number]})"
        return printable(" ".join(parts) or f"row {number}") + line

    def rows(self, numbers: Array) -> str:
        """Name the first few of some rows."""
        first = numbers[:MAX_LISTED].tolist()
        more = f" and {len(numbers) - len(first):,} more" if len(numbers) > len(first) else ""
        if self.keys or self.lines is not None or len(numbers) == 1:
            return ", ".join(map(self.row, first)) + more
        return f"rows {', '.join(map(str, first))}{more}"


def list_rows(rows: Array) -> str:
    """Name the first few of some rows by their numbers."""
    return Names().rows(rows)


def index_keys(index: Any) -> dict[str, Any]:
    """Return the levels of a frame's index by their names; none for one that only counts rows."""
    if index.names == [None] and index.equals(pd.RangeIndex(len(index))):
        return {}
    keys: dict[str, Any] = {}
    for k, name in enumerate(index.names):
        title = str(name or ("index" if index.nlevels == 1 else f"level {k}"))
        keys[f"level {k}" if title in keys else title] = index.get_level_values(k)
    return keys


def spelled(cell: Any) -> str:
    """Return a key as text, and a time at midnight as its date."""
    return str(cell).removesuffix(" 00:00:00")


def _typed(cells: Any) -> Any:
    if not pd.api.types.is_string_dtype(cells):
        return cells
    with suppress(ValueError):
        numbers = pd.to_numeric(cells)
        # An id such as 007 stays text.
        return numbers if numbers.astype(str).tolist() == cells.tolist() else cells
    with suppress(ValueError):
        return pd.to_datetime(cells, format="ISO8601")
    return cells
