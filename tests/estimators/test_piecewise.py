import pickle
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold

from skrecon import (
    ExactReconstructor,
    Game,
    GLOCReconstructor,
    Hypergraph,
    ImitationReconstructor,
    PiecewiseReconstructor,
    SimplicialComplex,
)
from skrecon.exceptions import DataWarning, UndeterminedWarning
from skrecon.io import read_complex, read_observations
from skrecon.simulator import make_complex, simulate
from tests.helpers import doubts_ignored, play, with_values

PUBLIC_GOODS = Game.from_rule("20 - own + 0.4 * total", size=3)
A = make_complex("npa", 14, random_state=0)
CUT = A.groups(2)[7]
B = SimplicialComplex([g for g in A.groups() if not set(CUT) <= set(g)], A.nodes)

RECORDS = Path(__file__).parents[1] / "diagnosis" / "records"


def one_group_each(breaks="auto", **options):
    return PiecewiseReconstructor(ExactReconstructor(groups_per_player=1), breaks, **options)


def redrawn(breaks, n_rounds, game=PUBLIC_GOODS, n_nodes=9, seed=0, **options):
    rng, size = np.random.default_rng(seed), game.sizes[0]
    draws = [rng.permutation(n_nodes).reshape(-1, size).tolist() for _ in range(len(breaks) + 1)]
    truths = [Hypergraph(groups, range(n_nodes)) for groups in draws]
    options = {"update": "random", "random_state": seed} | options
    return truths, simulate(truths, game, n_rounds, breaks=breaks, **options)


def with_a_cut(**options):
    return simulate(
        [A, B], "snowdrift", 90, breaks=[50], update="random", random_state=0, **options
    )


def found(estimator):
    return [fit.hypergraph_ for fit in estimator.estimators_]


@pytest.mark.parametrize("noise", [0, 0.03])
def test_one_cut_edge_is_found(noise):
    X = with_a_cut(payoff_noise=noise)
    estimator = PiecewiseReconstructor(GLOCReconstructor()).fit(X)
    ((first, last),) = estimator.break_ranges_
    assert first <= 50 <= last <= first + 2
    assert (estimator.at(0).complex_, estimator.at(-1).complex_, estimator.doubts_) == (A, B, [])
    changes = estimator.changes()
    assert set(changes["group"]) == set(A.groups()) - set(B.groups())
    assert set(changes["change"]) == {"dissolved"}
    assert estimator.score(X) > 0.995


@pytest.mark.parametrize(
    "options", [{"payoff_noise": 0.02}, {"payoff_noise": 0.2}, {"strategy_noise": 0.02}]
)
def test_an_unchanged_record_has_no_break(options):
    with doubts_ignored():
        estimator = PiecewiseReconstructor(GLOCReconstructor()).fit(play(**options))
    assert (estimator.breaks_, len(estimator.changes())) == ([], 0)


@pytest.mark.parametrize("noise", [0, 0.03])
def test_groups_that_are_often_redrawn(noise):
    truths, X = redrawn([15, 27, 45, 58], 72, payoff_noise=noise)
    estimator = PiecewiseReconstructor(GLOCReconstructor()).fit(X)
    assert (estimator.breaks_, found(estimator)) == ([15, 27, 45, 58], truths)


def test_a_short_stretch_borrows_what_its_neighbour_settles():
    X = simulate(
        [A, B], "snowdrift", 90, breaks=[80], payoff_noise=0.08, update="random", random_state=0
    )
    with doubts_ignored():
        assert GLOCReconstructor().fit(X[80:]).complex_ != B
        estimator = PiecewiseReconstructor(GLOCReconstructor()).fit(X)
    ((first, last),) = estimator.break_ranges_
    assert first <= 80 <= last
    assert estimator.at(-1).complex_ == B


def test_rounds_too_few_for_their_own_groups_are_set_apart():
    other = make_complex("npa", 14, random_state=1)
    X = simulate([A, other], "snowdrift", 66, breaks=[60], update="random", random_state=0)
    with doubts_ignored():
        estimator = PiecewiseReconstructor(GLOCReconstructor()).fit(X)
    assert (estimator.breaks_, estimator.at(0).complex_) == ([60], A)


def test_rounds_for_practice_are_no_break():
    X = play(update="random")
    X["payoff"][:6] = 0
    with doubts_ignored():
        assert PiecewiseReconstructor(GLOCReconstructor()).fit(X).breaks_ == []


@pytest.mark.parametrize("seed", range(8))
def test_breaks_and_ranges_equal_plain_enumeration(seed):
    _, X = redrawn([3, 6], 9, Game.from_rule("total", size=2), 4, seed, actions=[0, 1])
    strategy, payoff = X["strategy"].values, X["payoff"].values
    partners = [1, 0, 3, 2], [2, 3, 0, 1], [3, 2, 1, 0]
    fits = np.array([(strategy + strategy[:, each] == payoff).all(axis=1) for each in partners])
    ways = [
        breaks
        for count in range(3)
        for breaks in combinations(range(1, 9), count)
        if all(part.all(axis=1).any() for part in np.split(fits, breaks, axis=1))
    ]
    fewest = [breaks for breaks in ways if len(breaks) == len(ways[0])]
    with doubts_ignored():
        estimator = one_group_each().fit(X)
    assert tuple(estimator.breaks_) in fewest
    assert estimator.break_ranges_ == [(min(each), max(each)) for each in zip(*fewest, strict=True)]


def test_a_typo_is_no_break():
    truths, X = redrawn([20], 40)
    X["payoff"][9, 4] += 300
    with pytest.warns(DataWarning, match="In rounds 0 to 19: Left out"):
        estimator = one_group_each().fit(X)
    assert (estimator.breaks_, found(estimator)) == ([20], truths)
    assert estimator.outliers_[["time", "node"]].values.tolist() == [[9, 4]]
    assert (estimator.doubts_[0].cause, estimator.doubts_[0].rounds) == ("outliers", (9,))


def test_groups_that_fit_by_chance_are_doubted():
    game = Game.from_rule("(total > 0) - 0.2 * own", size=3)
    _, X = redrawn(range(1, 10), 10, game, 12, actions=[0, 1])
    with pytest.warns(UndeterminedWarning):
        assert any('breaks="round"' in doubt.message for doubt in one_group_each().fit(X).doubts_)
    with pytest.warns(UndeterminedWarning, match="Likewise in rounds"):
        assert [doubt.cause for doubt in one_group_each("round").fit(X).doubts_] == ["ambiguous"]


def test_a_break_that_play_hides_is_doubted():
    X = with_a_cut()
    X["payoff"][44:56] = np.nan
    with pytest.warns(UndeterminedWarning, match="cannot settle when"):
        ((first, last),) = PiecewiseReconstructor(GLOCReconstructor()).fit(X).break_ranges_
    assert (first <= 44, last >= 56) == (True, True)


@pytest.mark.parametrize("breaks", ["auto", "run", [8, 16], np.array([8, 16])])
def test_rounds_are_placed_by_run_and_time(breaks):
    truths, X = redrawn([8, 16], 24, run_length=8)
    X = X.assign_coords(time=np.tile(np.arange(1, 9), 3))
    estimator = one_group_each(breaks).fit(X)
    assert (estimator.breaks_, found(estimator)) == ([8, 16], truths)
    mixed = X.isel(time=[20, 3, 9, 8, 7], node=slice(None, None, -1))
    np.testing.assert_allclose(estimator.predict(mixed), mixed["payoff"])
    later = X[16:].assign_coords(run=("time", [7] * 8))
    assert estimator.score(later) == pytest.approx(1)


def test_held_out_rounds_join_the_nearest_stretch():
    _, X = redrawn([10], 20)
    held = np.isin(np.arange(20), [0, 9, 10, 19])
    assert one_group_each().fit(X[~held]).score(X[held]) == pytest.approx(1)


def test_shuffled_rounds_are_sorted():
    truths, X = redrawn([10], 20)
    with pytest.warns(DataWarning, match="sorted"):
        estimator = one_group_each().fit(X[np.random.default_rng(0).permutation(20)])
    assert (estimator.breaks_, found(estimator)) == ([10], truths)


def test_sessions_that_share_no_player():
    (_, first), (_, second) = redrawn([6], 12), redrawn([4], 10, seed=1)
    X = [first, second.assign_coords(node=list("abcdefghi"))]
    estimator = one_group_each().fit(X)
    assert estimator.breaks_ == [6, 12, 16]
    assert estimator.at(12).hypergraph_.nodes == tuple("abcdefghi")


def test_it_works_with_scikit_learn():
    _, X = redrawn([12], 24)
    estimator = PiecewiseReconstructor(GLOCReconstructor(diagnose=False))
    grid = {"breaks": ["run", "auto"], "estimator__outliers": ["keep"]}
    with doubts_ignored():
        search = GridSearchCV(estimator, grid, cv=KFold(2, shuffle=True, random_state=0)).fit(X)
    assert search.best_params_["breaks"] == "auto"
    best = pickle.loads(pickle.dumps(search.best_estimator_))
    assert not hasattr(estimator.estimator, "complex_")
    assert not hasattr(clone(best), "breaks_")
    xr.testing.assert_allclose(best.residuals(X), 0 * X["payoff"])
    assert "from position 12" in best.summary()
    assert best.to_frame().query("selected")["start"].tolist() == [0, 0, 0, 12, 12, 12]


@pytest.mark.parametrize("breaks", ["often", 3, [0], [12], [5, 5], [6, 3], [1.5], None])
def test_wrong_breaks_are_named(breaks):
    with pytest.raises(ValueError, match="breaks"):
        one_group_each(breaks).fit(redrawn([6], 12)[1])


def test_other_mistakes_are_named():
    _, X = redrawn([6], 12)
    with pytest.raises(ValueError, match="fits payoffs"):
        PiecewiseReconstructor(ImitationReconstructor()).fit(X)
    with pytest.raises(ValueError, match="from 0 to 11"):
        one_group_each([6]).fit(X).at(12)
    with pytest.raises(ValueError, match="In rounds 6 to 11: Every payoff is missing"):
        one_group_each([6]).fit(with_values(X, payoff=X["payoff"].where(X["time"] < 6)))


@pytest.mark.parametrize(("name", "position"), [("two_networks", 60), ("links_cut", 40)])
def test_the_faulty_records_are_exact(name, position):
    X = read_observations(RECORDS / f"{name}.csv", game=Game(R=3, S=0, T=5, P=1))
    estimator = PiecewiseReconstructor(GLOCReconstructor()).fit(X)
    assert (estimator.breaks_, estimator.doubts_) == ([position], [])
    truths = [read_complex(RECORDS / each) for each in ("truth.csv", f"truth_{name}.csv")]
    assert [fit.complex_ for fit in estimator.estimators_] == truths


@pytest.mark.parametrize("name", ["open_groups", "hidden_player"])
def test_another_fault_is_no_break(name):
    path = RECORDS / f"{name}.csv"
    X = read_observations(path, game=Game(R=3, S=0, T=5, P=1))
    with doubts_ignored():
        estimator = PiecewiseReconstructor(GLOCReconstructor()).fit(X)
    assert (estimator.breaks_, estimator.doubts_[0].cause) == ([], name)
