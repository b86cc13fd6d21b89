"""Do doubts name the true cause, spare sound fits, and come in bounded time?

Times are CPU seconds. Each failure is printed with what it takes to repeat it.
"""

import argparse
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import product
from pathlib import Path

import numpy as np
from common import FIRST_SEED, play, timed_fit, usual_fit
from mishaps import CAUSES, RULES, TABLES, TABLES_ONLY, Case, sound, spoilt, tenfold

import skrecon
from skrecon.diagnosis import UNSETTLED
from skrecon.estimators.base import BaseReconstructor
from skrecon.exceptions import TooLargeError
from skrecon.metrics import evaluate

GAMES = [*TABLES, *RULES]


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
    for method, n_nodes, mishap in product(args.methods, args.players, args.mishaps):
        cause, named, scores, seconds = CAUSES[mishap], 0, [], []
        for seed in args.seeds:
            if not (game := game_in_turn(args.games, mishap, seed)):
                break
            clean = sound(game, n_nodes, 0.01, seed)
            case = spoilt(clean, [mishap], seed)
            if (
                cause == "outliers"
                and np.abs(case.payoff - clean.payoff).max() < clean.payoff.std() / 10
            ):
                continue  # The mishap changed nothing beyond the noise.
            estimator, taken = fitted(method, case)
            found = causes_of(estimator)
            # The Bayesian estimator is itself the cure for wrong strategies.
            is_named = found[:1] == [cause] or (method, cause) == ("Bayesian", "wrong_strategies")
            scores.append(cured_f1(method, estimator, case, cause))
            named += is_named
            seconds.append(taken)
            if scores[-1] < 0.97:
                unspoilt = lower_f1(fitted(method, clean)[0], clean)
                print(f"    {game}, seed {seed}: F1 {scores[-1]:.3f}, and {unspoilt:.3f} unspoilt")
            if not is_named:
                print(f"    {game}, seed {seed}: {found}")
        if scores:
            print(
                f"{method}, N = {n_nodes}, {mishap.__name__}: named in {named} of {len(scores)}, "
                f"F1 after the cure under 0.97 in {np.sum(np.array(scores) < 0.97)}, "
                f"mean {np.mean(scores):.3f}; at most {max(seconds):.1f} s",
                flush=True,
            )


def sound_fits(args: argparse.Namespace) -> None:
    """Records without a mishap, over all games and q from 0 to 10%."""
    for method in args.methods:
        counts = Counter[str]()
        for seed in args.seeds:
            rng = np.random.default_rng(seed)
            game, n_nodes = args.games[seed % len(args.games)], int(rng.choice(args.players))
            noise = rng.choice([0, 0.01, 0.02, 0.05, 0.1])
            case = sound(game, n_nodes, noise, seed, n_rounds := int(rng.choice(args.rounds)))
            estimator, _ = fitted(method, case)
            found, f1 = causes_of(estimator), lower_f1(estimator, case)
            is_accused, is_silent = bool(set(found) - UNSETTLED), f1 < 0.95 and not found
            counts.update(accused=is_accused, doubted=bool(found), silent=is_silent)
            if is_accused or is_silent:
                name = f"{game}, N = {n_nodes}, M = {n_rounds}, q = {noise}, seed {seed}"
                print(f"    {name}: {found}, F1 {f1:.3f}")
        print(f"{method}, {len(args.seeds)} sound fits: {dict(+counts)}", flush=True)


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
    """Each mishap at N = 50 with the games in turn, and sound records of few rounds."""
    for method in args.methods:
        longest: dict[str, tuple[float, str, int]] = {}
        for seed in args.seeds:
            # The machine's speed drifts, so the unit is measured anew.
            usual, tables = usual_fit(args.release, method), list(TABLES)[seed % len(TABLES)]
            cases = {f"{n} rounds": (tables, sound(tables, 50, 0, seed, n)) for n in (3, 6)}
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
        _named((causes, sound_fits, outliers, slowest, refusals, overhead)),
        _named(CAUSES),
    )
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--methods", nargs="+", default=["GLOC"])
    parser.add_argument("--players", type=int, nargs="+", default=[20, 50, 200])
    parser.add_argument("--rounds", type=int, nargs="+", default=[100], help="for sound_fits")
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
