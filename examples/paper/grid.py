"""The paper's conditions, and one fit under one of them."""

import warnings
from itertools import product
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from skrecon import BayesianReconstructor, GLOCReconstructor, GLOReconstructor, PBPReconstructor
from skrecon.complex import SimplicialComplex
from skrecon.metrics import METRICS, evaluate
from skrecon.simulator import make_complex, simulate

PUBLISHED = pd.read_csv(Path(__file__).with_name("published.csv"))
CONDITION = ["complex", "game", "payoff_noise", "strategy_noise"]
SYNTHETIC, CONTACTS = ("npa", "pa", "mix"), ("malawi", "sfhh", "lh10")
TABLE_ROUNDS = 95
CURVE_GAME = "prisoners_dilemma"
CLEAN_ROUNDS, NOISY_ROUNDS = (10, 15, 20, 25, 29, TABLE_ROUNDS), (15, 25, 45, TABLE_ROUNDS)
#: The (q, ψ) of the figures. Each has one figure for synthetic and one for contact complexes.
CURVE_NOISE = {"clean": (0.0, 0.0), "payoff-noise": (0.01, 0.0), "strategy-noise": (0.0, 0.01)}
SEEDS = range(1000, 1005)

# Interpolating noisy payoffs takes thousands of simplices, so those fits are cut short.
_CUT_SHORT = {"tol": 1e-3, "max_iter": 9}
ESTIMATORS = {
    "default": {
        "PBP": PBPReconstructor,
        "GLO": GLOReconstructor,
        "GLOC": GLOCReconstructor,
        "Bayesian": lambda: BayesianReconstructor(random_state=0),
    },
    "literal": {
        "PBP": PBPReconstructor.as_published,
        "GLO": lambda: GLOReconstructor.as_published(**_CUT_SHORT),
        "GLOC": lambda: GLOCReconstructor.as_published(**_CUT_SHORT),
    },
}


class Job(NamedTuple):
    complex: str
    game: str
    payoff_noise: float
    strategy_noise: float
    n_rounds: int
    settings: str
    method: str
    seed: int


def plan(literal: bool, quick: bool) -> list[Job]:
    """List the fits: those of the tables, and then those that only the figures need."""
    cells = [(*row, TABLE_ROUNDS) for row in PUBLISHED[CONDITION].drop_duplicates().to_numpy()]
    if not literal:
        for name, noise in product(SYNTHETIC + CONTACTS, CURVE_NOISE.values()):
            sizes = NOISY_ROUNDS if any(noise) else CLEAN_ROUNDS
            cells += [(name, CURVE_GAME, *noise, size) for size in sizes]
    if quick:
        cells = [cell for cell in cells if cell[:4] == ("npa", CURVE_GAME, 0, 0) and cell[4] > 25]
    settings = "literal" if literal else "default"
    seeds = SEEDS[:1] if literal or quick else SEEDS
    return [
        Job(*cell, settings, method, seed)
        for cell, method, seed in product(dict.fromkeys(cells), ESTIMATORS[settings], seeds)
    ]


def score(job: Job, contact_complex: SimplicialComplex | None) -> list[dict]:
    """Simulate and fit, and return a row of metrics for each dimension."""
    truth = contact_complex or make_complex(job.complex, random_state=job.seed)
    observations = simulate(
        truth,
        job.game,
        job.n_rounds,
        payoff_noise=job.payoff_noise,
        strategy_noise=job.strategy_noise,
        random_state=job.seed,
    )
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        estimator = ESTIMATORS[job.settings][job.method]().fit(observations)
    doubts = {
        "unconverged": sum(each.category is ConvergenceWarning for each in raised),
        "undetermined": len(estimator.undetermined_),
    }
    scores = {dim: evaluate(truth, estimator.complex_, dim) for dim in (1, 2)}
    return [
        job._asdict() | doubts | {"dim": dim} | {name: values[name] for name in METRICS}
        for dim, values in scores.items()
    ]
