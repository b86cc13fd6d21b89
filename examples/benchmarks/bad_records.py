"""The Bayesian estimator on wrong, missing and scarce records, and its calibration.

The case "GLOC unwarned" shows what wrong strategies can cost GLOC without a warning.
Each figure is over three synthetic and three contact complexes, with five seeds each.
"""

import argparse
import warnings
from itertools import product

import numpy as np
import pandas as pd
from common import FIRST_SEED, f1_by_dim, timed_fit
from joblib import Parallel, delayed

from skrecon import BayesianReconstructor, GLOCReconstructor, SimplicialComplex
from skrecon.datasets import fetch_complex
from skrecon.games import NAMED_GAMES
from skrecon.simulator import make_complex, simulate

CASES = {
    **{f"ψ = {psi:.0%}": {"strategy_noise": psi} for psi in (0.01, 0.05, 0.1, 0.2, 0.25, 0.3)},
    "ψ = 5%, q = 5%": {"strategy_noise": 0.05, "payoff_noise": 0.05},
    "q = 20%": {"payoff_noise": 0.2},
    "Harmony, ψ = 5%": {"game": "harmony", "strategy_noise": 0.05},
    "M = 15": {"n_rounds": 15},
    "missing records": {"missing_payoffs": 0.2, "missing_strategies": 0.1, "payoff_noise": 0.01},
    **{f"infer {game}": {"game": game, "payoff_noise": 0.01} for game in NAMED_GAMES},
    "calibration": {"payoff_noise": 0.3, "n_rounds": 30},
}


def measure(case: str, truth: SimplicialComplex, seed: int) -> tuple[dict, list[tuple]]:
    """Return one fit's figures, and (dimension, probability, truth) for each simplex it saw."""
    options = {"game": "prisoners_dilemma", "n_rounds": 95} | CASES[case]
    observations = simulate(truth, random_state=seed, **options)
    estimator = BayesianReconstructor("infer" if "infer" in case else None, random_state=0)
    seconds = timed_fit(estimator, observations)
    tables = (estimator.game_.table(dim) - observations.game.table(dim) for dim in (1, 2))
    figures = {
        "lower F1": min(f1_by_dim(estimator, observations)),
        "table error": max(np.abs(error).max() for error in tables),
        "ψ found": estimator.strategy_noise_,
        "q found": estimator.payoff_noise_,
        "seconds": seconds,
    }
    true = set(truth.simplices())
    return figures, [(len(s) - 1, p, s in true) for s, p in estimator.probabilities_.items()]


def print_calibration(claims: list[tuple]) -> None:
    table = pd.DataFrame(claims, columns=["dim", "stated", "came true"])
    table["bin"] = np.minimum(table["stated"] * 10, 9).astype(int) / 10
    for name, rows in [("all", table), *table.groupby("dim")]:
        bins = rows.groupby("bin")[["stated", "came true"]].mean()
        worst = (bins["stated"] - bins["came true"]).abs().max()
        print(f"\nDimension {name}: largest difference {worst:.3f}\n{bins.T.round(2).to_string()}")


def measure_gloc(psi: float, truth: SimplicialComplex, seed: int) -> tuple[float, bool]:
    """Return GLOC's triangle F1 on misrecorded strategies, and whether it warned."""
    observations = simulate(truth, "prisoners_dilemma", 95, strategy_noise=psi, random_state=seed)
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as raised:
        estimator = GLOCReconstructor().fit(observations)
    return f1_by_dim(estimator, observations)[1], bool(raised)


def print_unwarned(trials: list[tuple]) -> None:
    for psi in (0.01, 0.02, 0.05):
        results = Parallel(-1)(delayed(measure_gloc)(psi, *trial) for trial in trials)
        silent = [f1 for f1, warned in results if not warned]
        worst = f"; their worst triangle F1 is {min(silent):.3f}" if silent else ""
        print(f"GLOC unwarned, ψ = {psi:.0%}: {len(silent)} of {len(results)} fits{worst}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-home", help="the folder with the contact files, if already there")
    parser.add_argument("--only", default="", help="run the cases whose name holds this text")
    args = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + 5)
    contacts = [
        fetch_complex(name, data_home=args.data_home) for name in ("malawi", "sfhh", "lh10")
    ]
    trials = list(product(contacts, seeds))
    trials += [(make_complex(m, random_state=s), s) for m in ("npa", "pa", "mix") for s in seeds]
    for case in (case for case in CASES if args.only in case):
        results = Parallel(-1)(delayed(measure)(case, *trial) for trial in trials)
        table = pd.DataFrame([figures for figures, _ in results])
        means = ", ".join(f"{name} {value:.3f}" for name, value in table.mean().items())
        worst = f"F1 {table['lower F1'].min():.3f}, table error {table['table error'].max():.3f}"
        print(f"{case}: mean {means}; worst {worst}", flush=True)
        if case == "calibration":
            print_calibration([claim for _, claims in results for claim in claims])
    if args.only in "GLOC unwarned":
        print_unwarned(trials)
