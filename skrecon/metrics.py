"""The paper's metrics of a recovered complex, and scorers for scikit-learn's searches."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import comb, sqrt
from typing import Any

import numpy as np
import xarray as xr
from sklearn.metrics import average_precision_score
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skrecon._alignment import match_players
from skrecon._checks import check_choice, check_integer, label_order
from skrecon.groups import GroupSet, Simplex, as_group
from skrecon.hypergraph import Hypergraph, StructureLike, as_structure, own_nodes
from skrecon.observations import check_observations

__all__ = ["METRICS", "average_precision", "evaluate", "structure_scorer"]

#: The paper's eight metrics.
METRICS = ("acc", "tpr", "ppv", "tnr", "f1", "mcc", "auroc", "aupr")
_COUNTS = ("tp", "fp", "fn", "tn")


def evaluate(truth: StructureLike, estimate: StructureLike, dim: int) -> dict[str, float]:
    """Compare the simplices of one dimension.

    Parameters
    ----------
    truth, estimate : SimplicialComplex or Hypergraph
        Structures on the same players. A hypergraph's groups count without their faces. Either may
        also be a NetworkX graph, an adjacency matrix or a list of groups.
    dim : int
        1 for edges, 2 for triangles, 3 for groups of four.

    Returns
    -------
    dict
        ``acc``, ``tpr``, ``ppv``, ``tnr``, ``f1``, ``mcc``, ``auroc`` and ``aupr``, and the counts
        ``tp``, ``fp``, ``fn`` and ``tn``. ``aupr`` is the paper's mean of precision and recall.
        A ratio of 0 to 0 is 0, as in scikit-learn.

    Examples
    --------
    >>> from skrecon import SimplicialComplex
    >>> path = SimplicialComplex([(0, 1), (1, 2)])
    >>> evaluate(path, SimplicialComplex([(0, 1, 2)]), dim=1)["f1"]
    0.8
    """
    truth, estimate = _on_the_same_players(truth, estimate)
    size = check_integer("dim", dim, 1) + 1
    true, found = set(truth.groups(size)), set(estimate.groups(size))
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


def average_precision(truth: StructureLike, weights: Mapping[Simplex, float], dim: int) -> float:
    """Score the ranking of one dimension's simplices by weight. Those not listed weigh 0."""
    truth = as_structure(truth, "truth")
    true = set(truth.groups(check_integer("dim", dim, 1) + 1))
    if not true:
        return 0.0
    ranked = dict.fromkeys(true, 0.0)
    ranked.update((as_group(s), weight) for s, weight in weights.items() if len(s) == dim + 1)
    # One heavy sample stands for all the absent simplices of weight 0.
    n_unlisted = comb(len(set(truth.nodes).union(*ranked)), dim + 1) - len(ranked)
    return float(
        average_precision_score(
            [*(simplex in true for simplex in ranked), False],
            [*ranked.values(), 0.0],
            sample_weight=np.append(np.ones(len(ranked)), float(n_unlisted)),
        )
    )


def structure_scorer(
    metric: str, *, dim: int = 2, truth: StructureLike | None = None
) -> "_StructureScorer":
    """Make a scikit-learn scorer that compares a fitted complex with the true one.

    Parameters
    ----------
    metric : str
        A key of `evaluate`, or ``"average_precision"`` for the ranking by ``weights_``.
    dim : int, default 2
        The dimension to score.
    truth : SimplicialComplex or Hypergraph, optional
        By default, the truth that the scored dataset carries. A complex is compared with the
        estimator's ``complex_``, and a hypergraph with its ``hypergraph_``.

    Returns
    -------
    callable
        A picklable ``scorer(estimator, X, y=None)``. It looks inside pipelines and searches.
    """
    check_choice("metric", metric, (*METRICS, *_COUNTS, "average_precision"))
    if truth is not None:
        truth = list(truth) if isinstance(truth, Iterator) else truth
        as_structure(truth, "truth")
    return _StructureScorer(metric, check_integer("dim", dim, 1), truth)


@dataclass(frozen=True)
class _StructureScorer:
    metric: str
    dim: int
    truth: StructureLike | None

    def __call__(self, estimator: Any, X: xr.Dataset, y: None = None) -> float:
        truth = self.truth
        if truth is None:
            truth = check_observations(X, ["strategy"], any_actions=True).truth
        if truth is None:
            raise ValueError(
                "The dataset carries no true complex. Pass truth= to structure_scorer, or leave "
                "scoring out to score the predicted payoffs."
            )
        while isinstance(estimator, Pipeline) or hasattr(estimator, "best_estimator_"):
            estimator = getattr(estimator, "best_estimator_", None) or estimator[-1]
        check_is_fitted(estimator)
        if hasattr(estimator, "estimators_"):
            raise ValueError(
                "The estimator has a structure for each stretch. Score one with at(position), or "
                "leave scoring out to score the predicted payoffs."
            )
        truth, found = _on_the_same_players(truth, estimator.complex_)
        if isinstance(truth, Hypergraph):
            found = getattr(estimator, "hypergraph_", found)
        if self.metric == "average_precision":
            return average_precision(truth, estimator.weights_, self.dim)
        return float(evaluate(truth, found, self.dim)[self.metric])


def _on_the_same_players(truth: Any, estimate: Any) -> tuple[GroupSet, GroupSet]:
    """Convert both. One that does not name its players, such as an array, takes the other's."""
    truth, estimate = (list(x) if isinstance(x, Iterator) else x for x in (truth, estimate))
    nodes = own_nodes(truth) or own_nodes(estimate)
    if nodes is None:
        each = as_structure(truth, "truth").nodes + as_structure(estimate, "estimate").nodes
        nodes = tuple(sorted(set(each), key=label_order))
    pair = as_structure(truth, "truth", nodes), as_structure(estimate, "estimate", nodes)
    match_players(pair[0].nodes, pair[1].nodes, "the true complex")
    return pair


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else 0.0
