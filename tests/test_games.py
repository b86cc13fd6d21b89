import json
import pickle

import numpy as np
import pandas as pd
import pytest

from skrecon import Game
from skrecon.game_records import games_from_record, games_to_record
from skrecon.games import as_games, has_tables, stack_tables, unstack_tables
from tests.helpers import COORDINATION, FOUR_PLAYER_GAME


def test_tables_are_indexed_by_own_strategy_and_cooperating_co_players():
    game = Game(T=1, S=2, R=3, P=4, G=5, W=6)
    assert game.table(1).tolist() == [[4, 1], [2, 3]]
    assert game.table(2).tolist() == [[4, 6, 1], [2, 5, 3]]
    with pytest.raises(ValueError, match="read-only"):
        game.table(1)[0, 0] = 9


def test_the_named_games_are_the_four_dilemmas():
    def temptations(name):
        (P, T), (S, R) = as_games(name).table(1)
        return T > R, S < P

    assert temptations("prisoners_dilemma") == (True, True)
    assert temptations("snowdrift") == (True, False)
    assert temptations("stag_hunt") == (False, True)
    assert temptations("harmony") == (False, False)


@pytest.mark.parametrize("game", [Game(T=1.5, S=-0.5), FOUR_PLAYER_GAME])
def test_round_trips(game):
    assert len({game, pickle.loads(pickle.dumps(game)), Game.from_tables(game.to_tables())}) == 1
    assert game != Game(T=1.5, S=0)
    assert unstack_tables(stack_tables(game, game.max_dim), None) == game


def test_roles_survive_stacking():
    assert unstack_tables(stack_tables(COORDINATION, 2), COORDINATION) == COORDINATION


def test_repr():
    assert repr(Game(T=1.5, S=-0.5)) == "Game(T=1.5, S=-0.5, R=1, P=0, G=0.6, W=0.4)"
    assert repr(Game.from_tables([np.eye(2)])) == "Game.from_tables([[[1.0, 0.0], [0.0, 1.0]]])"


@pytest.mark.parametrize("synergy", [0, 1, 1.7])
def test_public_goods_shares_the_pot(synergy):
    game = Game.public_goods(3, cost=2, synergy=synergy, max_dim=4)
    for dim in range(1, 5):
        for (own, k), payoff in np.ndenumerate(game.table(dim)):
            pot = sum(3 * 2 * synergy**c for c in range(own + k))
            assert payoff == pytest.approx(pot / (dim + 1) - 2 * own)


HUNT = {"stag": {"stag": 4, "hare": 0}, "hare": {"hare": 3, "stag": 2.5}}
OTHER_KINDS = [
    Game.from_rule("20 - own + 0.4 * total", size=4),
    Game.from_rule("20 - own + 0.4 * total", size=[5, 3]),
    Game.from_rule({2: "matches", 10: "own == 'a'"}),
    Game.from_matrix(HUNT),
    Game.from_matrix({1: {1: 0, "1": 1}, "1": {1: 2, "1": 1 / 3}}),
    Game.from_matrix({0.5: {0.5: 1}}),
]


@pytest.mark.parametrize("game", OTHER_KINDS, ids=repr)
def test_rules_and_matrices_are_values(game):
    by_role = {0.25: game, "0.25": Game(T=1, S=0), 2: game}
    for games in (game, by_role):
        assert games_from_record(json.loads(json.dumps(games_to_record(games)))) == games
        assert not has_tables(games)
    assert len({game, pickle.loads(pickle.dumps(game)), eval(repr(game))}) == 1
    assert OTHER_KINDS.count(game) == 1


def test_what_each_kind_of_game_tells():
    rule, matrix = OTHER_KINDS[2], Game.from_matrix(HUNT)
    assert (rule.sizes, rule.max_dim, rule.actions, rule.matrix) == ((2, 10), 9, ("a",), None)
    assert rule.formula(2).text == "matches"
    assert (matrix.sizes, matrix.matrix[0]) == ((2,), ("stag", "hare"))
    assert matrix.matrix[1].tolist() == [[4, 0], [2.5, 3]]
    assert (FOUR_PLAYER_GAME.sizes, FOUR_PLAYER_GAME.actions) == ((2, 3, 4), ())


def test_a_data_frames_rows_are_the_own_action_in_any_order():
    frame = pd.DataFrame([[2.5, 3], [4, 0]], index=["hare", "stag"], columns=["stag", "hare"])
    assert len({Game.from_matrix(frame), Game.from_matrix(HUNT)}) == 1
    from_csv = pd.DataFrame([[1, 2], [3, 4]], index=[1, 2], columns=["1", "2"])
    assert Game.from_matrix(from_csv) == Game.from_matrix({1: {1: 1, 2: 2}, 2: {1: 3, 2: 4}})


def test_numbers_among_the_keys_of_a_game_file_are_numbers():
    record = {"roles": {"0.50": {"matrix": {"1": {"1": 2}}}, "007": {"rule": {"3": "own"}}}}
    expected = {0.5: Game.from_matrix({1: {1: 2}}), "007": Game.from_rule("own", size=3)}
    assert games_from_record(record) == expected
    assert list(as_games({np.float32(0.1): "harmony", 2.0: "harmony"})) == [0.1, 2]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Game.from_rule("own"), "size=4"),
        (lambda: Game.from_rule({}), "size=4"),
        (lambda: Game.from_rule("own", size=1), "at least 2"),
        (lambda: Game.from_rule("own", size="4"), "got '4'"),
        (lambda: Game.from_rule("own", size=[4, 17]), "at most 16"),
        (lambda: Game.from_rule({2: "own"}, size=2), "leave size out"),
        (lambda: Game.from_rule("own", size=2).table(1), "given by a rule"),
        (lambda: Game.from_rule("own", size=2).formula(3), "no formula for groups of 3"),
        (lambda: Game.from_matrix([[1, 2], [3, 4]]), "labelled with the actions"),
        (lambda: Game.from_matrix({"up": {"left": 1}}), "no payoff for 'up' against 'up'"),
        (lambda: Game.from_matrix({"a": {"a": np.nan}}), "'a' against 'a' must be a finite"),
        (lambda: Game.from_matrix(pd.DataFrame(np.eye(2), ["a", "a"], ["a", "b"])), "twice"),
        (lambda: games_from_record({"rule": "own", "size": 2, "matrix": HUNT}), "in one way"),
        (lambda: games_from_record({"matrix": [[1, 2]], "actions": ["a"]}), "square"),
        (lambda: Game(T=np.nan, S=0), "T must be a finite number"),
        (lambda: Game(T=1, S=0, G="1"), "G must be"),
        (lambda: Game(T=1, S=0).table(3), "no table for dimension 3"),
        (lambda: Game(T=1, S=0).table(0), "dim must be"),
        (lambda: Game.from_tables([]), "at least the table for edges"),
        (lambda: Game.from_tables([np.eye(2), np.eye(2)]), r"\(2, 3\)"),
        (lambda: Game.from_tables([[[0, 1], [2]]]), r"\(2, 2\)"),
        (lambda: Game.from_tables([[[0, 1], [2, np.inf]]]), "finite"),
        (lambda: Game.public_goods(0), "r must be"),
        (lambda: as_games("chicken"), "'snowdrift'.*'chicken'"),
        (lambda: as_games({}), "no roles"),
        (lambda: as_games({"row": None}), "must be a Game"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ValueError, match=message):
        build()
