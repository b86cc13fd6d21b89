"""Every kind of game, as the operator that it becomes, against plain loops."""

import numpy as np
import pytest

from skrecon.actions import recorded_actions
from skrecon.model.choice import choose_rule
from skrecon.model.formulas import FormulaRule
from skrecon.model.payer import Payer
from skrecon.model.simplices import SimplexIndex, padded_members
from skrecon.model.tables import TableRule
from tests.rule_helpers import CASES, all_groups, loop_columns, loop_play, random_groups, sizes_of


def rule_and_matrix(case):
    game, _, roles, _ = CASES[case]
    sizes = sizes_of(case)
    X = loop_play(case, random_groups(6, sizes, 1), 9)
    actions = recorded_actions(X["strategy"].values)
    strategy = np.vectorize(actions.index)(X["strategy"].values.T)
    role = np.vectorize(roles.index)(X["role"].values.T) if roles else 0 * strategy
    role[0, :4] = -1
    rule = choose_rule(Payer(game, actions, roles), tuple(n - 1 for n in sizes), strategy, role)
    members = padded_members([np.array(all_groups(6, [size])) for size in sizes])
    matrix = loop_columns(case, X, all_groups(6, sizes)).swapaxes(0, 1) * (role >= 0)[..., None]
    return rule, members, matrix


@pytest.mark.parametrize("case", CASES)
def test_products_equal_a_plain_loop(case):
    rule, members, matrix = rule_and_matrix(case)
    rng = np.random.default_rng(0)
    weights, residual = rng.normal(size=len(members)), rng.normal(size=matrix.shape[:2])
    np.testing.assert_allclose(rule.forward(members, weights), matrix @ weights, atol=1e-10)
    expected = np.einsum("it,its->s", residual, matrix)
    np.testing.assert_allclose(rule.adjoint(members, residual), expected, atol=1e-10)
    price = rule.pricer(SimplexIndex(6, members.shape[1] - 1), members, exhaustive=True)
    np.testing.assert_allclose(price(residual), expected, atol=1e-10)
    own = (members == 0).any(axis=1)
    np.testing.assert_allclose(rule.columns(0, members[own]), matrix[0].T[own], atol=1e-10)


@pytest.mark.parametrize("case", CASES)
def test_two_actions_take_the_fast_path(case):
    expected = TableRule if len(CASES[case][1]) == 2 else FormulaRule
    assert type(rule_and_matrix(case)[0]) is expected


@pytest.mark.parametrize("case", CASES)
def test_centring_is_a_projection_that_removes_the_mean(case):
    rule, _, matrix = rule_and_matrix(case)
    players = np.arange(6)
    once = rule.centre(np.ascontiguousarray(matrix.sum(axis=2)), players)
    np.testing.assert_allclose(once.sum(axis=1), 0, atol=1e-8)
    np.testing.assert_allclose(rule.centre(once.copy(), players), once, atol=1e-8)
    assert once.any()
