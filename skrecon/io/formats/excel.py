"""Excel workbooks."""

import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from io import BytesIO
from itertools import filterfalse
from operator import is_
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skrecon._advice import compose
from skrecon._checks import brief
from skrecon.exceptions import TooLargeError
from skrecon.io import files
from skrecon.io.parsing.cells import is_number
from skrecon.io.parsing.choices import OpenChoices
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.tables import Grid

# The limits are checked each time so many more cells have been passed.
_CELLS_PER_CHECK = 200_000
_MERGED = re.compile(
    rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})["']"""
)
_FORMULA = re.compile(rb"<(\w+:)?f[ />]")
# So many formulas that all give 0 were never computed, whatever the workbook says.
_SUSPECT_ZEROS = 20

#: Each formula by its row and column, with the value that is stored beside it, or None.
Formulas = dict[tuple[int, int], tuple[str, str | None]]


def recognises(data: bytes) -> bool:
    """Tell a workbook by the files in its archive."""
    return files.is_workbook(data)


def read(data: bytes, path: Path, request: Request) -> Grid:
    """Take the cells of one sheet. A formula that was never computed stays as it was typed."""
    from openpyxl.reader.excel import ExcelReader

    with files.library_errors(path, "Excel workbook"):
        reader = ExcelReader(BytesIO(data), read_only=True, data_only=True)
        reader.read()
        pages = {page.title: page for page in reader.wb}
        # A sheet of notes has one column.
        names = (
            [request.sheet]
            if request.sheet is not None
            else [
                name
                for name, page in pages.items()
                if any(
                    cell.column > 1 and cell.value not in (None, "") for cell in _cells(page, path)
                )
            ]
            or list(pages)[:1]
        )
    if len(names) != 1 or names[0] not in list(pages):
        message = f"{path} has the sheets {brief(pages)}. " + compose(
            "Choose one with {sheet=}, or several."
        )
        raise OpenChoices(message, {"sheet": names}) if len(names) > 1 else ValueError(message)
    with files.library_errors(path, "Excel workbook"):
        parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
        xml = reader.archive.read(parts[names[0]])
        texts = {
            (cell.row, cell.column): "" if cell.value is None else str(cell.value)
            for cell in _cells(pages[names[0]], path)
            # A formula that gives the empty string has no value, but has the type of text.
            if cell.value is not None or cell.data_type in ("str", "s")
        }
        formulas = _formulas(data, names[0], texts, path) if _FORMULA.search(xml) else {}
        # Programs that cannot compute formulas leave that to the spreadsheet that opens the file.
        is_stale = _occurs(data, r".*workbook\.xml", rb"""fullCalcOnLoad=["'](1|true)""")
        uncomputed = _uncomputed(formulas, is_stale)
        raw = _as_frame(texts | uncomputed, _MERGED.findall(xml), path)
    return replace(Grid.from_text(raw, str(path)), uncomputed=frozenset(uncomputed.values()))


def _cells(page: Any, path: Path) -> Iterator[Any]:
    """Yield the cells that a sheet stores, and stop once they are too many."""
    from openpyxl.cell.read_only import EMPTY_CELL

    page.reset_dimensions()  # Some programs store a wrong extent.
    n_passed = n_checked = n_stored = 0
    for row in page.rows:
        stored = list(filterfalse(partial(is_, EMPTY_CELL), row))
        n_passed, n_stored = n_passed + max(len(row), 1), n_stored + len(stored)
        # openpyxl fills each row up to its last cell, which takes time but no memory.
        if n_passed > files.MAX_ENTRIES:
            raise TooLargeError(
                f"The rows of {path} span more than the limit of {files.MAX_ENTRIES:,} cells. "
                "Keep only the rows and columns that you need, and close the gaps between them."
            )
        if n_passed > n_checked + _CELLS_PER_CHECK:
            files.check_cells(n_stored, path)
            n_checked = n_passed
        yield from stored


def _formulas(data: bytes, sheet: Any, texts: dict[tuple[int, int], str], path: Path) -> Formulas:
    """openpyxl gives a formula or its value, so a sheet with formulas is read twice."""
    import openpyxl

    page = openpyxl.load_workbook(BytesIO(data), read_only=True)[sheet]
    typed = {(c.row, c.column): c.value for c in _cells(page, path) if c.data_type == "f"}
    return {key: (str(getattr(f, "text", f)).strip(), texts.get(key)) for key, f in typed.items()}


def _as_frame(texts: dict[tuple[int, int], str], merged: list[bytes], path: Path) -> pd.DataFrame:
    """Lay out the rows and columns that are in use. A merged cell counts in each of its rows."""
    from openpyxl.utils import range_boundaries

    (rows, row), (columns, column) = (
        np.unique(np.array([key[axis] for key in texts], dtype=int), return_inverse=True)
        for axis in (0, 1)
    )
    files.check_table(len(rows) * len(columns), path)
    cells = np.full((len(rows), len(columns)), "", dtype=object)
    cells[row, column] = np.array(list(texts.values()), dtype=object)
    n_filled = 0
    for each in merged:
        left, top, right, bottom = range_boundaries(each.decode())
        if text := texts.get((top, left)):
            # Words across several columns are a title or a heading.
            right = right if is_number(text) else left
            block = cells[
                slice(*rows.searchsorted([top, bottom + 1])),
                slice(*columns.searchsorted([left, right + 1])),
            ]
            if (n_filled := n_filled + block.size) > cells.size:
                raise ValueError("its merged cells overlap")
            block[block == ""] = text
    return pd.DataFrame(cells, index=rows, dtype=object)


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
