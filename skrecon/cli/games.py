"""The game that ``--game`` or ``--payoffs`` gives."""

import json
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from skrecon._checks import as_label, brief, check_choice
from skrecon.cli.values import typed
from skrecon.games import NAMED_GAMES, Game, GameLike, as_games
from skrecon.io.files import decode, existing_file, read_bytes

_PAYOFF_NAMES = ("T", "S", "R", "P", "G", "W")


def game_file(args: Namespace) -> Path | None:
    """Return the file that ``--game`` names, if it names one."""
    is_file = args.game is not None and args.game.lower().endswith(".json")
    return existing_file(args.game) if is_file else None


def chosen_game(args: Namespace, *other_names: str) -> GameLike | None:
    """Return the game, one of `other_names`, or None if no option gives one."""
    if args.payoffs:
        return _from_options(args.payoffs)
    if path := game_file(args):
        return _from_file(path)
    if args.game is None:
        return None
    return check_choice("--game, if not a .json file,", args.game, [*NAMED_GAMES, *other_names])


def _from_options(options: list[str]) -> GameLike:
    parts = [option.rpartition(":") for option in options]
    if all(colon for _, colon, _ in parts):
        return _by_role((typed(role.strip()), _from_text(text)) for role, _, text in parts)
    if len(options) > 1:
        raise ValueError("With several --payoffs, start each with its role, as in host:T=5,S=0.")
    return _from_text(options[0])


def _from_text(text: str) -> Game | str:
    if text.strip() in NAMED_GAMES:
        return text.strip()
    payoffs = {}
    for item in text.split(","):
        name, _, value = item.upper().partition("=")
        if name.strip() in payoffs:
            raise ValueError(f"--payoffs gives {name.strip()} twice. Give each payoff once.")
        numerator, slash, denominator = value.partition("/")
        try:
            payoffs[name.strip()] = float(numerator) / (float(denominator) if slash else 1)
        except (ValueError, ZeroDivisionError) as error:
            raise ValueError(
                f"Cannot read {item!r} in --payoffs. Write it like R=3,T=100/3,S=-0.5,P=1."
            ) from error
    return _from_payoffs(payoffs)


def _from_payoffs(payoffs: dict[str, float]) -> Game:
    if not {"T", "S"} <= payoffs.keys() <= set(_PAYOFF_NAMES):
        raise ValueError(
            f"A game needs the payoffs T and S, and may have R, P, G and W; got {brief(payoffs)}."
        )
    return Game(**payoffs)


def _by_role(pairs: Iterable[tuple[Any, Game | str]]) -> GameLike:
    games = {}
    for role, game in pairs:
        if as_label(role) in games:
            raise ValueError(f"The role {role!r} has two games. Give each role one.")
        games[role] = game
    return as_games(games)


def _from_file(path: Path) -> GameLike:
    text = decode(read_bytes(path), path, None)
    try:
        match json.loads(text):
            case {"roles": dict(roles)}:
                return _by_role((typed(role), _from_record(each)) for role, each in roles.items())
            case {"roles": list(pairs)}:
                return _by_role((role, _from_record(each)) for role, each in pairs)
            case record:
                return as_games(_from_record(record))
    except (ValueError, TypeError, RecursionError) as error:
        raise ValueError(f"{path} does not hold a game: {error}") from error


def _from_record(record: Any) -> Game | str:
    match record:
        case str():
            return record
        case {"tables": list(tables)} | list(tables):
            return Game.from_tables(tables)
        case dict():
            return _from_payoffs(record)
    raise ValueError(f'Expected {{"tables": [...]}}, payoffs or a name; got {record!r}.')
