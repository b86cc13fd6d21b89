"""Simulated play under rules and matrices."""

import numpy as np
import pytest

from skrecon import Game, Hypergraph, SimplicialComplex
from skrecon.simulator import simulate
from tests.rule_helpers import CASES, loop_columns, random_groups, sizes_of

FOURS = Hypergraph([range(4), range(4, 8)])


@pytest.mark.parametrize("update", ["imitation", "fermi", "random"])
@pytest.mark.parametrize("case", CASES)
def test_payoffs_equal_a_plain_loop(case, update):
    game, actions, roles, _ = CASES[case]
    truth = random_groups(8, sizes_of(case), 3)
    role = roles and {player: roles[player % 2] for player in truth.nodes}
    X = simulate(truth, game, 30, update=update, actions=list(actions), role=role, random_state=0)
    np.testing.assert_allclose(X["payoff"], loop_columns(case, X, truth.groups()).sum(axis=2))
    assert set(X["strategy"].values.ravel()) == set(actions)
    assert (X.game, X.true_hypergraph) == (game, truth)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("20 - own + 0.4 * total", range(11)),
        ("log(lowest)", range(1, 8)),
        ("80 * (total > 0) - 50 * own", range(2)),
        ("matches * (own == 'a' or own == 'b')", "ab"),
    ],
)
def test_the_default_actions_suit_the_rule(rule, expected):
    X = simulate(FOURS, Game.from_rule(rule, size=4), 60, random_state=0)
    assert set(X["strategy"].values.ravel()) == set(expected)


def test_graded_play_does_not_freeze():
    X = simulate(FOURS, Game.from_rule("total", size=4), 60, random_state=0)
    assert X["strategy"][30:, :4].std("node").mean() > 1


def test_a_misrecorded_action_is_any_other():
    game = Game.from_rule("total", size=4)
    right, wrong = (
        simulate(FOURS, game, 500, actions=range(3), strategy_noise=noise, random_state=0)
        for noise in (0, 0.3)
    )
    steps = (wrong["strategy"] - right["strategy"]).values.astype(int).ravel() % 3
    np.testing.assert_allclose(np.bincount(steps) / len(steps), [0.7, 0.15, 0.15], atol=0.02)


def test_the_faces_of_a_complex_are_not_paid_by_a_rule_that_lacks_their_size():
    game, options = Game.from_rule("total", size=4), {"update": "random", "random_state": 0}
    closed, plain = (simulate(s, game, 9, **options) for s in (FOURS.closure(), FOURS))
    np.testing.assert_array_equal(closed["payoff"], plain["payoff"])


@pytest.mark.parametrize(
    ("rule", "options", "message"),
    [
        ("role * own", {}, "reads role"),
        ("role * own", {"role": dict.fromkeys(range(8), "rich")}, "role as a number"),
        ("total", {"actions": [1]}, "at least two"),
        ("total", {"actions": ["a", "b"]}, "numbers"),
        ("1 / own", {"actions": range(3)}, "no finite payoff"),
        ("total", {"exploration": 2}, "exploration"),
        ("total", {"complex": SimplicialComplex([range(3)])}, "groups of 3"),
    ],
)
def test_bad_input(rule, options, message):
    arguments = {"complex": FOURS, "game": Game.from_rule(rule, size=4), "n_rounds": 20}
    with pytest.raises(ValueError, match=message):
        simulate(**arguments | options, random_state=0)
