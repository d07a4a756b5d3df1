"""Turn a text table into a grid. CleverCSV finds its delimiter, and pandas reads its numbers."""

import re
from collections.abc import Sequence
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd
from clevercsv import Sniffer

from .._core.rows.log import spread
from .._typing import Array
from ._cells import NO_VALUE, is_comment, is_number, split
from ._grid import Grid
from ._layout import SAMPLE_LINES, Layout, find_layout
from ._lines import Lines
from ._names import TIME_NAME

# Characters in a line. With the states in rows, that is 50,000 steps at full precision.
MAX_LINE = 1_000_000
# The characters of a line that show its delimiter.
SAMPLE_WIDTH = 300
# The fit infers the rounding from the digits. From 3.1 on, pandas always reads them exactly.
IS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
EXACT = {} if IS_EXACT else {"float_precision": "round_trip"}
# Spaces that part no numbers: those beside a delimiter, and before a word, a time or a space.
IDLE_SPACE = re.compile(r"^ +|(?<=[,;]) +| (?=[ %]|[^\W\d]|\d\d?:|$)")
# A line that ends inside a quoted field, and one on which that field ends.
OPENS = re.compile(r'(?:^|[,;\t ])"(?:[^"]|"")*+$')
CLOSES = re.compile(r'(?:[^"]|"")*+"(?:$|[,;\t ])')


def parse_text(text: str) -> Grid:
    """Read every column of a text table."""
    lines = Lines(text)
    if len(lines[longest := lines.sizes.argmax()]) > MAX_LINE:
        raise ValueError(
            f"Line {longest + 1} is longer than the limit of {MAX_LINE:,} characters. "
            "Save one belief per line."
        )
    joined = []
    if '"' in text and (lines.counts('"') % 2).any():
        joined = _join_quoted(parts := text.split("\n"))
        lines = Lines("\n".join(parts))
    delimiter = find_delimiter(lines)
    layout = find_layout(lambda k: split(lines[k], delimiter), len(lines), delimiter is None)
    numbers = layout.rows(lines.suspects(layout.header))
    short = _short_lines(lines, numbers, delimiter, len(layout.names))
    if len(frame := _frame(lines, numbers, delimiter, layout)) != len(numbers):
        line = next((k + 1 for k in numbers if lines[k].count('"') % 2), numbers[0] + 1)
        raise ValueError(f"Line {line} has a quote that is not closed. Mend it.")
    grid = Grid.of(frame.set_axis(layout.names, axis=1), numbers + 1)
    for column in short.keys() - grid.text:
        grid.faults[column] = min(short[column], grid.faults.get(column, short[column]))
    grid.delimiter, grid.notes = delimiter, layout.notes
    if joined:
        grid.notes.append(f"A quoted field holds a line break, first on line {joined[0]}.")
    return grid


def find_delimiter(lines: Sequence[str]) -> str | None:
    """Return that of some lines with numbers, or None for any run of spaces."""
    picks = spread(np.arange(len(lines)), SAMPLE_LINES).tolist()
    sample = [lines[k] for k in picks if re.search(r"\d", lines[k]) and not is_comment(lines[k])]
    if _is_one_column(lines[0], sample):
        return ";"
    text = "\n".join(IDLE_SPACE.sub("", line[:SAMPLE_WIDTH]) for line in sample)
    # Between numbers that spaces part, a comma marks the decimals.
    marks = "\t; " if "." not in text and re.search(r'\d[%"]* "?-?\d+,', text) else "\t;, "
    dialect = Sniffer().sniff(text, list(marks)) if sample else None
    delimiter = (dialect and dialect.delimiter) or ","
    return None if delimiter == " " else delimiter


def _is_one_column(top: str, sample: list[str]) -> bool:
    """Tell a single column with decimal commas from two columns of whole numbers."""
    rows = [line.strip() for line in sample if line != top or is_number(top)]
    # No count starts with 0 or reaches 1,000 beside a percentage, and 0 pairs only with 1 or 100.
    fraction = any(re.search(r",0\d|,\d{4}|^0,(?!100$)\d\d", row) for row in rows)
    return fraction and all(map(is_number, rows)) and (is_number(top) or "," not in top)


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


def _short_lines(
    lines: Lines, numbers: Array, delimiter: str | None, width: int
) -> dict[int, tuple[int, str]]:
    """Return the fault of each column that some line does not reach. A long line is refused."""
    counts, faults = lines.counts(delimiter)[numbers], dict[int, tuple[int, str]]()
    usual = np.bincount(counts).argmax()
    for row in sorted([*np.flatnonzero(counts != usual), np.argmax(counts == usual)]):
        cells = split(line := lines[numbers[row]], delimiter)
        found = f"Line {numbers[row] + 1} has {len(cells)} field(s), but the table has {width}"
        if any(cells[width:]):
            hint = " Commas cannot both separate fields and mark decimals." * (delimiter == ",")
            raise ValueError(f"{found}. Mend or remove it.{hint}")
        # Between spaces, empty cells leave nothing but more spaces.
        is_padded = delimiter is None and line.endswith("  ")
        if not (is_padded or {*cells} <= NO_VALUE):
            faults = dict.fromkeys(range(len(cells), width), (int(row), found)) | faults
    return faults


def _frame(lines: Lines, rows: Array, delimiter: str | None, layout: Layout) -> pd.DataFrame:
    """Return the fractions as numbers. Ids, steps and dates keep their spelling, as text."""
    width = len(layout.names)
    fractions = {
        k: cells
        for k, column in enumerate(layout.columns)
        if (cells := "".join(filter(is_number, column))) and re.search("[.,]", cells)
        if not TIME_NAME(layout.names[k])
    }
    # With a first line of the full width, pandas pads the short ones.
    data = lines.joined(rows, (delimiter or " ").join(["0"] * width))
    data = data if delimiter else data.replace(b" %", b"%")
    shared = {
        "sep": delimiter or r"\s+",
        "decimal": "," if "," in "".join(fractions.values()) else ".",
        "names": range(width),
        "header": 0,
        "index_col": False,
        "skipinitialspace": True,
        "skip_blank_lines": False,
        "low_memory": False,
    }
    numbers: dict[str, Any] = {"usecols": [*fractions], "na_values": NO_VALUE, **EXACT}
    words = {"usecols": [*{*range(width)} - {*fractions}], "dtype": object, "na_filter": False}
    try:
        parts = [
            pd.read_csv(BytesIO(data), **shared, **x) for x in (numbers, words) if x["usecols"]
        ]
    except pd.errors.ParserError:
        return pd.DataFrame()
    return pd.concat(parts, axis=1).sort_index(axis=1)
