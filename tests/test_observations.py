import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from skrecon import (
    Game,
    Hypergraph,
    Observations,
    SimplicialComplex,
    as_observations,
    make_observations,
)
from skrecon.observations import check_observations, role_codes
from tests.helpers import COORDINATION, play

STRATEGY = np.array([[1, 0, 1], [0, np.nan, 1]])
PAYOFF = np.array([[1.0, 2, 3], [4, 5, np.nan]])


def frame(values):
    return pd.DataFrame(values, index=[10, 20], columns=["a", "b", "c"])


def test_arrays_are_copied_and_labelled():
    payoff = PAYOFF.copy()
    X = make_observations(STRATEGY, payoff, nodes=["a", 1, "c"], run=["x", "y"], role=[0, 1, 0])
    payoff[:] = 0
    np.testing.assert_array_equal(X["payoff"], PAYOFF)
    np.testing.assert_array_equal(X["strategy"], STRATEGY)
    assert X["node"].values.tolist() == ["a", 1, "c"]
    assert X["run"].values.tolist() == ["x", "y"]
    assert X["role"].values.tolist() == [[0, 1, 0]] * 2
    assert (X.shape, X.game, X.true_complex) == ((2, 3), None, None)


def test_data_frames_are_matched_by_label():
    X = make_observations(frame(STRATEGY).astype("Int64"), frame(PAYOFF).iloc[::-1, ::-1])
    np.testing.assert_array_equal(X["payoff"].sel(time=[10, 20], node=["a", "b", "c"]), PAYOFF)
    np.testing.assert_array_equal(X["strategy"], STRATEGY)


def test_a_series_of_roles_is_matched_by_label():
    role = pd.Series({"c": "column", "a": "row", "b": "row"})
    X = make_observations(frame(STRATEGY), frame(PAYOFF), role=role)
    assert X["role"].values[0].tolist() == ["row", "row", "column"]


def test_nodes_that_reorder_a_frames_columns_do_not_mislabel_them():
    X = make_observations(frame(STRATEGY), frame(PAYOFF), nodes=["c", "a", "b"])
    assert X["node"].values.tolist() == ["c", "a", "b"]
    np.testing.assert_array_equal(X["payoff"].sel(node=["a", "b", "c"]), PAYOFF)


@pytest.mark.parametrize(
    "rows", [[3, 1], np.array([3, 1]), (np.array([3, 1]), ...), (slice(3, 0, -2), slice(None))]
)
def test_indexing_picks_rounds(rows):
    X = play(n_rounds=5)
    assert isinstance(X[rows], Observations)
    xr.testing.assert_identical(X[rows], X.isel(time=[3, 1]))


def test_a_mask_picks_rounds_and_names_pick_variables():
    X = play(n_rounds=5)
    assert X[np.arange(5) > 2]["time"].values.tolist() == [3, 4]
    assert list(X[["payoff"]].data_vars) == ["payoff"]


def test_a_plain_dataset_in_any_order_becomes_observations_again():
    X = play(COORDINATION, n_rounds=12)
    plain = xr.Dataset(X.data_vars, attrs=X.attrs).transpose("node", "time")
    for restored in (as_observations(plain), pickle.loads(pickle.dumps(X))):
        assert isinstance(restored, Observations)
        xr.testing.assert_identical(restored, X)
        assert restored["role"].dims == restored["payoff"].dims == ("time", "node")
        assert (restored.game, restored.true_complex) == (COORDINATION, X.true_complex)
    assert plain["payoff"].dims == ("node", "time")


def test_the_truth_follows_the_players():
    truth = SimplicialComplex([("a", "b"), ("b", "c")], nodes=["c", "a", "b"])
    X = make_observations(frame(STRATEGY), frame(PAYOFF)).with_true_complex(truth)
    assert X.true_complex == X.isel(node=[1, 2, 0]).true_complex == truth
    assert X.assign_coords(node=[5, 6, 7]).true_complex == SimplicialComplex([(5, 6), (6, 7)])
    assert X.sel(node=["a", "c"]).true_complex == SimplicialComplex([], ["a", "c"])
    assert X.with_true_complex(None).true_complex is None
    assert X.true_complex == truth


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"payoff": PAYOFF.T}, r"shape \(3, 2\)"),
        ({"strategy": [1, 0, 1]}, "rounds by players"),
        ({"strategy": [[1, 0, 1], [1]]}, "unequal"),
        ({"strategy": 2 * STRATEGY, "game": "harmony"}, "found 2 for player 0 at time 0"),
        ({"strategy": [["C", "D", "C"]] * 2, "game": "harmony"}, "1 for cooperate"),
        ({"payoff": PAYOFF * np.inf}, "infinite"),
        ({"nodes": ["a", "a", "b"]}, "Duplicate"),
        ({"nodes": ["a", "b"]}, "each player"),
        ({"run": [0]}, "each round"),
        ({"role": ["row", "column"]}, "role has shape"),
        ({"game": "chicken"}, "name of a game"),
        ({"strategy": frame(STRATEGY), "payoff": pd.DataFrame(PAYOFF)}, "other players"),
        ({"strategy": frame(STRATEGY), "payoff": frame(PAYOFF).set_axis([1, 2])}, "row labels"),
    ],
)
def test_bad_tables(changes, message):
    with pytest.raises(ValueError, match=message):
        make_observations(**{"strategy": STRATEGY, "payoff": PAYOFF} | changes)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X: X.drop_vars("strategy"), "no 'strategy' variable"),
        (lambda X: X.rename(time="round"), "Dataset.rename"),
        (lambda X: X.assign_coords(node=[1, 1, 2]), "Duplicate"),
        (lambda X: X.assign_coords(run=("node", [0, 0, 1])), "run must lie along 'time'"),
        (lambda X: X.assign(role=("team", [0, 1])), "role must lie along"),
    ],
)
def test_bad_datasets(spoil, message):
    with pytest.raises(ValueError, match=message):
        as_observations(spoil(make_observations(STRATEGY, PAYOFF)))


def test_masked_entries_are_missing():
    payoff = np.ma.masked_equal([[1, -999, 3], [4, 5, 6]], -999)
    assert np.isnan(make_observations(STRATEGY, payoff)["payoff"].values).nonzero() == (0, 1)


def test_data_arrays_and_role_series_are_matched_by_label():
    X = make_observations(frame(STRATEGY), frame(PAYOFF))
    role = pd.Series({"c": "z", "a": "x", "b": "y"})
    again = make_observations(X["strategy"], X["payoff"].sel(node=["c", "a", "b"]).T, role=role)
    np.testing.assert_array_equal(again["payoff"], PAYOFF)
    assert again["role"].values[0].tolist() == ["x", "y", "z"]
    numbered = make_observations(STRATEGY, PAYOFF, role=pd.Series({2: "z", 0: "x", 1: "y"}))
    assert numbered["role"].values[0].tolist() == ["x", "y", "z"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"payoff": PAYOFF, "nodes": ["c", "b", "a"]}, "plain array"),
        ({"nodes": ["c", "b", "d"]}, "label to another"),
        ({"role": pd.Series({"a": 0, "b": 1, "d": 0})}, "other players"),
    ],
)
def test_labels_that_could_be_mispaired_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        make_observations(frame(STRATEGY), **{"payoff": frame(PAYOFF)} | options)


GOODS = Game.from_rule("20 - own + 0.4 * total", size=3)
NAMING = Game.from_rule("matches", size=2)
HUNT = Game.from_matrix({"stag": {"stag": 4, "hare": 0}, "hare": {"stag": 3, "hare": 3}})


def test_actions_are_kept_as_recorded():
    graded = make_observations([[0, 2.5, "20"], [None, 7, 1]], PAYOFF, game=GOODS)
    np.testing.assert_array_equal(graded["strategy"], [[0, 2.5, 20], [np.nan, 7, 1]])
    assert graded.game == GOODS
    for gap in (np.nan, None, pd.NA, ""):
        labelled = make_observations([["hare", gap, "stag"]], game=HUNT)["strategy"]
        assert labelled.fillna("gap").values.tolist() == [["hare", "gap", "stag"]]
    numerals = Game.from_rule("own == '01'", size=2)
    assert make_observations([["01", "x"]], game=numerals)["strategy"].values[0, 0] == "01"


def test_labels_that_look_like_numbers_stay_apart():
    X = make_observations([["1", "01", "1e0", "nan", "x"]], game=NAMING)
    assert X["strategy"].values.tolist() == [["1", "01", "1e0", "nan", "x"]]


@pytest.mark.parametrize(
    ("strategy", "game", "message"),
    [
        ([[0, 1, 2]], "harmony", "found 2 for player 2 at time 0.*from_rule or Game.from_matrix"),
        ([[0, "x", 2]], GOODS, "needs actions that are numbers; found 'x' for player 1"),
        ([[0, np.inf, 2]], GOODS, "infinite"),
        ([["stag", "Hare"]], HUNT, "'stag', 'hare'; found 'Hare' for player 1"),
        ([[0, 1]], HUNT, "found 0 for player 0"),
    ],
)
def test_actions_that_the_game_does_not_have(strategy, game, message):
    with pytest.raises(ValueError, match=message):
        make_observations(strategy, game=game)


def test_an_estimators_game_stands_in_for_the_datasets():
    X = make_observations([[0, 5, 20]], game=GOODS)
    for options in ({"game": GOODS}, {"any_actions": True}):
        checked = check_observations(X.with_game(None), ["strategy"], **options)
        assert checked["strategy"].values.tolist() == [[0, 5, 20]]
    with pytest.raises(ValueError, match="found 5"):
        check_observations(X, ["strategy"], "harmony")


def test_somebody_elses_game_attribute_is_no_obstacle():
    X = make_observations(STRATEGY, PAYOFF).assign_attrs(game="pilot 3")
    assert as_observations(X).attrs == {"game": "pilot 3"}


def test_payoffs_are_optional():
    assert make_observations(frame(STRATEGY))["payoff"].isnull().all()


def test_roles_may_be_fractions():
    X = make_observations(STRATEGY, role=[0.25, 1.0, np.nan])
    as_text = make_observations(STRATEGY, role=["0.25", "1", None])
    for records, roles in [(X, [1, 0.25]), (X, ["1", "0.25"]), (as_text, [1, 0.25])]:
        assert role_codes(records, roles)[0].tolist() == [1, 0, -1]


def test_an_open_truth_keeps_its_groups():
    truth = Hypergraph([("a", "b", "c")])
    X = make_observations(frame(STRATEGY)).with_true_complex(truth)
    assert (X.true_hypergraph, X.true_complex) == (truth, truth.closure())
    assert isinstance(X.truth, Hypergraph)
    closed = X.with_true_complex([("a", "b")])
    assert closed.truth == closed.true_hypergraph == SimplicialComplex([("a", "b")], list("abc"))
    assert X.with_true_complex(None).true_hypergraph is None


def test_tables_of_32_bit_numbers_keep_their_decimals():
    table = pd.DataFrame([[0.1, 0.7], [0.3, 0.1]])
    single = table.astype("float32")
    made = make_observations(single, single, role=single, columns={"fine": single.to_numpy()})
    assert made.identical(make_observations(table, table, role=table, columns={"fine": table}))


def test_a_third_strategy_is_the_one_that_is_shown():
    with pytest.raises(ValueError, match="found 'L' for player 2"):
        make_observations([["C", "D", "L"]], game="snowdrift")
