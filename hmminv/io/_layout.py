"""Tell from a sample of its lines how a text table is laid out."""

import re
from collections import Counter
from itertools import compress, islice
from typing import NamedTuple

import numpy as np

from .._core.rows.log import spread
from ._cells import COMMENT_MARKS, DASHES, is_blank, is_comment, is_number, parse, split

# In order of precedence; None is any run of spaces.
DELIMITERS = ("\t", ";", ",", None)
# Lines that are sampled from the top of the file, and as many again from all of it.
SAMPLE_LINES = 40


class Layout(NamedTuple):
    """A table's form. Lines are counted from 0."""

    delimiter: str | None
    # Per column: whether it is to be read as numbers.
    numeric: list[bool]
    # Per column; "" where it has no name.
    names: list[str]
    header: int | None
    # The rows are lines[start:stop].
    start: int
    stop: int
    notes: list[str]


def find_layout(lines: list[str]) -> Layout:
    """Find the delimiter, the columns, the header, and where the rows begin and end."""
    sample = _sample(lines)
    delimiter = ";" if _is_one_column(lines[0], sample) else _find_delimiter(sample)
    rows = [cells for line in sample if any(map(is_number, cells := split(line, delimiter)))]
    if not rows:
        raise ValueError(
            "No line holds a row of numbers. Save one belief per line, with commas, tabs, "
            "semicolons or spaces between its entries."
        )
    # The last rows settle a tie, because titles come first.
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    columns = list(zip(*(cells for cells in rows if len(cells) == width), strict=True))
    numeric = [_holds_numbers(column) for column in columns]
    start = _first_row(lines, delimiter, numeric)
    # Some rows may go on into a column, of remarks say, that most leave off.
    widths = {len(cells) for cells in rows if all(map(is_number, compress(cells, numeric)))}
    header, names = _find_header(lines, start, delimiter, columns, widths | {width})
    notes = []
    first = split(lines[start], delimiter)
    if header is None or is_comment(lines[header]) or not all(names[1:width]):
        is_header, certain = _numbers_columns(first, numeric, rows)
        if is_header:
            header, names, start = start, first, start + 1
        if not certain:
            notes.append(
                f"Line {start + (not is_header)} could be a belief or the column names 0 and 1, "
                f"and was read as {'names' if is_header else 'a belief'}. A header of words "
                "settles it."
            )
    if header is not None and _repeat(names):
        names, start = _with_second_line(lines, header, start, delimiter, names)
    width = max(width, len(names))
    names = names + [""] * (width - len(names))
    # A column with neither a name nor text is read, so that a late entry in it is noticed.
    for index, column in enumerate(columns):
        numeric[index] |= not names[index] and not any(column)
    numeric += [False] * (width - len(numeric))
    return Layout(delimiter, numeric, names, header, start, _end(lines, start, delimiter), notes)


def _sample(lines: list[str]) -> list[str]:
    def has_digits(line: str) -> bool:
        return not is_comment(line) and re.search(r"\d", line) is not None

    top = islice((k for k, line in enumerate(lines) if has_digits(line)), SAMPLE_LINES)
    picks = {*top, *spread(np.arange(len(lines)), SAMPLE_LINES).tolist()}
    return [lines[k] for k in sorted(picks) if has_digits(lines[k])]


def _is_one_column(top: str, sample: list[str]) -> bool:
    """Tell a single column with decimal commas from two columns of whole numbers."""
    rows = [line.strip() for line in sample if line is not top or is_number(top)]
    # No count starts with 0 or reaches 1,000 beside a percentage, and 0 pairs only with 1 or 100.
    fraction = any(re.search(r",0\d|,\d{4}|^0,(?!100$)\d\d", row) for row in rows)
    return fraction and all(map(is_number, rows)) and (is_number(top) or "," not in top)


def _find_delimiter(sample: list[str]) -> str | None:
    """Let each line vote for the delimiter that strands the fewest of its digits in text."""
    votes: Counter[str | None] = Counter()
    for line in sample:
        digits = {mark: _digits_read(split(line, mark)) for mark in DELIMITERS}
        best = max(DELIMITERS, key=digits.__getitem__)
        votes[best] += digits[best]
    return max(DELIMITERS, key=votes.__getitem__) if votes.total() else ","


def _digits_read(cells: list[str]) -> int:
    return sum(map(str.isdigit, "".join(filter(is_number, cells)))) if len(cells) > 1 else 0


def _holds_numbers(column: tuple[str, ...]) -> bool:
    # The first entry may be the header, which says nothing of the rest.
    column = column[1:] or column
    return sum(map(is_number, column)) >= max(sum(parse(cell) is None for cell in column), 1)


def _first_row(lines: list[str], delimiter: str | None, numeric: list[bool]) -> int:
    """Find the first complete row, then take in the gaps and damaged rows right above it."""
    wanted = [index for index, is_numeric in enumerate(numeric) if is_numeric]
    start = None
    for index, line in enumerate(lines):
        if is_blank(line, delimiter) or is_comment(line):
            continue
        cells = split(line, delimiter)
        picked = [cells[column] for column in wanted if column < len(cells)]
        if len(picked) == len(wanted) and all(map(is_number, picked)):
            return index if start is None else start
        # Right under a header, a dash is a unit and not a gap.
        plain = all(parse(cell) is not None and cell not in DASHES for cell in picked)
        fractions = sum(is_number(cell) and not cell.isdigit() for cell in picked)
        whole_line = len(cells) >= len(numeric)
        if (plain and whole_line) or fractions >= len(wanted) / 2:
            start = index if start is None else start
        else:
            start = None
    return start or 0


def _find_header(
    lines: list[str],
    start: int,
    delimiter: str | None,
    columns: list[tuple[str, ...]],
    widths: set[int],
) -> tuple[int | None, list[str]]:
    """Choose the line above the rows that names the most columns, and the nearest of those."""
    filled = max(index for index, column in enumerate(columns) if any(column)) + 1
    has_index = all(cell.isdigit() or not is_number(cell) for cell in columns[0])
    above = [index for index in range(start) if lines[index].strip()]
    plain = [index for index in above if not is_comment(lines[index])]
    best: tuple[int | None, list[str]] = None, []
    # Units or groups may take a second line. numpy.savetxt writes its header as a comment.
    for index in [*reversed(plain[-2:]), *above[-1:]]:
        if best[1] and is_comment(lines[index]):
            break
        names = split(lines[index].lstrip("".join(COMMENT_MARKS) + " "), delimiter)
        needed = 1 if filled == 1 or (filled == 2 and has_index and names[:1] == [""]) else 2
        if len(names) == filled - 1 and has_index:
            # R and pandas may write no name above the index.
            names.insert(0, "")
        fits = filled <= len(names) and (len(names) in widths or not any(names[filled:]))
        count = len(set(names) - {""})
        if fits and count >= needed and count > len(set(best[1]) - {""}):
            best = index, names
    return best


def _repeat(names: list[str]) -> bool:
    filled = list(filter(None, names))
    return len(set(filled)) < len(filled)


def _with_second_line(
    lines: list[str], header: int, start: int, delimiter: str | None, names: list[str]
) -> tuple[list[str], int]:
    """Join repeated names with a line that tells them apart, as pandas' two levels of names do.

    Return the names and the first row. A line of the states' numbers has been taken for that row.
    """
    for other in (header - 1, header + 1):
        cells = split(lines[other], delimiter) if 0 <= other <= start else []
        if len(cells) != len(names) or (other == start and not "".join(cells).isdigit()):
            continue
        levels = (cells, names) if other < header else (names, cells)
        joined = [" ".join(filter(None, pair)) for pair in zip(*levels, strict=True)]
        if not _repeat(joined):
            return joined, start + (other == start)
    return names, start


def _numbers_columns(
    first: list[str], numeric: list[bool], rows: list[list[str]]
) -> tuple[bool, bool]:
    """Return whether a first row such as ``,0,1,2`` is a header, and whether that is certain."""
    numbers = [cell for cell in first if is_number(cell)]
    others = [cell for cell in first if not is_number(cell)]
    counts = ([str(base + k) for k in range(len(numbers))] for base in (0, 1))
    if len(numbers) < 2 or numbers not in counts or re.search(r"\d", "".join(others)):
        return False, True
    if numbers != ["0", "1"] or not is_number(first[0]) or sum(numeric) > 2:
        return True, True
    # A writer that prints 1 for 1.0 shows it again, if the log has other certain beliefs.
    return sum(all(map(str.isdigit, filter(None, cells))) for cells in rows) == 1, False


def _end(lines: list[str], start: int, delimiter: str | None) -> int:
    """Leave off closing remarks, and the empty rows that spreadsheets append."""
    stop = len(lines)
    while stop > start:
        cells = split(lines[stop - 1], delimiter)
        values = [value for cell in cells if cell and (value := parse(cell)) is not None]
        # The numbers in a remark such as "Source: Bank, 2024" are no probabilities.
        has_words = len(values) < len(list(filter(None, cells)))
        is_remark = not values or (has_words and all(value > 100 for value in values))
        if not (is_remark or is_comment(lines[stop - 1])):
            if delimiter or sum(parse(cell) is None for cell in cells) <= len(cells) / 2:
                break
            if len(cells) == len(split(lines[start], delimiter)):
                break
        stop -= 1
    return stop
