"""Choose a workbook's sheet, and make the grid of its cells."""

import io
from typing import Any

import pandas as pd

from ._files import check_size, library, reading
from ._grid import Grid, Options
from ._layout import find_layout

NOT_COMPUTED = (
    "The sheet's formulas have no stored values, or only zeros. Open the workbook in a spreadsheet "
    "program, and save it."
)


def read_workbook(content: bytes, options: Options, notes: list[str]) -> Grid:
    """Read the sheet that the caller named, or else the visible one with the most numbers."""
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
    if len(names) > 1 and options.sheet is None:
        others = ", ".join(repr(name) for name in names if name != title)
        notes.append(f"Read sheet {title!r}, and not sheet(s) {others}. Choose with {option}.")
    if _lacks_values(_rows(books[1][title]), tables[title]):
        notes.append(NOT_COMPUTED)
    return _grid(tables[title])


def _lacks_values(formulas: list[tuple[Any, ...]], rows: list[tuple[Any, ...]]) -> bool:
    """Say whether the formulas were written by a program that does not compute them."""
    stored = [
        values[column] if column < len(values) else None
        for cells, values in zip(formulas, rows, strict=True)
        for column, cell in enumerate(cells)
        if str(cell).startswith("=")
    ]
    return bool(stored) and {*stored} <= {None, 0}


def _grid(rows: list[tuple[Any, ...]]) -> Grid:
    n_lines = max((k + 1 for k, row in enumerate(rows) if row), default=0)
    width = max(map(len, rows), default=0)
    check_size(n_numbers=n_lines * width)
    frame = pd.DataFrame(
        [row + (None,) * (width - len(row)) for row in rows[:n_lines]], dtype=object
    )

    def line(number: int) -> list[str]:
        return ["" if cell is None else " ".join(str(cell).split()) for cell in frame.iloc[number]]

    layout = find_layout(line, n_lines)
    numbers = layout.rows(k for k, cell in enumerate(frame[0]) if isinstance(cell, str))
    grid = Grid.of(frame.iloc[numbers].set_axis(layout.names, axis=1), numbers + 1)
    grid.notes = layout.notes
    return grid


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
