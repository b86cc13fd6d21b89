"""Who moves whom, from actions alone: `InfluenceReconstructor` on dynamics from plain loops.

    python examples/benchmarks/influence.py [ties] [unlinked] [advice] [imitation] [--seeds 4]

The dynamics share no code with the library. Row i, column j of a matrix is the tie from i to j.
"""

import argparse
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import FIRST_SEED, timed_fit
from scipy.special import expit

from skrecon import ImitationReconstructor, InfluenceReconstructor, make_observations

ADVICE = Path(__file__).resolve().parents[3] / "shared" / "data" / "more_labs" / "advice"


def network(rng, n, *, mutual, negative=0.0, degree=4):
    """Return a random graph of 1 and -1."""
    ties = (rng.random((n, n)) < degree / (n - 1)) * np.where(rng.random((n, n)) < negative, -1, 1)
    np.fill_diagonal(ties, 0)
    return np.triu(ties) + np.triu(ties).T if mutual else ties


def drift(rng, n_rounds, memory=0.9):
    """Return a random trend with a spread of 1."""
    values = rng.standard_normal(n_rounds)
    for t in range(1, n_rounds):
        values[t] = memory * values[t - 1] + np.sqrt(1 - memory**2) * values[t]
    return values


def play(rng, kind, ties, n_rounds, run_length=None, trend=0.0, missing=0.0, noise=1.0):
    """Return the records, and the weights in the estimator's units if the model is its own."""
    n, run_length = len(ties), run_length or n_rounds
    trend, weights = trend + np.zeros((n_rounds, n)), None
    shares = (ties + np.eye(n)) / (np.abs(ties).sum(axis=0) + 1)
    if kind == "glauber":
        weights = 4 * ties
    elif kind == "linear":
        weights = ties
    elif kind == "degroot":
        weights = 0.95 * shares * (1 - np.eye(n))
    actions = np.zeros((n_rounds, n))
    for t in range(n_rounds):
        last, spins = actions[t - 1], 2 * actions[t - 1] - 1
        if t % run_length == 0:
            is_graded = kind in ("linear", "degroot", "ratings")
            actions[t] = rng.standard_normal(n) if is_graded else rng.integers(2, size=n)
        elif kind == "glauber":
            actions[t] = rng.random(n) < expit(2 * (spins @ ties + 0.2 * spins) + trend[t])
        elif kind == "one by one":
            for i in rng.permutation(n):
                spins[i] = 1 if rng.random() < expit(2 * spins @ ties[:, i]) else -1
            actions[t] = spins > 0
        elif kind == "voter":
            actions[t] = rng.random(n) < 0.02 + 0.96 * last @ shares
        elif kind == "degroot":
            actions[t] = 0.95 * last @ shares + trend[t] + noise * rng.standard_normal(n)
        else:
            actions[t] = last @ ties + 0.3 * last + trend[t] + noise * rng.standard_normal(n)
            if kind == "ratings":
                actions[t] = np.clip(np.round(actions[t]), -2, 2)
    actions[rng.random(actions.shape) < missing] = np.nan
    return make_observations(actions, run=np.arange(n_rounds) // run_length), weights


#: The dynamics, the strength of a tie, and what differs from 60 players over 1,500 rounds.
LINKED = {
    "signed": ("glauber", 0.25, {"mutual": True, "negative": 0.5}),
    "directed": ("glauber", 0.25, {}),
    "graded": ("linear", 0.15, {"negative": 0.3}),
    "weak": ("glauber", 0.12, {"negative": 0.5}),
    "weak, mutual": ("glauber", 0.12, {"mutual": True, "negative": 0.5, "directed": False}),
    "strong": ("glauber", 0.8, {"negative": 0.5}),
    "voter": ("voter", 1, {"mutual": True, "run_length": 20}),
    "DeGroot": ("degroot", 1, {}),
    "DeGroot, no noise": ("degroot", 1, {"run_length": 10, "noise": 0, "n_rounds": 200}),
    "ratings": ("ratings", 0.2, {"negative": 0.3}),
    "signed, trend": ("glauber", 0.25, {"mutual": True, "negative": 0.5, "trend": 1}),
    "graded, trend": ("linear", 0.15, {"negative": 0.3, "trend": 1}),
    "DeGroot, trend": ("degroot", 1, {"trend": 0.5}),
    "signed, runs of 4": ("glauber", 0.25, {"mutual": True, "negative": 0.5, "run_length": 4}),
    "signed, 10% missing": ("glauber", 0.25, {"mutual": True, "negative": 0.5, "missing": 0.1}),
    "DeGroot, 20% missing": ("degroot", 1, {"missing": 0.2}),
    "DeGroot, 200 rounds": ("degroot", 1, {"n_rounds": 200}),
    "one by one": ("one by one", 0.25, {"mutual": True}),
    "graded, 500 players": ("linear", 0.15, {"negative": 0.3, "n": 500}),
}


def linked(seed, kind, strength, options):
    """Return the ties, the records and the true weights of one row of `LINKED`."""
    rng, options = np.random.default_rng(seed), {"n_rounds": 1500} | options
    options.pop("directed", None)
    shape = {"mutual": options.pop("mutual", False), "negative": options.pop("negative", 0)}
    ties = strength * network(rng, options.pop("n", 60), **shape)
    loadings = options.pop("trend", 0) * rng.uniform(0.5, 1.5, len(ties))
    trend = np.outer(drift(rng, options["n_rounds"]), loadings)
    return ties, *play(rng, kind, ties, trend=trend, **options)


def ties(seeds):
    """Print F1, in which a tie needs its direction and sign, and the intervals' coverage."""
    print("| dynamics | F1 | least F1 | false ties | coverage | seconds | doubts |")
    for name, case in LINKED.items():
        scores, covered, causes = [], [], Counter()
        for seed in seeds:
            truth, X, weights = linked(seed, *case)
            estimator = InfluenceReconstructor(directed=case[2].get("directed", True))
            seconds, found = timed_fit(estimator, X), estimator.to_adjacency().values
            right, n_found = np.count_nonzero(found * truth > 0), np.count_nonzero(found)
            f1 = 2 * right / (n_found + np.count_nonzero(truth))
            scores.append((f1, 1 - right / n_found if n_found else 0, seconds))
            causes.update({doubt.cause for doubt in estimator.doubts_})
            if weights is not None:
                frame = estimator.to_frame()
                true = np.array([weights[pair] for pair in _pairs(frame)])
                covered += list(abs(frame["weight"] - true) <= 1.96 * frame["standard_error"])
        (f1, false, seconds), least = np.mean(scores, axis=0), np.min(scores, axis=0)[0]
        coverage = f"{np.mean(covered):.1%}" if covered else ""
        print(
            f"| {name} | {f1:.3f} | {least:.3f} | {false:.1%} | {coverage} | {seconds:.1f} | "
            f"{dict(causes)} |",
            flush=True,
        )


def _pairs(frame):
    return (
        zip(frame["source"], frame["target"], strict=True) if "source" in frame else frame["group"]
    )


#: Rounds by players: what moves unlinked players.
TRENDS = {
    "drift": lambda rng, m, n: np.outer(drift(rng, m), np.ones(n)),
    "unequal drift": lambda rng, m, n: np.outer(drift(rng, m), rng.standard_normal(n)),
    "three drifts": lambda rng, m, n: np.c_[*(drift(rng, m) for _ in "abc")][:, np.arange(n) % 3],
    "decline": lambda rng, m, n: np.outer(np.linspace(2, -2, m), np.ones(n)),
    "waves": lambda rng, m, n: np.outer(1.5 * np.sin(np.arange(m) / 8), np.ones(n)),
}


def unlinked(seeds):
    """Print how many records of unlinked players give any tie, with each trend for each seed."""
    print("| players | rounds | dynamics | records | with a false tie |")
    for (n, n_rounds), kind in product([(60, 1500), (20, 100), (5, 400)], ["glauber", "linear"]):
        linked = Counter()
        for seed, (number, name) in product(seeds, enumerate(TRENDS)):
            rng, estimator = np.random.default_rng([seed, number]), InfluenceReconstructor()
            trend = TRENDS[name](rng, n_rounds, n)
            timed_fit(estimator, play(rng, kind, np.zeros((n, n)), n_rounds, trend=trend)[0])
            linked.update([name] * (not estimator.ties_.empty))
        n_records = len(seeds) * len(TRENDS)
        print(f"| {n} | {n_rounds} | {kind} | {n_records} | {dict(linked)} |", flush=True)


def advice(_):
    """Print the ties among people who passed on judgements, and the true ones."""
    if not ADVICE.exists():
        print(f"There is no {ADVICE}.")
        return
    truth = pd.read_csv(ADVICE / "truth.csv").groupby("session")["members"].agg(list)
    for session, rows in pd.read_csv(ADVICE / "tidy.csv").groupby("session"):
        table = rows.pivot(index=["run", "round"], columns="player", values="action")
        X = make_observations(table.droplevel("run"), run=table.index.get_level_values("run"))
        timed_fit(estimator := InfluenceReconstructor(), X)
        print(f"True: {truth[session]}", estimator.to_frame(), estimator.summary(), sep="\n")


def imitation(seeds):
    """Print the doubts of `ImitationReconstructor`, whose ties are mutual and of one sign."""
    mutual = {"mutual": ("glauber", 0.25, {"mutual": True})}
    for name, case in (mutual | {k: LINKED[k] for k in ("voter", "signed", "directed")}).items():
        causes = Counter()
        for seed in seeds:
            estimator = ImitationReconstructor(max_dim=1, n_chains=1, n_jobs=1, random_state=0)
            timed_fit(estimator, linked(seed, *case[:2], case[2] | {"n": 30})[1])
            causes.update({doubt.cause for doubt in estimator.doubts_})
        print(f"| {name} | {dict(causes)} |", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ties, unlinked, advice, imitation)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=parts)
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    options = parser.parse_args()
    for part in options.parts:
        parts[part](range(options.first_seed, options.first_seed + options.seeds))
