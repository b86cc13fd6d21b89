from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skrecon.model.simplices import SimplexIndex, carry_over, locate
from tests.helpers import all_simplices


def groups(index, keys):
    return [tuple(v for v in row if v >= 0) for row in index.members(keys).tolist()]


def parts(simplex):
    return set(all_simplices(simplex, len(simplex) - 1))


def faces(simplex):
    return set(combinations(simplex, len(simplex) - 1)) if len(simplex) > 2 else set()


@st.composite
def key_sets(draw):
    max_dim = draw(st.integers(1, 4))
    index = SimplexIndex(draw(st.integers(max_dim + 1, 7)), max_dim)
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    return index, np.flatnonzero(rng.random(index.size) < draw(st.sampled_from([0.8, 0.2, 0, 1])))


@pytest.mark.parametrize(("n_nodes", "max_dim"), [(2, 1), (3, 2), (3, 4), (9, 1), (8, 4)])
def test_keys_number_all_simplices(n_nodes, max_dim):
    index = SimplexIndex(n_nodes, max_dim)
    keys = np.arange(index.size)
    expected = sorted(all_simplices(range(n_nodes), max_dim), key=lambda s: (len(s), s[::-1]))
    assert groups(index, keys) == expected
    assert index.dims(keys).tolist() == [len(simplex) - 1 for simplex in expected]
    np.testing.assert_array_equal(index.keys(index.members(keys)), keys)
    for simplex, row in zip(expected, index.faces(keys), strict=True):
        assert set(groups(index, row[row >= 0])) == faces(simplex)


@given(key_sets())
def test_set_operations_equal_plain_loops(case):
    index, keys = case
    chosen = set(groups(index, keys))
    everything = groups(index, np.arange(index.size))
    assert set(groups(index, index.closure(keys))) == set().union(*map(parts, chosen))
    supported = {s for s in chosen if parts(s) <= chosen}
    assert set(groups(index, index.drop_unsupported(keys))) == supported
    closed = {s for s in everything if len(s) > 2 and faces(s) <= chosen}
    assert set(groups(index, index.with_closed(keys))) == chosen | closed
    tainted = [bool(parts(s) & chosen) for s in everything]
    assert index.contains_any(np.arange(index.size), keys).tolist() == tainted


def test_keys_stay_exact_near_the_limit_of_int64():
    index = SimplexIndex(100_000, 3)
    last = np.arange(99_996, 100_000)[None]
    assert index.keys(last).tolist() == [index.size - 1]
    np.testing.assert_array_equal(index.members(index.keys(last)), last)
    with pytest.raises(ValueError, match="Lower max_dim"):
        SimplexIndex(100_000, 4)


def test_values_move_between_key_sets():
    old, new = np.array([2, 5, 7]), np.array([1, 5, 7, 9])
    assert locate(new, old).tolist() == [-1, 1, 2, -1]
    assert carry_over(np.array([0.2, 0.5, 0.7]), old, new).tolist() == [0, 0.5, 0.7, 0]
    assert carry_over(np.empty(0), old[:0], new).tolist() == [0] * 4
