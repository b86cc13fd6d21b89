"""Open groups, games by rule and averaged payoffs, on simulated play. Five seeds each."""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
from common import FIRST_SEED, peak_gigabytes, six_complexes, timed_fit

import skrecon
from skrecon import Game, Hypergraph
from skrecon.metrics import evaluate
from skrecon.simulator import simulate

RULES = {"public goods": "20 - own + 0.4 * total", "minimum effort": "60 + 20 * lowest - 10 * own"}
METHODS = ("GLO", "GLOC", "Bayesian")


def random_groups(n_nodes: int, counts: dict[int, int], seed: int) -> Hypergraph:
    """Draw so many distinct groups of each size."""
    rng, groups = np.random.default_rng(seed), []
    for size, count in counts.items():
        drawn: set[frozenset] = set()
        while len(drawn) < count:
            drawn.add(frozenset(rng.choice(n_nodes, size, replace=False).tolist()))
        groups += drawn
    return Hypergraph(groups, range(n_nodes))


def measure(method: str, X: skrecon.Observations, dims: list[int], **options) -> list[float]:
    """Return the F1 of each dimension, and the seconds of CPU."""
    estimator = getattr(skrecon, f"{method}Reconstructor")(**options)
    if method == "Bayesian":
        estimator.set_params(random_state=0)
    seconds = timed_fit(estimator, X, time.process_time)
    return [*(evaluate(X.truth, estimator.hypergraph_, dim)["f1"] for dim in dims), seconds]


def report(title: str, rows: list[list[float]]) -> None:
    scores, seconds = np.array(rows)[:, :-1], np.median(np.array(rows)[:, -1])
    means, worst = scores.mean(axis=0).round(3), scores.min()
    print(f"{title:34} F1 {means}, worst {worst:.3f}, {seconds:.1f} s", flush=True)


def averaged(seeds: range, methods: list[str]) -> None:
    print("Averaged payoffs on the six complexes, M = 95, q = 1%")
    options = {"aggregate": "mean", "payoff_noise": 0.01}
    datasets = [
        simulate(truth, "prisoners_dilemma", 95, random_state=seed, **options)
        for seed in seeds
        for truth in six_complexes(seed)
    ]
    for method in methods:
        report(method, [measure(method, X, [1, 2], aggregate="mean") for X in datasets])


def open_groups(seeds: range, methods: list[str]) -> None:
    print("80 pairs and 50 triples among 50 players, M = 95")
    for method, noise in product(methods, (0, 0.01)):
        truths = {seed: random_groups(50, {2: 80, 3: 50}, seed) for seed in seeds}
        datasets = [
            simulate(truth, "prisoners_dilemma", 95, payoff_noise=noise, random_state=seed)
            for seed, truth in truths.items()
        ]
        rows = [measure(method, X, [1, 2], closed=False) for X in datasets]
        report(f"{method}, q = {noise:.0%}", rows)


def overlapping(method: str, rule: str, n_nodes: int, seed: int, update: str) -> list[float]:
    truth, game = random_groups(n_nodes, {4: n_nodes // 2}, seed), Game.from_rule(rule, size=4)
    options = {"actions": range(1, 8), "update": update, "payoff_noise": 0.01}
    return measure(method, simulate(truth, game, 200, random_state=seed, **options), [3])


def groups_of_four(seeds: range, methods: list[str]) -> None:
    print("150 groups of four among 300 players, M = 200, actions 1 to 7, q = 1%")
    for method, (name, rule), update in product(methods, RULES.items(), ("random", "imitation")):
        rows = [overlapping(method, rule, 300, seed, update) for seed in seeds]
        report(f"{method}, {name}, {update}", rows)


def tenfold(rule: str, seed: int) -> tuple[list[float], list[float], float]:
    overlapping("GLOC", rule, 100, seed, "random")  # Loads the compiled kernels.
    small, large = (overlapping("GLOC", rule, n, seed, "random") for n in (300, 3000))
    return small, large, peak_gigabytes()


def many_players(seeds: range, methods: list[str]) -> None:
    print("The same with 3,000 players, by GLOC, on one seed")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for name, rule in RULES.items():
            (_, short), (f1, long), peak = pool.submit(tenfold, rule, seeds[0]).result()
            print(f"{name:16} F1 {f1:.3f}, {long:.0f} s ({long / short:.0f} times), {peak:.2f} GB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (averaged, open_groups, groups_of_four, many_players)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, nargs="+", default=list(parts))
    parser.add_argument("--methods", choices=("PBP", *METHODS), nargs="+", default=METHODS)
    parser.add_argument("--seeds", type=int, nargs=2, default=(FIRST_SEED, FIRST_SEED + 5))
    args = parser.parse_args()
    for name in args.only:
        parts[name](range(*args.seeds), args.methods)
