"""Delimited text and spreadsheets as grids of cells, before any header is known.

A grid holds stripped text, with "" for an empty cell. Its index is (file, row), with rows numbered
as a spreadsheet shows them, so that any later step can say where a fault lies.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from io import BytesIO, StringIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skrecon._checks import brief, check_memory
from skrecon.io.files import decode, is_workbook

_DELIMITERS = "\t;,|"
_QUOTED = re.compile(r'(?<![^\n\t;,| ])"(?:[^"]++|"")*+"')
# Fixed spaces become plain ones, and invisible marks go.
_SPACES = str.maketrans("\xa0\u2007\u202f", "   ", "\u200b\ufeff")
_BYTES_PER_CELL = 100


def read_grid(
    data: bytes, path: Path, encoding: str | None = None, sheet: str | None = None
) -> tuple[pd.DataFrame, str | None]:
    """Return the rows that are neither empty nor comments, and the delimiter if there is one."""
    if is_workbook(data):
        raw, delimiter = _read_sheet(data, path, sheet), None
    else:
        raw, delimiter = _split_text(decode(data, path, encoding), path)
    codes, distinct = pd.factorize(raw.to_numpy(dtype=object).ravel())
    tidied = [unicodedata.normalize("NFC", cell).translate(_SPACES).strip() for cell in distinct]
    cells = np.array([*tidied, ""], dtype=object)[codes].reshape(raw.shape)
    filled = cells != ""
    for row in np.flatnonzero(filled.sum(axis=1) == 1):
        filled[row] &= not cells[row, 0].startswith(("#", "```"))
    if not filled.any():
        raise ValueError(f"{path} is empty. Check that it was saved or exported in full.")
    grid = pd.DataFrame(cells, index=row_index(str(path), raw.index), dtype=object)
    return grid.loc[filled.any(axis=1), filled.any(axis=0)], delimiter


def row_index(source: str, rows: Iterable[Any]) -> pd.MultiIndex:
    """Build the (file, row) index."""
    return pd.MultiIndex.from_product([[source], rows])


def place(key: tuple[str, Any]) -> str:
    """Put an entry of the (file, row) index into words."""
    return f"row {key[1]} of {key[0]}"


def _split_text(text: str, path: Path) -> tuple[pd.DataFrame, str]:
    lines = _QUOTED.sub("_", text).split("\n")
    delimiter = _find_delimiter(lines)
    if delimiter == " ":
        text = re.sub(r"(?m)^#.*", "", text)
    width = 1 + max(line.count(delimiter) for line in lines)
    _check_cells(width * len(lines), path)
    try:
        # A first row of full width lets the later ones be ragged, and makes them count from 1.
        raw = pd.read_csv(
            StringIO(delimiter.join("_" * width) + "\n" + text),
            sep=delimiter,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        raise ValueError(
            f"{path} is not a well-formed table ({str(error).strip()}). "
            "Look there for a quotation mark without its partner."
        ) from error
    return raw.iloc[1:], delimiter


def _find_delimiter(lines: list[str]) -> str:
    """Choose the mark that splits the most lines into the most fields alike."""
    sample = [line for line in lines[:2000] if line.strip() and not line.startswith("#")]

    def regularity(mark: str) -> int:
        counts = Counter(line.count(mark) for line in sample)
        return max((marks * n_lines for marks, n_lines in counts.items()), default=0)

    best = max(_DELIMITERS, key=regularity)
    return best if 2 * regularity(best) >= len(sample) else " "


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
    _check_cells(len(rows) * width, path)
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


def _check_cells(n_cells: int, path: Path) -> None:
    check_memory(
        _BYTES_PER_CELL * n_cells,
        f"Reading the {n_cells:,} cells of {path}",
        "Keep only the rows and columns that you need.",
    )
