"""Excel workbooks."""

import re
import zipfile
from collections import defaultdict
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd

from skrecon._checks import brief
from skrecon.io.files import check_cells, is_workbook
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.tables import Grid

# So many formulas that all give 0 were never computed, whatever the workbook says.
_SUSPECT_ZEROS = 20

#: Each formula by its row and column, with the value that is stored beside it, or None.
Formulas = dict[tuple[int, int], tuple[str, str | None]]


def recognises(data: bytes) -> bool:
    """Tell a workbook by the files in its archive."""
    return is_workbook(data)


def read(data: bytes, path: Path, request: Request) -> Grid:
    """Take the cells of one sheet. A formula that was never computed stays as it was typed."""
    import openpyxl

    try:
        values = openpyxl.load_workbook(BytesIO(data), read_only=True, data_only=True)
        # openpyxl gives a formula or its value, so a workbook with formulas is read twice.
        has_formulas = _occurs(data, r".*sheets/[^/]*\.xml", rb"<(\w+:)?f[ />]")
        typed = openpyxl.load_workbook(BytesIO(data), read_only=True) if has_formulas else None
        sheets = {
            page.title: _sheet_rows(page, typed[page.title] if typed else None) for page in values
        }
        # Programs that cannot compute formulas leave that to the spreadsheet that opens the file.
        is_stale = _occurs(data, r".*workbook\.xml", rb"""fullCalcOnLoad=["'](1|true)""")
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise.
        raise ValueError(
            f"{path} is not a readable Excel workbook ({error}). Save it as .xlsx or .csv."
        ) from error
    sheet = request.sheet
    if sheet is None:
        # A sheet of notes has one column.
        tables = [name for name, (rows, _) in sheets.items() if any(len(row) > 1 for row in rows)]
        sheet = None if len(tables) > 1 else next(iter(tables or sheets), None)
    if sheet not in sheets:
        raise ValueError(f"{path} has the sheets {brief(sheets)}. Choose one with sheet=.")
    rows, formulas = sheets[sheet]
    width = max(map(len, rows), default=0)
    check_cells(len(rows) * width, path)
    rows = [row + [""] * (width - len(row)) for row in rows]
    uncomputed = _uncomputed(formulas, is_stale)
    for (row, column), text in uncomputed.items():
        rows[row][column] = text
    raw = pd.DataFrame(rows, index=range(1, len(rows) + 1), dtype=object)
    return replace(Grid.from_text(raw, str(path)), uncomputed=frozenset(uncomputed.values()))


def _sheet_rows(values: Any, typed: Any) -> tuple[list[list[str]], Formulas]:
    # Some programs store a wrong extent.
    for sheet in filter(None, (values, typed)):
        sheet.reset_dimensions()
    rows: list[list[str]] = []
    formulas: Formulas = {}
    pairs = zip(values.rows, typed.rows, strict=True) if typed else ((r, r) for r in values.rows)
    for stored_row, typed_row in pairs:
        row: list[str] = []
        for stored, cell in zip(stored_row, typed_row, strict=True):
            # A formula that gives the empty string has no value, but has the type of text.
            text = "" if stored.data_type in ("str", "s") else None
            text = text if stored.value is None else str(stored.value)
            if cell.data_type == "f":
                formula = str(getattr(cell.value, "text", cell.value)).strip()
                formulas[len(rows), len(row)] = formula, text
                text = formula if text is None else text
            row.append(text or "")
        while row and not row[-1]:
            row.pop()
        rows.append(row)
    return rows, formulas


def _occurs(data: bytes, parts: str, pattern: bytes) -> bool:
    """Search the XML of those parts of the workbook whose names match."""
    with zipfile.ZipFile(BytesIO(data)) as archive:
        names = [name for name in archive.namelist() if re.fullmatch(parts, name)]
        return any(re.search(pattern, archive.read(name)) for name in names)


def _uncomputed(formulas: Formulas, is_stale: bool) -> dict[tuple[int, int], str]:
    """Find the formulas with no value, and those with the 0 that stands in for one."""
    by_column = defaultdict(set)
    for (_, column), (_, value) in formulas.items():
        by_column[column].add(value)
    zeros = {column for column, values in by_column.items() if values <= {"0", None}}
    # Beside formulas that have values, a spreadsheet's zeros are true.
    if not is_stale and (len(zeros) < len(by_column) or len(formulas) < _SUSPECT_ZEROS):
        zeros = set()
    return {
        key: text for key, (text, value) in formulas.items() if value is None or key[1] in zeros
    }
