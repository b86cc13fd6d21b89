"""Games with columns, seats and chance: real experiments, large groups, and networks.

DATA/more_labs has a folder for each experiment, laid out as labs.py describes. Times are CPU
seconds.
"""

import argparse
import json
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from common import FIRST_SEED, timed_fit

from skrecon import ExactReconstructor, Game, GLOCReconstructor, Hypergraph, PiecewiseReconstructor
from skrecon.game_records import games_from_record
from skrecon.io import read_observations
from skrecon.metrics import evaluate
from skrecon.observations import Observations
from skrecon.simulator import simulate

POOL = Game.from_rule("max(0, 112.8 - 2 * own + own * (31 - 0.4 * total))", size=8)
ULTIMATUM = "(1 - own) * (own >= other.least) + other * (other >= least)"
QUADRATIC = {1: "4 * own - own ** 2 / 2", 2: "0.1 * own * other"}


def sessions(folder: Path, **changes: object) -> Iterator[tuple[Observations, list[set]]]:
    """Yield each session's records, and its true groups in each round."""
    game = games_from_record(json.loads((folder / "about.json").read_text("utf-8")) | changes)
    for session, rows in pd.read_csv(folder / "truth.csv").groupby("session"):
        X = read_observations(folder / "tidy.csv", where={"session": session}, game=game)
        groups = pd.Series([tuple(map(int, each.split())) for each in rows["members"]], rows.index)
        first, last = rows["first_round"], rows["last_round"]
        yield X, [set(groups[(first <= t) & (t <= last)]) for t in X["time"].values]


def real(labs: Path) -> None:
    exact = ExactReconstructor(groups_per_player=1)
    for name in ("punishment", "common_pool"):
        fits = [(GLOCReconstructor().fit(X), truth[0]) for X, truth in sessions(labs / name)]
        n_exact = sum(set(fit.hypergraph_.groups()) == truth for fit, truth in fits)
        print(f"{name}: GLOC is exact in {n_exact} of {len(fits)} sessions")
    for name, changes in (("collective_risk", {}), ("canteen", {}), ("beauty", {"size": 4})):
        counts = np.zeros(3, dtype=int)
        for X, truth in sessions(labs / name, **changes):
            if len(next(iter(truth[0]))) in X.game.sizes:
                certain = set(exact.fit(X).certain_)
                counts += len(certain & truth[0]), len(truth[0]), len(certain - truth[0])
        print("{}: {} of {} groups are proved, and {} wrongly".format(name, *counts))
    for X, truth in sessions(labs / "duopoly"):
        fit = PiecewiseReconstructor(exact).fit(X)
        found = [set(fit.at(t).hypergraph_.groups()) for t in range(len(truth))]
        both = sum(len(a & b) for a, b in zip(found, truth, strict=True))
        print(f"duopoly: pair F1 {2 * both / sum(map(len, found + truth)):.3f} over the rounds")
    for name in ("trust", "cheap_talk"):
        counts = np.zeros(4, dtype=int)
        for X, truth in sessions(labs / name):
            fits = PiecewiseReconstructor(exact, breaks="round").fit(X).estimators_
            for fit, groups in zip(fits, truth, strict=True):
                is_sound = set(fit.certain_) <= groups <= set(fit.possible_)
                counts += len(fit.certain_), len(groups), not fit.possible_, not is_sound
        print(
            "{}: {} of {} are proved; {} rounds fit nothing, {} lack the truth".format(
                name, *counts
            )
        )


def simulated(seed: int) -> None:
    rng = np.random.default_rng(seed)
    truth = Hypergraph(rng.permutation(400).reshape(-1, 8).tolist())
    for noise in (0, 0.01):
        X = simulate(truth, POOL, 15, actions=range(15), payoff_noise=noise, random_state=seed)
        seconds = timed_fit(fit := GLOCReconstructor(), X, time.process_time)
        print(f"400 in eights, q = {noise}: exact {fit.hypergraph_ == truth}, {seconds:.1f} s")
    network = Hypergraph(nx.barabasi_albert_graph(100, 3, seed=seed).edges)
    shares = np.linspace(0, 1, 101)
    for name, game, n_rounds, columns in (
        ("ultimatum", Game.from_rule(ULTIMATUM, size=2, columns=["least"]), 25, {"least": shares}),
        ("linear-quadratic", Game.from_rule(QUADRATIC), 30, None),
    ):
        X = simulate(network, game, n_rounds, actions=shares, columns=columns, random_state=seed)
        found = GLOCReconstructor().fit(X).hypergraph_
        print(f"{name}: edge F1 {evaluate(network, found, 1)['f1']:.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--seeds", type=int, nargs="*", default=[FIRST_SEED])
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    if args.data:
        real(args.data / "more_labs")
    for seed in args.seeds:
        simulated(seed)
