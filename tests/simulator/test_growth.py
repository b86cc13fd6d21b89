from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from scipy.stats import chisquare

from skrecon.exceptions import TooLargeError
from skrecon.simulator import make_complex

each_model = pytest.mark.parametrize("model", ["npa", "pa", "mix"])


def cliques(complex, size):
    return [c for c in nx.enumerate_all_cliques(complex.to_networkx()) if len(c) == size]


@each_model
@pytest.mark.parametrize(("m_tri", "kernel"), [(1, 5), (2, 5), (3, 7)])
@pytest.mark.parametrize("rho", [0, 0.5, 1])
def test_counts(model, m_tri, kernel, rho):
    complex = make_complex(model, 30, m_tri=m_tri, rho=rho, random_state=0)
    assert complex.nodes == tuple(range(30))
    older_partners = Counter(new for _, new in complex.simplices(1))
    assert [older_partners[v] for v in range(30)] == [*range(kernel), *[2 * m_tri] * (30 - kernel)]
    assert len(complex.simplices(2)) == round(rho * len(cliques(complex, 3)))


@pytest.mark.parametrize(
    ("model", "B", "bias"), [("npa", 2, 0), ("pa", 2, 1), ("mix", 0.3, 0.45), ("mix", 2, 3)]
)
def test_edges_are_drawn_with_the_models_probabilities(model, B, bias):
    # Node 5 joins an edge of the 5-clique. That edge then has 4 triangles, the two new ones have
    # 1 each, and the other nine have 3.
    triangles, n_edges = np.array([1, 3, 4]), np.array([2, 9, 1])
    chance = n_edges * np.maximum((1 - bias) / 12 + bias * triangles / 33, 0)
    drawn = np.zeros(3)
    for seed in range(500):
        edges = make_complex(model, 7, m_tri=1, B=B, max_dim=1, random_state=seed).simplices(1)
        first, second = ({old for old, new in edges if new == node} for node in (5, 6))
        drawn[0 if 5 in second else 2 if first == second else 1] += 1
    possible = chance > 0
    assert not drawn[~possible].any()
    assert chisquare(drawn[possible], 500 * chance[possible] / chance.sum()).pvalue > 0.001


@each_model
def test_a_seed_fixes_the_result(model):
    for seed in (int, np.random.default_rng, np.random.RandomState):
        first, again, other = (make_complex(model, 20, random_state=seed(s)) for s in (0, 0, 1))
        assert first == again != other


@each_model
def test_max_dim_fills_cliques_and_leaves_the_edges(model):
    flat, tall = (make_complex(model, 30, max_dim=dim, random_state=0) for dim in (1, 3))
    assert (flat.dim, tall.dim) == (1, 3)
    assert flat.simplices(1) == tall.simplices(1)
    assert len(tall.simplices(3)) == round(len(cliques(flat, 4)) / 2)


def test_the_smallest_complex_is_the_clique():
    assert make_complex("pa", 5, rho=0).simplices() == list(combinations(range(5), 2))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("model", "er"),
        ("n_nodes", 4),
        ("m_tri", 0),
        ("rho", 1.1),
        ("B", 3),
        ("max_dim", 0),
        ("random_state", 0.5),
    ],
)
def test_bad_parameters(name, value):
    with pytest.raises(ValueError, match=f"{name} must be"):
        make_complex(**{"model": "mix", name: value})


def test_too_many_nodes_are_refused():
    with pytest.raises(TooLargeError, match="GB"):
        make_complex("npa", 10**12)
