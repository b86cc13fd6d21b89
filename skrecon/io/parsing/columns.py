"""Columns of cells as labels, numbers and times. Each fault is reported with its row."""

import re
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from skrecon._advice import argument, compose, phrase
from skrecon._checks import Label, as_label, brief, check_choice
from skrecon.exceptions import DataWarning, warn
from skrecon.io.parsing.cells import (
    DECIMAL_MARKS,
    INTEGER,
    Labelled,
    code_of,
    either_number,
    from_cell,
    is_date,
    is_local_date,
    is_number,
    map_cells,
    place,
    to_number,
)
from skrecon.io.parsing.choices import OpenChoices
from skrecon.observations import label_array

_WHOLE_NUMBER = re.compile(rf"({INTEGER.pattern})(\.0)?")
_UNIT = r"[^\W\d_]{1,20}\.?(?: [^\W\d_]{1,20}){0,2}|[₠-⃀]|[A-Z]{1,2}\$"
_WITH_UNIT = re.compile(
    rf"(?:(?P<before>{_UNIT})\s?)?(?P<number>[-+−]?[\d.,'’\s]{{0,30}}\d)\s?(?(before)|(?P<after>{_UNIT}))"
)
_PLURAL = re.compile(r"(?<=\w\w)(e?s|en?)?\.?$")
VALUE_LABEL = compose(
    ", which is a value label. If it means that nothing was recorded, list it in {missing=}."
)


def refuse_cells(
    column: pd.Series, wrong: Any, complaint: str, error: Callable[[str], ValueError] = ValueError
) -> None:
    """Raise an error that shows the first wrong cell, if there is one."""
    if np.any(wrong):
        first = int(np.argmax(np.asarray(wrong)))
        cell = column.iloc[first]
        found = "is empty" if cell == "" else f"holds {str(cell)[:60]!r}"
        raise error(f"Column {column.name!r} {found} in {place(column.index[first])}" + complaint)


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


def parse_numbers(
    column: pd.Series,
    decimal: str | None = None,
    usual_mark: str = ".",
    cure: str = "leave it empty",
) -> pd.Series:
    """Return finite numbers, with NaN where none was recorded."""
    if decimal is None:
        decimal = _find_decimal_mark(column, usual_mark)
    mark = check_choice("decimal", decimal, DECIMAL_MARKS)
    numbers = map_cells(column, lambda cell: to_number(cell, mark)).astype(float)
    refuse_cells(
        column,
        np.isinf(numbers),
        f", which is not a finite number with {mark!r} for its decimal mark. "
        + compose("Correct it, or {} if it is unknown.", cure),
    )
    return numbers


def without_unit(column: pd.Series) -> pd.Series:
    """Drop a unit that all of a column's numbers share, as in "35.6 points" or "EUR 2"."""
    # Beside 1.2k, a bare 900 is of another unit. Zero is the same in any.
    if any(is_number(cell) and either_number(cell) for cell in column.unique()):
        return column
    texts = [c for c in column.unique() if isinstance(c, str) and not isinstance(c, Labelled)]
    amounts = {
        cell: found
        for cell in texts
        if (found := _WITH_UNIT.fullmatch(cell.strip())) and is_number(found["number"])
    }
    # One point is of the same unit as two points.
    units = {
        tuple(_PLURAL.sub("", (found[side] or "").casefold()) for side in ("before", "after"))
        for found in amounts.values()
    }
    if len(units) != 1:
        return column
    return map_cells(column, lambda cell: amounts[cell]["number"] if cell in amounts else cell)


def is_partly_labelled(column: pd.Series) -> bool:
    """Tell whether a column has value labels, and also numbers without one."""
    cells = column.unique()
    has_labels = any(isinstance(cell, Labelled) for cell in cells)
    return has_labels and any(is_number(c) and not isinstance(c, Labelled) for c in cells)


def with_distinct_labels(column: pd.Series) -> pd.Series:
    """Put numbers in place of value labels if two share one, as two players may share a name."""
    labels = [cell.strip() for cell in column.unique() if isinstance(cell, Labelled)]
    return column if len(set(labels)) == len(labels) else map_cells(column, code_of)


def as_codes(column: pd.Series) -> pd.Series:
    """Put numbers in place of value labels. Among plain numbers, one may mean "unrecorded"."""
    if is_partly_labelled(column):
        labelled = [cell for cell in column.unique() if isinstance(cell, Labelled)]
        plain = [to_number(c) for c in column.unique() if is_number(c) and c not in labelled]
        low, high = min(plain), max(plain)
        # The ends of a scale have labels too, but they lie next to the other numbers.
        reach = (high - low) or np.inf
        least = max(low - reach, 0) if low >= 0 else low - reach
        refuse_cells(
            column,
            column.isin([cell for cell in labelled if not least <= cell.code <= high + reach]),
            VALUE_LABEL,
        )
        warn(
            f"Column {column.name!r} has the value labels {brief(map(str.strip, labelled))} among "
            f"plain numbers, and they are read as {brief(cell.code for cell in labelled)}. "
            + compose("If one means that nothing was recorded, list it in {missing=}."),
            DataWarning,
        )
    return map_cells(column, code_of)


def counts_rows(column: pd.Series) -> bool:
    """Tell whether a column only numbers the rows, as the index of a saved data frame does."""
    numbers = map_cells(column, lambda cell: to_number(str(cell))).to_numpy(float)
    is_finite = len(column) > 2 and np.isfinite(numbers).all()
    return bool(is_finite and (np.diff(np.sort(numbers)) == 1).all())


def _find_decimal_mark(column: pd.Series, customary: str | None) -> str:
    """Find the mark from a cell that settles it. 1,234 does not, unless it has the usual mark."""
    doubtful = []
    for cell in column.unique():
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = [mark for mark in DECIMAL_MARKS if np.isfinite(to_number(cell, mark))]
            if len(marks) == 1:
                return marks[0]
            doubtful += [cell] if marks else []
    refuse_cells(
        column,
        column.isin([cell for cell in doubtful if not customary or customary not in cell]),
        ", where the mark may be decimal or may set off thousands. Pass "
        + phrase("decimal='.'", argument("decimal", "."))
        + " or ','.",
        partial(OpenChoices, candidates={"decimal": [customary or "."]}),
    )
    return customary or "."


def parse_times(column: pd.Series, decimal: str | None = None) -> pd.Series:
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
    numbers = parse_numbers(column, decimal or _find_decimal_mark(column, None))
    refuse_cells(column, numbers.isna(), ", but every row needs a time. Fill it in, or delete it.")
    return numbers


def parse_own_labels(column: pd.Series) -> pd.Series:
    """Return the labels that `to_cell` wrote, and NaN for empty cells."""

    def label(cell: Any) -> Any:
        value = from_cell(cell)
        if isinstance(value, float) and value.is_integer():
            return int(value)
        return value if isinstance(value, int | str) or cell == "" else str(cell)

    return map_cells(column, label)


def shared_type(values: np.ndarray) -> np.ndarray:
    """Return floats if an array of objects holds only numbers and NaN, and they stay exact."""
    distinct = pd.unique(values.ravel())
    fits = all(isinstance(each, Real) and not abs(float(each)) >= 2**53 for each in distinct)
    return values.astype(float) if fits else values


def typed_array(values: np.ndarray) -> np.ndarray:
    """Give an array of objects the type that they share: integers, floats or dates."""
    kind = pd.api.types.infer_dtype(values, skipna=False)
    if kind == "integer":
        return label_array(map(int, values))
    if kind == "datetime":
        return pd.to_datetime(values, utc=True).tz_localize(None).to_numpy("datetime64[ns]")
    return values.astype(float) if kind in ("floating", "mixed-integer-float") else values
