"""Whole fits beside celer and cvxpy, at N = 50 and M = 95, all on one thread.

Needs the `bench` extra. celer gets every advantage: the lasso penalty that matches our optimum,
and the loosest tolerance that still comes within 1e-4 of our objective. Both sides of a comparison
get the same number of runs, and the quickest counts.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from celer import Lasso
from common import FIRST_SEED, f1_by_dim, play, timed_fit
from threadpoolctl import threadpool_limits

from skrecon import BayesianReconstructor, GLOCReconstructor, GLOReconstructor, Observations
from skrecon.games import stack_tables
from skrecon.model.simplices import SimplexIndex
from skrecon.model.tables import TableRule
from skrecon.solvers.convex.reference import explicit_matrix

MODELS = ("npa", "pa", "mix")
SHORT = (10, 15, 20, 25, 30)
EQUAL_OBJECTIVE = 1e-4
REPEATS, FIRST_FITS = 3, 9


def best_of(estimator, observations: Observations, repeats: int = REPEATS) -> float:
    return min(timed_fit(estimator, observations) for _ in range(repeats))


def celer_run(
    observations: Observations, glo: GLOReconstructor, tol: float
) -> dict[str, float] | None:
    """Time building Φ and celer's non-negative lasso. None if it misses GLO's objective."""
    start = time.perf_counter()
    strategy = np.ascontiguousarray(observations["strategy"].values.T, dtype=np.uint8)
    tables, index = stack_tables(observations.game, 2), SimplexIndex(len(strategy), 2)
    operator = TableRule(strategy, np.zeros(strategy.shape, dtype=int), tables)
    matrix = explicit_matrix(operator, index.members(np.arange(index.size)))
    building = time.perf_counter() - start
    payoff = observations["payoff"].values.T.ravel()
    penalty = glo.alpha_ * (glo.objective_ - glo.alpha_ * sum(glo.weights_.values()))
    lasso = Lasso(penalty / len(payoff), positive=True, fit_intercept=False, tol=tol)
    start = time.perf_counter()
    weights = lasso.fit(matrix, payoff).coef_
    solving = time.perf_counter() - start
    objective = glo.alpha_ * weights.sum() + np.linalg.norm(payoff - matrix @ weights)
    if objective > glo.objective_ * (1 + EQUAL_OBJECTIVE):
        return None
    return {"celer": building + solving, "of which Φ": building}


def best_of_celer(observations: Observations, glo: GLOReconstructor) -> dict[str, float]:
    for tol in 10.0 ** -np.arange(4, 13):
        if first := celer_run(observations, glo, tol):
            others = (celer_run(observations, glo, tol) for _ in range(REPEATS - 1))
            return min([first, *filter(None, others)], key=lambda run: run["celer"])
    raise RuntimeError("celer did not reach the objective.")


def beside_celer(alpha: str | float, seeds: list[int]) -> float:
    rows = {}
    for model, seed in product(MODELS, seeds):
        observations, glo = play(model, seed=seed, payoff_noise=0.01), GLOReconstructor(alpha=alpha)
        seconds = {
            "GLO": best_of(glo, observations),
            "GLOC": best_of(GLOCReconstructor(alpha=alpha), observations),
        }
        peer = best_of_celer(observations, glo)
        ratios = {f"celer/{name}": peer["celer"] / value for name, value in seconds.items()}
        seconds["Bayesian"] = timed_fit(BayesianReconstructor(random_state=0), observations)
        rows[model, seed] = peer | seconds | ratios
    each = pd.DataFrame(rows).T
    table = each.groupby(level=0, sort=False).median()
    print(f"\nSeconds at q = 1%, alpha = {alpha}: the best of {REPEATS}, and the median of seeds")
    print("Single ratios:", each.filter(like="celer/").agg(["min", "max"]).round(1).to_dict("list"))
    print(table.round(3).to_string())
    medians = table.filter(like="celer/").median()
    print("Medians:", *(f"{name} {value:.1f}" for name, value in medians.items()), flush=True)
    return table["celer"].mean()


def short_records(seeds: list[int]) -> None:
    rows, estimator = {}, GLOCReconstructor()
    timed_fit(estimator, play("pa", 20, 8, payoff_noise=0.01))  # Loads its code.
    for model, n_rounds, seed in product(MODELS, SHORT, seeds):
        observations = play(model, n_rounds=n_rounds, seed=seed, payoff_noise=0.01)
        rows[model, n_rounds, seed] = {
            "seconds": timed_fit(estimator, observations),
            "lower F1": min(f1_by_dim(estimator, observations)),
            "stopped short": any(each.cause == "not_converged" for each in estimator.doubts_),
        }
    each = pd.DataFrame(rows).T.astype(float)
    print("GLOC at q = 1%: the mean of seeds")
    print(each.groupby(level=[1, 0], sort=False).mean().unstack().round(3).to_string())
    print("Over all lengths:", each["seconds"].groupby(level=0).mean().round(3).to_dict())


def hard_cases(celer_seconds: float) -> None:
    print("\nWithout noise, Harmony: seconds (as a multiple of celer's mean at q = 1%)")
    for model in MODELS:
        observations = play(model, game="harmony")
        for estimator in (GLOReconstructor(), GLOCReconstructor(), BayesianReconstructor()):
            seconds, name = timed_fit(estimator, observations), type(estimator).__name__
            print(f"{model:4}{name:23}{seconds:6.2f} ({seconds / celer_seconds:.2f})")


def cost_of_generality() -> None:
    observations = play("pa", payoff_noise=0.01)
    role = np.random.default_rng(FIRST_SEED).integers(2, size=observations.shape)
    with_roles = observations.assign(role=(("time", "node"), role))
    plain = best_of(GLOCReconstructor(), observations, 9)
    general = best_of(GLOCReconstructor(dict.fromkeys([0, 1], observations.game)), with_roles, 9)
    print(f"\nGLOC with two roles that share a game takes {general / plain:.2f} of the plain time.")


def first_call() -> None:
    script = (
        "from common import *; import skrecon; X = play('pa', payoff_noise=0.01); "
        "print(*(round(timed_fit(getattr(skrecon, name + 'Reconstructor')(), X), 2) "
        "for name in ('GLOC', 'Bayesian')))"
    )
    print("\nSeconds for the first GLOC fit of a process, and then the first Bayesian one")
    with tempfile.TemporaryDirectory() as cache:
        options = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "cwd": sys.path[0], "text": True}
        for label in ("in a new install:", "ever after:"):
            print(label, subprocess.check_output([sys.executable, "-c", script], **options), end="")


def first_command(installs: list[Path]) -> None:
    """Time ``skrecon fit`` in each of these virtual environments in turn, with nothing compiled."""
    seconds = {str(install): [] for install in installs}
    with tempfile.TemporaryDirectory() as folder:
        simulate = ["simulate", "--model", "pa", "--nodes", "50", "--rounds", "95", "-o", "play.nc"]
        simulate += ["--game", "prisoners_dilemma", "--payoff-noise", "0.01", "--seed", "1000"]
        options = {"cwd": folder, "check": True, "stdout": subprocess.DEVNULL}
        subprocess.run([installs[0].absolute() / "bin" / "skrecon", *simulate], **options)
        for _, install in product(range(FIRST_FITS), installs):
            command = [install.absolute() / "bin" / "skrecon", "fit", "play.nc"]
            cache, start = {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)}, time.perf_counter()
            subprocess.run(command, env=os.environ | cache, **options)
            seconds[str(install)].append(time.perf_counter() - start)
    table = pd.DataFrame(seconds)
    table["last over first"] = table.iloc[:, -1] / table.iloc[:, 0]
    print(table.describe().loc[["min", "50%", "max"]].round(2).to_string())


def beside_cvxpy() -> None:
    observations = play("pa", payoff_noise=0.01)
    print("\nBeside cvxpy (PA, q = 1%), one run each")
    for kind in (GLOReconstructor, GLOCReconstructor):
        ours, theirs = kind(), kind(solver="cvxpy")
        for estimator in (ours, theirs):
            timed_fit(estimator, play("pa", 10, payoff_noise=0.01))  # Loads its code.
        quick, slow = timed_fit(ours, observations), timed_fit(theirs, observations)
        print(
            f"{kind.__name__}: {quick:.3f} s against {slow:.0f} s, {slow / quick:.0f} times faster."
            f" cvxpy's objective is {theirs.objective_ / ours.objective_ - 1:+.1e} off ours.",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cvxpy", action="store_true", help="run cvxpy alone: minutes, and 3 GB")
    parser.add_argument("--short", action="store_true", help="fit 10 to 30 rounds alone")
    parser.add_argument(
        "--first", nargs="+", type=Path, metavar="VENV", help="time these installs' first fit alone"
    )
    parser.add_argument("--seeds", nargs="+", type=int, default=range(FIRST_SEED, FIRST_SEED + 5))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        if arguments.first:
            first_command(arguments.first)
        elif arguments.short:
            short_records(arguments.seeds)
        elif arguments.cvxpy:
            beside_cvxpy()
        else:
            celer_seconds = beside_celer("auto", arguments.seeds)
            beside_celer(0.3, arguments.seeds[:1])
            hard_cases(celer_seconds)
            cost_of_generality()
            first_call()
