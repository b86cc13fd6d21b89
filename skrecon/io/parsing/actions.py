"""A column of actions: two strategies, or the numbers and labels of a rule or a matrix."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skrecon._checks import Role, as_role, brief
from skrecon.games import Games, each_formula, each_game, has_tables, named_actions
from skrecon.io.parsing.cells import MISSING, PERHAPS_MISSING, Labelled, is_number, map_cells
from skrecon.io.parsing.columns import parse_numbers, refuse_cells
from skrecon.io.parsing.lookalikes import warn_of_lookalikes
from skrecon.io.parsing.missing import blank_codes
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.strategies import are_usual_words, as_word, parse_strategies


def _named(games: Games | None) -> list[Role]:
    return named_actions(games) if games else []


def _needs_numbers(games: Games | None) -> bool:
    return games is not None and any("own" in rule.numeric_names for rule in each_formula(games))


def _is_matrix(games: Games) -> bool:
    return all(game.matrix is not None for game in each_game(games))


def _two_strategies(request: Request) -> bool:
    return request.game is None or has_tables(request.game) or request.cooperate is not None


def action_codes(distinct: Any, request: Request) -> list[Any]:
    """Return those of the user's codes for "unrecorded" that are not among the actions."""
    actions = [*_named(request.game), *([] if request.cooperate is None else [request.cooperate])]
    others = {as_word(cell) for cell in distinct} - MISSING - PERHAPS_MISSING
    others -= {as_word(code) for code in request.missing_codes("strategy")}
    if others <= {"0", "1"}:
        actions += [0, 1]
    return request.missing_codes("strategy", actions)


def blank_unrecorded(column: pd.Series, request: Request, is_exact: bool = False) -> pd.Series:
    """Empty the cells that hold no action. In skrecon's own files, no word is such a mark."""
    column = blank_codes(column, action_codes(column.unique(), request))
    if is_exact and not _two_strategies(request):
        return column
    words = map_cells(column, as_word)
    marks = (MISSING | PERHAPS_MISSING) - _marks_in_play(set(words.unique()), request)
    return column.mask(words.isin(marks).to_numpy(), "")


def _marks_in_play(words: set[str], request: Request) -> set[str]:
    """Return the usual marks for "unrecorded", such as "none", that here are actions."""
    named = {as_word(action) for action in _named(request.game)}
    labels, doubtful = words - MISSING - PERHAPS_MISSING, words & PERHAPS_MISSING
    if request.cooperate is not None:
        wanted = as_word(request.cooperate)
        is_the_other = labels <= {wanted} and not are_usual_words({wanted})
        return {wanted} | (doubtful if is_the_other else set())
    games = request.game
    if games is None or has_tables(games) or _is_matrix(games) or _needs_numbers(games):
        return named
    if all(map(is_number, labels | named)):
        return named
    # A rule for labels names only some of them.
    if len(labels | named) == 1 == len(doubtful):
        return named | doubtful
    return named | {"none"} | ({"-"} if "+" in labels else set())


def parse_actions(column: pd.Series, request: Request, usual_mark: str = ".") -> np.ndarray:
    """Return the action in each cell that `blank_unrecorded` left, and NaN in the others."""
    games, named = request.game, _named(request.game)
    if request.cooperate is not None and any(isinstance(action, str) for action in named):
        raise ValueError(
            f"The game names its own actions, {brief(named)}. Leave out cooperate=, which is for "
            "games of cooperation and defection."
        )
    column = _labels_or_codes(column, request)
    if games is None or _two_strategies(request):
        return parse_strategies(column, request.cooperate)
    distinct = [cell for cell in column.unique() if cell != ""]
    is_binary = _needs_numbers(games) or set(named) == {0, 1}
    if is_binary and are_usual_words({as_word(cell) for cell in distinct}):
        return parse_strategies(column, None)

    spelt = _spellings(distinct, named, _is_matrix(games))
    cells = map_cells(column, lambda cell: spelt.get(cell, cell))
    is_label = map_cells(cells, lambda c: c != "" and _is_label(c, named)).to_numpy(bool)
    if _needs_numbers(games):
        complaint = ", but the rule needs a number. Correct it, or list it in missing=."
        refuse_cells(column, is_label, complaint)
    actions = parse_numbers(cells.mask(is_label, ""), request.decimal, usual_mark)
    if is_label.any():
        labels = map_cells(cells, lambda cell: cell if cell in named else str(cell).strip())
        actions = labels.where(is_label, actions.astype(object))
    if _is_matrix(games):
        refuse_cells(
            column,
            ~map_cells(actions, lambda action: pd.isna(action) or action in named).to_numpy(bool),
            f", but the game's actions are {brief(named)}. Correct it, or list it in missing=.",
        )
    else:
        warn_of_lookalikes(pd.unique(actions[is_label].to_numpy()), "actions")
    return actions.to_numpy()


def _is_label(cell: Any, named: list[Role]) -> bool:
    return (isinstance(cell, str) and cell in named) or not is_number(cell)


def _spellings(cells: list[Any], named: list[Role], names_all: bool) -> Mapping[Any, Role]:
    """Match cells such as "Rock" or "TRUE" with the action that they plainly mean."""
    words = [as_word(action) for action in named]
    meaning: dict[str, Role] = {"1": 1, "0": 0} | {
        word: action
        for word, action in zip(words, named, strict=True)
        # Beside a rule's "A", an "a" may be another action.
        if words.count(word) == 1 and (names_all or action not in cells)
    }
    return {
        cell: meaning[as_word(cell)]
        for cell in cells
        # 1,000 need not be 1.
        if cell not in named and as_word(cell) in meaning and "000" not in str(cell)
    }


def _labels_or_codes(column: pd.Series, request: Request) -> pd.Series:
    """Choose between the value labels of Stata or SPSS and the numbers behind them."""
    labelled = [cell for cell in column.unique() if isinstance(cell, Labelled)]
    words, codes = {as_word(cell) for cell in labelled}, {cell.code for cell in labelled}
    if not labelled:
        return column
    if request.cooperate is not None:
        by_code = as_word(request.cooperate) in set(map(as_word, codes)) - words
    elif _two_strategies(request):
        by_code = codes <= {0, 1} and not are_usual_words(words)
    else:
        by_code = _needs_numbers(request.game) or not codes.isdisjoint(_named(request.game))

    def chosen(cell: Any) -> Any:
        return cell if not isinstance(cell, Labelled) else cell.code if by_code else str(cell)

    return map_cells(column, chosen)


def parse_roles(column: pd.Series, request: Request, is_typed: bool, usual_mark: str) -> pd.Series:
    """Return numbers if all roles are plainly numbers, or else labels. An empty cell gives NaN."""
    games = request.game
    rules = each_formula(games) if games else []
    named = [*(games if isinstance(games, dict) else ())]
    named += [label for rule in rules for label in rule.labels["role"]]
    needs_numbers = any("role" in rule.numeric_names for rule in rules)
    column = blank_codes(column, request.missing_codes("role", [*named, 0]))
    column = map_cells(column, lambda cell: _role_cell(cell, named, needs_numbers))
    texts = [cell for cell in column.unique() if isinstance(cell, str) and cell]
    numerals = [text for text in texts if as_word(text) not in MISSING or text in named]
    # As with players, 007 is a label, and so is a numeral that a data frame holds as text.
    are_numbers = numerals and not is_typed and all(_is_numeral(t, named) for t in numerals)
    if needs_numbers or are_numbers:
        column = parse_numbers(column, request.decimal, usual_mark)
    return map_cells(column, lambda role: np.nan if pd.isna(role) or role == "" else as_role(role))


def _role_cell(cell: Any, named: list[Role], needs_numbers: bool) -> Any:
    if isinstance(cell, Labelled) and (needs_numbers or cell.code in named):
        return cell.code
    return cell.strip() if isinstance(cell, str) else cell


def _is_numeral(text: str, named: list[Role]) -> bool:
    is_padded = text[:1] == "0" and text[1:2].isdigit()
    # A whole number stays one whatever the game says, as players' labels do.
    is_named = text in named and not text.isdigit()
    return is_number(text) and not (is_padded or is_named or len(text) > 18)
