"""The commands' options and help. Each option that the library takes has its argument's name."""

import argparse
import os
from pathlib import Path
from textwrap import dedent
from typing import Any, NoReturn

import skrecon
from skrecon.cli.messages import option_for
from skrecon.cli.values import condition, number_or_word, typed
from skrecon.games import NAMED_GAMES

#: The estimator of each method.
METHODS = {
    "pbp": "PBPReconstructor",
    "glo": "GLOReconstructor",
    "gloc": "GLOCReconstructor",
    "bayesian": "BayesianReconstructor",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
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


def given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Return those of these options that were given. The library has the others' defaults."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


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


def _option(group: Any, name: str, metavar: str, kind: Any, help: str, **more: Any) -> None:
    group.add_argument(option_for(name), dest=name, metavar=metavar, type=kind, help=help, **more)


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text))


def _add_simulate(commands: Any) -> Any:
    parser = _command(
        commands,
        "simulate",
        "-o FILE",
        "grow a random complex, and record a game played on it",
        """
        skrecon simulate --model pa --nodes 50 --rounds 100 --seed 0 -o play.nc
        skrecon simulate --game snowdrift --payoff-noise 0.01 -o play.csv --truth truth.json""",
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        type=_path,
        required=True,
        help="the records: .nc, which keeps the game and the true complex, or .csv",
    )
    _option(parser, "truth", "FILE", _path, "save the true complex too, as .json (HIF) or .csv")
    _option(parser, "random_state", "N", int, "fixes the result (default: drawn and reported)")

    group = parser.add_argument_group("the complex")
    growth = "how it grows: npa (uniformly), pa (preferentially; the default) or mix"
    _option(group, "model", "MODEL", str, growth, choices=("npa", "pa", "mix"), default="pa")
    _option(group, "n_nodes", "N", int, "the number of players (default: 50)")
    _add_max_dim(group)
    _option(group, "m_tri", "N", int, "the edges that each new player joins (default: 2)")
    _option(group, "rho", "SHARE", float, "the share of cliques that are groups (default: 0.5)")
    _option(group, "B", "X", float, "the bias of the mix model, from 0 to 2 (default: 2)")

    _add_game(parser, " (default: prisoners_dilemma)")

    group = parser.add_argument_group("the play")
    _option(group, "n_rounds", "M", int, "the number of rounds (default: 100)", default=100)
    rule = "how players change strategy: imitation (the default), fermi or random"
    _option(group, "update", "RULE", str, rule, choices=("imitation", "fermi", "random"))
    _option(group, "temperature", "X", float, "of the Fermi rule (default: 0.1)")
    stuck = "once play is stuck: restart (the default) or continue"
    _option(group, "on_consensus", "ACTION", str, stuck, choices=("restart", "continue"))
    _option(group, "run_length", "M", int, "restart after this many rounds at the latest")

    group = parser.add_argument_group("errors of recording (all 0 by default)")
    _option(group, "payoff_noise", "Q", float, "as a share of the payoffs' standard deviation")
    _option(group, "strategy_noise", "SHARE", float, "strategies that are recorded wrongly")
    _option(group, "missing_payoffs", "SHARE", float, "payoffs that go unrecorded")
    _option(group, "missing_strategies", "SHARE", float, "strategies that go unrecorded")
    return parser


def _add_fit(commands: Any) -> Any:
    parser = _command(
        commands,
        "fit",
        "FILE...",
        "recover the complex from records of play",
        """
        skrecon fit play.nc -o found.json --plot found.png
        skrecon fit play.csv --game infer
        skrecon fit otree.csv --strategy player.invest --cooperate yes \\
            --where session.code=x7k2 --payoffs R=3,T=5,S=0,P=1 --max-dim 1""",
    )
    parser.add_argument(
        "files",
        metavar="FILE",
        type=_path,
        nargs="+",
        help="a table with a row for each player and round (CSV, TSV, xlsx), an oTree or z-Tree "
        "export, or netCDF; several files are pooled",
    )
    parser.add_argument(
        "-o", "--output", metavar="FILE", type=_path, help="save the complex: .json (HIF) or .csv"
    )
    _option(parser, "plot", "FILE", _path, "draw the complex: .png, .pdf or .svg")
    share = "refit without this share of the rounds, to score on them; 0 skips it (default: 0.2)"
    _option(parser, "holdout", "SHARE", float, share, default=0.2)

    _add_game(parser, "; infer estimates it (default: the game in a .nc file)")

    group = parser.add_argument_group("the method")
    methods = "pbp, glo, gloc (the default), or bayesian, which copes with wrong or missing "
    methods += "strategies and is the default with --game infer"
    _option(group, "method", "METHOD", str, methods, choices=METHODS)
    _add_max_dim(group)
    _option(group, "alpha", "X", number_or_word, "the penalty of glo and gloc (default: auto)")
    cut = "keep simplices above this weight: a number, gap or auto (the default; bayesian: 0.5)"
    _option(group, "threshold", "X", number_or_word, cut)
    _option(group, "known", "FILE", _path, "simplices that are certainly there")
    _option(group, "forbidden", "FILE", _path, "simplices that are certainly not there")
    _option(group, "tol", "X", float, "the relative duality gap of glo and gloc (default: 1e-6)")
    _option(group, "max_iter", "N", int, "iterations of glo and gloc (200) or bayesian (300)")
    _option(group, "n_chains", "N", int, "the chains of bayesian (default: 4)")
    _option(group, "random_state", "N", int, "the seed of bayesian (default: 0)", default=0)
    _option(group, "n_jobs", "N", int, "workers for pbp and bayesian; -1 is all cores (default: 1)")

    group = parser.add_argument_group("reading (needed only where a file leaves doubt)")
    for name, holds in {
        "time": "the round",
        "node": "the player, or the position in the network",
        "strategy": "the strategy",
        "payoff": "the payoff",
        "role": "the role, for games by role",
    }.items():
        _option(group, name, "COLUMN", str, holds)
    _option(group, "run", "COLUMN", str, "the run; repeat it to combine columns", action="append")
    _option(group, "cooperate", "LABEL", typed, "the strategy that counts as cooperation")
    _add_where(group, "rows")
    _option(group, "app", "NAME", str, "the app, in an oTree export of all apps")
    _option(group, "sheet", "NAME", str, "the sheet of a workbook")
    _option(group, "encoding", "NAME", str, "the encoding of a text file, such as cp1250")
    _option(group, "decimal", "MARK", str, "the decimal mark: . or ,", choices=(".", ","))
    return parser


def _add_score(commands: Any) -> Any:
    parser = _command(
        commands,
        "score",
        "TRUTH ESTIMATE",
        "compare a recovered complex with the true one",
        """
        skrecon score play.nc found.json
        skrecon score networks.csv found.json --where network=blue --plot errors.png""",
    )
    parser.add_argument(
        "truth", metavar="TRUTH", type=_path, help="a complex (.json or .csv), or a simulated .nc"
    )
    parser.add_argument("estimate", metavar="ESTIMATE", type=_path, help="what fit -o saved")
    _add_where(parser, "rows of TRUTH")
    _option(parser, "plot", "FILE", _path, "draw the differences: .png, .pdf or .svg")
    return parser


def _add_game(parser: Any, more: str) -> None:
    group = parser.add_argument_group("the game").add_mutually_exclusive_group()
    _option(group, "game", "GAME", str, f"{', '.join(NAMED_GAMES)}, or a .json file{more}")
    payoffs = (
        "such as R=3,T=5,S=0,P=1; T and S are needed, G and W are for triangles, and 100/3 is a "
        "number; for games by role, repeat it as ROLE:T=5,S=0 or ROLE:snowdrift"
    )
    _option(group, "payoffs", "LIST", str, payoffs, action="append")


def _add_max_dim(group: Any) -> None:
    _option(group, "max_dim", "D", int, "1 for edges, 2 for triangles too, and so on (default: 2)")


def _add_where(group: Any, rows: str) -> None:
    keep = f"keep the {rows} that match; repeat it for more columns, or for more values of one"
    _option(group, "where", "COLUMN=VALUE", condition, keep, action="append")
