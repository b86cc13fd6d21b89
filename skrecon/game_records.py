"""Games as JSON holds them: in datasets, in reports, and in the files that people write."""

import re
from collections.abc import Iterable
from typing import Any

from skrecon._checks import Role, as_role, brief
from skrecon.games import Game, Games, as_game, as_games


def games_to_record(games: Games) -> dict[str, Any]:
    """Return a game, or ``{role: game}``, as JSON can hold it."""
    if not isinstance(games, dict):
        return games.to_record()
    # Pairs, since JSON's keys are text. Version 1 of the files has a role's tables bare.
    return {
        "roles": [
            [role, game.to_tables() if game.has_tables else game.to_record()]
            for role, game in games.items()
        ]
    }


def games_from_record(record: Any) -> Games:
    """Invert `games_to_record`. It also takes the shorter forms that people write in game files."""
    match record:
        case {"roles": dict(roles)}:
            return games_by_role((from_key(role), _from_record(x)) for role, x in roles.items())
        case {"roles": list(pairs)} if all(isinstance(x, list) and len(x) == 2 for x in pairs):
            return games_by_role((role, _from_record(each)) for role, each in pairs)
    return _from_record(record)


def games_by_role(pairs: Iterable[tuple[Any, Game | str]]) -> Games:
    """Return ``{role: game}``, and refuse a role that comes twice."""
    games = {}
    for role, game in pairs:
        if as_role(role) in games:
            raise ValueError(f"The role {role!r} has two games. Give each role one.")
        games[as_role(role)] = game
    return as_games(games)


def from_key(text: str) -> Role:
    """Read a role or an action from text that cannot mark numbers, such as a key in JSON."""
    if re.fullmatch(r"-?(0|[1-9][0-9]{0,17})", text):
        return int(text)
    return as_role(float(text)) if re.fullmatch(r"-?(0|[1-9][0-9]*)?\.[0-9]+", text) else text


def _from_record(record: Any) -> Game:
    match record:
        case str():
            return as_game(record)
        case dict() if len(kinds := record.keys() & {"tables", "rule", "matrix", "T"}) > 1:
            raise ValueError(f"A game is given in one way, and this has {brief(sorted(kinds))}.")
        case {"tables": list(tables)} | list(tables):
            return Game.from_tables(tables)
        case {"rule": rule}:
            terms = {name: record.get(name) for name in ("size", "columns", "requires", "chance")}
            return Game.from_rule(_with_typed_keys(rule), **terms)
        case {"matrix": dict(rows)}:
            typed = {own: _with_typed_keys(row) for own, row in _with_typed_keys(rows).items()}
            return Game.from_matrix(typed)
        case {"matrix": rows}:
            return Game.from_matrix(_labelled_rows(rows, record.get("actions")))
        case dict() if {"T", "S"} <= record.keys() <= set("TSRPGW"):
            return Game(**record)
        case dict():
            raise ValueError(
                "A game needs the payoffs T and S, and may have R, P, G and W; or it has 'tables', "
                f"a 'rule' with its 'size', or a 'matrix'. Got {brief(record)}."
            )
    raise ValueError(f'Expected {{"tables": [...]}}, payoffs or a name; got {record!r}.')


def _with_typed_keys(entries: Any) -> Any:
    if not isinstance(entries, dict):
        return entries
    typed = {from_key(key): value for key, value in entries.items()}
    if len(typed) < len(entries):
        raise ValueError(f"Two of {brief(entries)} are the same number. List each once.")
    return typed


def _labelled_rows(rows: Any, actions: Any) -> dict[Role, dict[Role, Any]]:
    lists = [actions, rows, *rows] if isinstance(rows, list) else [None]
    if all(isinstance(each, list) and len(each) == len(rows) for each in lists):
        labels = [as_role(action, "An action") for action in actions]
        if len(set(labels)) == len(labels):
            pairs = zip(labels, rows, strict=True)
            return {own: dict(zip(labels, row, strict=True)) for own, row in pairs}
    raise ValueError(
        "A matrix is {own: {partner: payoff}}, or a square list of rows beside a list of "
        "distinct 'actions'."
    )
