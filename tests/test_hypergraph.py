import io
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from skrecon import Hypergraph, SimplicialComplex
from skrecon.hypergraph import as_structure

labels = st.integers(-2, 5) | st.sampled_from(["a", "b", "1"])
groups = st.lists(st.sets(labels, min_size=2, max_size=5), max_size=6)
PATH = SimplicialComplex([(0, 1), (1, 2)], range(4))
MATRIX = np.array([[0, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 0]])


@given(groups)
def test_a_hypergraph_holds_just_its_groups(tops):
    hypergraph = Hypergraph([*tops, ["alone"]])
    assert sorted(map(frozenset, hypergraph.groups()), key=hash) == sorted(
        set(map(frozenset, tops)), key=hash
    )
    assert all(len(group) == 3 for group in hypergraph.groups(3))
    assert hypergraph.closure() == SimplicialComplex([*tops, ["alone"]])
    assert len({hypergraph, pickle.loads(pickle.dumps(hypergraph))}) == 1
    assert as_structure(hypergraph.to_xgi()) == hypergraph


@given(groups, st.sampled_from([Hypergraph, SimplicialComplex]))
def test_graphs_and_matrices_link_those_who_share_a_group(tops, kind):
    structure = kind([*tops, ["alone"]])
    edges = kind(structure.closure().simplices(1), structure.nodes)
    matrix, graph = structure.to_adjacency(), structure.to_networkx()
    np.testing.assert_array_equal(matrix, nx.to_numpy_array(graph, structure.nodes))
    for again in (kind.from_adjacency(matrix.iloc[::-1]), kind.from_networkx(graph)):
        assert (type(again), again) == (kind, edges)


def test_a_hypergraph_may_have_groups_too_large_to_close():
    crowd = Hypergraph([range(40), (0, 1)])
    assert repr(crowd) == "Hypergraph(40 nodes, 1 pair, 1 group of 40)"
    with pytest.raises(ValueError, match="1 to 16"):
        crowd.closure()


@pytest.mark.parametrize(
    "value",
    [
        MATRIX,
        MATRIX.tolist(),
        MATRIX.astype(bool),
        0.5 * np.triu(MATRIX) + np.eye(4),
        sparse.csr_matrix(MATRIX),
        sparse.coo_array(([1, 1, 0], ([0, 1, 2], [1, 2, 3])), shape=(4, 4)),
        pd.DataFrame(MATRIX),
        pd.read_csv(io.StringIO(pd.DataFrame(MATRIX).iloc[::-1].to_csv()), index_col=0),
        nx.Graph([(0, 1), (1, 2), (2, 2), (2, 3, {"weight": 0})]),
        nx.DiGraph(PATH.to_networkx()),
        PATH.to_xgi(),
        [(1, 0), (1, 2)],
        np.array([[0, 1], [1, 2]]),
        pd.DataFrame({"source": [0, 1], "target": [1, 2]}),
        pd.DataFrame([[0, 1], [1, 2]]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_every_form_of_a_network(value):
    structure = as_structure(value, nodes=range(4))
    assert (type(structure), structure) == (SimplicialComplex, PATH)


def test_an_arrays_rows_are_the_players_in_order():
    expected = SimplicialComplex([("d", "c"), ("c", "b")], list("abcd"))
    assert as_structure(MATRIX, nodes=list("dcba")) == expected
    assert as_structure(pd.DataFrame(MATRIX, columns=list("dcba"))) == expected
    assert as_structure(PATH.to_adjacency(), nodes=[3, 1, 0, 2]) == PATH


def test_a_list_gains_no_faces():
    triples = [[0, 1, 2], [1, 2, 3], [2, 3, 4]]
    for value in (triples, np.array(triples)):
        assert as_structure(value).groups() == list(map(tuple, triples))


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (np.roll(np.eye(4), 1, axis=0), "no direction"),
        (nx.DiGraph([(0, 1)]), "to_undirected"),
        (-MATRIX, "weight -1"),
        (np.where(MATRIX, 1, np.nan), "weight nan"),
        (MATRIX[:3, :3], "3 rows, for 4 players"),
        (sparse.csr_array(MATRIX[:3]), "square"),
        (pd.DataFrame({"i": [0, 1], "j": [1, 2], "weight": [1, 0]}), "'weight'"),
        ([(0, 9)], "known names unknown players: 9"),
        ([()], "at least one player"),
        ("edges.csv", "known must be a SimplicialComplex"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_structures(value, message):
    with pytest.raises(ValueError, match=message):
        as_structure(value, "known", range(4))
