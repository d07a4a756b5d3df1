"""Tell from a sample of its lines where the header and the rows of a text or a sheet are."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import chain, compress, islice
from typing import NamedTuple

import numpy as np

from .._core.rows.log import spread
from .._input.names import list_rows
from .._typing import Array
from ._cells import COMMENT_MARKS, DASHES, is_comment, is_number, parse

# Lines that are sampled from the top of the file, and as many again from all of it.
SAMPLE_LINES = 40
NO_NUMBERS = (
    "No line holds a row of numbers. Save one belief per line, with commas, tabs, semicolons or "
    "spaces between its entries."
)

# Returns the cells of a line, which is counted from 0. A blank line has none.
Line = Callable[[int], list[str]]


class Layout(NamedTuple):
    """A table's form. Its rows are among the lines from ``start`` up to ``stop``."""

    line: Line
    n_lines: int
    # Per column: a sample of its cells, and its name or "".
    columns: list[tuple[str, ...]]
    names: list[str]
    header: int | None
    start: int
    stop: int
    notes: list[str]

    def rows(self, suspects: Iterable[int]) -> Array:
        """Return the lines that are rows. Only ``suspects`` may be blank, comments or headers."""
        header = None if self.header is None else self.line(self.header)
        is_row = np.zeros(self.n_lines, dtype=bool)
        is_row[self.start : self.stop] = True
        for k in suspects:
            cells = self.line(k)
            is_row[k] &= _is_plain(cells) and cells != header
        if not is_row.any():
            raise ValueError(f"No rows follow line {max(self.start, 1)}. Save one belief per line.")
        others = np.flatnonzero(~is_row).tolist()
        if skipped := [k + 1 for k in others if k != self.header and self.line(k)]:
            listed = list_rows(np.array(skipped)).replace("row", "line", 1)
            self.notes.append(f"Skipped {listed}: no belief there.")
        return np.flatnonzero(is_row)


def find_layout(line: Line, n_lines: int, is_spaced: bool = False) -> Layout:
    """Find the columns, the header, and where the rows begin and end."""
    rows = _sample(line, n_lines)
    # The last rows settle a tie, because titles come first.
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    columns = list(zip(*(cells for cells in rows if len(cells) == width), strict=True))
    numeric = [_holds_numbers(column) for column in columns]
    # Among words alone, the first line is the header.
    start = _first_row(line, n_lines, numeric) + (not any(map(is_number, chain(*rows))))
    # Some rows may go on into a column, of remarks say, that most leave off.
    widths = {len(cells) for cells in rows if all(map(is_number, compress(cells, numeric)))}
    header, names = _find_header(line, start, columns, widths | {width})
    notes = []
    if header is None or not _is_plain(line(header)) or not all(names[1:width]):
        is_header, certain = _numbers_columns(line(start), numeric, rows)
        if is_header:
            header, names, start = start, line(start), start + 1
        if not certain:
            notes.append(
                f"Line {start + (not is_header)} could be a belief or the column names 0 and 1, "
                f"and was read as {'names' if is_header else 'a belief'}. A header of words "
                "settles it."
            )
    if header is not None and start < n_lines:
        names, start = _with_other_levels(line, n_lines, header, start, names)
    names = names + [""] * (width - len(names))
    stop = end_of_rows(line, start, n_lines, is_spaced) if any(numeric) else n_lines
    return Layout(line, n_lines, columns, names, header, start, stop, notes)


def _is_plain(cells: list[str]) -> bool:
    """Say whether a line is neither blank nor a comment."""
    return bool(cells) and not is_comment(cells[0])


def _sample(line: Line, n_lines: int) -> list[list[str]]:
    def has_numbers(k: int) -> bool:
        return _is_plain(cells := line(k)) and any(map(is_number, cells))

    top = islice(filter(has_numbers, range(n_lines)), SAMPLE_LINES)
    picks = {*top, *filter(has_numbers, spread(np.arange(n_lines), SAMPLE_LINES).tolist())}
    # An audit may be of words alone.
    picks = picks or {*islice((k for k in range(n_lines) if _is_plain(line(k))), SAMPLE_LINES)}
    if len(picks) < 1 + (not any(map(has_numbers, picks))):
        raise ValueError(NO_NUMBERS)
    return list(map(line, sorted(picks)))


def _holds_numbers(column: tuple[str, ...]) -> bool:
    # The first entry may be the header, which says nothing of the rest.
    column = column[1:] or column
    return sum(map(is_number, column)) >= max(sum(parse(cell) is None for cell in column), 1)


def _first_row(line: Line, n_lines: int, numeric: list[bool]) -> int:
    """Find the first complete row, then take in the gaps and damaged rows right above it."""
    start = None
    for index in range(n_lines):
        if not _is_plain(cells := line(index)):
            continue
        start = index if start is None else start
        if sum(map(is_number, compress(cells, numeric))) == sum(numeric):
            return start
        start = start if _is_gap_or_damaged(cells, numeric) else None
    return start or 0


def _is_gap_or_damaged(cells: list[str], numeric: list[bool]) -> bool:
    picked = list(compress(cells, numeric))
    if sum(is_number(cell) and not cell.isdigit() for cell in picked) >= sum(numeric) / 2:
        return True
    # Right under a header, a dash is a unit and not a gap, unless its row has a date or a step.
    units = () if re.search(r"\d", cells[0]) else DASHES
    plain = all(parse(cell) is not None and cell not in units for cell in picked)
    # pandas gives the name of the index a line of its own.
    is_name = not (numeric[0] or any(cells[1:])) and re.fullmatch(r"\D+", cells[0])
    return plain and len(cells) >= len(numeric) and not is_name


def _find_header(
    line: Line, start: int, columns: list[tuple[str, ...]], widths: set[int]
) -> tuple[int | None, list[str]]:
    """Choose the line above the rows that names the most columns, and the nearest of those."""
    filled = max(compress(range(len(columns)), map(any, columns))) + 1
    has_index = all(cell.isdigit() or not is_number(cell) for cell in columns[0])
    above = list(filter(line, range(start)))
    plain = [index for index in above if _is_plain(line(index))]
    best: tuple[int | None, list[str]] = None, []
    # Units or groups may take a second line. numpy.savetxt writes its header as a comment.
    for index in [*reversed(plain[-2:]), *above[-1:]]:
        if best[1] and index not in plain:
            break
        names = _as_names(line(index), filled, has_index)
        fits = len(names) in widths or not any(names[filled:])
        if fits and len({*names} - {""}) > len({*best[1]} - {""}):
            best = index, names
    return best


def _as_names(cells: list[str], filled: int, has_index: bool) -> list[str]:
    """Return the names that a line gives to the ``filled`` columns; none if it has too few."""
    first, *names = cells
    name = first.lstrip("".join(COMMENT_MARKS) + " ")
    names = [name, *names] if name or not first or len(names) < filled else names
    needed = 1 if filled == 1 or (filled == 2 and has_index and names[:1] == [""]) else 2
    if len(names) == filled - 1 and has_index:
        # R and pandas may write no name above the index.
        names.insert(0, "")
    return names if filled <= len(names) and len({*names} - {""}) >= needed else []


def _repeat(names: list[str]) -> bool:
    filled = list(filter(None, names))
    return len(set(filled)) < len(filled)


def _with_other_levels(
    line: Line, n_lines: int, header: int, start: int, names: list[str]
) -> tuple[list[str], int]:
    """Join the names with the lines that pandas writes for a second level, and for the index.

    Return the names and the first row. A line of the states' numbers has been taken for that row.
    """

    def names_index(number: int) -> bool:
        cells = line(number) if header < number < n_lines else []
        return len(cells) == len(names) and not any(cells[1:])

    has_merged = line(start)[:1] == [""] and _repeat(_unmerged(names))
    has_levels = _repeat(names) or has_merged or names_index(start - 1)
    for other in (header - 1, header + 1) if has_levels else ():
        cells = line(other) if 0 <= other <= start else []
        if len(cells) != len(names) or (other == start and not "".join(cells).isdigit()):
            continue
        upper, lower = (cells, names) if other < header else (names, cells)
        pairs = zip(_unmerged(upper), lower, strict=True)
        if not _repeat(joined := [" ".join(filter(None, pair)) for pair in pairs]):
            if other == start:
                start += 1 + (names_index(start + 1) and not re.search(r"\d", line(start + 1)[0]))
            names = joined
            break
    index_name = line(start - 1)[0] if names_index(start - 1) else ""
    return [index_name or names[0], *names[1:]], start


def _unmerged(cells: list[str]) -> list[str]:
    """Repeat each name over the empty cells to its right, as merged cells of a sheet mean it."""
    names = cells[:2]
    for cell in cells[2:]:
        names.append(cell or names[-1])
    return names


def _numbers_columns(
    first: list[str], numeric: list[bool], rows: list[list[str]]
) -> tuple[bool, bool]:
    """Return whether a first row such as ``,0,1,2`` is a header, and whether that is certain."""
    numbers = [cell for cell in first if is_number(cell)]
    others = [cell for cell in first if not is_number(cell)]
    counts = ([str(base + k) for k in range(len(numbers))] for base in (0, 1))
    if not numbers or numbers not in counts or re.search(r"\d", "".join(others)):
        return False, True
    if len(numbers) == 1:
        # A Series has one number for its name, and a word or nothing above its dates or steps.
        return len(first) == 2 and all(re.search(r"\d", row[0]) for row in rows[1:]), True
    if numbers != ["0", "1"] or not is_number(first[0]) or sum(numeric) > 2:
        return True, True
    # A writer that prints 1 for 1.0 shows it again, if the log has other certain beliefs.
    return sum(all(map(str.isdigit, filter(None, cells))) for cells in rows) == 1, False


def end_of_rows(line: Line, start: int, stop: int, is_spaced: bool = False) -> int:
    """Leave off closing remarks, and the empty rows that spreadsheets append."""
    while stop > start:
        cells = line(stop - 1)
        values = [value for cell in cells if cell and (value := parse(cell)) is not None]
        # The numbers in a remark such as "Source: Bank, 2024" are no probabilities.
        has_words = len(values) < len(list(filter(None, cells)))
        is_remark = not values or (has_words and all(value > 100 for value in values))
        # Between spaces, each word of a sentence is a cell.
        is_sentence = is_spaced and len(values) < len(cells) / 2 and len(cells) != len(line(start))
        if _is_plain(cells) and not (is_remark or is_sentence):
            break
        stop -= 1
    return stop
