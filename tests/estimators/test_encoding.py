"""Roles, larger groups and partly known structure, which all estimators get from one place."""

import pytest

from skrecon import GLOCReconstructor, SimplicialComplex
from skrecon.exceptions import DataWarning
from tests.helpers import (
    COORDINATION,
    ESTIMATORS,
    FOUR_PLAYER_GAME,
    doubts_ignored,
    each_estimator,
    play,
    worst_f1,
)


@each_estimator("GLO", "GLOC", "Bayesian")
def test_tetrahedra_are_recovered(make):
    X = play(FOUR_PLAYER_GAME, 30, 150, growth={"max_dim": 3, "rho": 0.3})
    assert len(X.true_complex.simplices(3)) >= 10
    assert worst_f1(X.true_complex, make(max_dim=3).fit(X).complex_) >= 0.95


@each_estimator()
def test_a_coordination_game_with_redrawn_roles_is_recovered(make):
    X = play(COORDINATION, 20, 240, run_length=20, on_consensus="continue")
    est = make().fit(X)
    assert est.complex_ == X.true_complex
    assert est.game_ == COORDINATION
    assert est.score(X) == pytest.approx(1)


def test_a_payoff_without_a_role_is_left_out():
    X = play(COORDINATION, run_length=5)
    X["role"][0, :3] = None
    with pytest.warns(DataWarning, match="3 payoffs"):
        est = GLOCReconstructor().fit(X)
    assert est.complex_ == X.true_complex
    assert est.predict(X).isnull().sum() == 3


@pytest.mark.parametrize(
    ("played", "message"), [(COORDINATION, "no game for the role 'column'"), ("harmony", "'role'")]
)
def test_roles_and_games_must_match(played, message):
    with pytest.raises(ValueError, match=message):
        GLOCReconstructor({"row": "harmony"}).fit(play(played))


@each_estimator()
def test_constraints_hold_even_against_the_data(make):
    X = play()
    banned = X.true_complex.simplices(2)[0][:2]
    imposed = (9, 10, 11)
    assert imposed not in X.true_complex.simplices(2)
    with doubts_ignored():
        est = make(known=[imposed[::-1]], forbidden=[banned]).fit(X)
    for simplex in SimplicialComplex([imposed]).simplices():
        assert simplex in est.complex_.simplices()
        assert est.weights_[simplex] == 1
    assert not [s for s in [*est.weights_, *est.complex_.simplices()] if set(banned) <= set(s)]


def test_forbidding_a_triangle_spares_its_edges():
    X = play(growth={"rho": 0})
    assert GLOCReconstructor(forbidden=[(0, 1, 2), (0, 1, 2, 3)]).fit(X).complex_ == X.true_complex


@pytest.mark.parametrize(("name", "n_rounds"), [("PBP", 10), ("GLO", 6), ("GLOC", 4)])
def test_known_edges_help_to_find_the_rest(name, n_rounds):
    make, X = ESTIMATORS[name], play(n_nodes=20, n_rounds=n_rounds, update="random")
    edges = X.true_complex.simplices(1)
    with doubts_ignored():
        blind, told = (
            make(known=known, diagnose=False).fit(X).complex_ for known in (None, edges[::2])
        )
    errors = [(set(found.simplices(1)) ^ set(edges)) - set(edges[::2]) for found in (blind, told)]
    assert len(errors[1]) < len(errors[0])


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"known": [(0, 1, 2)], "forbidden": [(2, 1)]}, "contradict"),
        ({"known": [(0, "1")]}, "known names unknown players: '1'"),
        ({"forbidden": [(0, 99)]}, "forbidden names unknown players: 99"),
        ({"known": [(0, 1, 2, 3)]}, "max_dim=2"),
        ({"known": [(0,)]}, "at least two"),
        ({"known": [(0, 0)]}, "repeats"),
        ({"known": (0, 1)}, "list of such tuples"),
        ({"known": iter([(0, 1)])}, "must be a list"),
        ({"forbidden": 3}, "must be a list"),
    ],
)
def test_bad_constraints_are_refused(parameters, message):
    with pytest.raises(ValueError, match=message):
        GLOCReconstructor(**parameters).fit(play())
