import pickle

import numpy as np
import pytest

from skrecon import Game
from skrecon.games import as_games, stack_tables, unstack_tables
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


@pytest.mark.parametrize(
    ("build", "message"),
    [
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
