"""``skrecon fit``"""

from argparse import Namespace
from typing import Any

from skrecon import plot
from skrecon._checks import brief, check_number
from skrecon.cli.findings import summarise_fit, summarise_stretches
from skrecon.cli.games import game_file
from skrecon.cli.holdout import score_held_out
from skrecon.cli.learnt import summarise_learnt
from skrecon.cli.memberships import write_memberships
from skrecon.cli.messages import Report, list_written
from skrecon.cli.methods import build_estimator, choose_method
from skrecon.cli.outputs import check_outputs, picture, write_structures
from skrecon.cli.reading import read_records
from skrecon.cli.summaries import summarise_game
from skrecon.estimators.forecasting import ActionReconstructor
from skrecon.io import write_complex
from skrecon.observations import Observations, node_labels


def run(args: Namespace) -> Report:
    """Read, fit, save, and then test on held-out rounds."""
    inputs = [*args.files, *(args.payoffs_from or ()), args.known, args.forbidden, game_file(args)]
    outputs = {"a complex": args.output, "memberships": args.memberships, "a picture": args.plot}
    written = check_outputs(outputs, inputs)
    check_number("--holdout", args.holdout, 0, 0.9)
    records = read_records(args, choose_method, "infer")
    method = choose_method(args, records)
    observations = records.named_only() if method == "blind" else records.observations
    _check_picture(args, observations)
    estimator = build_estimator(method, records, args)

    estimator.fit(observations)
    fits_payoffs = not isinstance(estimator, ActionReconstructor)
    if args.output and args.breaks is not None:
        others = [*inputs, args.memberships, args.plot]
        written[:1] = write_structures(
            estimator.estimators_, estimator.stretches_, args.output, others
        )
    elif args.output:
        write_complex(estimator, args.output)
    if args.memberships:
        write_memberships(estimator, records, args.memberships)
    if args.plot:
        with picture(args.plot) as ax:
            _draw(args, estimator, observations, ax)
    held_out, held_out_words = score_held_out(estimator, observations, args.holdout)

    report, first_line = records.summarise()
    lines = [first_line]
    if not (fits_payoffs or args.method):
        lines.append(f"There are no payoffs, so the choices alone are fitted (--method {method}).")
    report["game"], game_words = summarise_game(getattr(estimator, "game_", None))
    game_lines = [f"{'Inferred game' if records.game == 'infer' else 'Game'}: {game_words}"]
    if method == "blind":
        report["learnt"], game_lines = summarise_learnt(estimator, observations, bool(records.game))
    summarise = summarise_fit if args.breaks is None else summarise_stretches
    found, found_lines = summarise(estimator, method)
    lines += [*game_lines, *found_lines, *records.notes, f"Held-out rounds: {held_out_words}"]
    if written:
        lines.append(list_written(written))
    if causes := dict.fromkeys(doubt["cause"] for doubt in found["causes"]):
        lines.append(f"Causes of doubt, the most likely first: {', '.join(causes)}.")
    return report | found | {"held_out": held_out, "written": written}, lines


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
