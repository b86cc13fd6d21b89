"""Games by rule and by matrix, and groups that stand without their faces."""

import pickle
from itertools import product

import cvxpy as cp
import numpy as np
import pytest

from skrecon import Game, GLOCReconstructor, GLOReconstructor, Hypergraph, make_observations
from skrecon.exceptions import DataWarning, UndeterminedWarning
from skrecon.io import read_observations
from skrecon.simulator import simulate
from tests.helpers import (
    doubts_ignored,
    each_estimator,
    estimators_in_turn,
    play,
    quick_bayesian,
    with_values,
)
from tests.rule_helpers import (
    CASES,
    FIXED_GROUP_LABS,
    all_groups,
    lab_sessions,
    loop_columns,
    loop_play,
    random_groups,
    sizes_of,
)

each_case = pytest.mark.parametrize("case", CASES)
TABLES = Hypergraph([range(4), range(4, 8), range(8, 12)])


@each_estimator()
@each_case
def test_every_kind_of_game_is_recovered(make, case):
    truth = random_groups(12, sizes_of(case), 4)
    X = loop_play(case, truth, 80)
    est = pickle.loads(pickle.dumps(make().fit(X)))
    assert (est.hypergraph_, est.complex_, est.doubts_) == (truth, truth.closure(), [])
    np.testing.assert_allclose(
        est.predict(X.isel(node=slice(None, None, -1)))[:, ::-1], X["payoff"]
    )
    assert est.score(X) == pytest.approx(1)


@pytest.mark.parametrize("estimator", [GLOReconstructor, GLOCReconstructor])
@pytest.mark.parametrize("n_rounds", [5, 25])
@each_case
def test_the_optimum_is_cvxpys(estimator, n_rounds, case):
    X = loop_play(case, random_groups(7, sizes_of(case), 3), n_rounds, noise=0.05)
    with doubts_ignored():
        est = estimator(diagnose=False).fit(X)
    matrix = loop_columns(case, X, all_groups(7, sizes_of(case))).reshape(X["payoff"].size, -1)
    a = cp.Variable(matrix.shape[1], nonneg=True)
    goal = est.alpha_ * cp.sum(a) + cp.norm2(X["payoff"].values.ravel() - matrix @ a)
    best = cp.Problem(cp.Minimize(goal), [a <= 1] * (estimator is GLOCReconstructor))
    assert est.objective_ == pytest.approx(best.solve(cp.CLARABEL), rel=1e-4)


@each_estimator()
def test_the_papers_game_as_a_rule_gives_the_weights_of_its_tables(make):
    pair = "(1 if total == 2 else -0.4) if own else 1.3 * total"
    three = "(1 if total == 3 else 0.54 if total == 2 else -0.4) if own else 0.36 * (total == 1)"
    game = Game.from_rule({2: pair, 3: f"({three}) + 1.3 * (own == 0 and total == 2)"})
    X = play(payoff_noise=0.05)
    expected = make().fit(X).weights_
    assert make(game=game, closed=True).fit(X).weights_ == pytest.approx(expected, abs=1e-6)


RULES_OF_FOUR = {
    "public goods": ("20 - own + 0.4 * total", range(21)),
    "minimum effort": ("60 + 20 * lowest - 10 * own", range(1, 8)),
    "unanimity": ("5 * (total == 4) - own", (0, 1)),
}


@estimators_in_turn("case", RULES_OF_FOUR)
def test_overlapping_groups_are_found_by_screening(make, case):
    rule, actions = RULES_OF_FOUR[case]
    truth, game = random_groups(60, [4], 30), Game.from_rule(rule, size=4)
    options = {"actions": actions, "update": "random", "payoff_noise": 0.01, "random_state": 0}
    est = make().fit(simulate(truth, game, 150, **options))
    assert est.hypergraph_ == truth
    assert getattr(est, "candidates_", "screened") == "screened"


def test_a_rule_without_any_trace_in_pairs_is_screened():
    truth = random_groups(70, [3], 25)
    parity = Game.from_rule("total - 2 * floor(total / 2)", size=3)
    X = simulate(truth, parity, 120, actions=(0, 1), update="random", random_state=0)
    assert GLOCReconstructor().fit(X).hypergraph_ == truth


@each_estimator()
def test_only_the_sizes_that_pay_are_reported(make):
    linear = Game.public_goods(max_dim=3).table(3)
    game = Game.from_tables([np.zeros((2, 2)), np.zeros((2, 3)), linear])
    est = make(max_dim=3).fit(simulate(TABLES, game, 40, update="random", random_state=0))
    assert (est.hypergraph_, est.complex_) == (TABLES, TABLES.closure())


@each_estimator("GLO", "GLOC", "Bayesian")
def test_a_size_that_does_not_pay_is_not_needed_as_a_face(make):
    game = Game.from_rule({2: "matches", 4: "3 * lowest"})
    truth = Hypergraph([range(4), *TABLES.closure().simplices(1)[:9]], range(9))
    X = simulate(truth, game, 80, actions=range(3), update="random", random_state=0)
    assert make(closed=True).fit(X).hypergraph_ == truth


@each_estimator("GLO", "GLOC", "Bayesian")
def test_groups_stand_without_their_faces_on_request(make):
    truth = random_groups(20, [2, 3], 20)
    X = simulate(truth, "prisoners_dilemma", 95, random_state=0)
    est = make(closed=False).fit(X)
    assert est.hypergraph_ == truth != est.complex_
    assert est.score(X) == pytest.approx(1)


def test_open_groups_that_pay_exactly_as_their_pairs_are_doubted():
    game = Game.from_rule("total - own", size=[2, 3])
    X = simulate(Hypergraph([(0, 1, 2), (3, 4)]), game, 30, random_state=0)
    with pytest.warns(UndeterminedWarning, match="additive"):
        assert GLOCReconstructor().fit(X).undetermined_ == [0, 1, 2]


@each_estimator()
@pytest.mark.parametrize("step", [1, 0.01])
def test_rounded_payoffs_need_no_option(make, step):
    X = simulate(TABLES, Game.from_rule("20 - own + total / 3", size=4), 20, random_state=0)
    est = make().fit(with_values(X, payoff=(X["payoff"] / step).round() * step))
    assert (est.hypergraph_, est.doubts_) == (TABLES, [])


def test_constraints_under_a_rule():
    X = simulate(TABLES, Game.from_rule("lowest", size=4), 30, random_state=0)
    with doubts_ignored():
        est = GLOCReconstructor(known=[(0, 1, 4, 5)], forbidden=[(8, 9)], diagnose=False).fit(X)
    assert (0, 1, 4, 5) in est.hypergraph_.groups()
    assert not [group for group in est.weights_ if {8, 9} <= set(group)]
    assert GLOCReconstructor(known=TABLES.closure()).fit(X).hypergraph_ == TABLES
    with pytest.raises(ValueError, match="pays only groups of 4"):
        GLOCReconstructor(known=[(0, 1)]).fit(X)
    with pytest.raises(ValueError, match="contradict"):
        GLOCReconstructor(known=[range(4)], forbidden=[(0, 1)]).fit(X)


def test_forbidding_an_open_pair_spares_the_triple():
    truth = Hypergraph([(0, 1, 2), (2, 3)])
    X = simulate(truth, "prisoners_dilemma", 40, update="random", random_state=0)
    assert GLOCReconstructor(closed=False, forbidden=[(0, 1)]).fit(X).hypergraph_ == truth


@pytest.mark.parametrize("spoil", [{"strategy_noise": 0.03}, {"missing_strategies": 0.05}])
def test_graded_actions_are_corrected(spoil):
    game, options = Game.from_rule("20 - own + 0.4 * total", size=4), {"random_state": 0}
    est = quick_bayesian().fit(simulate(TABLES, game, 30, **options, **spoil))
    assert est.hypergraph_ == TABLES
    assert (est.strategy_ == simulate(TABLES, game, 30, **options)["strategy"]).mean() > 0.99


def test_a_missing_action_hides_its_groups_payoffs_and_is_averaged_in_a_score():
    X = loop_play("public goods", Hypergraph([range(4), range(4, 8)]), 40)
    est, gappy = GLOCReconstructor().fit(X), X.copy(deep=True)
    gappy["strategy"][3, 4] = np.nan
    assert np.argwhere(est.predict(gappy).isnull().values).tolist() == [[3, v] for v in range(4, 8)]
    assert 0.95 < est.score(gappy) < 1


@each_estimator()
def test_a_rule_without_a_value_names_the_round_and_the_players(make):
    strategy = np.array(list(product([1, 2, 3], repeat=3)), dtype=float)
    strategy[7, 1:] = 0
    X = make_observations(
        strategy, strategy, nodes="abc", game=Game.from_rule("own / total", size=2)
    )
    with pytest.raises(ValueError, match="round 7 to a group of the players 'b', 'c'"):
        make().fit(X)


def test_a_misspelt_label_is_pointed_out():
    X = loop_play("naming", random_groups(6, [2], 3), 20)
    with doubts_ignored(), pytest.warns(DataWarning, match="'X'.*spelling"):
        GLOCReconstructor(Game.from_rule("matches * (own == 'X')", size=2)).fit(X)


@pytest.mark.parametrize(
    ("rule", "size", "message"),
    [("role * total", 3, "no 'role' variable"), ("total", 7, "Too few players: the game")],
)
def test_records_that_do_not_suit_the_rule_are_refused(rule, size, message):
    X = loop_play("minimum effort", random_groups(6, [3], 2), 10)
    with pytest.raises(ValueError, match=message):
        GLOCReconstructor(Game.from_rule(rule, size=size)).fit(X)


@each_estimator("GLO", "GLOC", "Bayesian")
@pytest.mark.parametrize("name", FIXED_GROUP_LABS)
def test_laboratory_groups_are_recovered(make, name, shared_data):
    folder = shared_data / "labs" / name
    session, game, truth = next(lab_sessions(folder))
    X = read_observations(folder / "tidy.csv", where={"session": session}, game=game)
    with doubts_ignored(UndeterminedWarning):
        assert make().fit(X).hypergraph_ == truth
