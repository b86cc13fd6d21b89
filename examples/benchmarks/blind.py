"""Groups and rule together: real sessions, networks, and records without fixed groups.

DATA/labs and DATA/more_labs are laid out as labs.py describes. Times are CPU seconds.
"""

import argparse
import json
import time
import warnings
from pathlib import Path
from statistics import median

import networkx as nx
import numpy as np
import pandas as pd
from common import FIRST_SEED, timed_fit

from skrecon import BlindReconstructor, Game, Hypergraph, make_observations
from skrecon.io import read_observations
from skrecon.metrics import evaluate
from skrecon.simulator import simulate

EXPERIMENTS = [
    *(f"labs/{name}" for name in ("gallier2021_pgg", "degeest2021_pgg", "oneill_mineffort")),
    *(f"labs/{name}" for name in ("elfarol_threshold", "brockbank_rps")),
    *(f"more_labs/{name}" for name in ("punishment", "common_pool")),
]
PAIRS = {
    "donation": (Game.from_rule("3 * other - own", size=2), range(11)),
    "minimum effort": (Game.from_rule("2 * lowest - own", size=2), range(1, 8)),
    "conformity": (Game.from_rule("10 - (own - other) ** 2", size=2), range(7)),
    "linear-quadratic": (Game.from_rule({1: "4*own - own**2/2", 2: "0.1*own*other"}), range(9)),
}
OWN_ALONE = (lambda a: 20 - a, lambda a: 5 * np.sqrt(a + 1), lambda a: 9 * np.sin(a), np.sign)


def real(args: argparse.Namespace) -> None:
    every = []
    for folder in (args.data / name for name in EXPERIMENTS):
        columns = json.loads((folder / "about.json").read_text("utf-8")).get("columns")
        counts, rules = np.zeros(4, dtype=int), []
        for session, rows in pd.read_csv(folder / "truth.csv").groupby("session"):
            X = read_observations(folder / "tidy.csv", where={"session": session}, columns=columns)
            every.append(timed_fit(fit := BlindReconstructor(), X, time.process_time))
            truth = Hypergraph(map(int, members.split()) for members in rows["members"])
            is_reproduced = float(abs(fit.residuals(X)).max()) < 0.005
            counts += 1, fit.hypergraph_ == truth, is_reproduced, bool(fit.doubts_)
            rules.append(str(fit.game_)[:110])
        print(folder.name, "{} sessions: {} exact, {} reproduced, {} doubted".format(*counts))
        print(*(f"    {rule}" for rule in dict.fromkeys(rules)), sep="\n", flush=True)
    print(f"The median session took {median(every):.2f} s, and the longest {max(every):.1f} s.")


def networks(args: argparse.Namespace) -> None:
    for name, (game, actions) in PAIRS.items():
        scores, seconds = [], []
        for seed in args.seeds:
            truth = Hypergraph(nx.barabasi_albert_graph(args.players, 2, seed=seed).edges)
            X = simulate(truth, game, 40, actions=actions, payoff_noise=0.01, random_state=seed)
            seconds.append(timed_fit(fit := BlindReconstructor(), X, time.process_time))
            scores.append(evaluate(truth, fit.hypergraph_, 1)["f1"])
        print(
            f"{name}: least edge F1 {min(scores):.3f}, median {median(seconds):.1f} s", flush=True
        )


def no_groups(args: argparse.Namespace) -> None:
    """Payoffs of the own action and noise. Some players hardly change, and some noise is heavy."""
    n_reported = 0
    for seed in args.seeds:
        rng = np.random.default_rng(seed)
        actions = rng.integers(rng.choice([2, 7, 21]), size=(rng.choice([10, 20]), 12))
        actions = np.where(rng.random(actions.shape) < rng.choice([0, 0.7]), actions[0], actions)
        payoff = OWN_ALONE[seed % 4](actions) + rng.standard_t(rng.choice([3, 99]), actions.shape)
        n_reported += bool(BlindReconstructor().fit(make_observations(actions, payoff)).weights_)
    print(f"{n_reported} of {len(args.seeds)} fits report a group")


def redrawn(args: argparse.Namespace) -> None:
    counts = np.zeros(2, dtype=int)
    for seed in args.seeds:
        rng, size = np.random.default_rng(seed), (2, 3, 4)[seed % 3]
        rule = ("20 - own + 0.4 * total", "2 * lowest - own")[seed % 2]
        groups = [Hypergraph(rng.permutation(12).reshape(-1, size).tolist()) for _ in range(12)]
        X = simulate(
            groups, Game.from_rule(rule, size=size), 12, breaks=range(1, 12), random_state=seed
        )
        fit = BlindReconstructor().fit(X)
        counts += bool(fit.weights_), bool(fit.weights_) and not fit.doubts_
    print("Of {} fits, {} report groups, and {} without a doubt".format(len(args.seeds), *counts))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (real, networks, no_groups, redrawn)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--players", type=int, default=40)
    parser.add_argument("--seeds", type=int, nargs=2, default=(FIRST_SEED, FIRST_SEED + 3))
    args = parser.parse_args()
    args.seeds = range(*args.seeds)
    warnings.simplefilter("ignore")
    parts[args.part](args)
