"""Single cells: what they spell, and where they lie."""

import json
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

#: How programs write "not recorded", in lower case.
MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null"})
#: How people write it. These could also be the name of a strategy.
PERHAPS_MISSING = frozenset({"none", "-", "–", "—", ".", "?"})
#: The name of the CSV column, netCDF attribute and HIF metadata entry that holds the version.
VERSION_KEY = "skrecon_format"
DECIMAL_MARKS = (".", ",")

INTEGER = re.compile(r"0|-?[1-9][0-9]*")
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:.*)?")
# As spreadsheets write it. A label such as 1E5 stays a label.
_SCIENTIFIC = re.compile(r"-?\d([.,]\d+)?[eE]\+0\d")
_CURRENCY = re.compile(r"^([-+]?)[$€£¥] ?|\s?[$€£¥]$")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(([1-9]\d{{0,2}}([{other}'’\s]\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


class Labelled(str):
    """A value label of Stata or SPSS, with the number that it stands for."""

    code: int | float

    @classmethod
    def of(cls, label: str, code: float) -> "Labelled":
        """Attach a number to its label."""
        cell = cls(label)
        cell.code = int(code) if float(code).is_integer() else float(code)
        return cell


def code_of(cell: Any) -> Any:
    """Return the number behind a value label, and any other cell as it is."""
    return cell.code if isinstance(cell, Labelled) else cell


def row_index(source: str, rows: Iterable[Any]) -> pd.MultiIndex:
    """Build the (file, row) index."""
    return pd.MultiIndex.from_product([[source], rows])


def place(key: tuple[str, Any]) -> str:
    """Put an entry of the (file, row) index into words."""
    return f"row {key[1]} of {key[0]}"


def map_cells(column: pd.Series, convert: Callable[[Any], Any]) -> pd.Series:
    """Convert each distinct cell once, and leave the types of the results alone."""
    codes, distinct = pd.factorize(column.to_numpy(dtype=object), use_na_sentinel=False)
    values = np.fromiter(map(convert, distinct), dtype=object, count=len(distinct))
    return pd.Series(values[codes], column.index, dtype=object, name=column.name)


def as_text(cell: Any) -> str:
    """Spell a cell so that 1, 1.0, "1", "1E+00" and "TRUE" are all alike."""
    text = str(cell).strip()
    if whole := re.fullmatch(r"(-?\d+)[.,]0+", text):
        return whole[1]
    if _SCIENTIFIC.fullmatch(text) and (number := float(text.replace(",", "."))).is_integer():
        return str(int(number))
    return {"true": "1", "false": "0"}.get(text.casefold(), text)


def to_number(cell: Any, mark: str = ".") -> float:
    """Return a cell's number, NaN if it is marked as missing, and infinity if it is no number."""
    if isinstance(cell, Real | np.bool_):
        return float(cell)
    text = str(cell).strip().replace("−", "-")
    if text.casefold() in MISSING or text.casefold() in PERHAPS_MISSING:
        return np.nan
    text = _CURRENCY.sub(r"\1", text)
    if text.strip() == "-":
        return 0.0  # With a currency sign, as a spreadsheet's accounting format shows zero.
    if not _NUMBER[mark].fullmatch(text):
        return np.inf
    return float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))


def is_number(cell: Any) -> bool:
    """Tell whether a cell is a finite number, with either decimal mark."""
    return any(np.isfinite(to_number(cell, mark)) for mark in _NUMBER)


def either_number(cell: Any, mark: str = ".") -> float:
    """Do as `to_number`, with the other decimal mark if the cell has no number with this one."""
    number = to_number(cell, mark)
    return to_number(cell, "," if mark == "." else ".") if np.isinf(number) else number


def keeps_actions(versions: Iterable[Any]) -> bool:
    """Tell whether a file is of a version that holds any actions without a game."""
    return any(to_number(version) >= 3 for version in versions if is_number(version))


def natural_order(value: Any) -> tuple[Any, ...]:
    """Sort numbers, then dates, then text with "9" before "10"."""
    if isinstance(value, str):
        parts = re.split(r"([0-9]{1,100})", value)
        return 2, [int(part) if odd % 2 else part for odd, part in enumerate(parts)], value
    return (3,) if pd.isna(value) else (int(is_date(value)), value)


def is_date(cell: Any) -> bool:
    """Tell whether a cell is a date that can be read in one way only."""
    return isinstance(cell, date) or (isinstance(cell, str) and bool(ISO_DATE.fullmatch(cell)))


def is_local_date(cell: Any) -> bool:
    """Tell whether a cell is a date such as 01/02/2024."""
    return isinstance(cell, str) and bool(re.match(r"\d\d?([-/.])\d\d?\1\d\d", cell))


def from_cell(cell: Any) -> Any:
    """Read a cell of skrecon's own CSV files, which tell 7 from "7"."""
    if not isinstance(cell, str):
        return cell
    if not cell:
        return np.nan
    with suppress(ValueError):
        if cell.startswith('"') or INTEGER.fullmatch(cell):
            return json.loads(cell)
        if ISO_DATE.fullmatch(cell):
            return pd.Timestamp(cell)
        if repr(float(cell)) == cell:
            return float(cell)
    return cell
