"""Tell a file's container from its content, and let the container's library read it."""

import csv
import gzip
import io
import json
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

import numpy as np
from scipy.io.matlab import loadmat, varmats_from_mat

from ._files import decode
from ._grid import Grid, Options
from ._text import parse_text
from ._variables import from_variables

# Bytes that a file may unpack to. Five million rows of five states, at full precision, just fit.
MAX_UNPACKED = 500_000_000
PICKLES = ", or holds pickled objects, which are never loaded"
# In a .mat file of one variable, the bytes of the header and the tag that come before it.
MAT_PREAMBLE = 136
# A table's title or timestamp may stand in brackets too, but it does not start like this.
JSON_START = re.compile(r'\s*(\{\s*"|\[\s*[\[{]|\[[-+.,\s\deEnulNa]*,[-+.\s\deEnulNa]*\]\s*(\[|$))')


def load(content: bytes | str, options: Options) -> tuple[Grid, str]:
    """Return the grid in a file, and what to call its container; nothing for text or .npy."""
    if isinstance(content, bytes):
        if content.startswith(b"\x1f\x8b"):
            with _reading("gzip file"), gzip.open(io.BytesIO(content)) as stream:
                content = stream.read(MAX_UNPACKED + 1)
            _check_size(len(content))
            grid, container = load(content, options)
            return grid, f"{container or 'a table'}, packed with gzip"
        if content.startswith(np.lib.format.MAGIC_PREFIX):
            return _npy(content), ""
        if content.startswith(b"PK\x03\x04"):
            return _archive(content, options)
        if content.startswith(b"MATLAB 5.0 MAT"):
            return from_variables(_mat(content), options.columns), "MATLAB variables"
        if content.startswith(b"PAR1\x15"):
            return from_variables(_parquet(content), options.columns), "a Parquet table"
    text, guessed = decode(content, options.encoding)
    if not text or text.isspace():
        raise ValueError("The file is empty. Save one belief per line.")
    if JSON_START.match(text):
        return from_variables(_json(text), options.columns), "JSON"
    grid = parse_text(text)
    if guessed and not "".join(grid.names).isascii():
        option = options.spelling.format("encoding")
        grid.notes.append(f"Read the names as Windows-1252. If they look wrong, set {option}.")
    return grid, ""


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
    # pandas writes each column as an object, whose keys are the index.
    keys = dict.fromkeys(key for inner in document.values() for key in inner)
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
    with _reading(".npy file", PICKLES):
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


def _archive(content: bytes, options: Options) -> tuple[Grid, str]:
    with _reading("zip archive"):
        archive = zipfile.ZipFile(io.BytesIO(content))
    # No member can unpack to more than the size that it states.
    _check_size(sum(member.file_size for member in archive.infolist()))
    if "xl/workbook.xml" in archive.namelist():
        return _xlsx(content), "an Excel workbook"
    if not all(name.endswith(".npy") for name in archive.namelist()):
        raise ValueError("The archive is neither .npz nor .xlsx. Unpack it, or save as CSV.")
    with _reading(".npz file", PICKLES):
        arrays = dict(np.load(io.BytesIO(content), allow_pickle=False))
    if _are_sequences(arrays) and options.columns is None:
        grid = from_variables({"": list(arrays.values())})
        grid.notes.append(f"Read {len(arrays):,} arrays, each as a sequence.")
        return grid, "NumPy arrays"
    return from_variables(arrays, options.columns), "NumPy arrays"


def _are_sequences(arrays: dict[str, Any]) -> bool:
    """Say whether the arrays are tables of one width, whose names differ only in a number."""
    forms = {(re.sub(r"\d+", "", name), array.shape[1:]) for name, array in arrays.items()}
    are_tables = all(array.ndim == 2 and array.shape[1] > 1 for array in arrays.values())
    return are_tables and len(arrays) > len(forms) == 1


def _mat(content: bytes) -> dict[str, Any]:
    # SciPy unpacks without a limit, so the size is found first.
    size = 0
    with _reading(".mat file"):
        for _, variable in varmats_from_mat(io.BytesIO(content)):
            with suppress(zlib.error):  # The variable is not compressed.
                packed = variable.getvalue()[MAT_PREAMBLE:]
                size += len(
                    zlib.decompressobj().decompress(packed, max(MAX_UNPACKED - size, 0) + 1)
                )
    _check_size(size)
    with _reading(".mat file"):
        variables = loadmat(io.BytesIO(content), simplify_cells=True)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _parquet(content: bytes) -> dict[str, Any]:
    parquet = _library("pyarrow.parquet", "Parquet")
    with _reading("Parquet file"):
        file = parquet.ParquetFile(io.BytesIO(content))
        groups = [file.metadata.row_group(k) for k in range(file.num_row_groups)]
        entries = sum(g.column(k).num_values for g in groups for k in range(g.num_columns))
    _check_size(max(entries * np.dtype(float).itemsize, sum(g.total_byte_size for g in groups)))
    with _reading("Parquet file"):
        table = file.read(use_threads=False)
        # NumPy would lose the time zones, and round long ids beside a missing one.
        return {
            name: column.to_numpy() if column.type in ("float", "double") else column.to_pylist()
            for name, column in zip(table.column_names, table.columns, strict=True)
        }


def _xlsx(content: bytes) -> Grid:
    """Read the largest sheet. As text, its titles and gaps are understood."""
    openpyxl, text = _library("openpyxl", "an Excel workbook"), io.StringIO()
    with _reading("workbook"):
        book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
        sheet = max(book.worksheets, key=lambda sheet: sheet.max_row * sheet.max_column)
    _check_size(sheet.max_row * sheet.max_column * np.dtype(float).itemsize)
    # A line break in a cell would shift the numbers of the rows below.
    rows = ([" ".join(c.split()) if isinstance(c, str) else c for c in row] for row in sheet.values)
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
    grid = parse_text(text.getvalue())
    if others := ", ".join(repr(name) for name in book.sheetnames if name != sheet.title):
        grid.notes.append(f"Left out the smaller sheet(s) {others}. To read one, save it alone.")
    return grid


def _check_size(n_bytes: int) -> None:
    """Refuse a small file that would fill the memory."""
    if n_bytes > MAX_UNPACKED:
        raise ValueError(
            f"The file unpacks to more than the limit of {MAX_UNPACKED // 10**6} MB. Save the log "
            "as plain CSV or .npy, which have no such limit, or split it."
        )


@contextmanager
def _reading(container: str, or_else: str = "") -> Iterator[None]:
    """Give one clear error for the dozen types that libraries raise on a damaged file."""
    try:
        # They also warn of styles and headers, which do not bear on the numbers.
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        raise ValueError(
            f"The {container} is damaged{or_else} ({error}). Save it again."
        ) from error
