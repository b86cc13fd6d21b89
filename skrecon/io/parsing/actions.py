"""A column of actions: two strategies, or the numbers and labels of a rule or a matrix."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skrecon._advice import compose
from skrecon._checks import Role, brief
from skrecon.exceptions import DataWarning, warn
from skrecon.games import Games, each_formula, each_game, has_tables, named_actions
from skrecon.io.parsing.cells import (
    MISSING,
    PERHAPS_MISSING,
    Labelled,
    code_of,
    is_number,
    map_cells,
    place,
)
from skrecon.io.parsing.columns import (
    as_codes,
    is_partly_labelled,
    parse_numbers,
    refuse_cells,
    without_unit,
)
from skrecon.io.parsing.lookalikes import warn_of_lookalikes
from skrecon.io.parsing.missing import blank_codes
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.strategies import (
    are_usual_words,
    as_word,
    holds_strategies,
    parse_strategies,
)


def _named(games: Games | None) -> list[Role]:
    return named_actions(games) if games else []


def _needs_numbers(games: Games | None) -> bool:
    return games is not None and any("own" in rule.numeric_names for rule in each_formula(games))


def _is_matrix(games: Games | None) -> bool:
    return games is not None and all(game.matrix is not None for game in each_game(games))


def _two_strategies(request: Request) -> bool:
    return request.cooperate is not None or (request.game is not None and has_tables(request.game))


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
    if _needs_numbers(request.game) and request.cooperate is None:
        column = without_unit(column)
    column = blank_codes(column, action_codes(column.unique(), request))
    is_free = request.game is not None or request.keeps_actions
    if is_exact and is_free and not _two_strategies(request):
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
    if _two_strategies(request) or _is_matrix(games) or _needs_numbers(games):
        return named
    if all(map(is_number, labels | named)) or (games is None and _are_strategies(labels)):
        return named
    # A rule for labels names only some of them.
    if len(labels | named) == 1 == len(doubtful):
        return named | doubtful
    return named | {"none"} | ({"-"} if "+" in labels else set())


def _are_strategies(words: set[str]) -> bool:
    """Several files may each have their own usual words."""
    return are_usual_words(words - {"0", "1"})


def parse_actions(column: pd.Series, request: Request, usual_mark: str = ".") -> np.ndarray:
    """Return the action in each cell that `blank_unrecorded` left, and NaN in the others."""
    games, named = request.game, _named(request.game)
    if request.cooperate is not None and any(isinstance(action, str) for action in named):
        raise ValueError(
            f"The game names its own actions, {brief(named)}. "
            + compose("Leave out {cooperate=}, which is for games of cooperation and defection.")
        )
    column = _labels_or_codes(column, request)
    if _two_strategies(request):
        return parse_strategies(column, request.cooperate)
    if games is None and request.keeps_actions:
        return column.mask(column == "").to_numpy()
    if games is None and holds_strategies(column):
        return parse_strategies(column, None)
    distinct = [cell for cell in column.unique() if cell != ""]
    is_binary = _needs_numbers(games) or set(named) == {0, 1}
    if is_binary and are_usual_words({as_word(cell) for cell in distinct}):
        return parse_strategies(column, None)

    spelt = spellings(distinct, named, _is_matrix(games))
    cells = map_cells(column, lambda cell: spelt.get(cell, cell))
    is_label = map_cells(cells, lambda c: c != "" and _is_label(c, named)).to_numpy(bool)
    if _needs_numbers(games):
        complaint = compose(", but the rule needs a number. Correct it, or list it in {missing=}.")
        refuse_cells(column, is_label, complaint)
    actions = parse_numbers(cells.mask(is_label, ""), request.decimal, usual_mark)
    if is_label.any():
        labels = map_cells(cells, lambda cell: cell if cell in named else str(cell).strip())
        actions = labels.where(is_label, actions.astype(object))
    if _is_matrix(games):
        refuse_cells(
            column,
            ~map_cells(actions, lambda action: pd.isna(action) or action in named).to_numpy(bool),
            f", but the game's actions are {brief(named)}. "
            + compose("Correct it, or list it in {missing=}."),
        )
    else:
        warn_of_lookalikes(pd.unique(actions[is_label].to_numpy()), "actions")
    if games is None:
        _warn_of_strangers(column, is_label)
    return actions.to_numpy()


def _warn_of_strangers(column: pd.Series, is_label: np.ndarray) -> None:
    """With no game to refuse it, a word among numbers, or a third beside C and D, may be a slip."""
    words = map_cells(column, as_word)
    is_usual = words.isin([word for word in words.unique() if are_usual_words({word})]).to_numpy()
    is_filled = (column != "").to_numpy()
    if words[is_usual & is_label].nunique() == 2 and words[is_filled].nunique() == 3:
        strange, others = is_filled & ~(is_usual & is_label), "cooperation and defection"
    elif (is_filled & ~is_label).sum() > is_label.sum():
        strange, others = is_label, "numbers"
    else:
        return
    if strange.any():
        row = int(np.argmax(strange))
        warn(
            f"Column {column.name!r} holds {column.iloc[row]!r} in {place(column.index[row])}, "
            f"among {others}. It is read as one more action. "
            + compose("If it is none, correct it, or list it in {missing=}."),
            DataWarning,
        )


def _is_label(cell: Any, named: list[Role]) -> bool:
    return (isinstance(cell, str) and cell in named) or not is_number(cell)


def spellings(cells: list[Any], named: list[Role], names_all: bool) -> Mapping[Any, Role]:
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
    elif _needs_numbers(request.game):
        return as_codes(column)
    elif request.game is None or _two_strategies(request):
        by_code = codes <= {0, 1} and not are_usual_words(words)
        is_graded = not {as_word(code_of(cell)) for cell in column.unique()} <= {"", "0", "1"}
        if request.game is None and is_graded and is_partly_labelled(column):
            return as_codes(column)
    else:
        by_code = not codes.isdisjoint(_named(request.game))

    def chosen(cell: Any) -> Any:
        return cell if not isinstance(cell, Labelled) else cell.code if by_code else str(cell)

    return map_cells(column, chosen)
