"""Do doubts name the true cause, spare sound fits, and come in bounded time?

Times are CPU seconds. Each failure is printed with what it takes to repeat it.
"""

import argparse
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from common import FIRST_SEED, play, timed_fit, usual_fit
from joblib import Parallel, delayed
from mishaps import CAUSES, RULES, TABLES, TABLES_ONLY, Case, sound, spoilt, tenfold
from unlisted import UNLISTED

import skrecon
from skrecon.datasets import contact_complex, fetch_complex
from skrecon.diagnosis import UNSETTLED
from skrecon.estimators.base import BaseReconstructor
from skrecon.exceptions import TooLargeError
from skrecon.metrics import evaluate
from skrecon.simulator import simulate

GAMES = [*TABLES, *RULES]
NO_FAULT = UNSETTLED | {"not_converged"}


def fitted(method: str, case: Case, **options: object) -> tuple[BaseReconstructor, float]:
    estimator, X = getattr(skrecon, f"{method}Reconstructor")(**options), case.observations
    if method == "Bayesian":
        estimator.set_params(random_state=0)
    start = time.process_time()
    return estimator.fit(X), time.process_time() - start


def lower_f1(estimator: BaseReconstructor, case: Case) -> float:
    dims = {len(group) - 1 for group in case.truth.groups()}
    return min(evaluate(case.truth, estimator.hypergraph_, dim)["f1"] for dim in dims)


def causes_of(estimator: BaseReconstructor) -> list[str]:
    return [doubt.cause for doubt in estimator.doubts_]


def cured_f1(method: str, estimator: BaseReconstructor, case: Case, cause: str) -> float:
    """Apply the cure that the doubt names. It is NaN where that gives no single structure."""
    if cause in ("structure_changed", "hidden_player", "consensus"):
        return np.nan
    if cause != "outliers":
        method = "Bayesian" if cause == "wrong_strategies" else method
        estimator, _ = fitted(method, case.reread(case) if case.reread else case, **case.parameters)
    return lower_f1(estimator, case)


def game_in_turn(games: list[str], mishap: Callable, seed: int) -> str | None:
    games = [game for game in games if game in TABLES or mishap not in TABLES_ONLY]
    return games[(seed + list(CAUSES).index(mishap)) % len(games)] if games else None


def causes(args: argparse.Namespace) -> None:
    """Each mishap alone at q = 1%, with the games in turn."""
    for method, n_nodes in product(args.methods, args.players):
        cases = product([method], [n_nodes], args.mishaps, args.seeds, [args.games])
        counts = sum(each_of(_cause, cases, args), Counter[str]())
        print(f"{method}, N = {n_nodes}: {dict(counts)}", flush=True)


def _cause(method: str, n_nodes: int, mishap: Callable, seed: int, games: list[str]) -> Counter:
    if not (game := game_in_turn(games, mishap, seed)):
        return Counter()
    cause, clean = CAUSES[mishap], sound(game, n_nodes, 0.01, seed)
    case = spoilt(clean, [mishap], seed)
    if cause == "outliers" and np.abs(case.payoff - clean.payoff).max() < clean.payoff.std() / 10:
        return Counter()  # The mishap changed nothing beyond the noise.
    estimator, _ = fitted(method, case)
    first = [*causes_of(estimator), "none"][0]
    verdict = "true" if first == cause else first if first in ("misfit", "none") else "false"
    # The Bayesian estimator is itself the cure for wrong strategies.
    verdict = (
        "true" if (method, cause, first) == ("Bayesian", "wrong_strategies", "none") else verdict
    )
    f1 = cured_f1(method, estimator, case, cause) if verdict == "true" else np.nan
    if verdict != "true" or f1 < 0.97:
        print(f"    {mishap.__name__}, {game}, seed {seed}: {first}, cured F1 {f1:.3f}", flush=True)
    return +Counter({"records": 1, verdict: 1, "cured F1 under 0.97": int(f1 < 0.97)})


def unlisted(args: argparse.Namespace) -> None:
    """Ten mishaps that have no cause, at q = 1%, with the games and the sizes in turn."""
    for method in args.methods:
        cases = product([method], UNLISTED, args.seeds, [args])
        print(f"{method}: {dict(sum(each_of(_unlisted, cases, args), Counter[str]()))}")


def _unlisted(method: str, mishap: Callable, seed: int, args: argparse.Namespace) -> Counter:
    game = args.games[(seed + list(UNLISTED).index(mishap)) % len(args.games)]
    clean = sound(game, args.players[seed % len(args.players)], 0.01, seed, args.rounds[0])
    estimator, _ = fitted(method, case := mishap(clean, np.random.default_rng(seed)))
    found = causes_of(estimator)
    is_false = bool(found) and found[0] not in ("misfit", *UNLISTED[mishap])
    is_silent = not found and lower_f1(estimator, case) < 0.95
    if is_false or is_silent:
        print(f"    {mishap.__name__}, {game}, seed {seed}: {found}", flush=True)
    return +Counter(records=1, false=int(is_false), silent=int(is_silent))


def contacts(args: argparse.Namespace) -> None:
    """Sound play on the contact networks, much of it near consensus."""
    truths = {name: fetch_complex(name, data_home=args.data) for name in ("malawi", "sfhh", "lh10")}
    if args.data:
        truths["sfhh, 286 people"] = contact_complex(args.data / "SFHH_tij.dat.gz", 19)
    cases = [
        (method, *each, seed)
        for method in args.methods
        for each in truths.items()
        for seed in args.seeds
    ]
    print(dict(sum(each_of(_contact, cases, args), Counter[str]())))


def _contact(method: str, name: str, truth: skrecon.SimplicialComplex, seed: int) -> Counter:
    game, noise = list(TABLES)[seed % len(TABLES)], (0, 0, 0.01)[seed % 3]
    X = simulate(truth, TABLES[game], 95, payoff_noise=noise, random_state=seed)
    found = causes_of(getattr(skrecon, f"{method}Reconstructor")().fit(X))
    if is_accused := bool(set(found) - NO_FAULT):
        print(f"    {name}, {game}, q = {noise}, seed {seed}: {found}", flush=True)
    return +Counter(records=1, accused=int(is_accused), doubted=int(bool(found)))


def sizes(args: argparse.Namespace) -> None:
    """Seconds for many players and 300 rounds: a sound record, some mishaps, and a wrong game."""
    for n_nodes in args.players:
        clean = sound("prisoners_dilemma", n_nodes, 0.01, 3 * args.seeds[0], 300)
        cases = {"sound": clean} | {m.__name__: spoilt(clean, [m], 0) for m in args.mishaps}
        cases["wrong game"] = replace(clean, game=TABLES["snowdrift"])
        for name, case in cases.items():
            estimator, seconds = fitted("GLOC", case)
            print(f"N = {n_nodes}, {name}: {seconds:.1f} s, {causes_of(estimator)}", flush=True)


def each_of(function: Callable, cases: Iterable[tuple], args: argparse.Namespace) -> list:
    return Parallel(args.jobs)(delayed(_quietly)(function, *case) for case in cases)


def _quietly(function: Callable, *arguments: object) -> object:
    with warnings.catch_warnings(action="ignore"):
        return function(*arguments)


def sound_fits(args: argparse.Namespace) -> None:
    """Records without a mishap, over all games and q from 0 to 10%."""
    for method in args.methods:
        counts = sum(each_of(_sound_fit, product([method], args.seeds, [args]), args), Counter())
        print(f"{method}, {len(args.seeds)} sound fits: {dict(counts)}", flush=True)


def _sound_fit(method: str, seed: int, args: argparse.Namespace) -> Counter:
    rng = np.random.default_rng(seed)
    game, n_nodes = args.games[seed % len(args.games)], int(rng.choice(args.players))
    noise = rng.choice([0, 0.01, 0.02, 0.05, 0.1])
    case = sound(game, n_nodes, noise, seed, n_rounds := int(rng.choice(args.rounds)))
    estimator, _ = fitted(method, case)
    found, f1 = causes_of(estimator), lower_f1(estimator, case)
    is_accused, is_silent = bool(set(found) - NO_FAULT), f1 < 0.95 and not found
    if is_accused or is_silent:
        name = f"{game}, N = {n_nodes}, M = {n_rounds}, q = {noise}, seed {seed}"
        print(f"    {name}: {found}, F1 {f1:.3f}", flush=True)
    return +Counter(accused=int(is_accused), doubted=int(bool(found)), silent=int(is_silent))


def outliers(args: argparse.Namespace) -> None:
    """5% of the payoffs ten times too large."""
    for method, choice in product(args.methods, ("auto", "keep")):
        scores = []
        for seed in args.seeds:
            case = spoilt(sound("prisoners_dilemma", 50, 0.01, seed), [tenfold], seed)
            estimator, _ = fitted(method, case, outliers=choice)
            scores.append(evaluate(case.truth, estimator.hypergraph_, 2)["f1"])
        print(f"{method}, {choice}: triangle F1 {np.mean(scores):.3f}, worst {min(scores):.3f}")


def slowest(args: argparse.Namespace) -> None:
    """Each mishap at N = 50 with the games in turn, a wrong game, and few sound rounds."""
    for method in args.methods:
        longest: dict[str, tuple[float, str, int]] = {}
        for seed in args.seeds:
            # The machine's speed drifts, so the unit is measured anew.
            usual, tables = usual_fit(args.release), list(TABLES)[seed % len(TABLES)]
            cases = {f"{n} rounds": (tables, sound(tables, 50, 0, seed, n)) for n in (3, 6)}
            wrong = TABLES[list(TABLES)[(seed + 2) % len(TABLES)]]
            cases["wrong game"] = tables, replace(sound(tables, 50, 0.01, seed), game=wrong)
            for mishap in args.mishaps:
                if game := game_in_turn(args.games, mishap, seed):
                    case = spoilt(sound(game, 50, 0.01, seed), [mishap], seed)
                    cases[mishap.__name__] = game, case
            for name, (game, case) in cases.items():
                taken = fitted(method, case)[1] / usual, game, seed
                longest[name] = max(longest.get(name, taken), taken)
        print(f"{method}, in usual fits, of which the last took {usual:.2f} s:")
        for name, (fits, game, seed) in sorted(longest.items(), key=lambda item: item[1])[::-1]:
            print(f"    {fits:4.1f}: {name}, {game}, seed {seed}", flush=True)


def refusals(args: argparse.Namespace) -> None:
    """Jobs too large for 2 GB. Run it under ``ulimit -v 2000000``."""
    rng, game = np.random.default_rng(FIRST_SEED), "prisoners_dilemma"
    long, wide = (
        skrecon.make_observations(rng.random(shape) < 0.5, rng.random(shape), game=game)
        for shape in ((12_000, 1000), (100, 1000))
    )
    jobs = {
        "GLOC, 12,000 rounds of 1,000 players": lambda: skrecon.GLOCReconstructor().fit(long),
        "Bayesian, the same": lambda: skrecon.BayesianReconstructor().fit(long),
        "GLOC, all triples of 1,000": lambda: skrecon.GLOCReconstructor(candidates="all").fit(wide),
        "simulate, 200,000 rounds of 1,000": lambda: play("npa", 1000, 200_000),
    }
    for name, job in jobs.items():
        start = time.perf_counter()
        try:
            job()
            print(f"{name}: not refused")
        except TooLargeError:
            print(f"{name}: refused after {time.perf_counter() - start:.2f} s of wall time")


def overhead(args: argparse.Namespace) -> None:
    """The checks of a sound fit, as a share of the rest of it."""
    for method, n_nodes, noise in product(args.methods, args.players, (0, 0.01, 0.05)):
        kind = getattr(skrecon, f"{method}Reconstructor")
        kind().fit(play("pa", 70))  # Loads the compiled kernels.
        seconds = np.zeros(2)
        for seed in args.seeds:
            model, n_rounds = ("pa", 95) if n_nodes <= 200 else ("npa", 200)
            X = play(model, n_nodes, n_rounds, seed=seed, payoff_noise=noise)
            seconds += [
                min(timed_fit(kind(diagnose=each), X, time.process_time) for _ in range(3))
                for each in (False, True)
            ]
        print(
            f"{method}, N = {n_nodes}, q = {noise:.0%}: {seconds[1] / seconds[0] - 1:.1%} of "
            f"{seconds[0] / len(args.seeds):.2f} s",
            flush=True,
        )


def _named(functions: Iterable) -> dict:
    return {function.__name__: function for function in functions}


if __name__ == "__main__":
    parts, mishaps = (
        _named(
            (causes, unlisted, contacts, sizes, sound_fits, outliers, slowest, refusals, overhead)
        ),
        _named(CAUSES),
    )
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--methods", nargs="+", default=["GLOC"])
    parser.add_argument("--players", type=int, nargs="+", default=[20, 50, 200])
    parser.add_argument("--rounds", type=int, nargs="+", default=[100], help="for sound_fits")
    parser.add_argument("--data", type=Path, help="the folder of the contact files")
    parser.add_argument("--jobs", type=int, default=1, help="workers, where nothing is timed")
    parser.add_argument("--games", choices=GAMES, nargs="+", default=GAMES)
    parser.add_argument("--mishaps", choices=mishaps, nargs="+", default=list(mishaps))
    parser.add_argument("--seeds", type=int, nargs=2, default=(FIRST_SEED, FIRST_SEED + 8))
    parser.add_argument("--release", type=Path, help="a checkout whose fits are the unit of time")
    args = parser.parse_args()
    args.seeds, args.mishaps = range(*args.seeds), [mishaps[name] for name in args.mishaps]
    warnings.simplefilter("ignore")
    for method in args.methods if args.part != "refusals" else ():
        fitted(method, spoilt(sound("points", 20, 0.01, 0), [tenfold], 0))  # Loads the kernels.
    parts[args.part](args)
