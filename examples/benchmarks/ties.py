"""Weighted and directed networks: recovery, the rounds needed beside a lasso, and size.

python examples/benchmarks/ties.py recovery rounds size
"""

import argparse
import time
import warnings
from bisect import bisect_left

import networkx as nx
import numpy as np
import pandas as pd
from common import FIRST_SEED, timed_fit
from sklearn.linear_model import Lasso

from skrecon import GLOCReconstructor, GLOReconstructor, Observations, PBPReconstructor
from skrecon.games import as_games, stack_tables
from skrecon.metrics import evaluate, structure_scorer
from skrecon.simulator import simulate

KINDS = {
    "plain": {},
    "weighted": {"weighted": True},
    "directed": {"directed": True},
    "both": {"weighted": True, "directed": True},
}
GAME, DEGREE, ENOUGH = "prisoners_dilemma", 6, 0.99
ROUNDS = (8, 10, 12, 14, 17, 20, 24, 28, 32, 36, 40, 45, 50, 60)
#: The lasso gets its best penalty at each length, and a cut halfway to the least true weight.
PENALTIES = (1e-3, 1e-4)


def network(kind: str, n_players: int, seed: int) -> nx.Graph:
    """Return a random network in which a player is paid by six others on average."""
    directed = "directed" in KINDS[kind]
    graph = nx.gnm_random_graph(n_players, DEGREE * n_players // (2 - directed), seed, directed)
    if "weighted" in KINDS[kind]:
        weights = np.random.default_rng(seed).uniform(0.2, 2, len(graph.edges))
        nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    return graph


def play(graph: nx.Graph, kind: str, n_rounds: int, seed: int, q: float = 0.01) -> Observations:
    return simulate(
        graph, GAME, n_rounds, update="random", payoff_noise=q, random_state=seed, **KINDS[kind]
    )


def f1(estimator: GLOReconstructor, X: Observations) -> float:
    return structure_scorer("f1", dim=1)(estimator, X)


def recovery(seeds: range) -> None:
    """Print F1, the weights' error, the intervals' coverage, and what GLOC says."""
    for name in ("weighted", "directed", "both", "Les Misérables"):
        kind, rows, causes = name if name in KINDS else "weighted", [], []
        for seed in seeds:
            graph = network(kind, 100, seed) if name in KINDS else nx.les_miserables_graph()
            X = play(graph, kind, 60, seed, 0.01 * (name in KINDS))
            causes.append(" + ".join(d.cause for d in GLOCReconstructor().fit(X).doubts_))
            for method in (GLOReconstructor, PBPReconstructor):
                fit = method(**KINDS[kind])
                row = {
                    "method": method.__name__[:3],
                    "seconds": timed_fit(fit, X, time.process_time),
                }
                row |= {"F1": f1(fit, X), "doubts": len(fit.doubts_)}
                row["error"] = -structure_scorer("neg_weight_error", dim=1)(fit, X)
                if name in ("weighted", "both"):
                    found = fit.to_networkx().edges
                    row["coverage"] = np.mean(
                        [
                            (a, b) in found
                            and abs(found[a, b]["weight"] - w)
                            < 1.96 * found[a, b]["standard_error"]
                            for a, b, w in graph.edges(data="weight")
                        ]
                    )
                rows.append(row)
        print(f"\n{name}. GLOC says: {pd.Series(causes).value_counts().to_dict()}")
        print(pd.DataFrame(rows).groupby("method").mean().round(4), flush=True)


def lasso_f1(graph: nx.Graph, kind: str, X: Observations, alpha: float) -> float:
    """Fit a non-negative lasso to each player. A mutual tie gets the mean of its two weights."""
    strategy, payoff = X["strategy"].values.astype(int), X["payoff"].values
    table, weights = stack_tables(as_games(GAME), 1)[1, 0], np.zeros((X.shape[1],) * 2)
    lasso = Lasso(alpha, fit_intercept=False, positive=True, max_iter=5000, tol=1e-6)
    for player in range(X.shape[1]):
        columns = table[strategy[:, [player]], strategy]
        columns[:, player] = 0
        weights[:, player] = lasso.fit(columns, payoff[:, player]).coef_
    weights = weights if graph.is_directed() else (weights + weights.T) / 2
    found = weights > (0.1 if "weighted" in KINDS[kind] else 0.5)
    return evaluate(graph, found, 1, directed=True)["f1"]


def rounds(seeds: range) -> None:
    """Print the fewest rounds with which the mean F1 reaches 0.99, by bisection."""
    for kind, arguments in KINDS.items():
        graphs = {seed: network(kind, 100, seed) for seed in seeds}

        def ours(n_rounds: int, kind=kind, graphs=graphs, arguments=arguments) -> bool:
            fit = GLOReconstructor(max_dim=1, diagnose=False, **arguments)
            records = (play(graph, kind, n_rounds, seed) for seed, graph in graphs.items())
            return np.mean([f1(fit.fit(X), X) for X in records]) >= ENOUGH

        def theirs(n_rounds: int, kind=kind, graphs=graphs) -> bool:
            records = [(graph, play(graph, kind, n_rounds, seed)) for seed, graph in graphs.items()]
            means = (np.mean([lasso_f1(g, kind, X, a) for g, X in records]) for a in PENALTIES)
            return any(mean >= ENOUGH for mean in means)

        needed = [[*ROUNDS, None][bisect_left(ROUNDS, True, key=each)] for each in (ours, theirs)]
        print(f"{kind}: GLO needs {needed[0]} rounds, and the lasso {needed[1]}", flush=True)


def size(seeds: range, n_rounds: int = 300) -> None:
    """Print the CPU seconds for 10,000 players."""
    for kind, arguments in list(KINDS.items())[:3]:
        # Loads the compiled kernels, some of which only thousands of players need.
        GLOReconstructor(**arguments).fit(play(network(kind, 1600, 0), kind, 150, 0))
        X, fit = (
            play(network(kind, 10_000, seeds[0]), kind, n_rounds, seeds[0]),
            GLOReconstructor(**arguments),
        )
        seconds = timed_fit(fit, X, time.process_time)
        causes = [doubt.cause for doubt in fit.doubts_]
        print(f"{kind}: {seconds:.1f} s, F1 {f1(fit, X):.4f}, doubts {causes}", flush=True)


def short_size(seeds: range) -> None:
    """Do as `size` does, with too few rounds for the players with most one-way ties."""
    size(seeds, 150)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (recovery, rounds, size, short_size)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in options.parts:
        parts[name](range(options.first_seed, options.first_seed + options.seeds))
