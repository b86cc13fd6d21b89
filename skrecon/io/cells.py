"""Columns of cells as labels, numbers and times. Each fault is reported with its row."""

import re
from collections.abc import Callable
from datetime import date
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from skrecon._checks import Label, as_label, check_choice
from skrecon.io.grids import place
from skrecon.io.tables import Table

#: How programs write "not recorded", in lower case.
MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null"})
#: How people write it. These could also be the name of a strategy.
PERHAPS_MISSING = frozenset({"none", "-", "–", "—", ".", "?"})

INTEGER = re.compile(r"0|-?[1-9][0-9]*")
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:.*)?")
_WHOLE_NUMBER = re.compile(rf"({INTEGER.pattern})(\.0)?")
_CURRENCY = re.compile(r"^([-+]?)[$€£¥] ?|\s?[$€£¥]$")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(([1-9]\d{{0,2}}([{other}'’\s]\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def refuse_cells(column: pd.Series, wrong: Any, complaint: str) -> None:
    """Raise an error that shows the first wrong cell, if there is one."""
    if np.any(wrong):
        first = int(np.argmax(np.asarray(wrong)))
        cell = column.iloc[first]
        found = "is empty" if cell == "" else f"holds {str(cell)[:60]!r}"
        raise ValueError(
            f"Column {column.name!r} {found} in {place(column.index[first])}{complaint}"
        )


def map_cells(column: pd.Series, convert: Callable[[Any], Any]) -> pd.Series:
    """Convert each distinct cell once, and leave the types of the results alone."""
    codes, distinct = pd.factorize(column.to_numpy(dtype=object), use_na_sentinel=False)
    values = np.fromiter(map(convert, distinct), dtype=object, count=len(distinct))
    return pd.Series(values[codes], column.index, dtype=object, name=column.name)


def as_text(cell: Any) -> str:
    """Spell a cell so that 1, 1.0, "1" and "TRUE" are all alike."""
    text = str(cell).strip()
    if whole := re.fullmatch(r"(-?\d+)[.,]0+", text):
        return whole[1]
    return {"true": "1", "false": "0"}.get(text.casefold(), text)


def require_filled(column: pd.Series) -> pd.Series:
    """Return a column that has no empty cell."""
    refuse_cells(column, column == "", ". Fill it in, or delete the row.")
    return column


def parse_labels(column: pd.Series, is_typed: bool) -> pd.Series:
    """Return labels. Text gives integers only if every cell is one, so "007" stays as typed."""
    if is_typed:
        labels = map_cells(column, _label_or_none)
        refuse_cells(column, labels.isna(), ", but a label is an integer or a string. Convert it.")
        return labels
    if all(_WHOLE_NUMBER.fullmatch(cell) for cell in column.unique() if cell):
        return map_cells(column, lambda cell: cell and int(cell.removesuffix(".0")))
    return column


def _label_or_none(cell: Any) -> Label | None:
    try:
        return cell.strip() if isinstance(cell, str) else as_label(cell)
    except ValueError:
        return None


def parse_numbers(column: pd.Series, table: Table, decimal: str | None = None) -> pd.Series:
    """Return finite numbers, with NaN where none was recorded."""
    if decimal is None:
        # Semicolons are the custom where the comma is the decimal mark.
        decimal = _find_decimal_mark(column, "," if table.delimiter == ";" else ".")
    mark = check_choice("decimal", decimal, _NUMBER)
    numbers = map_cells(column, lambda cell: to_number(cell, mark)).astype(float)
    refuse_cells(
        column,
        np.isinf(numbers),
        f", which is not a finite number with {mark!r} for its decimal mark. "
        "Correct it, or leave it empty if it is unknown.",
    )
    return numbers


def to_number(cell: Any, mark: str = ".") -> float:
    """Return a cell's number, NaN if it is marked as missing, and infinity if it is no number."""
    if isinstance(cell, Real | np.bool_):
        return float(cell)
    text = str(cell).strip().replace("−", "-")
    if text.casefold() in MISSING or text.casefold() in PERHAPS_MISSING:
        return np.nan
    text = _CURRENCY.sub(r"\1", text)
    if not _NUMBER[mark].fullmatch(text):
        return np.inf
    return float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))


def is_number(cell: Any) -> bool:
    """Tell whether a cell is a finite number, with either decimal mark."""
    return any(np.isfinite(to_number(cell, mark)) for mark in _NUMBER)


def _find_decimal_mark(column: pd.Series, customary: str | None) -> str:
    """Find the mark from a cell that settles it. 1,234 does not, unless it has the usual mark."""
    doubtful = []
    for cell in column.unique():
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = [mark for mark in _NUMBER if np.isfinite(to_number(cell, mark))]
            if len(marks) == 1:
                return marks[0]
            doubtful += [cell] if marks else []
    refuse_cells(
        column,
        column.isin([cell for cell in doubtful if not customary or customary not in cell]),
        ", where the mark may be decimal or may set off thousands. Pass decimal='.' or ','.",
    )
    return customary or "."


def parse_times(column: pd.Series, table: Table, decimal: str | None = None) -> pd.Series:
    """Return numbers or, if the column holds dates, ``datetime64`` values."""
    require_filled(column)
    if len(column) and is_date(column.iloc[0]):
        dates = pd.to_datetime(column.map(str), format="ISO8601", errors="coerce", utc=True)
        refuse_cells(column, dates.isna(), ", among dates such as 2024-01-31 09:30. Correct it.")
        return dates.dt.tz_localize(None)
    refuse_cells(
        column,
        column.isin([cell for cell in column.unique() if is_local_date(cell)]),
        ", which may put the day or the month first. Write dates as 2024-01-31, or use numbers.",
    )
    # Times are mostly whole, so 1.300 is as likely to be thirteen hundred.
    numbers = parse_numbers(column, table, decimal or _find_decimal_mark(column, None))
    refuse_cells(column, numbers.isna(), ", but every row needs a time. Fill it in, or delete it.")
    return numbers


def is_date(cell: Any) -> bool:
    """Tell whether a cell is a date that can be read in one way only."""
    return isinstance(cell, date) or (isinstance(cell, str) and bool(ISO_DATE.fullmatch(cell)))


def is_local_date(cell: Any) -> bool:
    """Tell whether a cell is a date such as 01/02/2024."""
    return isinstance(cell, str) and bool(re.match(r"\d\d?([-/.])\d\d?\1\d\d", cell))
