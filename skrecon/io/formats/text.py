"""Delimited text, such as CSV."""

import re
from collections import Counter
from io import StringIO
from pathlib import Path

import pandas as pd

from skrecon.exceptions import DataWarning, warn
from skrecon.io.decoding import decode
from skrecon.io.files import check_cells, check_reading
from skrecon.io.parsing.cells import is_number
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.tables import Grid

# What splitting takes: several copies of the text, and a string for each line.
_BYTES_PER_BYTE, _BYTES_PER_LINE = 10, 60
_DELIMITERS = "\t;,|"
_QUOTED = re.compile(r'(?<![^\n\t;,| ])"(?:[^"]++|"")*+"')


def read(data: bytes, path: Path, request: Request) -> Grid:
    """Split text into cells."""
    check_text(data, path)
    text = decode(data, path, request.encoding)
    if re.match(r'\s*(\[\s*)?\{\s*"', text):
        raise ValueError(f"{path} is JSON, and no table. Save its rows as CSV.")
    raw, delimiter = split_text(text, path)
    _warn_of_padded_dashes(text, delimiter, path)
    return Grid.from_text(raw, str(path), delimiter)


def check_text(data: bytes, path: Path) -> None:
    """Refuse a text whose copies and lines would not fit in memory, before it is decoded."""
    n_lines = max(data.count(b"\n"), data.count(b"\r"))
    check_reading(_BYTES_PER_BYTE * len(data) + _BYTES_PER_LINE * n_lines, path)


def _warn_of_padded_dashes(text: str, delimiter: str, path: Path) -> None:
    """A spreadsheet's accounting format shows 0 as a dash, with spaces in place of the decimals."""
    if delimiter == " " or "- " not in text:
        return
    edge = re.escape(delimiter)
    if found := re.search(rf'(?m)(?:^|{edge})"? +- +"?(?:{edge}|$)', text):
        line = text.count("\n", 0, found.start()) + 1
        warn(
            f"{path} has a dash between spaces in line {line}. A spreadsheet's accounting format "
            "writes 0 so, but it is read as unrecorded. If such dashes are zeros, replace them, "
            "or save the cells as plain numbers.",
            DataWarning,
        )


def split_text(text: str, path: Path) -> tuple[pd.DataFrame, str]:
    """Return the cells, with rows numbered from 1, and the delimiter."""
    lines = _QUOTED.sub("_", text).split("\n")
    delimiter = _find_delimiter(lines)
    if delimiter == " ":
        text = re.sub(r"(?m)^#.*", "", text)
    width = 1 + max(line.count(delimiter) for line in lines)
    check_cells(width * len(lines), path)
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
        if "out of memory" in str(error):
            raise MemoryError from error
        raise ValueError(
            f"{path} is not a well-formed table ({str(error).strip()}). "
            "Look there for a quotation mark without its partner."
        ) from error
    if len(lines) <= text.count("\n"):
        _refuse_swallowed_rows(raw.iloc[1:], lines, delimiter, path)
    return raw.iloc[1:], delimiter


def _refuse_swallowed_rows(raw: pd.DataFrame, lines: list[str], delimiter: str, path: Path) -> None:
    """Refuse a quoted cell that holds whole rows: two stray quotation marks have paired up."""
    usual = Counter(line.count(delimiter) for line in lines if line).most_common(1)[0][0]
    cells = raw.to_numpy()
    for cell in pd.unique(cells.ravel()):
        if isinstance(cell, str) and "\n" in cell and usual:
            inner = (line.split(delimiter) for line in cell.split("\n")[1:])
            if any(len(row) == usual + 1 and any(map(is_number, row)) for row in inner):
                row = raw.index[(cells == cell).any(axis=1)][0]
                raise ValueError(
                    f"A quotation mark in row {row} of {path} takes the next rows into its cell. "
                    "Delete it, or close it in the same row."
                )


def _find_delimiter(lines: list[str]) -> str:
    """Choose the mark that splits the most lines into the most fields alike."""
    sample = [line for line in lines[:2000] if line.strip() and not line.startswith("#")]

    def regularity(mark: str) -> int:
        counts = Counter(line.count(mark) for line in sample)
        return max((marks * n_lines for marks, n_lines in counts.items()), default=0)

    best = max(_DELIMITERS, key=regularity)
    return best if 2 * regularity(best) >= len(sample) else " "
