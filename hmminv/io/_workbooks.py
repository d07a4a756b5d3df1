"""Choose a workbook's sheet, and write it as text, in which titles and gaps are understood."""

import csv
import io
from typing import Any

from ._files import check_size, library, reading
from ._grid import Options

NOT_COMPUTED = (
    "The sheet's formulas have no stored values, and were read as empty cells. Open the workbook "
    "in a spreadsheet program, and save it."
)


def sheet_as_text(content: bytes, options: Options, notes: list[str]) -> str:
    """Return the sheet that the caller named, or else the visible one with the most numbers."""
    books = _open(content, data_only=True), _open(content, data_only=False)
    names, option = books[0].sheetnames, options.spelling.format("sheet")
    tables = {
        sheet.title: _rows(sheet)
        for sheet in books[0].worksheets
        if sheet.title == options.sheet
        or (options.sheet is None and sheet.sheet_state == "visible")
    }
    if not tables:
        raise ValueError(f"There is no sheet {options.sheet!r}. Give {option} one of {names}.")
    title = max(tables, key=lambda k: sum(type(c) is float for row in tables[k] for c in row))
    rows = tables[title]
    if len(names) > 1 and options.sheet is None:
        others = ", ".join(repr(name) for name in names if name != title)
        notes.append(f"Read sheet {title!r}, and not sheet(s) {others}. Choose with {option}.")
    # A program that computes formulas stores all their values, and one that does not stores none.
    pairs = [
        (column >= len(values) or values[column] is None)
        for cells, values in zip(_rows(books[1][title]), rows, strict=True)
        for column, cell in enumerate(cells)
        if str(cell).startswith("=")
    ]
    if pairs and all(pairs):
        notes.append(NOT_COMPUTED)
    while rows and not rows[-1]:
        rows.pop()
    width, text = max(map(len, rows), default=0), io.StringIO()
    check_size(n_numbers=len(rows) * width)
    # A line break in a cell would shift the numbers of the rows below.
    lines = ([" ".join(c.split()) if isinstance(c, str) else c for c in row] for row in rows)
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(line + [None] * (width - len(line)) for line in lines)
    return text.getvalue()


def _open(content: bytes, *, data_only: bool) -> Any:
    openpyxl = library("openpyxl", "an Excel workbook")
    with reading("workbook"):
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)


def _rows(sheet: Any) -> list[tuple[Any, ...]]:
    """Return each row up to its last value. A sheet's stated size counts styled empty cells."""
    with reading("workbook"):
        sheet.reset_dimensions()
        ends = ((row, [k for k, c in enumerate(row) if c is not None]) for row in sheet.values)
        return [row[: filled[-1] + 1] if filled else () for row, filled in ends]
