"""How one line of a text table splits into cells, and how a cell spells a number."""

import csv
import math
import re
import unicodedata
from contextlib import suppress

COMMENT_MARKS = ("#", "//", "%")
MISSING = ("#N/A", "<NA>", "N/A", "NA", "NaN", "NaT", "-nan", "NULL", "None", "missing")
DASHES = ("-", "--", "\N{EN DASH}", "\N{EM DASH}", "?", ".")
NO_VALUE = frozenset(["", *DASHES, *MISSING, *map(str.lower, MISSING)])
NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[ed]([+-]?\d{1,4}))?\s*(%?)", re.ASCII)
SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")
WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')


def is_comment(line: str) -> bool:
    """Whether a line starts with a comment mark."""
    line = line.lstrip()
    return line.startswith(COMMENT_MARKS) and not SPREADSHEET_ERROR.match(line)


def split(line: str, delimiter: str | None) -> list[str]:
    """Return a line's cells, unquoted and trimmed. The delimiter None is any run of spaces."""
    if not line.strip() and not (delimiter and delimiter in line):
        return []
    if delimiter is None:
        return [quoted or bare for quoted, bare in WORD.findall(re.sub(r"\s%", "%", line))]
    cells = line.split(delimiter)
    if '"' in line:
        with suppress(csv.Error):  # A field beyond the module's limit on length.
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def parse(cell: str) -> float | None:
    """Return the double nearest to a cell's number; NaN for a missing one, None for text."""
    if cell.isdecimal():
        return float(cell)
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    cell = cell.lower()
    if cell in NO_VALUE:
        return math.nan
    if match := NUMBER.fullmatch(cell.replace(",", ".")):
        digits, exponent, percent = match.groups()
        # Dividing by 100 would round twice, and blur the digits that the file shows.
        return float(f"{digits}e{int(exponent or 0) - 2 * len(percent)}")
    return float(cell) if cell in ("inf", "+inf", "-inf") else None


def is_number(cell: str) -> bool:
    """Whether a cell holds a number, and not text or a missing value."""
    value = parse(cell)
    return value is not None and not math.isnan(value)
