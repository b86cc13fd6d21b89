import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from skrecon import Game, Hypergraph, make_observations
from skrecon.exceptions import DataWarning
from skrecon.game_records import games_from_record
from skrecon.io import read_observations, write_observations

NAN = np.nan
VERSION_2 = Path(__file__).parents[1] / "version_2"
GOODS = Game.from_rule("20 - own + 0.4 * total", size=4)
BY_ROLE = Game.from_rule("role * 20 - own + 0.4 * total", size=2)
MATCHING = Game.from_rule("matches", size=2)


def matrix(*actions):
    return Game.from_matrix({a: {b: float(a == b) for b in actions} for a in actions})


def table(actions, roles=None):
    roles = roles or [""] * len(actions)
    rows = (f"1;{n};{a};1;{r}\n" for n, (a, r) in enumerate(zip(actions, roles, strict=True)))
    return "round;player;choice;payoff;role\n" + "".join(rows)


def listed(X, name="strategy"):
    return [None if pd.isna(value) else value for value in X[name].values.ravel().tolist()]


@pytest.mark.parametrize(
    ("game", "cells", "actions"),
    [
        (GOODS, ["7", "2,5", "-", "NA", "none", "1.200,5"], [7, 2.5, None, None, None, 1200.5]),
        (GOODS, ["C", "d", ""], [1, 0, None]),
        (GOODS, ["TRUE", "false"], [1, 0]),
        (matrix("rock", "none", "NA"), ["Rock", "none", "NA", "-"], ["rock", "none", "NA", None]),
        (matrix("rock", "paper"), ["rock", "none", "null"], ["rock", None, None]),
        (matrix(1, 2.5, "out"), ["1.0", "2,5", "out"], [1, 2.5, "out"]),
        (matrix("1", "2"), ["1", "2"], ["1", "2"]),
        (matrix("a", "A"), ["A", "a"], ["A", "a"]),
        (matrix("C", "D"), ["c", "D"], ["C", "D"]),
        (MATCHING, ["red", "blue", "none", "?", "NA"], ["red", "blue", "none", None, None]),
        (MATCHING, ["+", "-", "0"], ["+", "-", 0]),
        (MATCHING, ["1", "2", "none"], [1, 2, None]),
        (Game.from_rule("own == 'go'", size=2), ["GO", "-", ""], ["go", "-", None]),
    ],
)
def test_actions_are_kept_as_recorded(read, game, cells, actions):
    X = read(table(cells), game=game)
    assert listed(X) == actions
    assert X.game == game


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ([0, 1, 7], {"game": "snowdrift"}, r"'7' in row 4.*Game\.from_rule or Game\.from_matrix"),
        ([0, 1, 7], {"cooperate": 1}, "third strategy"),
        ([5, "lots"], {"game": GOODS}, "'lots' in row 3.*needs a number"),
        (["rock", "well"], {"game": matrix("rock", "paper")}, "'well' in row 3.*'rock', 'paper'"),
        (["a", "b"], {"game": matrix("a", "b"), "cooperate": "a"}, "Leave out cooperate="),
    ],
)
def test_what_is_no_action(read, cells, options, message):
    with pytest.raises(ValueError, match=message):
        read(table(cells), **options)


def test_cooperate_makes_numbers_for_a_rule(read):
    assert listed(read(table(["go", "stay"]), game=GOODS, cooperate="go")) == [1, 0]


def test_one_action_typed_in_two_ways(read):
    with pytest.warns(DataWarning, match="'red' and 'Red' were read as different actions"):
        read(table(["red", "Red", "blue"]), game=MATCHING)


@pytest.mark.parametrize(
    ("game", "cells", "roles"),
    [
        (None, ["0,25", "1", "NA"], [0.25, 1, None]),
        (None, ["01", "02", ""], ["01", "02", None]),
        (None, ["NA", "EU", "1"], ["NA", "EU", "1"]),
        ({"0.25": "harmony", "0.5": "harmony"}, ["0.25", "0.5", ""], ["0.25", "0.5", None]),
        (BY_ROLE, ["05", "0.5", "-"], [5, 0.5, None]),
    ],
)
def test_roles(read, game, cells, roles):
    text = table([1, 0, 1], cells)
    text = text if "0,25" in cells else text.replace(";", ",")
    assert listed(read(text, game=game), "role") == roles


def sample():
    game = {0.25: matrix("none", "=1+1", 2.5), "host": matrix("none", "=1+1", 2.5)}
    actions = np.array([["none", "=1+1", 2.5], [NAN, 2.5, "none"]], dtype=object)
    X = make_observations(
        actions,
        [[1, 0, 0.5], [NAN, 2, 3]],
        nodes=[7, "7", "Zoë"],
        role=[0.25, "host", 0.25],
        game=game,
    )
    return X.with_true_complex(Hypergraph([(7, "7", "Zoë")]))


@pytest.mark.parametrize("suffix", [".csv", ".nc"])
def test_version_2_is_written_and_stays_readable(tmp_path, suffix):
    X = sample()
    write_observations(X, tmp_path / f"play{suffix}")
    for path in (tmp_path / f"play{suffix}", VERSION_2 / f"observations{suffix}"):
        found = read_observations(path)
        for name in ("strategy", "payoff", "role", "node"):
            assert listed(found, name) == listed(X, name)
        assert found.game == X.game
        assert found.truth == (X.truth if suffix == ".nc" else None)


@pytest.mark.parametrize(
    ("strategy", "options", "in_csv", "in_netcdf"),
    [
        ([[1, 0]], {"game": "harmony"}, 1, 1),
        ([[1, 0]], {"game": GOODS}, 1, 2),
        ([[1, 7]], {"game": GOODS}, 2, 2),
        ([[1, 0]], {"game": {0.5: "harmony"}, "role": [0.5, 0.5]}, 2, 2),
    ],
)
def test_the_lowest_version_that_holds_it(tmp_path, strategy, options, in_csv, in_netcdf):
    for name in ("play.csv", "play.nc"):
        write_observations(make_observations(strategy, **options), tmp_path / name)
        assert listed(read_observations(tmp_path / name)) == strategy[0]
    assert set(pd.read_csv(tmp_path / "play.csv")["skrecon_format"]) == {in_csv}
    assert xr.load_dataset(tmp_path / "play.nc").attrs["skrecon_format"] == in_netcdf


def test_real_laboratory_tables(shared_data):
    folders = sorted(path.parent for path in (shared_data / "labs").glob("*/about.json"))
    assert len(folders) == 8
    for folder in folders:
        about = json.loads((folder / "about.json").read_text())
        game = games_from_record(about | {"size": 2})
        X = read_observations(folder / "tidy.csv", game=game, where={"session": 1})
        rows = pd.read_csv(folder / "tidy.csv").query("session == 1")
        wide = rows.pivot(index="round", columns="player")
        for name, column in {"strategy": "action", "payoff": "payoff", "role": "role"}.items():
            if column in rows:
                assert listed(X, name) == wide[column].to_numpy().ravel().tolist()


def test_real_ztree_contributions(shared_data):
    game = Game.from_rule("20 - own + 0.8 * total", size=2)
    path = shared_data / "ztree" / "221215_1449.xls"
    X = read_observations(path, strategy="Contribution", game=game)
    own = X["strategy"].values
    np.testing.assert_allclose(X["payoff"], 20 - own + 0.8 * (own + own[:, [1, 0, 3, 2]]))
    totals = read_observations(
        path, strategy="Contribution", game=game, payoff="TotalProfit", cumulative=True
    )
    np.testing.assert_array_equal(totals["payoff"], X["payoff"])
