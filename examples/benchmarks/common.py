"""What the benchmarks share. They report on seeds from 1000 up, which nothing was tuned on."""

import time
import warnings

import xarray as xr
from sklearn.base import BaseEstimator

from skrecon import Observations
from skrecon.metrics import evaluate
from skrecon.simulator import make_complex, simulate

FIRST_SEED = 1000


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


def timed_fit(estimator: BaseEstimator, observations: xr.Dataset) -> float:
    """Fit without showing warnings, and return the seconds that it took."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        start = time.perf_counter()
        estimator.fit(observations)
        return time.perf_counter() - start


def f1_by_dim(estimator: BaseEstimator, observations: Observations) -> list[float]:
    """Return a fitted estimator's F1 from edges up."""
    truth, dims = observations.true_complex, range(1, estimator.max_dim + 1)
    return [evaluate(truth, estimator.complex_, dim)["f1"] for dim in dims]
