from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skrecon import Game, make_observations
from skrecon.games import stack_tables
from skrecon.model.simplices import padded_members
from skrecon.model.tables import TableRule, expected_payoffs
from tests.helpers import all_simplices, loop_matrix


class Case:
    """Random play under random tables by role, with some entries unpaid."""

    def __init__(self, max_dim, n_spare, n_rounds, n_roles, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.nodes, self.dims = range(max_dim + 1 + n_spare), range(1, max_dim + 1)
        shape = len(self.nodes), n_rounds
        games = {
            role: Game.from_tables(rng.normal(size=(2, dim + 1)) for dim in self.dims)
            for role in range(n_roles)
        }
        strategy, role = rng.integers(2, size=shape), rng.integers(n_roles, size=shape)
        paid = rng.random(shape) < 0.8
        X = make_observations(strategy.T, 0 * strategy.T, role=role.T, game=games)
        self.simplices = all_simplices(self.nodes, max_dim)
        self.matrix = loop_matrix(X, self.simplices).swapaxes(0, 1) * paid[..., None]
        self.members = padded_members([self.rows(dim + 1) for dim in self.dims])
        self.operator = TableRule(
            strategy.astype(np.uint8), np.where(paid, role, -1), stack_tables(games, max_dim)
        )
        self.weights, self.residual = rng.normal(size=len(self.members)), rng.normal(size=shape)

    def rows(self, size):
        return np.array(list(combinations(self.nodes, size)))


cases = st.builds(
    Case, *(st.integers(*limits) for limits in [(1, 3), (0, 3), (1, 9), (1, 3), (0, 999)])
)


@given(cases)
def test_payoffs_equal_a_plain_loop(case):
    payoff = case.operator.forward(case.members, case.weights)
    np.testing.assert_allclose(payoff, case.matrix @ case.weights, atol=1e-12)
    own = (case.members == 0).any(axis=1)
    np.testing.assert_allclose(case.operator.columns(0, case.members[own]), case.matrix[0].T[own])


@given(cases)
def test_the_adjoint_passes_the_dot_product_test(case):
    left = np.vdot(case.operator.forward(case.members, case.weights), case.residual)
    assert left == pytest.approx(case.weights @ case.operator.adjoint(case.members, case.residual))


@given(cases)
def test_pricing_by_faces_equals_the_listed_adjoint(case):
    totals = dict.fromkeys(case.simplices, 0)
    for dim in case.dims:
        faces = case.rows(dim)
        for (i, f), share in np.ndenumerate(case.operator.adjoint_by_face(faces, case.residual)):
            if i not in faces[f]:
                totals[tuple(sorted([i, *faces[f]]))] += share
    listed = case.operator.adjoint(case.members, case.residual)
    np.testing.assert_allclose(list(totals.values()), listed, atol=1e-10)


@given(cases)
def test_expected_payoffs_average_over_all_strategies(case):
    role, tables = case.operator.role, case.operator.tables
    chance = case.rng.random(role.shape)
    mean = np.where(role >= 0, 0, np.nan)
    for profile in product([0, 1], repeat=len(role)):
        strategy = np.tile(np.array(profile, np.uint8)[:, None], role.shape[1])
        paid = TableRule(strategy, role, tables).forward(case.members, case.weights**0)
        mean += np.where(strategy, chance, 1 - chance).prod(axis=0) * paid
    np.testing.assert_allclose(
        expected_payoffs(case.members, chance, role, tables), mean, atol=1e-9
    )
