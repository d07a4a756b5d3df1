"""Tell a file's container from its content, and let the container's library read it."""

import bz2
import gzip
import io
import json
import lzma
import re
import zipfile
import zlib
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy.io.matlab import loadmat, varmats_from_mat
from scipy.sparse import load_npz

from . import _files
from ._files import check_size, decode, library, reading
from ._frames import from_memory, from_variables
from ._grid import Grid, Options
from ._text import parse_text
from ._workbooks import read_workbook

# Each way to pack a file, with how the file then starts and what opens it.
PACKERS: dict[str, tuple[bytes, Any]] = {
    "gzip": (b"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY&SY", bz2.open),
    "xz": (b"\xfd7zXZ\0", lzma.open),
}
# In a .mat file of one variable, the bytes of the header and the tag that come before it.
MAT_PREAMBLE = 136
# A table's title or timestamp may stand in brackets too, but it does not start like this.
JSON_START = re.compile(r'\s*(\{\s*"|\[\s*[\[{]|\[[-+.,\s\deEnulNa]*,[-+.\s\deEnulNa]*\]\s*(\[|$))')


def load(content: bytes | str, options: Options, notes: list[str]) -> tuple[Grid, str]:
    """Return the grid in a file, and what to call its container; nothing for text or .npy."""
    if isinstance(content, bytes):
        for packer, (start, unpack) in PACKERS.items():
            if re.match(start, content):
                with reading(f"{packer} file"), unpack(io.BytesIO(content)) as stream:
                    content = stream.read(_files.MAX_UNPACKED + 1)
                check_size(len(content))
                grid, container = load(content, options, notes)
                return grid, f"{container or 'a table'}, packed with {packer}"
        if content.startswith(np.lib.format.MAGIC_PREFIX):
            return from_variables({"": _npy(content, notes)}, None, notes), ""
        if content.startswith(b"PK\x03\x04"):
            return _archive(content, options, notes)
        if content.startswith(b"MATLAB 5.0 MAT"):
            return from_variables(_mat(content), options.columns, notes), "MATLAB variables"
        if content.startswith(b"PAR1\x15"):
            return from_memory(_parquet(content), notes), "a Parquet table"
    text, guessed = decode(content, options.encoding)
    if not text or text.isspace():
        raise ValueError("The file is empty. Save one belief per line.")
    if JSON_START.match(text):
        return from_variables(_json(text), options.columns, notes), "JSON"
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
    if isinstance(document, dict) and {*map(type, document.values())} - {type(None)} == {float}:
        # This is a Series of pandas.
        document = {"0": document}
    if isinstance(document, dict) and {*document} == {"columns", "index", "data"}:
        # This is pandas' orient="split".
        frame = pd.DataFrame(document["data"], columns=list(map(str, document["columns"])))
        return {"index": document["index"]} | frame.to_dict("list")
    if not (isinstance(document, dict) and {type(inner) for inner in document.values()} == {dict}):
        return {"": document}
    # pandas writes each column as an object, whose keys are the index.
    keys = dict.fromkeys(key for inner in document.values() for key in inner)
    return {"": list(keys)} | {name: list(map(inner.get, keys)) for name, inner in document.items()}


def _npy(content: bytes, notes: list[str]) -> Any:
    """Read every array in the file: numpy.save appends to an open file."""
    stream, arrays = io.BytesIO(content), []
    with reading(".npy file", ", or holds pickled objects, which are never loaded"):
        while stream.tell() < len(content):
            arrays.append(np.load(stream, allow_pickle=False))
    if len(arrays) == 1:
        return arrays[0]
    if len({array.ndim for array in arrays}) > 1 or arrays[0].ndim > 2:
        raise ValueError("The file holds arrays of unlike shapes. Save them with numpy.savez.")
    are_rows = all(array.shape[:-1] in ((), (1,)) for array in arrays)
    notes.append(f"Read {len(arrays):,} arrays, each as a {'row' if are_rows else 'sequence'}.")
    return [array.ravel() for array in arrays] if are_rows else arrays


def _archive(content: bytes, options: Options, notes: list[str]) -> tuple[Grid, str]:
    with reading("zip archive"):
        archive = zipfile.ZipFile(io.BytesIO(content))
    sizes = {member.filename: member.file_size for member in archive.infolist()}
    # No member can unpack to more than the size that it states.
    check_size(sum(member.file_size for member in archive.infolist()))
    if "xl/workbook.xml" in sizes:
        return read_workbook(content, options, notes), "an Excel workbook"
    if all(name.endswith(".npy") for name in sizes):
        return from_variables(_npz(content, options, notes), options.columns, notes), "NumPy arrays"
    if {"mimetype", "[Content_Types].xml"} & {*sizes}:
        raise ValueError(
            "The file is a document, but not an .xlsx one. Save it as that, or as CSV."
        )
    largest = max(sizes, key=sizes.__getitem__)
    if others := [k for k, n in sizes.items() if n and k != largest and "__MACOSX" not in k]:
        notes.append(f"Read {largest!r}, and not {len(others)} smaller file(s) in the archive.")
    with reading("zip archive"):
        content = archive.read(largest)
    grid, container = load(content, options, notes)
    return grid, f"{container or 'a table'}, packed with zip"


def _npz(content: bytes, options: Options, notes: list[str]) -> dict[str, Any]:
    """Tables of one width, whose names differ only in a number, are the sequences of one log."""
    arrays = {}
    with reading(".npz file"), np.load(io.BytesIO(content), allow_pickle=False) as file:
        for name in file:
            try:
                arrays[name] = file[name]
            except ValueError:
                notes.append(f"Left out {name!r}, which is pickled or damaged.")
    if {"format", "shape", "data"} <= {*arrays}:
        with reading("sparse matrix"):
            return {"": load_npz(io.BytesIO(content))}
    forms = {(re.sub(r"\d+", "", name), array.shape[1:]) for name, array in arrays.items()}
    are_tables = all(array.ndim == 2 and array.shape[1] > 1 for array in arrays.values())
    if are_tables and len(arrays) > len(forms) == 1 and options.columns is None:
        notes.append(f"Read {len(arrays):,} arrays, each as a sequence.")
        return {"": list(arrays.values())}
    return arrays


def _mat(content: bytes) -> dict[str, Any]:
    # SciPy unpacks without a limit, so the size is found first.
    size = 0
    with reading(".mat file"):
        for _, variable in varmats_from_mat(io.BytesIO(content)):
            with suppress(zlib.error):  # The variable is not compressed.
                room, packed = (
                    max(_files.MAX_UNPACKED - size, 0),
                    variable.getvalue()[MAT_PREAMBLE:],
                )
                size += len(zlib.decompressobj().decompress(packed, room + 1))
    check_size(size)
    with reading(".mat file"):
        variables = loadmat(io.BytesIO(content), simplify_cells=True)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _parquet(content: bytes) -> Any:
    parquet = library("pyarrow.parquet", "Parquet")
    with reading("Parquet file"):
        file = parquet.ParquetFile(io.BytesIO(content))
        groups = [file.metadata.row_group(k) for k in range(file.num_row_groups)]
        entries = sum(g.column(k).num_values for g in groups for k in range(g.num_columns))
    check_size(sum(g.total_byte_size for g in groups), n_numbers=entries)
    with reading("Parquet file"):
        # As floats, long ids beside a missing one would be rounded.
        return file.read(use_threads=False).to_pandas(integer_object_nulls=True)
