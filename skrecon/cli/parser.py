"""The commands and their help. The options that the library takes are listed in `options`."""

import argparse
import re
import sys
from collections.abc import Iterable
from itertools import pairwise
from textwrap import dedent
from typing import Any, NoReturn

import skrecon
from skrecon.cli import options
from skrecon.cli.options import METHODS, Option
from skrecon.cli.values import ANSWERS, path, yes_or_no

#: What ``fit --plot`` can show.
PICTURES = ("groups", "matrix", "play", "residuals", "timeline")


class _KeepLast(argparse.Action):
    """Stores a value as argparse does, and notes those that it replaces."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        if option_string:
            typed = vars(namespace).setdefault("typed", {})
            typed.setdefault(self.option_strings[-1], []).append(values)
        setattr(namespace, self.dest, values)


def overridden(args: argparse.Namespace) -> list[str]:
    """Word a doubt for each option that takes one value and was given several."""
    return [
        f"{flag} takes one value, and has {len(values)}. Only the last, '{values[-1]}', is used."
        for flag, values in getattr(args, "typed", {}).items()
        if any(value != values[-1] for value in values)
    ]


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any):
        super().__init__(**keywords)
        self.register("action", None, _KeepLast)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        words = list(sys.argv[1:] if args is None else args)
        for place, (word, following) in enumerate(pairwise(words)):
            # Its value is optional, and argparse would take a file's name for one.
            if word == "--fit-intercept" and following.lower() not in ANSWERS:
                words[place] += "=yes"
        return super().parse_known_args(words, namespace)

    def error(self, message: str) -> NoReturn:
        if found := re.search(r"(--rule|--requires|--chance): expected one argument$", message):
            example = "-1,1" if found[1] == "--chance" else '"-own"'
            message += f"; write {found[1]}={example} for one that starts with a minus"
        self.exit(2, f"skrecon: error: {' '.join(message.split())}. See '{self.prog} --help'.\n")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command line."""
    parser = _Parser(
        prog="skrecon",
        description=skrecon.__doc__,
        **_with_examples("""
            skrecon simulate --nodes 30 --rounds 100 --seed 0 -o play.nc
            skrecon fit play.nc -o found.json
            skrecon score play.nc found.json"""),
    )
    parser.add_argument("--version", action="version", version=f"skrecon {skrecon.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for add_command in (_add_simulate, _add_fit, _add_score):
        add_command(commands).add_argument(
            "--json", action="store_true", help="print the report as JSON, and nothing else"
        )
    return parser


def _with_examples(examples: str) -> dict[str, Any]:
    return {
        "epilog": "examples:" + dedent(examples).replace("\n", "\n  "),
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        # An abbreviation in a script would break when an option is added.
        "allow_abbrev": False,
    }


def _command(commands: Any, name: str, usage: str, summary: str, examples: str) -> Any:
    return commands.add_parser(
        name,
        usage=f"%(prog)s {usage} [options]",
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        **_with_examples(examples),
    )


def _add_group(parser: Any, title: str, listed: Iterable[Option]) -> None:
    group = parser.add_argument_group(title)
    for option in listed:
        option.add_to(group)


def _add_game(parser: Any, note: str, columns: Iterable[Option]) -> None:
    group = parser.add_argument_group(f"the game ({note})")
    exclusive = group.add_mutually_exclusive_group()
    for option in options.GAME:
        option.add_to(exclusive)
    for option in (*options.TERMS, *columns):
        option.add_to(group)


def _add_file(parser: Any, *flags: str, help: str, **more: Any) -> None:
    parser.add_argument(*flags, metavar="FILE", type=path, help=help, **more)


def _add_simulate(commands: Any) -> Any:
    parser = _command(
        commands,
        "simulate",
        "-o FILE",
        "make a random structure, and record a game played on it",
        """
        skrecon simulate --model pa --nodes 50 --rounds 100 --seed 0 -o play.nc
        skrecon simulate --game snowdrift --payoff-noise 0.01 -o play.csv --truth truth.json""",
    )
    kept = "the records: .nc, which keeps the game and the true structure, or .csv"
    _add_file(parser, "-o", "--output", required=True, help=kept)
    _add_file(parser, "--truth", help="save the true structure too: .json (HIF), .csv or .graphml")
    parser.add_argument(
        "--seed", metavar="N", type=int, help="fixes the result (default: drawn and reported)"
    )
    _add_group(parser, "the structure", options.GROWTH)
    _add_game(parser, "default: prisoners_dilemma", options.DRAWN_COLUMNS)
    _add_group(parser, "the play", options.PLAY)
    _add_group(parser, "errors of recording (all 0 by default)", options.ERRORS)
    return parser


def _add_fit(commands: Any) -> Any:
    parser = _command(
        commands,
        "fit",
        "FILE...",
        "recover who plays with whom from records of play",
        """
        skrecon fit session1.csv --strategy contribution --rule "20 - own + 0.4 * total" --size 4
        skrecon fit play.nc -o found.json --plot found.png
        skrecon fit play.csv --game infer
        skrecon fit play.nc --method exact --groups-per-player 1 --breaks auto -o found.json
        skrecon fit otree.csv --strategy player.invest --cooperate yes \\
            --where session.code=x7k2 --payoffs R=3,T=5,S=0,P=1 --max-dim 1""",
    )
    _add_file(
        parser,
        "files",
        nargs="+",
        help="a table of play (CSV, TSV, xlsx and more), an oTree or z-Tree export, or netCDF; "
        "several files are pooled",
    )
    _add_file(parser, "-o", "--output", help="save the groups: .json (HIF), .csv or .graphml")
    _add_file(parser, "--plot", help="draw the result: .png, .pdf or .svg")
    shown = parser.add_mutually_exclusive_group()
    shown.add_argument(
        "--show",
        metavar="WHAT",
        choices=PICTURES,
        help=f"what --plot draws: {', '.join(PICTURES)} (default: groups; with --breaks, timeline)",
    )
    shown.add_argument(
        "--around", metavar="PLAYER", help="let --plot draw just this player's groups"
    )
    parser.add_argument(
        "--holdout",
        metavar="SHARE",
        type=float,
        default=0.2,
        help="refit without this share of the rounds, to score on them; 0 skips it (default: 0.2)",
    )
    parser.add_argument(
        "--strict", action="store_true", help="exit with status 3 if there is any doubt"
    )
    _add_game(parser, "default: that of a .nc file; --game infer estimates it", [options.COLUMNS])
    methods = (
        "pbp, glo or gloc (the default); bayesian, which copes with wrong or missing strategies "
        "and is the default with --game infer; exact, which proves what exact payoffs settle; "
        "or imitation, the default where there are no payoffs"
    )
    method = options.choice("method", "METHOD", METHODS, methods)
    _add_group(
        parser,
        "the method",
        [method, options.AS_PUBLISHED, options.BREAKS, *options.SETTINGS, *options.WHERE_USED],
    )
    reading = "reading (needed only where a file leaves doubt)"
    _add_group(parser, reading, [options.WHERE, *options.READING])
    return parser


def _add_score(commands: Any) -> Any:
    parser = _command(
        commands,
        "score",
        "TRUTH ESTIMATE",
        "compare a recovered structure with the true one; --where selects rows of TRUTH",
        """
        skrecon score play.nc found.json
        skrecon score networks.csv found.json --where network=blue --plot errors.png""",
    )
    parser.add_argument(
        "truth", metavar="TRUTH", type=path, help="a file of groups, or a simulated .nc"
    )
    parser.add_argument("estimate", metavar="ESTIMATE", type=path, help="what fit -o saved")
    options.WHERE.add_to(parser)
    faces = "whether to add the groups' faces (default: not if a fit or a simulation left them out)"
    Option("closed", "yes|no", yes_or_no, faces).add_to(parser)
    _add_file(parser, "--plot", help="draw the differences: .png, .pdf or .svg")
    return parser
