"""Turn a text table into a grid. CleverCSV finds its delimiter, and pandas reads its numbers."""

import re
from functools import cache
from io import StringIO
from operator import methodcaller

import numpy as np
import pandas as pd
from clevercsv import Sniffer

from .._core.rows.log import spread
from .._typing import Array
from ._cells import COMMENT_MARKS, NO_VALUE, is_comment, is_number, split
from ._grid import Grid
from ._layout import SAMPLE_LINES, Layout, find_layout
from ._variables import stack_columns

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
    lines = text.split("\n")
    if (lengths := np.fromiter(map(len, lines), int)).max() > MAX_LINE:
        raise ValueError(
            f"Line {lengths.argmax() + 1} is longer than the limit of {MAX_LINE:,} characters. "
            "Save one belief per line."
        )
    joined = _join_quoted(lines) if '"' in text else []
    delimiter = find_delimiter(lines)
    layout = find_layout(lambda k: split(lines[k], delimiter), len(lines), delimiter is None)
    # Only a line that starts with a space or a mark can be blank or a comment.
    header = None if layout.header is None else lines[layout.header]
    marks = "".join(COMMENT_MARKS)
    numbers = layout.rows(k for k, x in enumerate(lines) if x[:1].strip() in marks or x == header)
    body = [lines[k] for k in numbers.tolist()]
    # Where it does the same, str.split is far faster.
    cut = split if '"' in text or delimiter is None else str.split

    def cells(column: int, rows: Array) -> list[str]:
        if len(rows) == len(body) > SAMPLE_LINES:
            return whole(column)[rows].tolist()
        return some(column, [body[row] for row in rows.tolist()])

    def some(column: int, picked: list[str]) -> list[str]:
        fields = (cut(line, delimiter) for line in picked)
        return [each[column].strip() if column < len(each) else "" for each in fields]

    whole = cache(lambda column: np.array(some(column, body), dtype=object))
    short = _short_lines(body, numbers + 1, delimiter, len(layout.names))
    grid = stack_columns(layout.names, _columns(body, delimiter, layout), numbers + 1, cells)
    grid.faults |= {k: min(fault, grid.faults.get(k, fault)) for k, fault in short.items()}
    grid.faults = {k: fault for k, fault in grid.faults.items() if k not in grid.text}
    grid.delimiter, grid.notes = delimiter, layout.notes
    if joined:
        grid.notes.append(f"A quoted field holds a line break, first on line {joined[0]}.")
    return grid


def find_delimiter(lines: list[str]) -> str | None:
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
    rows = [line.strip() for line in sample if line is not top or is_number(top)]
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
    body: list[str], numbers: Array, delimiter: str | None, width: int
) -> dict[int, tuple[int, str]]:
    """Return the fault of each column that some line does not reach. A long line is refused."""
    marks = (
        map(methodcaller("count", delimiter), body) if delimiter else map(len, map(str.split, body))
    )
    counts, faults = np.fromiter(marks, int), dict[int, tuple[int, str]]()
    usual = np.bincount(counts).argmax()
    for row in sorted([*np.flatnonzero(counts != usual), np.argmax(counts == usual)]):
        cells = split(body[row], delimiter)
        found = f"Line {numbers[row]} has {len(cells)} field(s), but the table has {width}"
        if any(cells[width:]):
            hint = " Commas cannot both separate fields and mark decimals." * (delimiter == ",")
            raise ValueError(f"{found}. Mend or remove it.{hint}")
        # Between spaces, empty cells leave nothing but more spaces.
        is_padded = delimiter is None and body[row].endswith("  ")
        if not (is_padded or {*cells} <= NO_VALUE):
            faults = dict.fromkeys(range(len(cells), width), (numbers[row], found)) | faults
    return faults


def _columns(body: list[str], delimiter: str | None, layout: Layout) -> list[Array | None]:
    """Return the columns that pandas reads as numbers, and None for the others."""
    width = len(layout.names)
    # With a first line of the full width, pandas pads the short ones.
    text = "\n".join([(delimiter or " ").join(["0"] * width), *body])
    text = text if delimiter == "," else text.replace(",", ".")
    text = text.replace(" %", "%").replace("%", "e-2") if "%" in text else text
    try:
        frame = pd.read_csv(
            StringIO(text),
            sep=delimiter or r"\s+",
            header=0,
            names=range(width),
            usecols=np.flatnonzero(layout.numeric),
            index_col=False,
            na_values=NO_VALUE,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
            **EXACT,
        )
    except pd.errors.ParserError:
        frame = pd.DataFrame()
    # A stray quote makes pandas join lines, and then the cells are read one by one.
    numbers = frame.select_dtypes("number") if len(frame) == len(body) else {}
    return [numbers[k].to_numpy(float) if k in numbers else None for k in range(width)]
