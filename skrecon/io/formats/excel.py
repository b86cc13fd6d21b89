"""Excel workbooks."""

from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd

from skrecon._checks import brief
from skrecon.io.files import check_cells, is_workbook
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.tables import Grid


def recognises(data: bytes) -> bool:
    """Tell a workbook by its first bytes."""
    return is_workbook(data)


def read(data: bytes, path: Path, request: Request) -> Grid:
    """Take the cells of one sheet."""
    return Grid.from_text(_read_sheet(data, path, request.sheet), str(path))


def _read_sheet(data: bytes, path: Path, sheet: str | None) -> pd.DataFrame:
    import openpyxl

    try:
        # A formula that no spreadsheet has yet computed is kept as text, to be refused by row.
        books = [
            openpyxl.load_workbook(BytesIO(data), read_only=True, data_only=computed)
            for computed in (True, False)
        ]
        sheets = {page.title: _sheet_rows(page, books[1][page.title]) for page in books[0]}
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise.
        raise ValueError(
            f"{path} is not a readable Excel workbook ({error}). Save it as .xlsx or .csv."
        ) from error
    if sheet is None:
        # A sheet of notes has one column.
        tables = [name for name, rows in sheets.items() if any(len(row) > 1 for row in rows)]
        sheet = None if len(tables) > 1 else next(iter(tables or sheets), None)
    if sheet not in sheets:
        raise ValueError(f"{path} has the sheets {brief(sheets)}. Choose one with sheet=.")
    rows = sheets[sheet]
    width = max(map(len, rows), default=0)
    check_cells(len(rows) * width, path)
    rows = [row + [""] * (width - len(row)) for row in rows]
    return pd.DataFrame(rows, index=range(1, len(rows) + 1), dtype=object)


def _sheet_rows(values: Any, formulas: Any) -> list[list[str]]:
    # Some programs store a wrong extent.
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows = []
    for computed, typed in zip(values.values, formulas.values, strict=True):
        cells = (b if a is None else a for a, b in zip(computed, typed, strict=True))
        row = ["" if cell is None else str(cell) for cell in cells]
        while row and not row[-1]:
            row.pop()
        rows.append(row)
    return rows
