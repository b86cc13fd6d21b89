"""How many rounds does a reconstruction need?"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from sklearn.base import BaseEstimator
from sklearn.model_selection import check_cv, cross_validate

from skrecon._checks import check_integer, check_number
from skrecon.observations import check_observations

__all__ = ["observation_curve", "rounds_needed"]

Scorer = Callable[..., float]


def observation_curve(
    estimator: BaseEstimator,
    X: xr.Dataset,
    sizes: Iterable[int],
    *,
    scoring: Scorer | Mapping[str, Scorer] | None = None,
    cv: Any = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> xr.DataArray:
    """Cross-validate an estimator on ever more rounds.

    For each split and each size M, the estimator is fitted on the first M training rounds and
    scored on the test rounds.

    Parameters
    ----------
    estimator : estimator
        It is cloned for each fit.
    X : Observations
        The records of play.
    sizes : iterable of int
        The numbers of rounds M.
    scoring : scorer or dict of scorers, optional
        By default the estimator's own ``score``. See `skrecon.metrics.structure_scorer`.
    cv : int, splitter or iterable of splits, optional
        By default five folds. A splitter that takes groups gets the dataset's ``run``.
    n_jobs : int, optional
        The number of joblib workers that share the fits.
    verbose : int, default 0
        As in ``sklearn.model_selection.cross_validate``.

    Returns
    -------
    xarray.DataArray
        Scores over ``(n_rounds, split)``, after a ``metric`` dimension if `scoring` is a dict.

    Examples
    --------
    >>> from skrecon import GLOReconstructor
    >>> from skrecon.metrics import structure_scorer
    >>> from skrecon.simulator import make_complex, simulate
    >>> X = simulate(make_complex("npa", 12, random_state=0), "snowdrift", 90, random_state=0)
    >>> curve = observation_curve(GLOReconstructor(), X, [30, 60], scoring=structure_scorer("f1"))
    >>> rounds_needed(curve, 0.99)
    30
    """
    observations = check_observations(X, ["strategy"], any_actions=True)
    if not isinstance(sizes, Iterable):
        raise ValueError(f"sizes must list numbers of rounds, such as [20, 40]; got {sizes!r}.")
    scorers = scoring.values() if isinstance(scoring, Mapping) else [scoring]
    if scoring is not None and not all(map(callable, scorers)):
        raise ValueError(
            'scoring must be a scorer, such as structure_scorer("f1"), a dict of scorers, or None; '
            f"got {scoring!r}."
        )
    rounds = sorted({check_integer("Each of sizes", size, 1) for size in sizes})
    splitter = check_cv(cv)
    routing = getattr(splitter, "get_metadata_routing", None)
    takes_groups = routing is None or routing().consumes("split", ["groups"])
    groups = observations["run"].values if takes_groups else None
    # A split may come as masks, whose first M entries are not its first M rounds.
    rows = np.arange(observations.shape[0])
    splits = [(rows[a], rows[b]) for a, b in splitter.split(observations, groups=groups)]
    most = min(len(train) for train, _ in splits)
    if not rounds or rounds[-1] > most:
        raise ValueError(
            f"sizes must list numbers of rounds up to {most}, the smallest training set; got "
            f"{rounds}. Lower them, or use more folds."
        )
    results = cross_validate(
        estimator,
        observations,
        scoring=scoring,
        cv=[(train[:size], test) for size in rounds for train, test in splits],
        n_jobs=n_jobs,
        verbose=verbose,
        error_score="raise",
    )
    names = list(scoring) if isinstance(scoring, Mapping) else ["score"]
    curve = xr.DataArray(
        np.reshape([results[f"test_{name}"] for name in names], (len(names), len(rounds), -1)),
        {"metric": names, "n_rounds": rounds, "split": range(len(splits))},
        name="score",
    )
    return curve if isinstance(scoring, Mapping) else curve.squeeze("metric", drop=True)


def rounds_needed(curve: xr.DataArray, target: float) -> int | None:
    """Return the smallest number of rounds whose mean score reaches `target`, or None.

    With several metrics, each of them must reach it.
    """
    check_number("target", target)
    mean = curve.mean([dim for dim in curve.dims if dim not in ("metric", "n_rounds")])
    worst = mean.min("metric") if "metric" in mean.dims else mean
    reached = worst["n_rounds"].values[worst.values >= target]
    return int(reached.min()) if len(reached) else None
