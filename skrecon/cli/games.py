"""The game that ``--game``, ``--payoffs`` or ``--rule`` gives."""

import json
from argparse import Namespace
from collections.abc import Collection
from pathlib import Path
from typing import Any

from skrecon._checks import brief, check_choice
from skrecon.cli.options import TERMS, given
from skrecon.formula import column_names
from skrecon.game_records import from_key, games_by_role, games_from_record
from skrecon.games import NAMED_GAMES, Game, GameLike, Games, each_formula
from skrecon.io.files import decode, existing_file, read_bytes

_PAYOFF_NAMES = ("T", "S", "R", "P", "G", "W")


def game_file(args: Namespace) -> Path | None:
    """Return the file that ``--game`` names, if it names one."""
    is_file = args.game is not None and args.game.lower().endswith(".json")
    return existing_file(args.game) if is_file else None


def chosen_game(args: Namespace, columns: Collection[str], *other_names: str) -> GameLike | None:
    """Return the game, one of `other_names`, or None if no option gives one."""
    terms = {name: value for name, value in given(args, TERMS).items() if name != "size"}
    if args.rule:
        return _from_rules(args.rule, args.size, terms | {"columns": list(columns)})
    games = _from_file(path, columns, terms) if (path := game_file(args)) else None
    if terms and not (games and each_formula(games)):
        raise ValueError(f"--{next(iter(terms))} goes with --rule, or with a game file's rule.")
    if games:
        return _resized(games, args.size) if args.size else games
    if args.game is None and not args.payoffs:
        return None
    refuse_size(args)
    if args.payoffs:
        return _from_options(args.payoffs)
    return check_choice("--game, if not a .json file,", args.game, [*NAMED_GAMES, *other_names])


def refuse_size(args: Namespace) -> None:
    """Refuse a ``--size`` that neither a rule nor the search for one can take."""
    if args.size:
        raise ValueError("--size goes with --rule. For a game of two strategies, use --max-dim.")


def _from_rules(rules: list[str], sizes: list[int] | None, terms: dict[str, Any]) -> Game:
    if not sizes:
        raise ValueError("--rule needs the size of its groups, such as --size 4.")
    if len(rules) == 1:
        return Game.from_rule(rules[0], size=sizes, **terms)
    if not len(rules) == len(sizes) == len(set(sizes)):
        raise ValueError("With several --rule, give each a --size of its own, in the same order.")
    return Game.from_rule(dict(zip(sizes, rules, strict=True)), **terms)


def _resized(games: Games, sizes: list[int]) -> Games:
    """Seek these sizes under a game file's rule, in place of the file's own."""
    if isinstance(games, dict):
        return games_by_role((role, _resized_game(game, sizes)) for role, game in games.items())
    return _resized_game(games, sizes)


def _resized_game(game: Game, sizes: list[int]) -> Game:
    if set(sizes) == set(game.sizes):
        return game
    texts = {game.formulas[size].text for size in game.sizes if game.formulas}
    rules = {size: formula.text for size, formula in game.formulas.items() if size == 1}
    for size in sizes:
        is_shared = len(texts) == 1 and size not in rules
        rules[size] = next(iter(texts)) if is_shared else game.formula(size).text
    requires = game.requires.text if game.requires else None
    return Game.from_rule(
        rules, columns=game.columns, requires=requires, chance=game.chance or None
    )


def _from_options(options: list[str]) -> GameLike:
    parts = [option.rpartition(":") for option in options]
    if all(colon for _, colon, _ in parts):
        return games_by_role((from_key(role.strip()), _from_text(text)) for role, _, text in parts)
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


def _from_file(path: Path, columns: Collection[str], terms: dict[str, Any]) -> Games:
    def with_options(record: dict[str, Any]) -> dict[str, Any]:
        """Give each rule of the file the columns and the terms of the command line."""
        if "rule" not in record or not (columns or terms):
            return record
        return record | terms | {"columns": [*column_names(record.get("columns")), *columns]}

    text = decode(read_bytes(path), path, None)
    try:
        return games_from_record(json.loads(text, object_hook=with_options))
    except (ValueError, TypeError, RecursionError, OverflowError) as error:
        raise ValueError(f"{path} does not hold a game: {error}") from error
