"""Files that version 0.1.0 misread or refused. All hold the play of clean.csv, or its edges."""

from pathlib import Path

import numpy as np
import pytest

from skrecon import SimplicialComplex
from skrecon.exceptions import DataWarning
from skrecon.io import parse_where, read_complex, read_observations

FOLDER = Path(__file__).parent / "faults"


def read(name, **options):
    return read_observations(FOLDER / name, **options)


def assert_clean(X, rounds=slice(None)):
    clean = read("clean.csv").isel(time=rounds)
    for name in ("strategy", "payoff"):
        np.testing.assert_array_equal(X[name], clean[name])


@pytest.mark.parametrize(
    "name", ["row_per_round.csv", "row_per_player.csv", "play.dta", "play.parquet", "units_row.csv"]
)
def test_tables(name):
    assert read(name).identical(read("clean.csv"))


def test_two_matrices():
    X = read("matrix_choices.csv", payoffs_from=FOLDER / "matrix_payoffs.csv")
    assert X.identical(read("clean.csv"))


@pytest.mark.parametrize("name", ["play.mat", "play.npz", "ztree_quote.xls"])
def test_files_that_number_the_players(name):
    assert_clean(read(name))


def test_operators():
    assert_clean(read("with_pilot.csv", where=parse_where("Session!=pilot")))
    assert_clean(read("clean.csv", where=parse_where("Round>=4")), slice(3, None))


@pytest.mark.parametrize("name", ["dyads.csv", "adjacency.csv", "edges.txt"])
def test_structures(name):
    edges = read_complex(FOLDER / "truth.csv").simplices(1)
    assert len(edges) == 30
    assert read_complex(FOLDER / name) == SimplicialComplex(edges)


def test_unwritten_netcdf():
    X = read("unwritten.nc")
    assert X["payoff"][-1].isnull().all()
    assert_clean(X[:-1], slice(-1))


def test_netcdf_with_character_labels():
    with pytest.warns(UnicodeWarning, match="cp1252"):
        X = read("char_labels.nc")
    assert X["node"].values.tolist() == [f"é{number:02}" for number in range(1, 11)]
    assert_clean(X)
    assert read("char_labels.nc", encoding="latin-1").identical(X)


def test_unplayed_ztree_period():
    with pytest.warns(DataWarning, match="left out 1 of the rounds"):
        assert_clean(read("ztree_dash.xls"))


def test_stalled_otree_players():
    with pytest.warns(DataWarning, match=r"30 payoffs of 0.*'1', '2', '3' stalled.*'31', '32'"):
        X = read("otree_stalled.csv")
    expected = read("clean.csv")["payoff"].values
    expected[30:, :3] = np.nan
    np.testing.assert_array_equal(X["payoff"], expected)


def test_near_names():
    with pytest.warns(DataWarning, match="'P07' and 'p07'"):
        read("near_names.csv")


def test_sessions_with_their_own_players():
    X = read("own_players.csv")
    assert X.shape == (80, 20)
    assert_clean(X.isel(time=slice(40), node=slice(10)))
    assert X["strategy"][:40, 10:].isnull().all()
    assert X["payoff"][40:, :10].isnull().all()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("ztree_array.xls", {"strategy": "Choice[2]"}, r"no column 'Choice\[2\]'"),
        ("uncomputed.xlsx", {}, "never computed. Open the workbook.* save it"),
        ("clicks.csv", {}, "per click.*round column"),
    ],
)
def test_files_that_must_stop_the_reading(name, options, message):
    with pytest.raises(ValueError, match=message):
        read(name, **options)
