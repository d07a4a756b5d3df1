"""The table of ``hmminv invert --csv``: what was recovered of each row, beside its own keys."""

import csv
import io
from typing import Any

import numpy as np

from .._result import Result
from ..io import is_number, replacing

# A spreadsheet takes a cell that starts with one of these for a formula.
FORMULA_MARKS = ("=", "+", "-", "@")


def write_rows(path: str, result: Result) -> None:
    """Write a line for each row of the table, with its keys as the table spells them."""
    rows = result.rows
    results = {name: rows[name].to_numpy(object, na_value=None) for name in rows}
    keys = result._contents.names.keys or {"row": np.arange(len(rows))}
    names = [*keys, *(f"recovered_{name}" if name in keys else name for name in results)]
    with replacing(path) as stream:
        text = io.TextIOWrapper(stream, "utf-8", errors="backslashreplace", newline="")
        # Quotes keep a semicolon inside a name from starting a cell of its own.
        writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(_as_text, names))
        columns = [*(map(_as_text, cells.tolist()) for cells in keys.values()), *results.values()]
        writer.writerows(zip(*columns, strict=True))
        text.detach()


def _as_text(cell: Any) -> Any:
    """Mark text that a spreadsheet would otherwise run."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(FORMULA_MARKS)
    return f"'{cell}" if is_formula and not is_number(cell) else cell
