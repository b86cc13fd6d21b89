import pickle
import sys
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skrecon import SimplicialComplex

labels = st.integers(-2, 5) | st.sampled_from(["a", "b", "1"])
groups = st.lists(st.sets(labels, min_size=1, max_size=5), max_size=6)


@given(groups)
def test_a_complex_holds_every_face_once(tops):
    complex = SimplicialComplex(tops)
    for dim in range(6):
        faces = {frozenset(face) for top in tops for face in combinations(top, dim + 1)}
        assert set(map(frozenset, complex.simplices(dim))) == faces
        assert len(complex.simplices(dim)) == len(faces)
        rows = complex.indices(dim)
        assert {frozenset(complex.nodes[v] for v in row) for row in rows} == faces
    assert complex.dim == max(map(len, tops), default=1) - 1


@given(groups)
def test_round_trips(tops):
    complex = SimplicialComplex([*tops, ["alone"]])
    assert pickle.loads(pickle.dumps(complex)) == complex
    assert SimplicialComplex.from_xgi(complex.to_xgi()) == complex
    graph = complex.to_networkx()
    assert tuple(graph) == complex.nodes
    assert SimplicialComplex(graph.edges).simplices() == complex.simplices(1)


def test_equality_ignores_order_but_not_isolated_players():
    first, second = SimplicialComplex([(0, 1, 2)]), SimplicialComplex([(2, 0, 1)], [2, 1, 0])
    assert len({first, second}) == 1
    assert first != SimplicialComplex([(0, 1, 2)], range(4))
    assert first != SimplicialComplex(first.simplices(1))
    assert first != first.simplices()


def test_a_complex_cannot_be_changed():
    complex = SimplicialComplex([(0, 1)])
    complex.simplices(1).clear()
    assert complex.simplices(1) == [(0, 1)]
    with pytest.raises(AttributeError):
        complex.nodes = (1, 2)


def test_labels_become_native():
    complex = SimplicialComplex([np.array([0, 1]), np.array(["a", "b"]), (2.0, 3.0)])
    assert [type(label) for label in complex.nodes] == [int] * 4 + [str] * 2


def test_repr_counts_each_dimension():
    assert repr(SimplicialComplex([range(4)])) == (
        "SimplicialComplex(4 nodes, 6 edges, 4 triangles, 1 tetrahedron)"
    )


@pytest.mark.parametrize(
    ("simplices", "nodes", "message"),
    [
        ([(0, 0)], None, "repeats"),
        ([0, 1], None, "collection of players"),
        (["ab"], None, "collection of players"),
        ([()], None, "1 to 16"),
        ([range(40)], None, "1 to 16"),
        ([(0.5, 1)], None, "integers or strings"),
        ([(None, 1)], None, "integers or strings"),
        ([(0, 1)], [0], "not in nodes: 1"),
        ([(0, 1)], [0, 1, 1], "Duplicate"),
    ],
)
def test_bad_input(simplices, nodes, message):
    with pytest.raises(ValueError, match=message):
        SimplicialComplex(simplices, nodes)


@pytest.mark.parametrize("extra", ["xgi", "networkx"])
def test_a_missing_extra_is_named(extra, monkeypatch):
    monkeypatch.setitem(sys.modules, extra, None)
    with pytest.raises(ImportError, match=rf"\[{extra}\]"):
        getattr(SimplicialComplex([(0, 1)]), f"to_{extra}")()
