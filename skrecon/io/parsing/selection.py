"""The ``where`` argument: which rows to keep."""

import operator
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from skrecon._advice import compose, named, phrase
from skrecon._checks import as_role, brief
from skrecon.exceptions import DataWarning, warn
from skrecon.io.parsing.cells import (
    MISSING,
    PERHAPS_MISSING,
    Labelled,
    as_text,
    either_number,
    from_cell,
    is_date,
    is_local_date,
    is_number,
    map_cells,
    natural_order,
)
from skrecon.io.parsing.tables import Table

Where = Mapping[str, Any]

_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_CONDITION = re.compile(r"(?s)(.*?)(!=|<=|>=|=|<|>)(.*)")
# How alike a value must be to a cell, for difflib, to pass for a misspelling of it.
_CLOSE = 0.75


@dataclass(frozen=True)
class Conditions:
    """Pairs of an operator and a value, for one column. Those with = are alternatives."""

    pairs: tuple[tuple[str, Any], ...]

    def values(self, sign: str) -> list[Any]:
        """List the values that go with one operator."""
        return [value for each, value in self.pairs if each == sign]

    def __repr__(self) -> str:
        return ", ".join(f"{sign} {value!r}" for sign, value in self.pairs)


def parse_where(conditions: Iterable[str] | str | None) -> dict[str, Any]:
    """Turn conditions such as ``"Round>=4"`` into the `where` of the readers.

    Parameters
    ----------
    conditions : str or list of str
        Each is a column, one of ``=  !=  <  <=  >  >=``, and a value. The first operator in the
        text splits it. Several ``=`` on one column are alternatives, and all else must hold.

    Examples
    --------
    >>> parse_where(["Session=a", "Session=b", "Round>=4", "Round!=9"])
    {'Session': ['a', 'b'], 'Round': >= 4, != 9}
    """
    by_column: dict[str, list[tuple[str, Any]]] = {}
    for text in [conditions] if isinstance(conditions, str) else conditions or ():
        parts = _CONDITION.fullmatch(text)
        column, sign, value = (part.strip() for part in parts.groups()) if parts else ("", "", "")
        if not column or (sign in _ORDERINGS and value[:1] in ("", "<", ">", "=")):
            raise ValueError(
                "Expected COLUMN=VALUE, or one of != < <= > >= in place of =, such as treatment=2; "
                f"got {text!r}."
            )
        column = next((each for each in by_column if each.casefold() == column.casefold()), column)
        by_column.setdefault(column, []).append((sign, _typed(value)))
    where: dict[str, Any] = {}
    for column, pairs in by_column.items():
        equal = [value for sign, value in pairs if sign == "="]
        plain = equal[0] if len(equal) == 1 else equal
        where[column] = plain if len(equal) == len(pairs) else Conditions(tuple(pairs))
    return where


def _typed(text: str) -> int | float | str:
    """Return a number if the text is the plain way to write one, so that 007 stays a label."""
    value = from_cell(text) if text[-1:].isdigit() else text
    return value if isinstance(value, int | float) else text


def check_where(where: Any) -> Where:
    """Return the conditions, which may be none. An iterator of values is read once, here."""
    if where is not None and not isinstance(where, Mapping):
        raise ValueError(f"where must be {{column: value}}; got {where!r}.")
    return {
        name: list(wanted) if pd.api.types.is_iterator(wanted) else wanted
        for name, wanted in (where or {}).items()
    }


def _as_conditions(wanted: Any) -> Conditions:
    if isinstance(wanted, Conditions):
        return wanted
    values = list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]
    # No alternatives match nothing, where no conditions would match everything.
    return Conditions(tuple(("=", value) for value in values or [lambda cell: False]))


def matches(column: pd.Series, wanted: Any, mark: str = ".") -> np.ndarray:
    """Tell which cells meet one entry of `where`. `mark` is the likelier decimal mark."""
    conditions = _as_conditions(wanted)
    kept = ~_equal(column, conditions.values("!="), mark)
    if alternatives := conditions.values("="):
        found = _equal(column, [each for each in alternatives if not callable(each)], mark)
        for predicate in filter(callable, alternatives):
            found = found | _satisfy(column, predicate, mark)
        kept &= found
    for sign, value in conditions.pairs:
        if sign in _ORDERINGS:
            kept[kept] = _ordered(column[kept], sign, value, mark)
    return kept


def _equal(column: pd.Series, values: list[Any], mark: str) -> np.ndarray:
    """Tell which cells equal one of the values, however a file spells it."""
    if not values:
        return np.zeros(len(column), dtype=bool)
    texts = {"" if value is None else as_text(value) for value in values}
    numbers = {float(value) for value in values if isinstance(value, Real)}
    # 0.50 and 1e3 are numbers too, but 007 is a label.
    numbers |= {either_number(text) for text in texts if is_number(text) and not text.isdigit()}
    dates = {_as_date(value) for value in values} - {None}

    def is_equal(cell: Any) -> bool:
        number = cell.code if isinstance(cell, Labelled) else either_number(cell, mark)
        return (
            as_text(cell) in texts or number in numbers or bool(dates and _as_date(cell) in dates)
        )

    return map_cells(column, is_equal).to_numpy(bool)


def _as_date(cell: Any) -> pd.Timestamp | None:
    with suppress(ValueError):
        return pd.to_datetime(cell, utc=True) if is_date(cell) else None
    return None


def _is_blank(cell: Any) -> bool:
    return pd.isna(cell) or as_text(cell).casefold() in MISSING | PERHAPS_MISSING


def _ordered(column: pd.Series, sign: str, value: Any, mark: str) -> np.ndarray:
    """Compare numbers with a number, dates with a date, and text in its natural order."""

    def ranked(cell: Any, mark: str) -> tuple[str, Any]:
        if np.isfinite(number := either_number(cell, mark)):
            return "number", number
        if (moment := _as_date(cell)) is not None:
            return "date", moment
        return "local date" if is_local_date(cell) else "text", natural_order(str(cell).casefold())

    kind, bound = ranked(value, ".")

    def holds(cell: Any) -> bool:
        if _is_blank(cell):
            return False
        coded = isinstance(cell, Labelled) and kind == "number"
        cell_kind, rank = ranked(cell.code if coded else cell, mark)
        if cell_kind != kind or kind == "local date":
            raise ValueError(
                f"Cannot tell whether {cell!r} in column {column.name!r} is {sign} {value!r}. "
                "Compare numbers with numbers and dates such as 2024-01-31 with dates, and rule "
                "the other rows out with !=."
            )
        return _ORDERINGS[sign](rank, bound)

    return map_cells(column, holds).to_numpy(bool)


def _satisfy(column: pd.Series, predicate: Callable[[Any], Any], mark: str) -> np.ndarray:
    """Ask a predicate about each cell: as a number, if the column holds only numbers."""
    is_numeric = all(is_number(cell) or _is_blank(cell) for cell in column.unique())

    def holds(cell: Any) -> bool:
        if is_numeric and isinstance(cell, str):
            cell = np.nan if _is_blank(cell) else as_role(either_number(cell, mark))
        try:
            return bool(predicate(cell))
        except (TypeError, ValueError, AttributeError) as error:
            raise ValueError(
                f"The condition on {column.name!r} fails on the cell {cell!r} ({error}). "
                "It is given one cell at a time, and must return True or False."
            ) from error

    return map_cells(column, holds).to_numpy(bool)


def _cells(table: Table, name: str) -> pd.Series:
    column = table.column(name)
    if not table.is_own:
        return column
    return map_cells(column, lambda cell: cell and from_cell(cell))


def select_rows(table: Table, where: Where) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows that match, and those that match but for empty cells."""

    def can_fail(name: str) -> bool:
        pairs = _as_conditions(where[name]).pairs
        return any(sign in _ORDERINGS or callable(value) for sign, value in pairs)

    kept, possible = np.ones((2, len(table.cells)), dtype=bool)
    # A comparison does not see the rows that plainer conditions rule out.
    for name in sorted(where, key=can_fail):
        column, found = _cells(table, name), np.zeros(len(kept), dtype=bool)
        found[possible] = matches(column[possible], where[name], table.usual_mark)
        kept &= found
        possible &= found | (column == "").to_numpy()
    return kept, possible


def check_selection(tables: Sequence[Table], where: Where) -> None:
    """Refuse conditions that no row of any table meets, and warn of values that seem misspelt."""
    columns = {name: pd.concat([_cells(table, name) for table in tables]) for name in where}
    if where and not any(select_rows(table, where)[0].any() for table in tables):
        raise nothing_matches(where, columns)
    for name, column in columns.items():
        warn_of_near_misses(column, where[name])


def warn_of_near_misses(column: pd.Series, wanted: Any) -> None:
    """Warn of a word that no cell holds, where some cell nearly does: it selects nothing."""
    pairs = _as_conditions(wanted).pairs
    words = [v for sign, v in pairs if sign not in _ORDERINGS and isinstance(v, str) and v]
    held = {str(cell).casefold(): cell for cell in column.unique()} if words else {}
    for word in words:
        if is_number(word) or _equal(column, [word], ".").any():
            continue
        near = get_close_matches(word.casefold(), held, cutoff=_CLOSE)
        if near := near or [cell for cell in held if word.casefold().strip("'\"") in cell]:
            warn(
                f"No cell of {column.name!r} is {word!r}, so that condition has no effect. "
                f"Did you mean {brief((held[cell] for cell in near), 3)}?",
                DataWarning,
            )


def nothing_matches(where: Where, columns: Mapping[str, Iterable[Any]]) -> ValueError:
    """Build the error for conditions that leave nothing, with the values to choose from."""
    choices = (
        f"{name!r} holds {brief(sorted(set(cells) - {''}, key=str)) or 'nothing'}"
        for name, cells in columns.items()
    )
    return ValueError(
        compose(
            "Nothing matches {}: {}.",
            phrase(f"where={dict(where)!r}", named("where")),
            "; ".join(choices),
        )
    )
