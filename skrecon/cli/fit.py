"""``skrecon fit``"""

import sys
from argparse import Namespace
from typing import Any

from skrecon import estimators, plot
from skrecon._checks import brief, check_number
from skrecon.actions import recorded_actions
from skrecon.cli.balance import warn_of_balance
from skrecon.cli.findings import summarise_fit, summarise_stretches
from skrecon.cli.games import game_file
from skrecon.cli.holdout import score_held_out
from skrecon.cli.messages import Report, list_written
from skrecon.cli.options import METHODS, SETTINGS, WHERE_USED, given
from skrecon.cli.outputs import check_outputs, picture, write_structures
from skrecon.cli.reading import read_records
from skrecon.cli.summaries import summarise_game, summarise_observations
from skrecon.io import read_groups, write_complex
from skrecon.observations import Observations, node_labels


def run(args: Namespace) -> Report:
    """Read, fit, save, and then test on held-out rounds."""
    inputs = [*args.files, *(args.payoffs_from or ()), args.known, args.forbidden, game_file(args)]
    written = check_outputs({"a complex": args.output, "a picture": args.plot}, inputs)
    check_number("--holdout", args.holdout, 0, 0.9)
    game, observations = read_records(args)
    _check_picture(args, observations)
    method, why = _choose_method(args, game, observations)
    if method == "imitation":
        _check_two_actions(observations)
    estimator = _build_estimator(method, game or observations.game, args)
    if args.breaks is not None:
        estimator = _over_stretches(estimator, args)

    estimator.fit(observations)
    if args.cumulative and args.balance is None and method != "imitation":
        warn_of_balance(estimator, observations)
    if args.output and args.breaks is not None:
        others = [*inputs, args.plot]
        written[:1] = write_structures(
            estimator.estimators_, estimator.stretches_, args.output, others
        )
    elif args.output:
        write_complex(estimator, args.output)
    if args.plot:
        with picture(args.plot) as ax:
            _draw(args, estimator, observations, ax)
    held_out, held_out_words = score_held_out(estimator, observations, args.holdout)

    files = list(map(str, args.files))
    data, data_words = summarise_observations(observations)
    game_record, game_words = summarise_game(estimator.game_)
    summarise = summarise_fit if args.breaks is None else summarise_stretches
    found, found_lines = summarise(estimator, method)
    lines = [
        f"Read {brief([path.name for path in args.files], 3)}: {data_words}.",
        *why,
        f"{'Inferred game' if game == 'infer' else 'Game'}: {game_words}",
        *found_lines,
        f"Held-out rounds: {held_out_words}",
    ]
    if written:
        lines.append(list_written(written))
    if causes := dict.fromkeys(doubt["cause"] for doubt in found["causes"]):
        lines.append(f"Causes of doubt, the most likely first: {', '.join(causes)}.")
    report = {"files": files, "data": data, "game": game_record, **found}
    return report | {"held_out": held_out, "written": written}, lines


def _choose_method(args: Namespace, game: Any, observations: Observations) -> tuple[str, list[str]]:
    """Return the method, and a line that says why if the data chose it."""
    if args.method or game == "infer":
        return args.method or "bayesian", []
    if observations["payoff"].count():
        return "gloc", []
    return "imitation", [
        "There are no payoffs, so the choices alone are fitted (--method imitation)."
    ]


def _check_two_actions(observations: Observations) -> None:
    if (n_actions := len(recorded_actions(observations["strategy"].values))) > 2:
        cause, cure = (
            ("--method imitation fits", "Choose another --method, which reads the payoffs")
            if observations["payoff"].count()
            else (
                "There are no payoffs. Choices alone are fitted for",
                "Name the payoffs with --payoff",
            )
        )
        raise ValueError(
            f"{cause} only two actions, and these records hold {n_actions:,}. {cure}, or recode "
            "the actions as 1 and 0, such as high and low."
        )


def _build_estimator(method: str, game: Any, args: Namespace) -> Any:
    if game == "infer" and method != "bayesian":
        raise ValueError(f"--method {method} cannot infer the game. Use --method bayesian.")
    kind = getattr(estimators, METHODS[method])
    if args.as_published and not hasattr(kind, "as_published"):
        raise ValueError(f"--method {method} is not in the paper. Leave out --as-published.")
    estimator = kind.as_published(game) if args.as_published else kind(game)
    accepted, settings = estimator.get_params(), given(args, SETTINGS)
    foreign = [each.flag for each in SETTINGS if each.name in settings.keys() - accepted.keys()]
    if foreign:
        why = "" if args.method or method != "imitation" else "There are no payoffs, and "
        raise ValueError(f"{why}--method {method} takes no {' or '.join(foreign)}. Leave it out.")
    where_used = given(args, WHERE_USED) | {"verbose": sys.stderr.isatty()}
    settings |= {name: value for name, value in where_used.items() if name in accepted}
    for name in settings.keys() & {"known", "forbidden"}:
        settings[name] = read_groups(settings[name])
    return estimator.set_params(**settings)


def _over_stretches(estimator: Any, args: Namespace) -> Any:
    if isinstance(estimator, estimators.ImitationReconstructor):
        raise ValueError(
            "--breaks needs payoffs, and --method imitation fits choices alone. Fit each stretch "
            "by itself, with --where."
        )
    # The workers share the stretches, and do not start further ones.
    if "n_jobs" in estimator.get_params():
        estimator.set_params(n_jobs=None)
    return estimators.PiecewiseReconstructor(estimator, args.breaks, n_jobs=args.jobs)


def _check_picture(args: Namespace, observations: Observations) -> None:
    if not args.plot and (args.show or args.around is not None):
        raise ValueError("--show and --around choose the picture. Add --plot FILE to save it.")
    if args.breaks is None and args.show == "timeline":
        raise ValueError("--show timeline draws groups that change. Add --breaks auto.")
    if args.breaks is not None and (args.show in ("groups", "matrix") or args.around is not None):
        raise ValueError(
            "With --breaks there is a structure for each stretch. Use --show timeline, or pick "
            "one stretch with --where."
        )
    if args.around is not None:
        players = {str(label): label for label in node_labels(observations)}
        if args.around not in players:
            listed = brief(players.values())
            raise ValueError(f"--around names no player: {args.around!r}. They are {listed}.")
        args.around = players[args.around]


def _draw(args: Namespace, estimator: Any, observations: Observations, ax: Any) -> None:
    match args.show:
        case "matrix":
            plot.plot_adjacency(estimator, ax=ax)
        case "play":
            plot.plot_strategies(observations, ax=ax)
        case "residuals":
            plot.plot_residuals(estimator, observations, ax=ax)
        case _ if args.breaks is not None:
            plot.plot_timeline(estimator, ax=ax)
        case _ if args.around is not None:
            plot.plot_neighbourhood(estimator, args.around, ax=ax)
        case _:
            plot.plot_complex(estimator, ax=ax)
