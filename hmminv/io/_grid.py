"""Turn a text table or an .npy file into a grid of numbers."""

import io
import warnings
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from .._inversion.verdict.report import list_rows
from .._typing import Array
from ._cells import COMMENT_MARKS, MISSING, is_blank, is_comment, parse, split
from ._layout import Layout, find_layout

# Few enough lines to stay in cache, and to make a block that needs the slow parser cheap.
BLOCK_LINES = 2_000
# Characters of a cell that an error quotes.
MAX_QUOTED = 40


@dataclass
class Grid:
    """Every column of a file, before any is chosen."""

    # NaN for text and for missing values.
    values: Array
    names: list[str]
    # The line of each row, counted from 1; None for .npy.
    lines: Array | None = None
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    # For each column that is not all numbers, the first line that shows it and what is wrong.
    faults: dict[int, tuple[int, str]] = field(default_factory=dict)
    # The columns that hold text.
    text: set[int] = field(default_factory=set)

    def place(self, row: int) -> str:
        """Say where a row is in the file."""
        return f"row {row}" if self.lines is None else f"line {self.lines[row]}"

    def label(self, column: int) -> str:
        """Say which column this is."""
        return repr(self.names[column]) if self.names[column] else str(column)


def list_lines(lines: Array) -> str:
    """Spell out the first few line numbers."""
    return list_rows(lines).replace("row", "line", 1)


def load_npy(content: bytes) -> Array:
    """Return the 2-D or 3-D float array in an .npy file."""
    try:
        with warnings.catch_warnings():
            # NumPy evaluates the header as a Python literal, which warns about a damaged one.
            warnings.simplefilter("ignore")
            array = np.load(io.BytesIO(content), allow_pickle=False)
    except Exception as error:  # A damaged header raises any of half a dozen types.
        raise ValueError(
            f"The .npy file is damaged, or holds pickled objects, which are never loaded "
            f"({error}). Save an array of floats with numpy.save."
        ) from error
    if array.dtype.kind not in "fiub" or array.ndim not in (2, 3) or not array.size:
        raise ValueError(
            f"The array has shape {array.shape} and type {array.dtype}. Save numbers of shape "
            "(rows, states) or (sequences, rows, states)."
        )
    short = array.dtype.kind == "f" and array.dtype.itemsize < 8
    return array.astype(array.dtype.newbyteorder("=") if short else float, copy=False)


def parse_text(text: str) -> Grid:
    """Read every column of a text table."""
    lines = text.split("\n")
    layout = find_layout(lines)
    parser = _Parser(layout, None if layout.header is None else lines[layout.header])
    blocks = [
        parser.parse(lines[first : min(first + BLOCK_LINES, layout.stop)], first + 1)
        for first in range(layout.start, layout.stop, BLOCK_LINES)
    ]
    if not any(len(numbers) for _, numbers in blocks):
        raise ValueError(f"No rows follow line {max(layout.start, 1)}. Save one belief per line.")
    values, numbers = map(np.concatenate, zip(*blocks, strict=True))
    outside = [*range(layout.start), *range(layout.stop, len(lines))]
    skipped = [k + 1 for k in outside if lines[k].strip() and k != layout.header] + parser.skipped
    notes = list(layout.notes)
    if skipped:
        notes.append(f"Skipped {list_lines(np.sort(skipped))}: no belief there.")
    return Grid(values, layout.names, numbers, layout.delimiter, notes, parser.faults, parser.text)


class _Parser:
    """Parses blocks of lines with NumPy where it can, and cell by cell where it cannot."""

    def __init__(self, layout: Layout, header: str | None) -> None:
        self.delimiter, self.header = layout.delimiter, header
        self.numeric = np.array(layout.numeric)
        self.dtype = np.dtype([("", "f8" if is_numeric else "U1") for is_numeric in self.numeric])
        self.faults: dict[int, tuple[int, str]] = {}
        self.text = set(np.flatnonzero(~self.numeric).tolist())
        self.skipped: list[int] = []
        # Once a block has needed respelling, the next ones are likely to.
        self.respell = False

    def parse(self, lines: list[str], first: int) -> tuple[Array, Array]:
        """Return the rows among ``lines``, and their line numbers."""
        numbers = np.arange(first, first + len(lines))
        values = self._at_once(lines)
        if values is None:
            kept = self._rows(lines, first)
            lines, numbers = [lines[k] for k in kept], numbers[kept]
            self.respell = True
            values = self._at_once(lines)
        if values is None:
            rows = list(map(self._by_cell, lines, numbers.tolist()))
            values = np.array(rows).reshape(len(lines), len(self.numeric))
        return values, numbers

    def _rows(self, lines: list[str], first: int) -> list[int]:
        """Return the places of the lines that are not blank, comments or the header again."""
        kept = []
        for index, line in enumerate(lines):
            if line[:1].isdigit() and line != self.header:
                kept.append(index)
            elif line == self.header or is_comment(line):
                self.skipped.append(first + index)
            elif not is_blank(line, self.delimiter):
                kept.append(index)
        return kept

    def _at_once(self, lines: list[str]) -> Array | None:
        if not (lines and all(lines) and lines[0].strip()) or self.header in lines:
            return None
        # In a column of text, a comment mark would pass for part of a cell.
        if not self.numeric[0] and _has_comment(lines):
            return None
        plain = _respell("\n".join(lines), self.delimiter).split("\n") if self.respell else lines
        try:
            records = np.loadtxt(
                plain, self.dtype, comments=None, delimiter=self.delimiter, quotechar='"', ndmin=1
            )
        except ValueError:
            return None
        if len(records) != len(lines) or not self.numeric.any():
            return None
        if self.numeric.all():
            return records.view(float).reshape(len(lines), -1)
        values = np.full((len(lines), len(self.numeric)), np.nan)
        fields = [f"f{index}" for index in np.flatnonzero(self.numeric)]
        values[:, self.numeric] = structured_to_unstructured(records[fields])
        return values

    def _by_cell(self, line: str, number: int) -> list[float]:
        cells, width = split(line, self.delimiter), len(self.numeric)
        count = f"has {len(cells)} field(s), but the table has {width}"
        if any(cells[width:]):
            hint = " Commas cannot both separate fields and mark decimals." * (
                self.delimiter == ","
            )
            raise ValueError(f"Line {number} {count}. Mend or remove it.{hint}")
        values = [parse(cell) for cell in cells[:width]]
        for column, value in enumerate(values):
            if value is None:
                found = f"has {cells[column][:MAX_QUOTED]!r} where a number belongs"
                self.faults.setdefault(column, (number, found))
                self.text.add(column)
        # Between spaces, empty cells leave nothing but more spaces.
        padded = self.delimiter is None and line.endswith("  ")
        if not (padded or all(value is not None and np.isnan(value) for value in values)):
            for column in range(len(cells), width):
                self.faults.setdefault(column, (number, count))
        values += [None] * (width - len(values))
        return [
            value if is_numeric and value is not None else np.nan
            for value, is_numeric in zip(values, self.numeric, strict=True)
        ]


def _has_comment(lines: list[str]) -> bool:
    """Look for a comment in three ways, each slower and surer than the last."""
    text = "".join(lines)
    marks = [mark[0] for mark in COMMENT_MARKS if mark[0] in text]
    starts = "".join([line.lstrip()[:1] for line in lines]) if marks else ""
    return any(mark in starts for mark in marks) and any(map(is_comment, lines))


def _respell(text: str, delimiter: str | None) -> str:
    """Rewrite decimal commas, percentages and missing values as numpy.loadtxt reads them."""
    if delimiter != ",":
        text = text.replace(",", ".")
    elif '"' in text:
        codes = np.frombuffer(bytearray(text.encode(errors="replace")), dtype=np.uint8)
        codes[np.logical_xor.accumulate(codes == ord('"')) & (codes == ord(","))] = ord(".")
        text = codes.tobytes().decode()
    if "%" in text:
        for space in " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}":
            text = text.replace(f"{space}%", "%") if space in text else text
        text = text.replace("%", "e-2")
    for spelling in (*MISSING, '""'):
        # Looking for one character is far faster than looking for several.
        if spelling[0] in text and spelling[-1] in text:
            text = text.replace(spelling, "nan")
    return _fill_empty(text, delimiter) if delimiter else text


def _fill_empty(text: str, delimiter: str) -> str:
    # One byte for each character, so that the places carry over to the text.
    codes = np.frombuffer(f"\n{text}\n".encode("ascii", errors="replace"), dtype=np.uint8)
    edges = (codes == ord(delimiter)) | (codes == ord("\n"))
    cuts = np.flatnonzero(edges[:-1] & edges[1:]).tolist()
    return "nan".join([text[start:stop] for start, stop in pairwise([0, *cuts, len(text)])])
