"""What a table of strategies may hold under each kind of game."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from skrecon._advice import compose, phrase
from skrecon._checks import Role, as_role, brief, label_order, with_short_floats
from skrecon.games import Game, Games, each_formula, each_game, has_tables, named_actions


def as_actions(values: np.ndarray, games: Games | None, *, as_recorded: bool = False) -> np.ndarray:
    """Return floats if all actions are numbers, or else objects. NaN marks the unrecorded.

    Numerals such as "3" become numbers if the game has a use for numbers, unless `as_recorded`.
    """
    every = [] if games is None else each_game(games)
    named = [] if games is None else named_actions(games)
    numerals = not as_recorded and (games is None or any(map(_takes_numbers, every)))
    return as_values(values, "strategy", named, numerals)


def as_values(
    values: np.ndarray, name: str, labels: Collection[Role], numerals: bool = True
) -> np.ndarray:
    """Do as `as_actions` does for any table. The `labels` stay text, even if they are numerals."""
    if values.dtype.kind in "biuf":
        return with_short_floats(values).astype(float, copy=False)
    try:
        codes, found = pd.factorize(values.astype(object).ravel())
    except TypeError as error:
        raise ValueError(f"{name} must hold numbers or labels ({error}).") from error
    items = [_as_action(each, numerals and each not in labels) for each in found]
    kind = object if any(isinstance(item, str) for item in items) else float
    return np.array([*items, np.nan], dtype=kind)[codes].reshape(values.shape)


def no_numbers(values: np.ndarray, labels_too: bool) -> np.ndarray:
    """Mark the entries that are infinite, and perhaps those that are labels."""
    if values.dtype != object:
        return np.isinf(values)
    found = pd.factorize(values.ravel())[1]
    fine = [x for x in found if (not labels_too if isinstance(x, str) else np.isfinite(x))]
    return _outside(values, set(fine))


def _takes_numbers(game: Game) -> bool:
    in_matrix = any(not isinstance(action, str) for action in game.actions)
    in_rule = any("own" in formula.numeric_names for formula in game.formulas.values())
    return game.has_tables or in_matrix or in_rule


def _as_action(value: Any, numerals: bool) -> Role:
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str) and not (numerals and value.strip()):
        return str(value) if value.strip() else np.nan
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return as_role(value, "An action")
    return as_role(number) if np.isfinite(number) else number


#: The usual words for two strategies. One file keeps to one set, so a 0 among Cs and Ds is caught.
VOCABULARIES = [
    {"1": 1.0, "0": 0.0},
    dict.fromkeys(["c", "cooperate", "cooperated", "cooperation", "cooperator", "coop"], 1.0)
    | dict.fromkeys(["d", "defect", "defected", "defection", "defector"], 0.0),
]
#: The games that take any actions.
OTHER_GAMES = phrase(
    "a game made by Game.from_rule or Game.from_matrix",
    compose("{rule}, or a matrix in a {game} file"),
)


def recorded_actions(strategy: np.ndarray) -> list[Role]:
    """List the distinct actions in a table of strategies: numbers first, and each kind sorted."""
    found = pd.factorize(strategy.ravel())[1]
    return sorted((as_role(action, "An action") for action in found), key=label_order)


def unplayable(strategy: np.ndarray, games: Games | None) -> tuple[np.ndarray, str, str]:
    """Mark the entries that are no action of the game. Return also the demand and the cure."""
    if games is not None and has_tables(games):
        found = pd.unique(strategy.ravel()) if strategy.dtype == object else []
        # A third action is why C and D were not read as 1 and 0, so that is the one to show.
        usual = [each for each in found if str(each).casefold() in VOCABULARIES[1]]
        odd = _outside(strategy, [0, 1, *usual])
        return (
            odd if odd.any() or not usual else _outside(strategy, [0, 1]),
            "A strategy must be 1 (cooperate), 0 (defect) or NaN (unrecorded)",
            "Write 1 for cooperate and 0 for defect. For other actions, give " + OTHER_GAMES + ".",
        )
    if games is not None and all(game.matrix is not None for game in each_game(games)):
        named = named_actions(games)
        return (
            _outside(strategy, named),
            f"An action must be one of the matrix's, {brief(named)}",
            "Add it to the matrix, or mark it as unrecorded.",
        )
    cure, formulas = "Mark it as unrecorded, or correct it.", each_formula(games) if games else []
    numeric = next((each for each in formulas if "own" in each.numeric_names), None)
    wrong = no_numbers(strategy, labels_too=numeric is not None)
    if numeric is None or strategy.dtype != object:
        return wrong, "An action cannot be infinite", cure
    return (
        wrong,
        f"The rule {numeric.text!r} needs actions that are numbers",
        f"{cure} A rule for labels tests them, as in own == 'label'.",
    )


def _outside(strategy: np.ndarray, allowed: Collection[Any]) -> np.ndarray:
    if strategy.dtype != object:
        inside = np.isnan(strategy)
        for action in allowed:
            inside |= not isinstance(action, str) and strategy == action
        return ~inside
    codes, found = pd.factorize(strategy.ravel())
    return np.array([*(each not in allowed for each in found), False])[codes].reshape(
        strategy.shape
    )
