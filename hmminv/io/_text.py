"""Turn a text table into a grid of numbers."""

import re
from itertools import pairwise

import numpy as np

from .._input.names import list_rows
from .._typing import Array
from ._cells import COMMENT_MARKS, MISSING, is_blank, is_comment, parse, split
from ._grid import MAX_QUOTED, Grid
from ._layout import Layout, find_layout

# Few enough lines to stay in cache, and to make a block that needs the slow parser cheap.
BLOCK_LINES = 2_000
# Characters in a line. With the states in rows, that is 50,000 steps at full precision.
MAX_LINE = 1_000_000
# A line that ends inside a quoted field, and one on which that field ends.
OPENS = re.compile(r'(?:^|[,;\t ])"(?:[^"]|"")*+$')
CLOSES = re.compile(r'(?:[^"]|"")*+"(?:$|[,;\t ])')


def parse_text(text: str) -> Grid:
    """Read every column of a text table."""
    _check_line_lengths(text)
    lines, has_quotes = text.split("\n"), '"' in text
    joined = _join_quoted(lines) if has_quotes else []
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
        listed = list_rows(np.sort(skipped)).replace("row", "line", 1)
        notes.append(f"Skipped {listed}: no belief there.")
    if joined:
        notes.append(f"A quoted field holds a line break, first on line {joined[0]}.")

    def cells(column: int, rows: Array) -> list[str]:
        # Where it does the same, str.split is far faster.
        cut = split if has_quotes or layout.delimiter is None else str.split
        fields = (cut(lines[number - 1], layout.delimiter) for number in numbers[rows].tolist())
        return [each[column].strip() if column < len(each) else "" for each in fields]

    words = set(np.flatnonzero(~parser.numeric).tolist())
    faults = {k: fault for k, fault in parser.faults.items() if k not in words}
    return Grid(values, layout.names, cells, words, faults, numbers, layout.delimiter, notes=notes)


def _check_line_lengths(text: str) -> None:
    start = 0
    while len(text) - start > MAX_LINE:
        if (end := text.rfind("\n", start, start + MAX_LINE + 1)) < 0:
            line, limit = text.count("\n", 0, start) + 1, f"the limit of {MAX_LINE:,} characters"
            raise ValueError(f"Line {line} is longer than {limit}. Save one belief per line.")
        start = end + 1


def _join_quoted(lines: list[str]) -> list[int]:
    """Move each quoted field onto its first line, leaving blank lines. Return the first ones."""
    joined, first = [], None
    for index in [k for k, line in enumerate(lines) if line.count('"') % 2]:
        if first is not None and CLOSES.match(lines[index]):
            whole = " ".join(lines[first : index + 1])
            lines[first : index + 1] = [whole] + [""] * (index - first)
            joined.append(first + 1)
            first = None
        else:
            first = index if OPENS.search(lines[index]) and not is_comment(lines[index]) else None
    return joined


class _Parser:
    """Parses blocks of lines with NumPy where it can, and cell by cell where it cannot."""

    def __init__(self, layout: Layout, header: str | None) -> None:
        self.delimiter, self.header = layout.delimiter, header
        self.numeric = np.array(layout.numeric)
        self.dtype = np.dtype([("", "f8" if is_numeric else "U1") for is_numeric in self.numeric])
        self.faults: dict[int, tuple[int, str]] = {}
        self.skipped: list[int] = []
        # Once a block has needed respelling, the next ones are likely to.
        self.respell = False

    def parse(self, lines: list[str], first: int) -> tuple[Array, Array]:
        """Return the rows among ``lines``, and their line numbers."""
        numbers = np.arange(first, first + len(lines))
        values = self._at_once(lines)
        if values is None:
            kept = [k for k, line in enumerate(lines) if self._is_row(line, first + k)]
            lines, numbers, self.respell = [lines[k] for k in kept], numbers[kept], True
            values = self._at_once(lines)
        if values is None:
            rows = list(map(self._by_cell, lines, numbers.tolist()))
            values = np.array(rows, dtype=float).reshape(len(lines), len(self.numeric))
            values[:, ~self.numeric] = np.nan
        return values, numbers

    def _is_row(self, line: str, number: int) -> bool:
        if line == self.header or (not line[:1].isdigit() and is_comment(line)):
            self.skipped.append(number)
            return False
        return not is_blank(line, self.delimiter)

    def _at_once(self, lines: list[str]) -> Array | None:
        if not (lines and all(lines) and lines[0].strip()) or self.header in lines:
            return None
        # In a column of text, a comment mark would pass for part of a cell.
        text = "" if self.numeric[0] else "".join(lines)
        if any(mark[0] in text for mark in COMMENT_MARKS) and any(map(is_comment, lines)):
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
        for column in np.flatnonzero(self.numeric):
            values[:, column] = records[f"f{column}"]
        return values

    def _by_cell(self, line: str, number: int) -> list[float | None]:
        cells, width = split(line, self.delimiter), len(self.numeric)
        count = f"has {len(cells)} field(s), but the table has {width}"
        if any(cells[width:]):
            hint = " Commas cannot both separate fields and mark decimals."
            hint *= self.delimiter == ","
            raise ValueError(f"Line {number} {count}. Mend or remove it.{hint}")
        values = [parse(cell) for cell in cells[:width]]
        for column, value in enumerate(values):
            if value is None:
                found = f"has {cells[column][:MAX_QUOTED]!r} where a number belongs"
                self.faults.setdefault(column, (number, f"Line {number} {found}"))
        # Between spaces, empty cells leave nothing but more spaces.
        padded = self.delimiter is None and line.endswith("  ")
        if not (padded or all(value is not None and np.isnan(value) for value in values)):
            for column in range(len(cells), width):
                self.faults.setdefault(column, (number, f"Line {number} {count}"))
        return values + [None] * (width - len(values))


def _respell(text: str, delimiter: str | None) -> str:
    """Rewrite decimal commas, percentages and missing values as numpy.loadtxt reads them."""
    if delimiter != ",":
        text = text.replace(",", ".")
    text = text.replace(" %", "%").replace("%", "e-2") if "%" in text else text
    for spelling in (*MISSING, '""'):
        # Looking for one character is far faster than looking for several.
        if spelling[0] in text and spelling[-1] in text:
            text = text.replace(spelling, "nan")
    if not delimiter:
        return text
    # Fill the empty cells. One byte for each character lets the places carry over to the text.
    codes = np.frombuffer(f"\n{text}\n".encode("ascii", errors="replace"), dtype=np.uint8)
    edges = (codes == ord(delimiter)) | (codes == ord("\n"))
    cuts = np.flatnonzero(edges[:-1] & edges[1:]).tolist()
    return "nan".join([text[start:stop] for start, stop in pairwise([0, *cuts, len(text)])])
