"""From the records and the options of ``skrecon fit`` to an estimator."""

import inspect
import sys
from argparse import Namespace
from typing import Any

from skrecon import estimators
from skrecon._advice import compose, named
from skrecon._checks import brief
from skrecon.actions import recorded_actions
from skrecon.cli.games import refuse_size
from skrecon.cli.options import METHODS, SETTINGS, WHERE_USED, given
from skrecon.cli.reading import Records
from skrecon.estimators.forecasting import ActionReconstructor
from skrecon.games import as_games, each_game, has_tables
from skrecon.io import read_groups
from skrecon.io.parsing.choices import OpenChoices


def choose_method(args: Namespace, records: Records) -> str:
    """Return the method that was named, or else the usual one for such records."""
    actions = recorded_actions(records.observations["strategy"].values)
    has_game = records.game is not None or records.observations.game is not None
    if args.method or records.game == "infer":
        usual = [args.method or "bayesian"]
    elif records.payoff_doubts and len(actions) > 2:
        raise ValueError(records.payoff_doubts[0])
    elif not records.observations["payoff"].count():
        usual = ["imitation", "influence"] if len(actions) <= 2 else ["influence"]
    elif args.breaks == "drift":
        usual = ["exact"]
    else:
        usual = ["gloc", "glo"] if has_game else ["blind"]
    method = next((each for each in usual if not _foreign(each, args)), usual[0])
    if not records.observations["payoff"].count() and not issubclass(
        _kind(method), ActionReconstructor
    ):
        raise ValueError(_without_payoffs(method, records, len(actions)))
    if not has_game:
        _ask_for_what_it_needs(method, actions)
    return method


def _kind(method: str) -> Any:
    return getattr(estimators, METHODS[method])


def _parameters(method: str) -> set[str]:
    return set(inspect.signature(_kind(method)).parameters)


def _foreign(method: str, args: Namespace) -> list[str]:
    """List the given options that the method has no parameter for."""
    names = given(args, SETTINGS).keys() - _parameters(method)
    return [option.flag for option in SETTINGS if option.name in names]


def _without_payoffs(method: str, records: Records, n_actions: int) -> str:
    """Say so before asking for a game, which would not help."""
    if records.payoff_doubts:
        return records.payoff_doubts[0]
    return compose(
        "There are no payoffs, and {} needs them. For the actions alone, use {}{}.",
        named(METHODS[method]),
        named(METHODS["imitation" if n_actions <= 2 else "influence"]),
        " without the game" * (records.game == "infer" or (bool(records.game) and n_actions > 2)),
    )


def _ask_for_what_it_needs(method: str, actions: list[Any]) -> None:
    if method == "imitation":
        if len(actions) <= 2 and not set(actions) <= {0, 1}:
            raise OpenChoices(
                f"The choices are {brief(actions)}. "
                + compose("Say which one means cooperation with {cooperate=}."),
                {"cooperate": actions},
            )
    elif "game" in _parameters(method):
        can_infer = len(actions) <= 2 and method == "bayesian"
        raise OpenChoices(
            compose(
                "The data do not say which game was played. Give {game} NAME, {payoffs=}, "
                "{rule} FORMULA with {size} N, or {game=}. Only {BlindReconstructor} "
                "finds the rule too.",
                payoffs="R=3,T=5,S=0,P=1",
                game="infer",
            ),
            {"game": ["infer"]} if can_infer else {"rule": ["FORMULA"], "size": ["N"]},
        )


def build_estimator(method: str, records: Records, args: Namespace) -> Any:
    """Pass the options on to the method's estimator, and refuse those that it cannot take."""
    kind, accepted = _kind(method), _parameters(method)
    if records.game == "infer" and method != "bayesian":
        raise ValueError(
            f"--method {method} cannot infer the game. " + compose("Use {BayesianReconstructor}.")
        )
    if args.as_published and not hasattr(kind, "as_published"):
        raise ValueError(f"--method {method} is not in the paper. Leave out --as-published.")
    settings, foreign = _game_settings(method, records, args), _foreign(method, args)
    foreign += ["game"] * (records.game is not None and not settings)
    if foreign:
        why = "There are no payoffs, and " if issubclass(kind, ActionReconstructor) else ""
        why = "No game was given, and " if method == "blind" else why
        raise ValueError(
            f"{why * (not args.method)}--method {method} takes no {' or '.join(foreign)}. "
            f"Leave it out{', or give the game' * (method == 'blind' and not records.game)}."
        )
    where_used = given(args, WHERE_USED) | {"verbose": sys.stderr.isatty()}
    settings |= given(args, SETTINGS) | {n: v for n, v in where_used.items() if n in accepted}
    for name in settings.keys() & {"known", "forbidden"}:
        settings[name] = read_groups(settings[name])
    estimator = (kind.as_published() if args.as_published else kind()).set_params(**settings)
    return estimator if args.breaks is None else _over_stretches(estimator, method, args)


def _game_settings(method: str, records: Records, args: Namespace) -> dict[str, Any]:
    """Return the parameters through which the method takes the game, or ``--size`` alone."""
    if method == "blind":
        if records.game is None:
            return {"size": args.size}
        games = as_games(records.game)
        return {} if has_tables(games) else {"guesses": list(each_game(games))}
    if records.game is None:
        refuse_size(args)
    return (
        {"game": records.game or records.observations.game} if "game" in _parameters(method) else {}
    )


def _over_stretches(estimator: Any, method: str, args: Namespace) -> Any:
    if isinstance(estimator, ActionReconstructor):
        raise ValueError(
            f"--breaks needs payoffs, and --method {method} fits choices alone. Fit each stretch "
            "by itself, with --where."
        )
    return estimators.PiecewiseReconstructor(estimator, args.breaks, n_jobs=args.jobs)
