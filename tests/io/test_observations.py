import csv
import gzip
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from sklearn.model_selection import GridSearchCV

import skrecon
from skrecon import Game, Observations, SimplicialComplex, make_observations
from skrecon.exceptions import TooLargeError
from skrecon.io import observations, read_observations, write_observations
from skrecon.io.own_format import from_cell, to_cell
from skrecon.simulator import make_complex, simulate

VERSION_1 = Path(__file__).parent / "version_1"
AWKWARD = [7, "7", "007", -3, 2**70, "NA", "nan", "", " a ", "Zoë", "e\u0308", "a\r\nb", 'a,"b"']
AWKWARD += ["=1+1", "+1", "-x", "@a", "\t=1", "'a", '"7"', "1.0", "2024-01-31", "True", "\0"]
both_formats = pytest.mark.parametrize("suffix", [".nc", ".csv"])


def play(nodes=(0, 1, 2, 3), game="snowdrift", seed=0):
    truth = SimplicialComplex([nodes[:3]], nodes=nodes)
    missing = {"missing_payoffs": 0.2, "missing_strategies": 0.2}
    return simulate(truth, game, 6, run_length=3, payoff_noise=0.1, random_state=seed, **missing)


def assert_same_records(found, expected):
    assert isinstance(found, Observations)
    assert ("role" in found) == ("role" in expected)
    for name in {"strategy", "payoff", "role", "time", "node", "run"} & set(expected.variables):
        # Unlike ==, repr tells 7 from 7.0, and finds NaN equal to itself.
        assert repr(found[name].to_pandas().to_numpy(object).tolist()) == repr(
            expected[name].to_pandas().to_numpy(object).tolist()
        )


@pytest.fixture
def round_trip(tmp_path):
    def write_and_read(X, suffix):
        write_observations(X, tmp_path / f"play{suffix}")
        return read_observations(tmp_path / f"play{suffix}")

    return write_and_read


@both_formats
@pytest.mark.parametrize("nodes", [(3, 1, 2), ("3", "1", "2"), ("b", "", "007"), AWKWARD])
def test_labels_roles_and_gaps_survive(round_trip, suffix, nodes):
    X = play(nodes, {1: "snowdrift", "1": "harmony"})
    X["role"][0, 1] = np.nan
    assert_same_records(round_trip(X, suffix), X)


@both_formats
@pytest.mark.parametrize(
    "values",
    [
        [5, 5, 5, 2, 1, 1],
        [0.5, 1.0, 1e-7, 3.25, 2.0, np.nan],
        np.array(["b", 7, "7", "=a", "1.5", "b"], dtype=object),
        pd.date_range("2024-01-31", periods=6, freq="90min"),
    ],
)
def test_times_and_runs_survive_in_their_order(round_trip, suffix, values):
    X = play().assign_coords(time=values, run=("time", values))
    assert_same_records(round_trip(X, suffix), X)


@both_formats
def test_concat_of_read_data_survives(round_trip, suffix):
    short = round_trip(play().assign_coords(run=("time", list("aaabbb"))), suffix)
    short["strategy"].encoding = {"dtype": "bool"}
    X = xr.concat([short, play(seed=1).assign_coords(run=("time", ["a long name"] * 6))], "time")
    X["strategy"][2] = X["payoff"][2] = np.nan
    assert_same_records(round_trip(X, suffix), X)


@both_formats
def test_multi_index_is_flattened(round_trip, suffix):
    X = play().assign_coords(day=("time", [1] * 6)).set_index(time=["day", "run"])
    assert_same_records(round_trip(X, suffix), play())


@given(st.text() | st.integers() | st.floats(allow_nan=False))
def test_any_cell_survives(value):
    assert repr(from_cell(to_cell(value))) == repr(value)


def test_no_label_is_a_formula(tmp_path):
    write_observations(play(AWKWARD), tmp_path / "play.csv")
    with open(tmp_path / "play.csv", encoding="utf-8-sig", newline="") as stream:
        cells = {row["node"] for row in csv.DictReader(stream)}
    assert len(cells) == len(AWKWARD)
    assert [cell for cell in cells if cell.startswith(tuple("=+-@\t\r"))] == ["-3"]


def test_netcdf_keeps_the_game_the_truth_and_the_rest(round_trip):
    X = play(AWKWARD, {1: "snowdrift", "1": "harmony"}).isel(node=slice(None, None, -1))
    X = X.assign(age=("node", np.arange(len(AWKWARD)), {"checked": True}))
    X.attrs |= {"seed": 2**80, "notes": None, "pilot": False, "options": {"q": [1, "a"]}}
    found = round_trip(X, ".nc")
    xr.testing.assert_identical(found, X)
    assert found.game == X.game
    assert found.true_complex == SimplicialComplex([AWKWARD[:3]], nodes=AWKWARD)


@both_formats
def test_what_is_read_goes_into_grid_search(tmp_path, suffix):
    truth = make_complex("pa", 8, random_state=0)
    path = tmp_path / f"play{suffix}"
    write_observations(simulate(truth, "snowdrift", 60, update="random", random_state=0), path)
    search = GridSearchCV(skrecon.GLOCReconstructor(), {"alpha": [0.01, 0.1]}, cv=2)
    assert search.fit(read_observations(path, game="snowdrift")).best_estimator_.complex_ == truth


@both_formats
def test_files_of_version_1_stay_readable(suffix):
    X = read_observations(VERSION_1 / f"observations{suffix}")
    assert X["node"].values.tolist() == [7, "7", "007", "Zoë", "=1+1", "NA"]
    assert X["run"].values.tolist() == [0, 0, 1, 1]
    assert X["role"].values[0].tolist() == ["host", 2, 2, "host", "host", 2]
    np.testing.assert_array_equal(X["strategy"][0], [1, 1, 1, 0, 0, np.nan])
    np.testing.assert_array_equal(X["payoff"][0], [3, 3, 2.7, 1.3, 0, 0])
    whole = read_observations(VERSION_1 / "observations.nc")
    assert_same_records(X, whole)
    assert whole.game == {"host": Game(T=1.3, S=0.4), 2: Game(T=0.7, S=-0.3)}
    assert whole.true_complex.simplices(2) == [(7, "007", "7")]


def test_own_csv_survives_a_spreadsheet(tmp_path):
    table = pd.read_csv(VERSION_1 / "observations.csv", dtype=str, keep_default_na=False)
    table["payoff"] = table["payoff"].str.replace(".", ",")
    table = table.sort_values("time", ascending=False, kind="stable").rename(columns=str.title)
    table.to_csv(tmp_path / "saved.csv", sep=";", index=False)
    expected = read_observations(VERSION_1 / "observations.nc")
    assert_same_records(read_observations(tmp_path / "saved.csv"), expected)


def test_newer_versions_are_refused(tmp_path):
    text = (VERSION_1 / "observations.csv").read_text(encoding="utf-8")
    (tmp_path / "new.csv").write_text(text.replace(",1\n", ",4\n"), encoding="utf-8")
    xr.Dataset(attrs={"skrecon_format": 4}).to_netcdf(tmp_path / "new.nc")
    for name in ("new.csv", "new.nc"):
        with pytest.raises(ValueError, match=r"format version 4.*Upgrade"):
            read_observations(tmp_path / name)


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_plain_netcdf_with_other_names(tmp_path, format):
    dims = ("player", "round")
    plain = xr.Dataset(
        {"Choice": (dims, [["L", "R"], ["R", ""]]), "gain": (dims, [[1.0, 2], [3, 4]])},
        {"player": ["ann", "Zoë"], "session": ("round", [5, 6])},
    )
    plain.to_netcdf(tmp_path / "plain.nc", format=format)
    (tmp_path / "plain.nc.gz").write_bytes(gzip.compress((tmp_path / "plain.nc").read_bytes()))
    expected = make_observations(
        [[1, 0], [0, np.nan]], [[1, 3], [2, 4]], nodes=["ann", "Zoë"], run=[5, 6]
    )
    options = {"payoff": "gain", "cooperate": "L"}
    assert_same_records(read_observations(tmp_path / "plain.nc.gz", **options), expected)
    first = read_observations(tmp_path / "plain.nc", where={"session": 5}, **options)
    assert first["payoff"].values.tolist() == [[1, 3]]


def test_damaged_and_huge_netcdf(tmp_path):
    (tmp_path / "cut.nc").write_bytes((VERSION_1 / "observations.nc").read_bytes()[:3000])
    with pytest.raises(ValueError, match="damaged netCDF"):
        read_observations(tmp_path / "cut.nc")
    with netCDF4.Dataset(tmp_path / "huge.nc", "w") as file:
        dims = [file.createDimension(name, 10**6) for name in ("time", "node")]
        file.createVariable("payoff", float, dims, zlib=True)
    with pytest.raises(TooLargeError, match="'payoff'"):
        read_observations(tmp_path / "huge.nc")


def test_several_written_files_keep_their_runs_apart(tmp_path):
    paths = [tmp_path / "a.nc", tmp_path / "b.nc", tmp_path / "c.csv"]
    for seed, path in enumerate(paths):
        write_observations(play(seed=seed).roll(node=seed, roll_coords=True), path)
    X = read_observations(paths)
    np.testing.assert_array_equal(X["payoff"], np.vstack([play(seed=s).payoff for s in range(3)]))
    assert len(set(X["run"].values)) == sum(len(set(play(seed=s).run.values)) for s in range(3))
    assert X.game == play().game
    assert read_observations(paths[:2]).true_complex == play().true_complex
    write_observations(play(game="harmony"), paths[1])
    with pytest.raises(ValueError, match="different games"):
        read_observations(paths)


def test_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fill_the_disk(X, path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(observations, "write_long_table", fill_the_disk)
    (tmp_path / "play.csv").write_text("old")
    with pytest.raises(OSError, match=r"play\.csv \(No space"):
        write_observations(play(), tmp_path / "play.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_mistakes_in_writing(tmp_path):
    with pytest.raises(ValueError, match=r"\.nc or \.csv"):
        write_observations(play(), tmp_path / "play.xlsx")
    with pytest.raises(FileNotFoundError, match="no folder"):
        write_observations(play(), tmp_path / "absent" / "play.nc")
    with pytest.raises(ValueError, match="'tool' has the type object"):
        write_observations(play().assign_attrs(tool=object()), tmp_path / "play.nc")
