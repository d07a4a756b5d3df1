"""The table of ``hmminv invert --csv``: what was recovered of each row, beside its own keys."""

import csv
import io
from typing import Any, NamedTuple

import numpy as np

from .._auto import AutoInverseFilter
from .._input.table import BeliefTable
from .._regimes import InverseRegimeFilter
from .._typing import Array
from ..io import is_number, replacing
from .display import numbered

# A spreadsheet takes a cell that starts with one of these for a formula.
FORMULA_MARKS = ("=", "+", "-", "@")


class Fitted(NamedTuple):
    """One model's fit, and its rows."""

    inverse: AutoInverseFilter
    table: BeliefTable


def write_rows(path: str, table: BeliefTable, by: str | None, fits: dict[str, Fitted]) -> None:
    """Write a line for each row of ``table``, whose groups ``by`` a column have the ``fits``."""
    n_rows = table.values[..., 0].size
    results: dict[str, Array] = {}
    for label, fitted in fits.items():
        rows = table.groups[by] == label if by else slice(None)
        for name, cells in _recovered(*fitted).items():
            results.setdefault(name, np.full(n_rows, None))[rows] = cells
    keys = dict(table._keys or {"row": np.arange(n_rows)})
    if by and not set(by.split(",")) <= set(keys):
        keys[by] = table.groups[by]
    names = [*keys, *(f"recovered_{name}" if name in keys else name for name in results)]
    with replacing(path) as stream:
        text = io.TextIOWrapper(stream, "utf-8", errors="backslashreplace", newline="")
        # Quotes keep a semicolon inside a name from starting a cell of its own.
        writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(_as_text, names))
        columns = [*(map(_as_text, cells.tolist()) for cells in keys.values()), *results.values()]
        writer.writerows(zip(*columns, strict=True))
        text.detach()


def _recovered(inverse: AutoInverseFilter, table: BeliefTable) -> dict[str, Array]:
    """Return the symbols, or else each state's log-likelihood, with None where there is none."""
    if inverse.labels_ is not None:
        columns = {"symbol": inverse.labels_, "symbol_probability": inverse.label_probabilities_}
        is_known = inverse.labels_ >= 0
    elif isinstance(inverse.estimator_, InverseRegimeFilter):
        evidence = np.asarray(inverse.estimator_.transform(table))
        states = table.columns or numbered("state", evidence.shape[1])
        columns = {f"evidence_{name}": each for name, each in zip(states, evidence.T, strict=True)}
        is_known = evidence.any(axis=1)
    else:
        return {}
    return {name: np.where(is_known, cells, np.array(None)) for name, cells in columns.items()}


def _as_text(cell: Any) -> Any:
    """Mark text that a spreadsheet would otherwise run."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(FORMULA_MARKS)
    return f"'{cell}" if is_formula and not is_number(cell) else cell
