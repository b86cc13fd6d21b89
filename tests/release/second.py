"""What d2dc096 added: rules, hypergraphs, three estimators, doubts and format 2."""

from functools import partial

import pandas as pd

import skrecon
from skrecon import Game, Hypergraph, io
from skrecon.simulator import make_complex, simulate
from tests.release.fits import BAYES, GLO, GLOC, NOISY, PBP, play
from tests.release.runs import lettered

EXACT = skrecon.ExactReconstructor
IMITATION = partial(skrecon.ImitationReconstructor, n_chains=2, max_iter=30, n_jobs=1)
PUBLIC_GOOD = Game.from_rule("20 - own + 0.4 * total", size=4)
MATRIX = Game.from_matrix(
    {"r": {"r": 0, "p": -1, "s": 3}, "p": {"r": 3, "p": 0, "s": -1}, "s": {"r": -1, "p": 3, "s": 0}}
)
FOURS = [(0, 3, 5, 10), (1, 2, 7, 8), (4, 6, 9, 11)]
OPEN = Hypergraph([(0, 1), (1, 2), (2, 3, 4), (4, 5), (5, 6, 7), (0, 7)])


def laboratory(seed, groups=FOURS, n_rounds=12, **options):
    return simulate(groups, PUBLIC_GOOD, n_rounds, actions=range(21), **options, random_state=seed)


def rescaled(scale, intercept, **options):
    def simulated(seed):
        X = play(update="random", **NOISY, **options)(seed)
        return X.assign(payoff=intercept + scale * X["payoff"])

    return simulated


def open_groups(seed):
    return simulate(OPEN, "snowdrift", 80, update="random", **NOISY, random_state=seed)


FITS = {
    "pbp rule": (PBP, {}, laboratory, 0),
    "glo rule": (GLO, {}, laboratory, 1),
    "gloc rule": (GLOC, {}, laboratory, 2),
    "gloc matrix": (GLOC, {}, play(MATRIX, max_dim=1, update="random"), 3),
    "gloc open": (GLOC, {"closed": False}, open_groups, 4),
    "gloc mean": (GLOC, {"aggregate": "mean"}, rescaled(1, 0, aggregate="mean"), 5),
    "gloc readout": (GLOC, {"fit_intercept": True, "fit_scale": True}, rescaled(0.5, 10), 6),
    "bayesian rule": (BAYES, {}, laboratory, 7),
    "exact": (EXACT, {}, play(n_nodes=10, update="random"), 8),
    "exact partition": (EXACT, {"groups_per_player": 1}, laboratory, 9),
}

SIMULATIONS = {
    "rule": partial(laboratory, 1),
    "matrix": partial(play(MATRIX, 8, 16, max_dim=1, update="random"), 2),
    "response": partial(play(n_nodes=8, n_rounds=16, update="response", inertia=0.5), 3),
    "mean": partial(play(n_nodes=8, n_rounds=16, aggregate="mean"), 4),
    "breaks": partial(
        laboratory, 5, [Hypergraph(FOURS), Hypergraph(FOURS[:2], range(12))], breaks=[6]
    ),
}

_RULE = "--rule 20-own+0.4*total --size 4"
COMMANDS = (
    f"simulate --model groups --nodes 12 --rounds 12 {_RULE} --actions 0..20 --seed 0 -o lab.nc",
    f"simulate --model groups --nodes 12 --rounds 24 {_RULE} --actions 0..20 --breaks 12 --seed 1 "
    "-o redrawn.nc",
    "simulate --nodes 8 --max-dim 1 --rounds 600 --update response --temperature 1 --seed 2 "
    "-o choices.nc",
    "fit lab.nc -o groups.json",
    "fit lab.nc --method exact --groups-per-player 1",
    "fit redrawn.nc --method exact --groups-per-player 1 --breaks auto --holdout 0",
    "fit play.nc --fit-intercept --fit-scale --outliers keep --closed yes --holdout 0",
    "score lab.nc groups.json",
)
#: A sampler's probabilities move with its draws, so only the report's entries are kept.
SAMPLED_COMMANDS = ("fit choices.nc --no-payoffs --chains 2 --max-iter 30 --jobs 1 --holdout 0",)


def pickled():
    """Return the values to pickle, and which of them each estimator was fitted to."""
    A, B = (lettered(make_complex("npa", 8, random_state=seed)) for seed in (0, 1))
    data = {
        "records": simulate(A, "snowdrift", 60, update="random", **NOISY, random_state=0),
        "laboratory": laboratory(1),
        "changing": simulate([A, B], "snowdrift", 80, breaks=[40], update="random", random_state=2),
        "choices": simulate(A, "snowdrift", 400, update="fermi", run_length=10, random_state=3),
    }
    data["typo"] = data["records"].copy(deep=True)
    data["typo"]["payoff"][7, 2] = 500
    other = [tuple(v + 12 for v in group) for group in FOURS]
    sessions = laboratory(4), laboratory(5, other)
    data["sessions"] = skrecon.make_observations(
        *(
            pd.concat([each[name].to_pandas() for each in sessions])
            for name in ("strategy", "payoff")
        ),
        game=PUBLIC_GOOD,
        run=[0] * 12 + [1] * 12,
    )
    estimators = {
        "pbp": (PBP(), "records"),
        "glo": (GLO(fit_intercept="player"), "records"),
        "gloc": (GLOC(), "typo"),
        "gloc sessions": (GLOC(), "sessions"),
        "bayesian": (BAYES(), "records"),
        "exact": (EXACT(groups_per_player=1), "laboratory"),
        "piecewise": (skrecon.PiecewiseReconstructor(GLOC()), "changing"),
        "imitation": (IMITATION(random_state=0), "choices"),
    }
    values = {name: each.fit(data[own]) for name, (each, own) in estimators.items()}
    others = {"rule": PUBLIC_GOOD, "matrix": MATRIX, "hypergraph": OPEN}
    return values | others | data, {name: own for name, (_, own) in estimators.items()}


def write_files(folder):
    """Write what only format 2 can hold."""
    for suffix in ("nc", "csv"):
        io.write_observations(laboratory(0), folder / f"observations.{suffix}")
    for suffix in ("json", "csv"):
        io.write_complex(OPEN, folder / f"hypergraph.{suffix}")
    io.write_complex(GLOC().fit(laboratory(0)), folder / "result.json")


def read_files(folder):
    """Return what each of those files holds."""
    return {
        "observations.nc": io.read_observations(folder / "observations.nc"),
        "observations.csv": io.read_observations(folder / "observations.csv"),
        "hypergraph.json": io.read_structure(folder / "hypergraph.json"),
        "hypergraph.csv": io.read_hypergraph(folder / "hypergraph.csv"),
        "result.json": [read(folder / "result.json") for read in (io.read_groups, io.read_weights)],
    }
