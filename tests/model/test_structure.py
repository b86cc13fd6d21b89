"""Which groups may stand, against plain sets."""

from itertools import combinations

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from skrecon.estimators.constraints import groups_of, keys_of
from skrecon.model.simplices import SimplexIndex
from skrecon.model.structure import Structure

NODES = range(6)


@given(st.sets(st.integers(1, 4), min_size=1), st.booleans(), st.integers(0, 999))
def test_the_rules_equal_plain_loops(dims, closed, seed):
    rng, dims = np.random.default_rng(seed), tuple(sorted(dims))
    index = SimplexIndex(len(NODES), dims[-1])
    every = [group for dim in dims for group in combinations(NODES, dim + 1)]
    chosen = {group for group in every if rng.random() < 0.8}
    banned = {tuple(sorted(rng.choice(6, size, replace=False))) for size in (2, dims[-1] + 1)}
    structure = Structure(index, dims, closed, forbidden=keys_of(index, banned, NODES))

    def needs(group):
        return {other for other in every if closed and set(other) < set(group)}

    def is_ruled_out(group):
        spreading = [each for each in banned if closed or len(each) - 1 not in dims]
        return group in banned or any(set(each) < set(group) for each in spreading)

    def listed(keys):
        return set(groups_of(index, keys, NODES))

    keys = keys_of(index, chosen, NODES)
    assert listed(structure.all_keys()) == set(every)
    assert structure.count() == len(every)
    assert listed(structure.with_faces(keys)) == chosen.union(*map(needs, chosen))
    assert listed(structure.complete(keys)) == {g for g in chosen if needs(g) <= chosen}
    assert listed(structure.free(keys)) == {g for g in chosen if not is_ruled_out(g)}
