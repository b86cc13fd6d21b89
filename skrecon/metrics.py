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

from skrecon._advice import compose
from skrecon._alignment import match_players
from skrecon._checks import check_choice, check_flag, check_integer, label_order
from skrecon.groups import GroupSet, Simplex, as_group
from skrecon.hypergraph import Hypergraph, StructureLike, as_structure, own_nodes
from skrecon.observations import check_observations
from skrecon.tie_sets import TieSet, as_ties, is_tie_table

__all__ = ["METRICS", "average_precision", "evaluate", "structure_scorer", "weight_error"]

#: The paper's eight metrics.
METRICS = ("acc", "tpr", "ppv", "tnr", "f1", "mcc", "auroc", "aupr")
_COUNTS = ("tp", "fp", "fn", "tn")


def evaluate(
    truth: StructureLike, estimate: StructureLike, dim: int, *, directed: bool = False
) -> dict[str, float]:
    """Compare the simplices of one dimension.

    Parameters
    ----------
    truth, estimate : SimplicialComplex or Hypergraph
        Structures on the same players. A hypergraph's groups count without their faces. Either may
        also be a NetworkX graph, an adjacency matrix or a list of groups.
    dim : int
        1 for edges, 2 for triangles, 3 for groups of four.
    directed : bool, default False
        Whether each direction of a pair counts by itself. Both are then read by `as_ties`, and a
        mutual pair counts twice.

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
    size = check_integer("dim", dim, 1) + 1
    true: set[Any]
    found: set[Any]
    if check_flag("directed", directed):
        truth, estimate = _as_ties(truth, estimate, True)
        true, found = (set(_weights(each, size, size == 2)) for each in (truth, estimate))
    else:
        truth, estimate = _on_the_same_players(truth, estimate)
        true, found = set(truth.groups(size)), set(estimate.groups(size))
    total = comb(len(truth.nodes), size) * (2 if directed and size == 2 else 1)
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


def weight_error(truth: StructureLike, estimate: StructureLike, dim: int | None = None) -> float:
    """Return the summed absolute error of the weights, as a share of the true weights' sum.

    Both are read by `as_ties`. A missed or a false tie counts in full, and each direction of a pair
    by half. By default groups of all dimensions count.

    Examples
    --------
    >>> weight_error({(0, 1): 1, (1, 2): 3}, {(0, 1): 1.5, (1, 2): 2.5})
    0.25
    """
    size = None if dim is None else check_integer("dim", dim, 1) + 1
    true, found = (_weights(each, size, True) for each in _as_ties(truth, estimate, None))
    error = sum(abs(true.get(tie, 0) - found.get(tie, 0)) / len(tie[0]) for tie in true | found)
    total = sum(abs(weight) / len(group) for (group, _), weight in true.items())
    return error / total if total else np.inf if error else 0.0


def _weights(ties: TieSet, size: int | None, by_member: bool) -> dict[Any, float]:
    """Return the weights of the groups of one size, by group and member or else by group."""
    own = {tie: w for tie, w in ties.weights.items() if size in (None, len(tie[0]))}
    return own if by_member else {group: w for (group, _), w in own.items()}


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
    metric: str, *, dim: int = 2, truth: StructureLike | None = None, directed: bool = False
) -> "_StructureScorer":
    """Make a scikit-learn scorer that compares a fitted complex with the true one.

    Parameters
    ----------
    metric : str
        A key of `evaluate`; ``"average_precision"`` for the ranking by ``weights_``; or
        ``"neg_weight_error"`` for `weight_error` with its sign turned.
    dim : int, default 2
        The dimension to score.
    truth : SimplicialComplex or Hypergraph, optional
        By default, the truth that the scored dataset carries. A complex is compared with the
        estimator's ``complex_``, and a hypergraph with its ``hypergraph_``.
    directed : bool, default False
        Whether `truth` has directions. They count in any case if the dataset's truth or the
        estimator has them, except in a ranking.

    Returns
    -------
    callable
        A picklable ``scorer(estimator, X, y=None)``. It looks inside pipelines and searches.
    """
    check_choice("metric", metric, (*METRICS, *_COUNTS, "average_precision", "neg_weight_error"))
    check_flag("directed", directed)
    if truth is not None:
        truth = list(truth) if isinstance(truth, Iterator) else truth
        if directed or metric == "neg_weight_error":
            as_ties(truth, "truth", directed=directed or None)
        else:
            as_structure(_groups(truth), "truth")
    return _StructureScorer(metric, check_integer("dim", dim, 1), truth, directed)


@dataclass(frozen=True)
class _StructureScorer:
    metric: str
    dim: int
    truth: StructureLike | None
    directed: bool = False

    def __call__(self, estimator: Any, X: xr.Dataset, y: None = None) -> float:
        truth = self.truth
        if truth is None:
            observations = check_observations(X, ["strategy"], any_actions=True)
            truth = observations.true_ties or observations.truth
        if truth is None:
            raise ValueError(
                compose(
                    "The dataset carries no true complex. Pass {truth=} to structure_scorer, or "
                    "leave scoring out to score the predicted payoffs."
                )
            )
        while isinstance(estimator, Pipeline) or hasattr(estimator, "best_estimator_"):
            estimator = getattr(estimator, "best_estimator_", None) or estimator[-1]
        check_is_fitted(estimator)
        if hasattr(estimator, "estimators_"):
            raise ValueError(
                "The estimator has a structure for each stretch. Score one with at(position), or "
                "leave scoring out to score the predicted payoffs."
            )
        nodes, ties = estimator.complex_.nodes, getattr(estimator, "ties_", None)
        if self.directed:
            truth = as_ties(truth, "truth", own_nodes(truth) or nodes, directed=True)
        directed = (isinstance(truth, TieSet) and truth.directed) or "target" in getattr(
            ties, "columns", ()
        )
        if self.metric == "neg_weight_error" or (
            directed and self.dim == 1 and self.metric != "average_precision"
        ):
            found = as_ties(estimator.hypergraph_ if ties is None else ties, nodes=nodes)
            if self.metric == "neg_weight_error":
                return -weight_error(truth, found, self.dim)
            return float(
                evaluate(
                    as_ties(truth, "truth", own_nodes(truth) or nodes), found, 1, directed=True
                )[self.metric]
            )
        return self._of_groups(estimator, truth)

    def _of_groups(self, estimator: Any, truth: StructureLike) -> float:
        truth, found = _on_the_same_players(truth, estimator.complex_)
        if isinstance(truth, Hypergraph):
            found = getattr(estimator, "hypergraph_", found)
        if self.metric == "average_precision":
            weights = estimator.weights_
            if hasattr(estimator, "ties_"):
                weights = {group: abs(weight) for group, weight in weights.items()}
            return average_precision(truth, weights, self.dim)
        return float(evaluate(truth, found, self.dim)[self.metric])


def _on_the_same_players(truth: Any, estimate: Any) -> tuple[GroupSet, GroupSet]:
    """Convert both. One that does not name its players, such as an array, takes the other's."""
    truth, estimate = _groups(truth), _groups(estimate)
    nodes = own_nodes(truth) or own_nodes(estimate)
    if nodes is None:
        each = as_structure(truth, "truth").nodes + as_structure(estimate, "estimate").nodes
        nodes = tuple(sorted(set(each), key=label_order))
    pair = as_structure(truth, "truth", nodes), as_structure(estimate, "estimate", nodes)
    match_players(pair[0].nodes, pair[1].nodes, "the true complex")
    return pair


def _groups(value: Any) -> Any:
    """Return what `as_structure` can read, more than once."""
    if isinstance(value, TieSet):
        return value.structure
    if is_tie_table(value):
        return as_ties(value).structure.groups()
    return list(value) if isinstance(value, Iterator) else value


def _as_ties(truth: Any, estimate: Any, directed: bool | None) -> tuple[TieSet, TieSet]:
    """Do as `_on_the_same_players` does, with weights and directions."""
    truth, estimate = (list(x) if isinstance(x, Iterator) else x for x in (truth, estimate))
    given = {"truth": truth, "estimate": estimate}
    named = (
        x.nodes if isinstance(x, TieSet) else own_nodes(x)
        for x in given.values()
        if not is_tie_table(x)
    )
    nodes = next(filter(None, named), None)
    if nodes is None:
        each = {v for name, x in given.items() for v in as_ties(x, name, directed=directed).nodes}
        nodes = tuple(sorted(each, key=label_order))
    first, second = (as_ties(x, name, nodes, directed=directed) for name, x in given.items())
    match_players(first.nodes, second.nodes, "the true complex")
    return first, second


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else 0.0
