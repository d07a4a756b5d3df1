"""The one table that every container becomes, and what the caller says about it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from .._core.rows.log import spread
from .._input.calendar import last_known
from .._input.table import BeliefTable
from .._typing import Array
from ._cells import parse
from ._names import INDEX_STAND_IN
from ._sample import SAMPLE_ROWS

# The digits that a double always keeps.
EXACT_DIGITS = 15
# Characters of a cell or a name that a message quotes, and columns that it spells out.
MAX_QUOTED, MAX_NAMED = 40, 16

Columns = Sequence[str | int] | str | int


@dataclass(frozen=True)
class Options:
    """The arguments of ``read_beliefs``, and a template for how the user spells their names."""

    columns: Columns | None = None
    encoding: str | None = None
    step: str | int | None = None
    sequence: Columns | None = None
    scale: str | None = None
    actions: str | int | None = None
    spelling: str = "{}="
    kind: str | None = None
    by: Columns | None = None
    sheet: str | None = None
    observations: Columns | None = None
    # Whether several sets of states are welcome, as several models.
    takes_sets: bool = False


@dataclass
class Grid:
    """Every column of a file, before any is chosen."""

    frame: pd.DataFrame
    # The frame's numbers, with NaN for text and for missing values.
    values: Array
    names: list[str]
    # The columns that hold text.
    text: set[int] = field(default_factory=set)
    # For each column of numbers that is damaged: the first such row, and a sentence on it.
    faults: dict[int, tuple[int, str]] = field(default_factory=dict)
    # The line of each row, counted from 1, in a container that has lines.
    lines: Array | None = None
    delimiter: str | None = None
    # The number of each row's sequence, in a container that keeps sequences apart.
    parts: Array | None = None
    notes: list[str] = field(default_factory=list)
    options: Options = field(default_factory=Options)
    # The kind that the column of probabilities was named for, if the file is in long format.
    kind: str | None = None
    # The other columns of probabilities of such a file.
    companions: tuple[BeliefTable, ...] = ()
    _codes: dict[int, Array] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, frame: pd.DataFrame, lines: Array | None = None) -> "Grid":
        """Return the grid of a frame, whose numbers may be written as text."""
        frame = frame.infer_objects()
        is_numeric = np.array([dtype.kind in "fiub" for dtype in frame.dtypes])
        # Low precision stays low, since the fit infers the rounding from it.
        dtype = next((x for x in (np.float16, np.float32) if (frame.dtypes == x).all()), np.float64)
        values = np.array(frame.iloc[:, is_numeric].to_numpy(dtype, na_value=np.nan), order="C")
        grid = cls(frame, values, list(frame.columns), lines=lines)
        if not is_numeric.all():
            grid.values = np.full(frame.shape, np.nan, dtype)
            grid.values[:, is_numeric] = values
        for column in np.flatnonzero(~is_numeric).tolist():
            grid._parse_column(column)
        return grid

    def _parse_column(self, column: int) -> None:
        """Read each different cell once, unless most of a sample are words."""
        rows = np.arange(len(self.values))
        for some in (spread(rows, SAMPLE_ROWS), rows):
            cells = self.cells(column, some)
            if some is rows and all(map(str.isdecimal, cells)):
                self.values[:, column] = cells.astype(float)
                return
            codes, cells = pd.factorize(cells)
            numbers = np.array(list(map(parse, cells)), dtype=object)
            values, is_word = numbers.astype(float)[codes], np.equal(numbers, np.array(None))[codes]
            if is_word.sum() > np.count_nonzero(~np.isnan(values)):
                self.text.add(column)
                return
        self.values[:, column] = values
        if is_word[row := int(is_word.argmax())]:
            found = f"has {cells[codes[row]][:MAX_QUOTED]!r} where a number belongs"
            self.faults[column] = row, f"{self.place(row).capitalize()} {found}"

    def cells(self, column: int, rows: Array | slice = slice(None)) -> Array:
        """Return a column, or some of its rows, as text. A missing value is empty."""
        picked = self.frame.iloc[rows, column]
        return picked.astype(str).str.strip().mask(picked.isna(), "").to_numpy(object, copy=True)

    def take(self, rows: Array) -> "Grid":
        """Return some of the rows."""
        return replace(
            self,
            frame=self.frame.iloc[rows],
            values=self.values[rows],
            faults={k: fault for k, fault in self.faults.items() if fault[0] in rows},
            lines=None if self.lines is None else self.lines[rows],
        )

    @property
    def titles(self) -> list[str]:
        """A different name for each column, also where the file has none or repeats one."""
        titles: list[str] = []
        for k, name in enumerate(self.names):
            is_index = (INDEX_STAND_IN(name) if name else k == 0) and "index" not in self.names
            title = "index" if is_index else name or f"column {k}"
            titles.append(f"{title} ({k})" if title in titles else title)
        return titles

    def spell(self, option: str) -> str:
        """Name an option as the user would write it."""
        return self.options.spelling.format(option)

    def place(self, row: int) -> str:
        """Say where a row is in the file."""
        return f"row {row}" if self.lines is None else f"line {self.lines[row]}"

    def labels(self, *columns: int, limit: int = MAX_NAMED) -> str:
        """Say which columns these are."""
        labels = [repr(self.names[k][:MAX_QUOTED]) if self.names[k] else str(k) for k in columns]
        more = f" and {len(labels) - limit} more" if len(labels) > limit else ""
        return ", ".join(labels[:limit]) + more

    def check_intact(self, *columns: int) -> None:
        """Refuse columns of numbers that are damaged."""
        if faults := [self.faults[column] for column in columns if column in self.faults]:
            raise ValueError(f"{min(faults)[1]}. Mend it, or leave the row empty to mark a gap.")

    def find(self, columns: Columns) -> list[int]:
        """Return the positions of the columns that the caller gave by name or by position."""
        found = [k for column in listed(columns) for k in self._positions(column)]
        if not found or len(set(found)) < len(found):
            raise ValueError(f"The columns {listed(columns)} must name each column once.")
        return found

    def _positions(self, column: str | int) -> list[int]:
        if isinstance(column, str) and column and column in self.names:
            if self.names.count(column) > 1:
                raise ValueError(f"Several columns are named {column!r}. Give positions.")
            return [self.names.index(column)]
        if matrix := [k for k, name in enumerate(self.names) if name.startswith(f"{column}[")]:
            return matrix
        if str(column).isdecimal() and int(column) < len(self.names):
            return [int(column)]
        known = self.labels(*(k for k, name in enumerate(self.names) if name))
        raise ValueError(
            f"There is no column {column!r}. Give positions from 0 to {len(self.names) - 1}"
            + (f", or names among {known}." if known else ".")
        )

    def named(self, columns: Columns | None) -> list[int] | None:
        """Return the columns of an option that may also be None, for a search, or "none"."""
        if str(columns) == "none" and "none" not in self.names:
            return []
        return None if columns is None else self.find(columns)

    def action_column(self) -> list[int]:
        """Return the column that the caller named for the actions, if any."""
        found = [] if self.options.actions is None else self.find(self.options.actions)
        if len(found) > 1:
            raise ValueError(f"Name one column with {self.spell('actions')}.")
        return found

    def observed_columns(self) -> list[int]:
        """Return the columns that the caller named as the observed series."""
        return self.named(self.options.observations) or []

    def codes(self, column: int) -> Array:
        """Number a column's labels by first appearance. An empty cell repeats the one above."""
        if column in self._codes:
            return self._codes[column]
        labels = self.values[:, column]
        # As doubles, long ids that differ in their last digits would merge.
        if column in (*self.text, *self.faults) or (np.abs(labels) >= 10**EXACT_DIGITS).any():
            cells = self.cells(column)
            labels = np.where(cells == "", np.nan, pd.factorize(cells)[0])
        self._codes[column] = combine([labels[last_known(~np.isnan(labels))]], len(labels))
        return self._codes[column]


def listed(columns: Columns | None) -> list[str | int]:
    """Return a list of columns, also for a single one or for names between commas."""
    if isinstance(columns, str):
        return [name.strip() for name in columns.split(",")]
    return [] if columns is None else np.ravel(np.array(columns, dtype=object)).tolist()


def combine(columns: Sequence[Array], n_rows: int) -> Array:
    """Number the combinations of some columns' labels from 0, in the order of their first rows."""
    codes = np.zeros(n_rows, dtype=int)
    for labels in columns:
        codes = pd.factorize(codes * n_rows + labels, use_na_sentinel=False)[0]
    return codes
