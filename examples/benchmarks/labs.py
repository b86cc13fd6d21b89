"""People's play in groups that the experimenters recorded, fitted with the game alone.

The data are other people's, and are not shipped. DATA/labs has a folder for each experiment:

    tidy.csv    session, round, player, action, payoff, and role where the rule needs one
    truth.csv   session, first_round, last_round, members (separated by spaces)
    about.json  a game file, with "payoff" (recorded or derived), "pooled" and "breaks"

Experiments with "breaks" redrew their groups, and are passed over. DATA/choices, if it is there,
has a tidy.csv of a coordination game with averaged payoffs, and its true_edges.csv.
"""

import argparse
import io
import json
import time
import warnings
from collections.abc import Iterator
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from statistics import median

import pandas as pd
from common import play, timed_fit

from skrecon import BayesianReconstructor, Game, GLOCReconstructor, GLOReconstructor, Hypergraph
from skrecon.cli import main
from skrecon.io import read_hypergraph, read_observations

METHODS = {
    "glo": GLOReconstructor,
    "gloc": GLOCReconstructor,
    "bayesian": partial(BayesianReconstructor, random_state=0),
}
cpu_seconds = partial(timed_fit, clock=time.process_time)
COORDINATION = "matches * (10 if own == role else 8)"


def sessions(folder: Path) -> Iterator[tuple[int, Hypergraph]]:
    for session, rows in pd.read_csv(folder / "truth.csv").groupby("session"):
        yield session, Hypergraph(map(int, members.split()) for members in rows["members"])


def from_the_shell(*words: object) -> Hypergraph:
    """Return the groups that `skrecon fit` reports."""
    with redirect_stdout(io.StringIO()) as printed:
        main(["fit", "--json", "--holdout", "0", *map(str, words)])
    return Hypergraph(each["players"] for each in json.loads(printed.getvalue())["simplices"])


def fit_sessions(folder: Path, about: dict, methods: list[str]) -> Iterator[dict]:
    """Yield a row for each session and method."""
    for session, truth in sessions(folder):
        size, tidy = len(truth.groups()[0]), folder / "tidy.csv"
        words = [tidy, "--where", f"session={session}", "--game", folder / "about.json"]
        if "rule" in about:
            game, words = Game.from_rule(about["rule"], size=size), [*words, "--size", size]
        else:
            game = Game.from_matrix(about["matrix"])
        records = read_observations(tidy, where={"session": session}, game=game)
        for method in methods:
            seconds = cpu_seconds(estimator := METHODS[method](), records)
            yield {
                "experiment": folder.name,
                "payoffs": about["payoff"] + ", pooled" * about["pooled"],
                "method": method,
                "sessions": 1,
                "exact": estimator.hypergraph_ == truth,
                "exact from the shell": from_the_shell(*words, "--method", method) == truth,
                "doubted": bool(estimator.doubts_),
                "seconds": seconds,
            }


def fixed_groups(labs: Path, methods: list[str]) -> None:
    usual = play("pa", payoff_noise=0.01)
    seconds = min(cpu_seconds(GLOCReconstructor(), usual) for _ in range(3))
    print(f"For scale, GLOC fits PA with N = 50, M = 95 and q = 1% in {seconds:.2f} s of CPU.")
    rows = []
    for path in sorted(labs.glob("*/about.json")):
        if not (about := json.loads(path.read_text(encoding="utf-8")))["breaks"]:
            rows += fit_sessions(path.parent, about, methods)
    table = pd.DataFrame(rows)
    totals = dict.fromkeys(["sessions", "exact", "exact from the shell", "doubted"], "sum")
    for keys in (["experiment", "payoffs", "method"], ["method"]):
        summary = table.groupby(keys).agg(totals | {"seconds": median})
        print(summary.round(2).rename(columns={"seconds": "median seconds"}).to_string(), "\n")


def network(folder: Path, methods: list[str]) -> None:
    tidy, truth = folder / "tidy.csv", read_hypergraph(folder / "true_edges.csv")
    records = read_observations(tidy, game=Game.from_rule(COORDINATION, size=2))
    print(f"Coordination on {len(truth.groups())} edges, with averaged payoffs")
    for method in methods:
        estimator = METHODS[method](aggregate="mean").fit(records)
        words = ["--rule", COORDINATION, "--size", 2, "--aggregate", "mean", "--method", method]
        print(
            f"{method:9} exact: {estimator.hypergraph_ == truth}, from the shell: "
            f"{from_the_shell(tidy, *words) == truth}, doubts: {len(estimator.doubts_)}"
        )


if __name__ == "__main__":
    formatter = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=formatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--methods", choices=METHODS, nargs="+", default=list(METHODS))
    args = parser.parse_args()
    if not any(args.data.glob("labs/*/about.json")):
        parser.error(f"{args.data} holds no labs/*/about.json. See --help for the layout.")
    warnings.simplefilter("ignore")
    fixed_groups(args.data / "labs", args.methods)
    if (args.data / "choices").is_dir():
        network(args.data / "choices", args.methods)
