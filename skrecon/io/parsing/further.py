"""Columns of numbers or labels beside the play: the role, the group, and what a rule reads."""

from typing import Any

import numpy as np
import pandas as pd

from skrecon._advice import compose
from skrecon._checks import Role, as_role
from skrecon.games import each_formula
from skrecon.io.parsing.actions import spellings
from skrecon.io.parsing.cells import (
    MISSING,
    PERHAPS_MISSING,
    Labelled,
    is_date,
    is_number,
    map_cells,
)
from skrecon.io.parsing.columns import as_codes, is_partly_labelled, parse_numbers, without_unit
from skrecon.io.parsing.lookalikes import warn_of_lookalikes
from skrecon.io.parsing.missing import blank_codes
from skrecon.io.parsing.request import COLUMN, Request
from skrecon.io.parsing.strategies import as_word


def _use_of(part: str, request: Request) -> tuple[list[Role], bool]:
    """Return the labels that the game names for a part, and whether it calculates with it."""
    games, name = request.game, part.removeprefix(COLUMN)
    rules = each_formula(games) if games else []
    named = [*(games if isinstance(games, dict) and part == "role" else ())]
    named += [label for rule in rules for label in rule.labels.get(name, ())]
    return named, any(name in rule.numeric_names for rule in rules)


def unrecorded_codes(part: str, request: Request) -> list[Any]:
    """Return those of the user's codes for "unrecorded" that have no meaning in this part."""
    return request.missing_codes(part, [*_use_of(part, request)[0], 0])


def parse_further(
    column: pd.Series, part: str, request: Request, is_typed: bool, usual_mark: str
) -> pd.Series:
    """Return numbers if all cells are plainly numbers, or else labels. An empty cell gives NaN."""
    named, needs_numbers = _use_of(part, request)
    if needs_numbers:
        column = without_unit(column)
    column = blank_codes(column, unrecorded_codes(part, request))
    if part != "role":
        column = _tidied(column, named)
        if needs_numbers or (part != "group" and not named and is_partly_labelled(column)):
            column = as_codes(column)
    column = map_cells(column, lambda cell: _plain_cell(cell, named, needs_numbers))
    texts = [cell for cell in column.unique() if isinstance(cell, str) and cell]
    numerals = [text for text in texts if as_word(text) not in MISSING or text in named]
    # As with players, 007 is a label, and so is a numeral that a data frame holds as text.
    are_numbers = numerals and not is_typed and all(_is_numeral(t, named, part) for t in numerals)
    if needs_numbers or are_numbers:
        column = parse_numbers(
            column, request.decimal, usual_mark, compose("list it in {missing=}")
        )
    elif part != "role":
        warn_of_lookalikes(dict.fromkeys([*texts, *named]), f"values of {column.name!r}")
    return map_cells(column, lambda cell: np.nan if pd.isna(cell) or cell == "" else as_role(cell))


def _tidied(column: pd.Series, named: list[Role]) -> pd.Series:
    """Empty the usual marks for "unrecorded", and spell labels as the rule does."""
    spelt = spellings([c for c in column.unique() if isinstance(c, str)], named, False)
    cells = map_cells(column, lambda cell: spelt.get(cell, cell) if not is_number(cell) else cell)
    others = [cell for cell in cells.unique() if as_word(cell) not in MISSING | PERHAPS_MISSING]
    # Among labels, "none" is one.
    are_numbers = all(is_number(cell) or isinstance(cell, Labelled) for cell in others)
    marks = MISSING | (PERHAPS_MISSING if are_numbers and not named else set())

    def tidy(cell: Any) -> Any:
        if isinstance(cell, Labelled) or cell in named:
            return cell
        if isinstance(cell, bool | np.bool_):
            return int(cell)
        return "" if as_word(cell) in marks else str(cell) if is_date(cell) else cell

    return map_cells(cells, tidy)


def _plain_cell(cell: Any, named: list[Role], needs_numbers: bool) -> Any:
    if isinstance(cell, Labelled) and (needs_numbers or cell.code in named):
        return cell.code
    return cell.strip() if isinstance(cell, str) else cell


def _is_numeral(text: str, named: list[Role], part: str) -> bool:
    is_padded = text[:1] == "0" and text[1:2].isdigit()
    # A role that is a whole number stays one whatever the game says, as players' labels do.
    is_named = text in named and not (part == "role" and text.isdigit())
    return is_number(text) and not (is_padded or is_named or len(text) > 18)
