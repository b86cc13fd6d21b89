"""PBP's whole fit beside scikit-learn's OMP at 50 players, and beside GLOC at 500, at q = 1%.

Times are CPU seconds on one thread: the quickest of some runs, which the two sides take in turn.
OMP runs for each player, on columns that are built for it, until the rounds are used up as in the
paper. It then runs again with the true noise level to stop at, which no estimator is told.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from common import FIRST_SEED, f1_by_dim, play, timed_fit
from sklearn.linear_model import orthogonal_mp
from threadpoolctl import threadpool_limits

from skrecon import GLOCReconstructor, Observations, PBPReconstructor
from skrecon.games import stack_tables
from skrecon.model.simplices import SimplexIndex
from skrecon.model.tables import TableRule

MODELS = ("npa", "pa", "mix")
NOISE = 0.01


def omp_seconds(observations: Observations, knows_noise: bool = False) -> float:
    strategy = np.ascontiguousarray(observations["strategy"].values.T, dtype=np.uint8)
    tables, index = stack_tables(observations.game, 2), SimplexIndex(len(strategy), 2)
    rule = TableRule(strategy, np.zeros(strategy.shape, dtype=int), tables)
    members, seconds = index.members(np.arange(index.size)), 0.0
    noise = NOISE * float(observations["payoff"].std())
    tol = strategy.shape[1] * noise**2 if knows_noise else None
    for player, payoff in enumerate(observations["payoff"].values.T):
        columns = rule.columns(player, members[(members == player).any(axis=1)]).T
        columns = columns[:, columns.any(axis=0)]
        columns /= np.linalg.norm(columns, axis=0)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            start = time.process_time()
            orthogonal_mp(columns, payoff, n_nonzero_coefs=min(columns.shape), tol=tol)
            seconds += time.process_time() - start
    return seconds


def gloc_seconds(observations: Observations) -> float:
    return timed_fit(GLOCReconstructor(), observations, time.process_time)


def beside(
    name: str, peer: Callable[[Observations], float], data: Callable, seeds: range, repeats: int
) -> None:
    rows = {}
    for model, seed in product(MODELS, seeds):
        X, pbp = data(model, seed=seed, payoff_noise=NOISE), PBPReconstructor()
        runs = [(timed_fit(pbp, X, time.process_time), peer(X)) for _ in range(repeats)]
        ours, theirs = np.min(runs, axis=0)
        rows[model, seed] = [ours, theirs, theirs / ours, ours / theirs, *f1_by_dim(pbp, X)]
    ratios = [f"{name}/PBP", f"PBP/{name}"]
    each = pd.DataFrame(rows, ["PBP", name, *ratios, "F1 edges", "F1 triangles"]).T
    print(f"\n{X.shape[1]} players, {X.shape[0]} rounds: the median of seeds")
    print(each.groupby(level=0, sort=False).median().round(3).to_string())
    print(each[ratios].agg(["min", "median", "max"]).round(2).to_string(), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--seeds", type=int, default=3, help="how many")
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    with threadpool_limits(1):
        beside("OMP", omp_seconds, play, seeds, 5)
        beside("told OMP", partial(omp_seconds, knows_noise=True), play, seeds, 5)
        beside("GLOC", gloc_seconds, partial(play, n_nodes=500, n_rounds=200), seeds, 2)
