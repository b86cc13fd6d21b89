"""Further columns, recorded groups and actions without a game, in every layout and format."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
import scipy.io
import xarray as xr

from skrecon import Game, Hypergraph, make_observations
from skrecon.exceptions import DataWarning
from skrecon.io import read_observations, read_structure, write_complex, write_observations

NAN = np.nan
VERSION_3 = Path(__file__).parent / "version_3"
GAME = Game.from_rule(
    "other - own - (fine if seat == 'left' else 0)", size=2, columns=["fine", "seat"]
)
LONG = pd.DataFrame(
    {
        "round": [1, 1, 2, 2, 3, 3],
        "player": [1, 2] * 3,
        "action": [3, 7, 0, 5, 1, 1],
        "payoff": [2.5, -4, 5, -5, -1, 0],
        "Penalty": [1.5, NAN, 0, NAN, 1, NAN],
        "seat": ["left", "right"] * 3,
        "team": [4, 4, 9, 9, 4, 4],
        "age": [20, 30] * 3,
    }
)
OPTIONS = {"game": GAME, "columns": {"fine": "Penalty"}, "group": "team"}
MATRICES = {name: np.array(LONG[name].tolist()).reshape(3, 2) for name in LONG.columns[2:]}


def listed(X, name):
    return [None if pd.isna(value) else value for value in X[name].values.ravel()]


def assert_whole(X):
    assert listed(X, "strategy") == [3, 7, 0, 5, 1, 1]
    assert listed(X, "fine") == [1.5, None, 0, None, 1, None]
    assert listed(X, "seat") == ["left", "right"] * 3
    assert listed(X, "group") == [4, 4, 9, 9, 4, 4]
    assert X["fine"].dtype == float


def wide(rows, keys):
    # The further columns come first, where the rows' labels might be.
    return LONG.pivot(index=rows, columns=keys)[["Penalty", "seat", "action", "payoff", "team"]]


def flat(table):
    return table.set_axis([f"{stem}_{key}" for stem, key in table], axis=1)


def otree(path):
    names = {name: f"player.{name}" for name in LONG} | {"team": "group.team"}
    names |= {"round": "subsession.round_number", "player": "participant.id_in_session"}
    LONG.rename(columns=names).to_csv(path)


def ztree(path):
    table = LONG.rename(columns={"round": "Period", "player": "Subject"})
    rows = [table.columns, *table.astype(object).fillna("-").to_numpy()]
    path.write_text(
        "".join("\t".join(["s", "1", "subjects", *map(str, row)]) + "\n" for row in rows)
    )


def netcdf(path):
    variables = {name: (("round", "player"), values) for name, values in MATRICES.items()}
    xr.Dataset(variables | {"seat": ("player", ["left", "right"])}).to_netcdf(path)


WRITERS = {
    "long.csv": lambda path: LONG.to_csv(path, sep=";", decimal=",", na_rep="NA", index=False),
    "players.csv": lambda path: flat(wide("player", "round")).to_csv(path),
    "rounds.csv": lambda path: flat(wide("round", "player")).to_csv(path, na_rep="."),
    "headers.xlsx": lambda path: wide("round", "player").to_excel(path),
    "long.dta": LONG.to_stata,
    "long.sav": lambda path: pyreadstat.write_sav(LONG, path),
    "long.rds": lambda path: rdata.write_rds(path, LONG.astype({"seat": "string[python]"})),
    "long.parquet": LONG.to_parquet,
    "otree.csv": otree,
    "ztree.xls": ztree,
    "play.nc": netcdf,
    "play.npz": lambda path: np.savez(path, **MATRICES),
    "play.mat": lambda path: scipy.io.savemat(
        path, MATRICES | {"seat": MATRICES["seat"].astype(object)}
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_columns_and_groups_are_read(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    assert_whole(read_observations(path, **OPTIONS))
    with pytest.raises(ValueError, match=r"no column 'penalti'. The nearest is '\w*\.?Penalty"):
        read_observations(path, **OPTIONS | {"columns": {"fine": "penalti"}})


def test_only_what_is_named_is_read():
    assert set(read_observations(LONG).data_vars) == {"strategy", "payoff"}
    assert set(read_observations(LONG, columns=["age"]).data_vars) == {"strategy", "payoff", "age"}
    unread = Game.from_rule("own", size=2, columns=["age", "absent"])
    assert set(read_observations(LONG, game=unread).data_vars) == {"strategy", "payoff", "age"}
    with pytest.raises(ValueError, match=r"no column 'fine'.*columns=\{'fine'"):
        read_observations(LONG, game=GAME)
    with pytest.raises(ValueError, match="cannot be called 'total'"):
        read_observations(LONG, columns={"total": "age"})


def test_a_column_may_be_the_round_or_be_called_as_a_payoff_is():
    X = read_observations(LONG.assign(income=8), columns={"order": "round", "income": "income"})
    assert (listed(X, "order"), listed(X, "payoff")) == ([*LONG["round"]], [*LONG["payoff"]])


def test_cells_are_read_as_the_rule_reads_them(read):
    text = "round,player,action,payoff,fine,seat\n1,1,3,1,{},Left\n1,2,7,1,TRUE,NA\n"
    X = read(text.format(-99), game=GAME, missing=-99)
    assert (listed(X, "fine"), listed(X, "seat")) == ([None, 1], ["left", None])
    assert listed(read(text.format(0), game=GAME, missing=0), "fine") == [0, 1]
    assert listed(read(text.format(0), game=GAME, missing={"fine": 0}), "fine") == [None, 1]
    with pytest.raises(ValueError, match="'fine' holds 'lots' in row 2"):
        read(text.format("lots"), game=GAME)


def test_files_of_several_kinds_are_joined(tmp_path):
    write_observations(read_observations(LONG[:2], **OPTIONS), tmp_path / "a.nc")
    plain = LONG.rename(columns={"Penalty": "fine", "team": "group"})
    plain[2:4].to_csv(tmp_path / "b.csv")
    plain[4:].to_parquet(tmp_path / "c.parquet")
    assert_whole(read_observations(sorted(tmp_path.iterdir()), game=GAME, group="group"))


def test_columns_follow_their_rows_where_payoffs_move():
    X = read_observations(LONG, **OPTIONS, cumulative=True, where={"round": [2, 3]})
    assert listed(X, "fine") == [0, None, 1, None]


@pytest.mark.parametrize(
    ("cells", "actions"),
    [
        ("C,none,d", [1, None, 0]),
        ("0,7.5,-", [0, 7.5, None]),
        ("1,2,2", [1, 2, 2]),
        ("rock,none,NA", ["rock", "none", None]),
    ],
)
def test_records_without_a_game_hold_any_actions(read, cells, actions):
    rows = (f"1,{n},{cell},1\n" for n, cell in enumerate(cells.split(",")))
    assert listed(read("round,player,action,payoff\n" + "".join(rows)), "strategy") == actions


@pytest.mark.parametrize("actions", [[*"CDCDC", "late"], [3, 7, 0, 5, 1, "late"]])
def test_a_stray_word_among_them_is_named(actions):
    with pytest.warns(DataWarning, match="'late' in row 5"):
        assert listed(read_observations(LONG.assign(action=actions)), "strategy") == actions


def sample():
    columns = {
        "fine": [[1.5, NAN], [0, 2]],
        "seat": ["left", "=1+1"],
        "index": [["007", 7], ["NA", NAN]],
    }
    game = Game.from_rule(
        {1: "-fine", 2: "other * chance"},
        columns=["fine", "seat"],
        requires="count(seat == 'left') == 1",
        chance=[0, 1],
    )
    group = [["a", "a"], [1, NAN]]
    return make_observations(
        [[3, 7], [0, NAN]], [[1, 2], [3, 4]], game=game, columns=columns, group=group
    )


def result():
    return SimpleNamespace(hypergraph_=Hypergraph([(0, 1)]), game_=sample().game)


def version(path):
    if path.suffix == ".csv":
        return pd.read_csv(path)["skrecon_format"][0]
    return xr.load_dataset(path).attrs["skrecon_format"]


def assert_same(found, X):
    assert (set(found.data_vars), found.game) == (set(X.data_vars), X.game)
    for name in X.data_vars:
        assert listed(found, name) == listed(X, name)


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
def test_version_3_is_written_and_stays_readable(tmp_path, suffix):
    assert_same(read_observations(VERSION_3 / f"observations{suffix}"), sample())
    for X in (
        sample(),
        make_observations([[1, 0]], group=[5, 5]),
        make_observations([[1, 0]], columns={"game": [True, False]}, game="snowdrift"),
        make_observations([[1, 0]], game=Game.from_rule("other", size=2)),
        make_observations([[1, 0]], game=GAME),
        make_observations([[1.5, 0]]),
        make_observations([["C", "D", "NA"]]),
    ):
        write_observations(X, path := tmp_path / f"play{suffix}")
        assert version(path) == 3
        assert_same(read_observations(path), X)


def test_a_result_is_version_3_if_its_game_is(tmp_path):
    write_complex(result(), tmp_path / "result.json")
    for path in (tmp_path / "result.json", VERSION_3 / "result.json"):
        assert json.loads(path.read_text())["metadata"]["skrecon_format"] == 3
        assert read_structure(path).groups() == [(0, 1)]
