"""How a table of weighted or directed ties reaches every export, whichever estimator set it."""

import pickle

import numpy as np
import pytest

from skrecon.estimators.constraints import Search
from skrecon.estimators.fitted import Reconstructor
from skrecon.estimators.ties import tie_table

NODES = ("d", "a", "b", "c", 5)


class Given(Reconstructor):
    def __init__(self, table, known=()):
        self.table, self.known = table, known
        self._set_ties(table, NODES, Search((1, 2), False, known))
        self._raise_doubts([])

    def fit(self, X):
        return self


def directed(**options):
    groups = [("a", "b"), ("a", "b"), (5, "d"), ("b", "c", "d"), ("b", "c"), ("a", "c")]
    weights, targets = [0.5, -2, 0.3, 1, 0.7, 0.01], ["b", "a", 5, None, "c", "a"]
    table = tie_table(groups, weights, np.arange(1, 7) / 10, targets, [True] * 5 + [False])
    return Given(table, **options)


def arcs(estimator):
    return {arc: w for arc, w in estimator.to_adjacency().stack().items() if w}


def test_a_row_is_the_source_and_a_pair_goes_before_its_group():
    estimator = directed()
    in_group = {(i, j): 1 for i in "bcd" for j in "bcd" if i != j}
    expected = in_group | {("a", "b"): 0.5, ("b", "a"): -2, ("d", 5): 0.3, ("b", "c"): 0.7}
    assert arcs(estimator) == expected
    graph = estimator.to_networkx()
    assert (graph.is_directed(), tuple(graph)) == (True, NODES)
    assert {(i, j): w for i, j, w in graph.edges(data="weight")} == expected
    assert graph.edges["b", "a"]["standard_error"] == 0.2


def test_a_group_has_its_stronger_direction():
    estimator = pickle.loads(pickle.dumps(directed()))
    assert estimator.hypergraph_.groups() == [(5, "d"), ("a", "b"), ("b", "c"), ("b", "c", "d")]
    assert estimator.weights_["a", "b"] == -2
    assert estimator.weights_["a", "c"] == 0.01
    assert {"weight": -2, "standard_error": 0.2} in estimator.to_xgi().edges.attrs.aslist()
    assert "ties: 5 (2 one-way, 1 negative)" in estimator.summary()


def test_the_frame_has_a_row_for_each_direction():
    frame = directed().to_frame()
    names = "group size source target weight standard_error probability selected"
    assert list(frame) == names.split()
    assert frame["weight"].tolist() == [-2, 0.7, 0.5, 0.3, 1, 0.01]
    assert frame["source"].tolist() == ["b", "b", "a", "d", None, "c"]


@pytest.mark.parametrize(
    ("cut", "known", "kept"),
    [(1.5, (), {("b", "a")}), (1.5, ((5, "d"),), {("b", "a"), ("d", 5)}), (3, (), set())],
)
def test_a_threshold_cuts_each_direction_by_its_size(cut, known, kept):
    estimator = directed(known=known)
    other = estimator.with_threshold(cut)
    assert set(arcs(other)) == kept
    assert len(other.hypergraph_.groups()) == len(kept)
    assert estimator.ties_["selected"].sum() == 5
    assert other.with_threshold(0).ties_["selected"].all()


def test_mutual_ties_have_no_direction():
    estimator = Given(tie_table([("a", "b")], [-0.5], [0.1]))
    assert arcs(estimator) == {("a", "b"): -0.5, ("b", "a"): -0.5}
    assert not estimator.to_networkx().is_directed()
    assert "source" not in estimator.to_frame()
