"""Proofs, and structures that change.

`fixed`, `redrawn` and `bounds` read the experiments in DATA/labs, which labs.py describes. `cut`
cuts edges during simulated play, `unchanged` counts false breaks, `regrown` replaces the whole
complex, and `ties` asks whether GLOC reproduces exact payoffs on contact networks. `drift` moves
one link in each round, and `rewiring` reads that experiment in DATA/more_labs. Times are CPU
seconds, and multiples of a usual fit of the code in --release.
"""

import argparse
import json
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from common import FIRST_SEED, usual_fit

from skrecon import (
    ExactReconstructor,
    Game,
    GLOCReconstructor,
    Hypergraph,
    Observations,
    PiecewiseReconstructor,
    SimplicialComplex,
)
from skrecon.datasets import contact_complex, fetch_complex
from skrecon.exceptions import TooLargeError
from skrecon.io import read_observations
from skrecon.metrics import evaluate
from skrecon.simulator import make_complex, simulate

N_ROUNDS, BREAK, GAME = 120, 70, "prisoners_dilemma"


def sessions(data: Path, has_breaks: bool) -> Iterator[tuple[str, Observations, list[set]]]:
    """Yield each session's name, its records, and the true groups of each round."""
    for folder in sorted((data / "labs").iterdir()):
        about = json.loads((folder / "about.json").read_text("utf-8"))
        if about["breaks"] != has_breaks:
            continue
        for session, rows in pd.read_csv(folder / "truth.csv").groupby("session"):
            groups = [tuple(sorted(map(int, members.split()))) for members in rows["members"]]
            if "rule" in about:
                game = Game.from_rule(about["rule"], size=len(groups[0]))
            else:
                game = Game.from_matrix(about["matrix"])
            X = read_observations(folder / "tidy.csv", where={"session": session}, game=game)
            spans = list(zip(groups, rows["first_round"], rows["last_round"], strict=True))
            truth = [
                {g for g, first, last in spans if first <= t <= last} for t in X["time"].values
            ]
            yield f"{folder.name} {session} (size {len(groups[0])})", X, truth


def seconds_to_fit(estimator, X: Observations) -> float:
    start = time.process_time()
    estimator.fit(X)
    return time.process_time() - start


def pair_f1(truth, found) -> float:
    true, ours = ({pair for g in each for pair in combinations(g, 2)} for each in (truth, found))
    return 2 * len(true & ours) / (len(true) + len(ours))


def causes(estimator) -> list[str]:
    return sorted({doubt.cause for doubt in estimator.doubts_})


def fixed(args: argparse.Namespace) -> None:
    for name, X, truth in sessions(args.data, False):
        seconds = seconds_to_fit(fit := ExactReconstructor(groups_per_player=1), X)
        is_true = set(fit.certain_) == truth[0]
        print(f"{name}: unique {fit.unique_}, true {is_true}, {seconds:.2f} s")


def redrawn(args: argparse.Namespace, breaks: str = "auto") -> None:
    scores: dict[str, list[float]] = {}
    for name, X, truth in sessions(args.data, True):
        fit = PiecewiseReconstructor(ExactReconstructor(groups_per_player=1), breaks)
        start = time.process_time()
        try:
            fit.fit(X)
        except TooLargeError:
            print(f"{name}: refused after {time.process_time() - start:.2f} s")
            continue
        seconds, fits = time.process_time() - start, [fit.at(t) for t in range(len(truth))]
        rounds = list(zip(truth, fits, strict=True))
        f1 = np.mean([pair_f1(true, each.hypergraph_.groups()) for true, each in rounds])
        n_safe = sum(set(each.certain_) <= true <= set(each.possible_) for true, each in rounds)
        scores.setdefault(name.split()[0], []).append(f1)
        ranges = fit.break_ranges_ if len(fit.breaks_) < 4 else f"{len(fit.breaks_)} breaks"
        print(
            f"{name}: F1 {f1:.3f}, truth within the bounds in {n_safe} of {len(truth)} rounds, "
            f"unique in {sum(each.unique_ is True for each in fits)}, {ranges}, {causes(fit)}, "
            f"{seconds:.1f} s"
        )
    for name, values in scores.items():
        print(f"{name}: mean F1 {np.mean(values):.3f} over {len(values)} sessions")


def bounds(args: argparse.Namespace) -> None:
    redrawn(args, "round")


def seeds(args: argparse.Namespace, default: int) -> range:
    return range(args.first_seed, args.first_seed + (args.seeds or default))


def without_edges(truth: SimplicialComplex, share: float, seed: int) -> SimplicialComplex:
    edges = truth.groups(2)
    chosen = np.random.default_rng(seed).permutation(len(edges))[: round(share * len(edges))]
    gone = {edges[each] for each in chosen}
    kept = [group for group in truth.groups() if gone.isdisjoint(combinations(group, 2))]
    return SimplicialComplex(kept, truth.nodes)


def follow(args: argparse.Namespace, label: str, changes: dict[int, tuple]) -> None:
    """Fit play on each seed's two structures, and print a line of totals."""
    rows, usual = [], usual_fit(args.release)
    for seed, pair in changes.items():
        X = simulate(pair, GAME, N_ROUNDS, breaks=[BREAK], payoff_noise=0.02, random_state=seed)
        seconds = seconds_to_fit(fit := PiecewiseReconstructor(GLOCReconstructor()), X)
        sides = zip(pair, (fit.at(0), fit.at(-1)), strict=True)
        f1 = [evaluate(true, each.complex_, dim)["f1"] for true, each in sides for dim in (1, 2)]
        is_one = len(fit.breaks_) == 1
        is_near = is_one and abs(fit.breaks_[0] - BREAK) <= 2
        is_within = is_one and fit.break_ranges_[0][0] <= BREAK <= fit.break_ranges_[0][1]
        is_listed = set(fit.changes()["group"]) == set(pair[0].groups()) ^ set(pair[1].groups())
        rows.append([is_one, is_near, is_within, min(f1) >= 0.97, is_listed, *f1, seconds / usual])
        if not (is_near and min(f1) >= 0.97):
            print(
                f"  seed {seed}: {fit.breaks_} in {fit.break_ranges_}, F1 {np.round(f1, 3)}",
                causes(fit),
            )
    table = np.array(rows, dtype=float)
    counts = "one break {}, within 2 {}, in its range {}, all F1 from 0.97 {}, changes exact {}"
    print(
        f"{label}, {len(rows)} seeds: {counts.format(*table[:, :5].sum(axis=0).astype(int))}; "
        f"mean F1 of edges and triangles, before and after {table[:, 5:9].mean(axis=0).round(3)}; "
        f"usual fits: median {np.median(table[:, 9]):.1f}, most {table[:, 9].max():.1f}"
    )


def grown(seed: int) -> SimplicialComplex:
    return make_complex(("npa", "pa", "mix")[seed % 3], random_state=seed)


def warm_up() -> None:
    X = simulate([grown(0), grown(1)], GAME, N_ROUNDS, breaks=[BREAK], random_state=0)
    PiecewiseReconstructor(GLOCReconstructor()).fit(X)


def cut(args: argparse.Namespace) -> None:
    warm_up()
    for share in (0.02, 0.1):
        pairs = {s: (grown(s), without_edges(grown(s), share, s)) for s in seeds(args, 21)}
        follow(args, f"{share:.0%} cut", pairs)


def regrown(args: argparse.Namespace) -> None:
    warm_up()
    follow(args, "regrown", {s: (grown(s), grown(s + 501)) for s in seeds(args, 21)})


def unchanged(args: argparse.Namespace) -> None:
    counts: Counter[int] = Counter()
    for seed in seeds(args, 40):
        X = simulate(grown(seed), GAME, N_ROUNDS, payoff_noise=0.02, random_state=seed)
        counts[len(PiecewiseReconstructor(GLOCReconstructor()).fit(X).breaks_)] += 1
    print("records by their number of breaks:", dict(counts))


def ties(args: argparse.Namespace) -> None:
    large = contact_complex(args.data / "contacts" / "SFHH_tij.dat.gz", zeta=19)
    cases = [(name, fetch_complex(name), 20) for name in ("malawi", "sfhh")]
    for name, truth, count in [*cases, (f"sfhh with {len(large.nodes)} players", large, 5)]:
        counts, times = Counter[str](), []
        for seed in seeds(args, count):
            X = simulate(truth, GAME, 95, random_state=seed)
            times.append(seconds_to_fit(fit := GLOCReconstructor(), X))
            counts["reproduce every payoff"] += bool(abs(fit.residuals(X)).max() < 1e-9)
            counts["are the truth"] += fit.complex_ == truth
            counts["are wrong without a doubt"] += fit.complex_ != truth and not fit.doubts_
            counts["fits"] += 1
        print(name, dict(counts), f"median {np.median(times):.2f} s, most {max(times[1:]):.2f} s")


DONATIONS = Game.from_rule("100 * other - 50 * own", size=2)


def follow_drift(args: argparse.Namespace, records: dict[str, tuple[Observations, list]]) -> None:
    """Print each record's F1 over rounds, and what GLOC says of it."""
    scores = []
    for name, (X, truth) in records.items():
        fit = PiecewiseReconstructor(ExactReconstructor(time_limit=args.time_limit), "drift")
        seconds = seconds_to_fit(fit, X)
        found = [fit.at(t).hypergraph_.groups() for t in range(len(truth))]
        scores.append(np.mean([pair_f1(*pair) for pair in zip(truth, found, strict=True)]))
        told = causes(GLOCReconstructor().fit(X))
        print(f"{name}: F1 {scores[-1]:.3f}, {causes(fit)}, {seconds:.1f} s; GLOC says {told}")
    print(f"mean F1 {np.mean(scores):.3f} over {len(scores)} records")


def drift(args: argparse.Namespace) -> None:
    records, pairs = {}, list(combinations(range(20), 2))
    for seed in seeds(args, 5):
        rng, truth = np.random.default_rng(seed), []
        stands = rng.permutation(len(pairs)) < 40
        for _ in range(40):
            truth.append([pairs[each] for each in np.flatnonzero(stands)])
            stands[[rng.choice(np.flatnonzero(stands == state)) for state in (0, 1)]] ^= True
        networks = [Hypergraph(links, range(20)) for links in truth]
        options = {"breaks": range(1, 40), "actions": [0, 1], "update": "random"}
        X = simulate(networks, DONATIONS, 40, random_state=seed, **options)
        records[f"seed {seed}"] = X, truth
    follow_drift(args, records)


def rewiring(args: argparse.Namespace) -> None:
    folder, records = args.data / "more_labs" / "rewiring", {}
    for session, rows in pd.read_csv(folder / "truth.csv").groupby("session"):
        X = read_observations(folder / "tidy.csv", where={"session": session}, game=DONATIONS)
        during = (rows.query(f"first_round <= {t} <= last_round") for t in X["time"].values)
        truth = [[tuple(sorted(map(int, g.split()))) for g in each["members"]] for each in during]
        records[f"session {session}"] = X, truth
    follow_drift(args, records)


if __name__ == "__main__":
    functions = fixed, redrawn, bounds, cut, regrown, unchanged, ties, drift, rewiring
    parts = {f.__name__: f for f in functions}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--release", type=Path, help="a checkout whose usual fit is the unit")
    parser.add_argument("--seeds", type=int, help="how many")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--time-limit", type=float, default=60, help="for a drift")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for part in arguments.parts:
        parts[part](arguments)
