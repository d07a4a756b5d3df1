"""Tell a file's container from its content, and let the container's library read it."""

import csv
import io
import json
import re
import zlib
from contextlib import suppress
from importlib import import_module
from typing import Any

import numpy as np
from scipy.io.matlab import loadmat, varmats_from_mat

from ._files import decode
from ._grid import Grid, Options
from ._packing import MAX_UNPACKED, ZIP, check_size, members, reading, unpack
from ._text import parse_text
from ._variables import from_variables

PICKLES = ", or holds pickled objects, which are never loaded"
# In a .mat file of one variable, the bytes of the header and the tag that come before it.
MAT_PREAMBLE = 136
# A table's title or timestamp may stand in brackets too, but it does not start like this.
JSON_START = re.compile(r'\s*(\{\s*"|\[\s*[\[{]|\[[-+.,\s\deEnulNa]*,[-+.\s\deEnulNa]*\]\s*(\[|$))')


def load(content: bytes | str, options: Options) -> tuple[Grid, str]:
    """Return the grid in a file, and what to call its container; nothing for plain text or .npy."""
    packed = False
    if isinstance(content, bytes):
        content, packed = unpack(content)
        if content.startswith(np.lib.format.MAGIC_PREFIX):
            return _npy(content), "a packed NumPy array" * packed
        if content.startswith(ZIP) and "xl/workbook.xml" in members(content):
            return _xlsx(content), "an Excel workbook"
        for start, name, read in (
            (ZIP, "NumPy arrays", _npz),
            ((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"), "MATLAB variables", _mat),
            (b"PAR1\x15", "a Parquet table", _parquet),
        ):
            if content.startswith(start):
                return from_variables(read(content), options.columns), name
    text, guessed = decode(content, options.encoding)
    if not text or text.isspace():
        raise ValueError("The file is empty. Save one belief per line.")
    if JSON_START.match(text):
        return from_variables(_json(text), options.columns), "JSON"
    grid = parse_text(text)
    if guessed and not "".join(grid.names).isascii():
        option = options.spelling.format("encoding")
        grid.notes.append(f"Read the names as Windows-1252. If they look wrong, set {option}.")
    return grid, "a packed text table" * packed


def _json(text: str) -> dict[str, Any]:
    """Return the rows, records or columns of JSON, or of JSON Lines."""
    documents, decoder, position = [], json.JSONDecoder(), 0
    try:
        while start := re.compile(r"\S").search(text, position):
            document, position = decoder.raw_decode(text, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise ValueError(f"Line {error.lineno} is not valid JSON: {error.msg}. Mend it.") from error
    document = documents[0] if len(documents) == 1 else documents
    if not (isinstance(document, dict) and {type(inner) for inner in document.values()} == {dict}):
        return {"": document}
    # pandas nests objects, by column or by row. The longer of the two levels counts the rows.
    keys = dict.fromkeys(key for inner in document.values() for key in inner)
    if len(keys) <= len(document):
        return {"": [{"": key, **inner} for key, inner in document.items()]}
    return {"": list(keys)} | {name: list(map(inner.get, keys)) for name, inner in document.items()}


def _library(module: str, container: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise ValueError(
            f"Reading {container} needs {module.partition('.')[0]}, from the extra 'formats'. "
            'Install it with `pip install "hmminv[formats]"`, or save the table as CSV.'
        ) from error


def _npy(content: bytes) -> Grid:
    """Read every array in the file: numpy.save appends to an open file."""
    stream, arrays = io.BytesIO(content), []
    with reading(".npy file", PICKLES):
        while stream.tell() < len(content):
            arrays.append(np.load(stream, allow_pickle=False))
    if len(arrays) == 1:
        return from_variables({"": arrays[0]})
    if len({array.ndim for array in arrays}) > 1 or arrays[0].ndim > 2:
        raise ValueError("The file holds arrays of unlike shapes. Save them with numpy.savez.")
    are_rows = all(array.shape[:-1] in ((), (1,)) for array in arrays)
    grid = from_variables({"": [array.ravel() for array in arrays] if are_rows else arrays})
    grid.notes.append(
        f"Read {len(arrays):,} arrays, each as a {'row' if are_rows else 'sequence'}."
    )
    return grid


def _npz(content: bytes) -> dict[str, Any]:
    if not all(name.endswith(".npy") for name in members(content)):
        raise ValueError("The archive is neither .npz nor .xlsx. Unpack it, or save as CSV.")
    with reading(".npz file", PICKLES), np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        return dict(arrays)


def _mat(content: bytes) -> dict[str, Any]:
    if content.startswith(b"MATLAB 7.3"):
        raise ValueError("The file is of MATLAB's version 7.3. Save it with save(..., '-v7').")
    # SciPy unpacks without a limit, so the size is found first.
    size = 0
    with reading(".mat file"):
        for _, variable in varmats_from_mat(io.BytesIO(content)):
            with suppress(zlib.error):  # The variable is not compressed.
                packed = variable.getvalue()[MAT_PREAMBLE:]
                size += len(
                    zlib.decompressobj().decompress(packed, max(MAX_UNPACKED - size, 0) + 1)
                )
    check_size(size)
    with reading(".mat file"):
        variables = loadmat(io.BytesIO(content), simplify_cells=True)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _parquet(content: bytes) -> dict[str, Any]:
    parquet, types = (_library(f"pyarrow.{name}", "Parquet") for name in ("parquet", "types"))
    with reading("Parquet file"):
        file = parquet.ParquetFile(io.BytesIO(content))
        groups = [file.metadata.row_group(k) for k in range(file.num_row_groups)]
        entries = sum(g.column(k).num_values for g in groups for k in range(g.num_columns))
    check_size(max(entries * np.dtype(float).itemsize, sum(g.total_byte_size for g in groups)))
    with reading("Parquet file"):
        table = file.read(use_threads=False)
        # NumPy would lose the time zones, and round long ids beside a missing one.
        return {
            name: column.to_numpy() if types.is_floating(column.type) else column.to_pylist()
            for name, column in zip(table.column_names, table.columns, strict=True)
        }


def _xlsx(content: bytes) -> Grid:
    """Read the sheet with the most numbers. As text, its titles and gaps are understood."""
    openpyxl, sheets = _library("openpyxl", "an Excel workbook"), {}
    with reading("workbook"):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for sheet in book.worksheets:
            # Some writers state a wrong size, and the rows beyond it would be dropped.
            sheet.reset_dimensions()
            if any(rows := list(sheet.values)):
                sheets[sheet.title] = rows
    if not sheets:
        raise ValueError("The workbook is empty. Save one belief per row.")
    title = max(sheets, key=lambda name: sum(type(c) is float for r in sheets[name] for c in r))
    rows, text = sheets.pop(title), io.StringIO()
    width = max(map(len, rows))
    check_size(len(rows) * width * np.dtype(float).itemsize)
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in rows:
        cells = [" ".join(cell.split()) if isinstance(cell, str) else cell for cell in row]
        writer.writerow(cells + [None] * (width - len(row)))
    grid = parse_text(text.getvalue())
    if others := ", ".join(map(repr, sheets)):
        grid.notes.append(
            f"Read the sheet {title!r}, and left out {others}. Save one alone to read it."
        )
    return grid
