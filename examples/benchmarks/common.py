"""What the benchmarks share. They report on seeds from 1000 up, which nothing was tuned on."""

import os
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path

import xarray as xr
from sklearn.base import BaseEstimator

from skrecon import Observations, SimplicialComplex
from skrecon.datasets import fetch_complex
from skrecon.metrics import evaluate
from skrecon.simulator import make_complex, simulate

FIRST_SEED = 1000
USUAL_FIT = """
import statistics, sys, time
import skrecon
from skrecon.simulator import make_complex, simulate
truth = make_complex("pa", 50, random_state=1000)
X = simulate(truth, "prisoners_dilemma", 95, payoff_noise=0.01, random_state=1000)
def seconds():
    start = time.process_time()
    getattr(skrecon, sys.argv[1] + "Reconstructor")().fit(X)
    return time.process_time() - start
print(statistics.median([seconds() for _ in range(8)][1:]))
"""


def play(
    model: str,
    n_nodes: int = 50,
    n_rounds: int = 95,
    game: str = "prisoners_dilemma",
    seed: int = FIRST_SEED,
    **noise: float,
) -> Observations:
    """Simulate play on a grown complex."""
    truth = make_complex(model, n_nodes, random_state=seed)
    return simulate(truth, game, n_rounds, random_state=seed, **noise)


def six_complexes(seed: int) -> list[SimplicialComplex]:
    """Return the paper's three grown complexes, and its three of contacts."""
    return [*(make_complex(m, random_state=seed) for m in ("npa", "pa", "mix")), *_contacts()]


@cache
def _contacts() -> list[SimplicialComplex]:
    return [fetch_complex(name) for name in ("malawi", "sfhh", "lh10")]


def peak_gigabytes() -> float:
    """Return the most memory that this process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e9 * (1 if sys.platform == "darwin" else 1024)


def timed_fit(
    estimator: BaseEstimator,
    observations: xr.Dataset,
    clock: Callable[[], float] = time.perf_counter,
) -> float:
    """Fit without showing warnings, and return the seconds that it took."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        start = clock()
        estimator.fit(observations)
        return clock() - start


def f1_by_dim(estimator: BaseEstimator, observations: Observations) -> list[float]:
    """Return a fitted estimator's F1 from edges up."""
    truth, dims = observations.true_complex, range(1, estimator.max_dim + 1)
    return [evaluate(truth, estimator.complex_, dim)["f1"] for dim in dims]


def usual_fit(release: Path | None, method: str = "GLOC") -> float:
    """Return the CPU seconds of a usual fit by the code in this checkout, or else by this code."""
    path = {"PYTHONPATH": str(release.resolve())} if release else {}
    command = [sys.executable, "-P", "-c", USUAL_FIT, method]
    return float(subprocess.check_output(command, env=os.environ | path))
