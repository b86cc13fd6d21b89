"""The paper's metrics of a recovered complex, and scorers for scikit-learn's searches."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import comb, sqrt
from typing import Any

import numpy as np
import xarray as xr
from sklearn.metrics import average_precision_score
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skrecon._alignment import match_players
from skrecon._checks import check_choice, check_integer
from skrecon.complex import Simplex, SimplicialComplex, as_simplex
from skrecon.observations import check_observations

__all__ = ["METRICS", "average_precision", "evaluate", "structure_scorer"]

#: The paper's eight metrics.
METRICS = ("acc", "tpr", "ppv", "tnr", "f1", "mcc", "auroc", "aupr")
_COUNTS = ("tp", "fp", "fn", "tn")


def evaluate(truth: SimplicialComplex, estimate: SimplicialComplex, dim: int) -> dict[str, float]:
    """Compare the simplices of one dimension.

    Parameters
    ----------
    truth, estimate : SimplicialComplex
        Complexes on the same players.
    dim : int
        1 for edges, 2 for triangles.

    Returns
    -------
    dict
        ``acc``, ``tpr``, ``ppv``, ``tnr``, ``f1``, ``mcc``, ``auroc`` and ``aupr``, and the counts
        ``tp``, ``fp``, ``fn`` and ``tn``. ``aupr`` is the paper's mean of precision and recall.
        A ratio of 0 to 0 is 0, as in scikit-learn.

    Examples
    --------
    >>> path = SimplicialComplex([(0, 1), (1, 2)])
    >>> evaluate(path, SimplicialComplex([(0, 1, 2)]), dim=1)["f1"]
    0.8
    """
    _check_complex("truth", truth)
    _check_complex("estimate", estimate)
    match_players(truth.nodes, estimate.nodes, "the true complex")
    true, found = set(truth.simplices(check_integer("dim", dim, 1))), set(estimate.simplices(dim))
    total = comb(len(truth.nodes), dim + 1)
    tp, fp, fn = len(true & found), len(found - true), len(true - found)
    tn = total - tp - fp - fn
    tpr, ppv, tnr = _ratio(tp, tp + fn), _ratio(tp, tp + fp), _ratio(tn, tn + fp)
    return {
        "acc": _ratio(tp + tn, total),
        "tpr": tpr,
        "ppv": ppv,
        "tnr": tnr,
        "f1": _ratio(2 * tp, 2 * tp + fp + fn),
        "mcc": _ratio(tp * tn - fp * fn, sqrt((tn + fn) * (tn + fp) * (tp + fp) * (tp + fn))),
        "auroc": (tpr + tnr) / 2,
        "aupr": (tpr + ppv) / 2,
        **dict(zip(_COUNTS, (tp, fp, fn, tn), strict=True)),
    }


def average_precision(
    truth: SimplicialComplex, weights: Mapping[Simplex, float], dim: int
) -> float:
    """Score the ranking of one dimension's simplices by weight. Those not listed weigh 0."""
    true = set(truth.simplices(check_integer("dim", dim, 1)))
    if not true:
        return 0.0
    ranked = dict.fromkeys(true, 0.0)
    ranked.update((as_simplex(s), weight) for s, weight in weights.items() if len(s) == dim + 1)
    # One heavy sample stands for all the absent simplices of weight 0.
    n_unlisted = comb(len(truth.nodes), dim + 1) - len(ranked)
    return float(
        average_precision_score(
            [*(simplex in true for simplex in ranked), False],
            [*ranked.values(), 0.0],
            sample_weight=np.append(np.ones(len(ranked)), float(n_unlisted)),
        )
    )


def structure_scorer(
    metric: str, *, dim: int = 2, truth: SimplicialComplex | None = None
) -> "_StructureScorer":
    """Make a scikit-learn scorer that compares a fitted complex with the true one.

    Parameters
    ----------
    metric : str
        A key of `evaluate`, or ``"average_precision"`` for the ranking by ``weights_``.
    dim : int, default 2
        The dimension to score.
    truth : SimplicialComplex, optional
        By default, the true complex that the scored dataset carries.

    Returns
    -------
    callable
        A picklable ``scorer(estimator, X, y=None)``. It looks inside pipelines and searches.
    """
    check_choice("metric", metric, (*METRICS, *_COUNTS, "average_precision"))
    if truth is not None:
        _check_complex("truth", truth)
    return _StructureScorer(metric, check_integer("dim", dim, 1), truth)


@dataclass(frozen=True)
class _StructureScorer:
    metric: str
    dim: int
    truth: SimplicialComplex | None

    def __call__(self, estimator: Any, X: xr.Dataset, y: None = None) -> float:
        truth = self.truth or check_observations(X, required=["strategy"]).true_complex
        if truth is None:
            raise ValueError(
                "The dataset carries no true complex. Pass truth= to structure_scorer, or leave "
                "scoring out to score the predicted payoffs."
            )
        while isinstance(estimator, Pipeline) or hasattr(estimator, "best_estimator_"):
            estimator = getattr(estimator, "best_estimator_", None) or estimator[-1]
        check_is_fitted(estimator)
        if self.metric != "average_precision":
            return float(evaluate(truth, estimator.complex_, self.dim)[self.metric])
        match_players(truth.nodes, estimator.complex_.nodes, "the true complex")
        return average_precision(truth, estimator.weights_, self.dim)


def _check_complex(name: str, value: Any) -> None:
    if not isinstance(value, SimplicialComplex):
        raise ValueError(
            f"{name} must be a SimplicialComplex, such as a fitted estimator's complex_; "
            f"got {type(value).__name__}."
        )


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else 0.0
