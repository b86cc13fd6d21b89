"""How ``skrecon fit`` reads its files, and asks at once for all that they leave open."""

import shlex
import warnings
from argparse import Namespace
from copy import copy
from typing import Any

from skrecon._checks import brief
from skrecon.actions import recorded_actions
from skrecon.cli.games import chosen_game
from skrecon.cli.messages import AnsweredError
from skrecon.cli.options import ALL, READING, given
from skrecon.cli.values import by_name
from skrecon.io import parse_where, read_observations
from skrecon.io.parsing.choices import OpenChoices
from skrecon.io.parsing.layouts import PayoffWarning
from skrecon.observations import Observations


def read_records(args: Namespace) -> tuple[Any, Observations]:
    """Return the game that the options give, and the records.

    Where a choice is open, the likeliest answer is tried, but only to find the next open choice.
    """
    try:
        return _read(args)
    except OpenChoices as first:
        error: ValueError | None = first
    trial, questions, added = copy(args), [], dict[str, str]()
    # Each pass answers at least one more option, so there are few.
    while isinstance(error, OpenChoices):
        questions.append(str(error))
        guesses = {name: each[0] for name, each in error.candidates.items() if each}
        if not guesses or guesses.keys() & added.keys():
            break
        for name, guess in guesses.items():
            option = next(option for option in ALL if option.name == name)
            setattr(trial, option.dest, [guess] if option.repeats else guess)
            added[name] = option.spell(guess) or ""
        error = _fault_of(trial)
    command = " ".join(["skrecon", shlex.join(args.words), *added.values()]) if added else ""
    raise AnsweredError(" ".join(dict.fromkeys(questions)), command)


def _fault_of(args: Namespace) -> ValueError | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            _read(args)
    except ValueError as error:
        return error
    return None


def _read(args: Namespace) -> tuple[Any, Observations]:
    columns = by_name(args.column)
    game = chosen_game(args, columns, "infer")
    said: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as said:
            observations = read_observations(
                args.files,
                where=parse_where(args.where),
                # Any game of two strategies names the cell that holds a third.
                game="prisoners_dilemma" if game == "infer" else game,
                columns=columns,
                **given(args, READING),
            )
        actions = recorded_actions(observations["strategy"].values)
        causes = [each for each in said if each.category is PayoffWarning]
        if causes and len(actions) > 2 and not args.method:
            said = [each for each in said if each not in causes]
            raise ValueError(str(causes[0].message))
    finally:
        for each in said:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    if game is None and observations.game is None:
        _check_without_game(args, observations, actions)
    return game, observations.with_game(None) if game == "infer" else observations


def _check_without_game(args: Namespace, observations: Observations, actions: list[Any]) -> None:
    if args.method != "imitation" and (args.method or observations["payoff"].count()):
        can_infer = len(actions) <= 2 and args.method in (None, "bayesian")
        raise OpenChoices(
            "The data do not say which game was played. Give --game NAME, "
            "--payoffs R=3,T=5,S=0,P=1, --rule FORMULA with --size N, or --game infer.",
            {"game": ["infer"]} if can_infer else {"rule": ["FORMULA"], "size": ["N"]},
        )
    if len(actions) <= 2 and not set(actions) <= {0, 1}:
        raise OpenChoices(
            f"The choices are {brief(actions)}. Say which one means cooperation with --cooperate.",
            {"cooperate": actions},
        )
