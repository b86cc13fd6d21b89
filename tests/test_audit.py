"""Audits of made-up records, whose faults are known."""

import numpy as np
import pytest

from skrecon import Game, audit, make_observations

GOODS = Game.from_rule("20 - own + 0.4 * total", size=4)
either_game = pytest.mark.parametrize("game", [GOODS, None], ids=["stated", "learnt"])


def records(is_redrawn=False):
    rng = np.random.default_rng(0)
    actions, group = rng.integers(21, size=(12, 12)), np.tile(np.arange(12) // 4, (12, 1))
    group = rng.permuted(group, axis=1) if is_redrawn else group
    totals = ((group[:, :, None] == group[:, None]) * actions[:, None]).sum(axis=2)
    return make_observations(actions, 20 - actions + 0.4 * totals, group=group)


@either_game
@pytest.mark.parametrize("is_redrawn", [False, True])
def test_only_the_wrong_payoffs_are_listed_with_what_they_share(game, is_redrawn):
    X = records(is_redrawn)
    assert audit(X, game).passes
    right = X["payoff"].values[[3, 3, 8], [1, 7, 2]].copy()
    X["payoff"].values[[3, 3, 8], [1, 7, 2]] = 0
    result = audit(X, game)
    assert result.game == GOODS
    assert result.mismatches[["time", "node"]].values.tolist() == [[3, 1], [3, 7], [8, 2]]
    np.testing.assert_allclose(result.mismatches["expected"], right)
    assert "3 of 144 do not match: all are 0" in result.summary()
    assert not result.regrouping


@either_game
def test_swapped_players_are_named_with_the_right_groups(game):
    X = records()
    X["group"][:, [2, 9]] = [2, 0]
    result = audit(X, game)
    assert result.regrouping == [(0, 1, 2, 3), (8, 9, 10, 11)]
    assert "players 2, 9 change groups" in result.summary()


@either_game
def test_a_group_of_the_wrong_size_is_a_finding(game):
    X = records()
    X["group"][:, 5] = 0
    result = audit(X, game)
    assert set(map(tuple, result.wrong_groups[["group", "size"]].values)) == {(0, 5), (1, 3)}
    assert [each.moved for each in result.regroupings] == [[5]]
    assert "wrong size, 5" in result.summary()


def test_what_cannot_be_checked_is_counted():
    X = records()
    X["strategy"][0, 0] = np.nan
    result = audit(X, GOODS)
    assert (result.passes, result.n_checked, result.n_unchecked) == (True, 140, 4)


def test_a_rule_that_is_only_approximate_does_not_pass():
    X = records(is_redrawn=True).isel(time=slice(6))
    result = audit(X.assign(payoff=X["payoff"] + np.random.default_rng(1).normal(size=X.shape)))
    assert not result.passes
    assert "No rule was found" in result.summary()


def test_an_audit_needs_groups():
    with pytest.raises(ValueError, match="needs the recorded groups"):
        audit(records().drop_vars("group"))
