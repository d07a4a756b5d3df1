"""The table of ``hmminv invert --csv``: what was recovered of each row, beside its own keys."""

import csv
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._result import Result
from ..io import is_number, replacing

# A spreadsheet takes a cell that starts with one of these for a formula.
FORMULA_MARKS = ("=", "+", "-", "@")
# The library that each suffix needs, and the packer that others stand for.
LIBRARIES = {".xlsx": "openpyxl", ".parquet": "pyarrow"}
PACKERS = {".gz": "gzip", ".bz2": "bz2", ".xz": "xz"}
# The suffixes of the formats that are read, but not written.
UNWRITTEN = (".xls", ".ods", ".npy", ".npz", ".mat", ".zip")


def write_rows(path: str, result: Result, rows: Any) -> None:
    """Write a line for each of the table's ``rows``, with its keys as the table spells them."""
    rows, name = rows.reset_index(drop=True), Path(path.lower())
    keys = result._contents.names.keys or {"row": np.arange(len(rows))}
    rows = rows.rename(columns={key: f"recovered_{key}" for key in keys})
    frame = pd.concat([pd.DataFrame(keys), rows], axis=1)
    packer = PACKERS.get(name.suffix)
    suffix = (name.with_suffix("") if packer else name).suffix
    if suffix not in (".parquet", ".json", ".jsonl"):
        frame[list(keys)] = frame[list(keys)].map(_as_text)
        frame = frame.rename(columns=_as_text)
    # Quotes keep a semicolon inside a name from starting a cell of its own.
    text = {"index": False, "quoting": csv.QUOTE_NONNUMERIC, "errors": "backslashreplace"}
    if path == "-":
        frame.to_csv(sys.stdout, **text)
        return
    with replacing(path) as stream:
        if suffix == ".xlsx":
            frame.to_excel(stream, index=False, engine="openpyxl")
        elif suffix == ".parquet":
            frame.to_parquet(stream, index=False)
        elif suffix in (".json", ".jsonl"):
            options = {"lines": suffix == ".jsonl", "double_precision": 15, "compression": packer}
            frame.to_json(stream, orient="records", **options)
        else:
            frame.to_csv(stream, sep="\t" if suffix == ".tsv" else ",", compression=packer, **text)


def _as_text(cell: Any) -> Any:
    """Mark text that a spreadsheet would otherwise run."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(FORMULA_MARKS)
    return f"'{cell}" if is_formula and not is_number(cell) else cell
