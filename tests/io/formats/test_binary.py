import gzip
import pickle
import sys
import zipfile
from io import BytesIO
from pathlib import Path

import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata
import scipy.io

from skrecon import Game
from skrecon.exceptions import TooLargeError
from skrecon.io import files, read_observations

NAN = np.nan
TABLE = pd.DataFrame(
    {
        "Round": [1, 1, 2, 2],
        "Player": pd.array(list("abab"), dtype="string[python]"),
        "Choice": [1, 0, 0, 1],
        "Payoff": [0.1, 2, 3, 4],
    }
)


def matrices(table):
    return {name: table[name].to_numpy().reshape(-1, 2) for name in ("Choice", "Payoff")}


WRITERS = {
    "dta": lambda table, path: table.to_stata(path, write_index=False),
    "sav": lambda table, path: pyreadstat.write_sav(table, path, compress=True),
    "parquet": lambda table, path: table.to_parquet(path, use_dictionary=False),
    "rds": lambda table, path: rdata.write_rds(path, table),
    "RData": lambda table, path: rdata.write_rda(
        path, {"play": table, "seed": 1}, compression="xz"
    ),
    "mat": lambda table, path: scipy.io.savemat(path, matrices(table), do_compression=True),
    "npz": lambda table, path: np.savez_compressed(path, **matrices(table)),
}


@pytest.fixture(params=WRITERS)
def write(request, tmp_path):
    def save(table):
        WRITERS[request.param](table, path := tmp_path / f"play.{request.param}")
        return path

    return save


def values(X, name="payoff"):
    return [None if np.isnan(value) else value for value in X[name].values.ravel()]


def test_the_content_tells_the_format(write, read):
    data = write(TABLE).read_bytes()
    with zipfile.ZipFile(archive := BytesIO(), "w") as packed:
        packed.writestr("play", data)
    for content in (data, gzip.compress(data), archive.getvalue()):
        assert values(read(content)) == [0.1, 2, 3, 4]


@pytest.mark.parametrize("format", ["dta", "parquet", "mat", "npz"])
def test_32_bit_payoffs_keep_their_spelling(tmp_path, format):
    WRITERS[format](TABLE.astype({"Payoff": "float32"}), tmp_path / f"play.{format}")
    assert values(read_observations(tmp_path / f"play.{format}")) == [0.1, 2, 3, 4]


def test_a_cut_file_is_named(write, read):
    data = write(TABLE).read_bytes()
    with pytest.raises(ValueError, match=r"play\.csv (is not a readable|cannot be unpacked)"):
        read(data[: len(data) * 3 // 4])


@pytest.mark.parametrize(("limit", "value"), [("MAX_BYTES", 10_000), ("MAX_ENTRIES", 1000)])
def test_limits_count_what_is_unpacked(write, monkeypatch, limit, value):
    path = write(pd.concat([TABLE] * 500, ignore_index=True))
    assert path.suffix == ".dta" or path.stat().st_size < 10_000
    monkeypatch.setattr(files, limit, value)
    with pytest.raises(TooLargeError, match="limit"):
        read_observations(path)


@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize("version", [114, 117, 118, 119])
def test_a_stata_file_is_refused_by_its_header(tmp_path, monkeypatch, version, byteorder):
    path = tmp_path / "play.dta"
    TABLE.to_stata(path, write_index=False, version=version, byteorder=byteorder)
    assert values(read_observations(path)) == [0.1, 2, 3, 4]
    monkeypatch.setattr(files, "MAX_ENTRIES", 15)
    monkeypatch.delattr(pd, "read_stata")
    with pytest.raises(TooLargeError, match="The 16 cells"):
        read_observations(path)


def test_an_r_file_is_refused_before_it_is_parsed(tmp_path, monkeypatch):
    rdata.write_rds(path := tmp_path / "play.rds", np.zeros(1001, dtype=np.int32))
    monkeypatch.setattr(files, "MAX_ENTRIES", 1000)
    monkeypatch.delattr(rdata.parser, "parse_data")
    with pytest.raises(TooLargeError, match=r"limit of 0\.004 MB"):
        read_observations(path)


def test_an_array_is_refused_by_its_header(read):
    stream = BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(stream, header)
    with pytest.raises(TooLargeError, match="1,000,000,000,000 values"):
        read(stream.getvalue())


@pytest.mark.parametrize(
    ("format", "module", "extra"),
    [
        ("sav", "pyreadstat", "spss"),
        ("rds", "rdata", "r"),
        ("parquet", "pyarrow.parquet", "parquet"),
    ],
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, format, module, extra):
    WRITERS[format](TABLE, tmp_path / "play")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"'{extra}' extra"):
        read_observations(tmp_path / "play")


class LeavesATrace:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path, read):
    objects = np.array([LeavesATrace(tmp_path / "trace")] * 2)
    np.savez(tmp_path / "play.npz", **matrices(TABLE), settings=objects)
    assert read_observations(tmp_path / "play.npz").shape == (2, 2)
    np.savez(tmp_path / "play.npz", **matrices(TABLE), players=objects)
    with pytest.raises(ValueError, match="'players' is an array of pickled objects"):
        read_observations(tmp_path / "play.npz")
    with pytest.raises(ValueError, match="is a pickle"):
        read(pickle.dumps(objects))
    assert not (tmp_path / "trace").exists()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.random.default_rng(0).bytes(5000), "unknown binary format"),
        (np.random.default_rng(0).bytes(500).replace(b"\0", b""), "unknown binary format"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0", "unknown binary format"),
        (np.arange(500.0).tobytes(), "unknown binary format"),
        (np.arange(500, dtype="i2").tobytes(), "unknown binary format"),
        (b"SQLite format 3\0", "SQLite"),
        (b"MATLAB 7.3 MAT-file".ljust(126) + b"IM", "-v7"),
    ],
    ids=range(7),
)
def test_other_binary_files_are_not_called_damaged(read, data, message):
    with pytest.raises(ValueError, match=message) as caught:
        read(data)
    assert "damaged" not in str(caught.value).partition("play.csv")[2]


@pytest.fixture(params=["dta", "sav"])
def labelled(request, tmp_path):
    def save(table, labels):
        path = tmp_path / f"play.{request.param}"
        if request.param == "dta":
            table.to_stata(path, write_index=False, value_labels=labels)
        else:
            pyreadstat.write_sav(table, path, variable_value_labels=labels)
        return path

    return save


def test_value_labels_and_their_numbers_both_serve(labelled):
    labels = {
        "Choice": {0: "keep", 1: "share"},
        "Round": {1: "first"},
        "Arm": {5: "pilot", 6: "main"},
    }
    path = labelled(TABLE.assign(Arm=[5, 5, 6, 6]), labels)
    goods = Game.from_rule("total - own", size=2)
    for options in ({}, {"cooperate": "share"}, {"cooperate": 1}, {"game": goods}):
        assert values(read_observations(path, **options), "strategy") == [1, 0, 0, 1]
    for where in ({"Arm": 6}, {"Arm": "main"}):
        assert read_observations(path, where=where)["time"].values.tolist() == [2]
    path = labelled(TABLE, {"Choice": {0: "cooperate", 1: "defect"}})
    assert values(read_observations(path), "strategy") == [0, 1, 1, 0]


def test_a_labelled_payoff_is_no_number(labelled):
    path = labelled(TABLE.assign(Payoff=[1, 2, -9, 4]), {"Payoff": {-9: "no answer"}})
    with pytest.raises(ValueError, match=r"'no answer' in row 3.*missing="):
        read_observations(path)
    for code in (-9, "no answer"):
        assert values(read_observations(path, missing=code)) == [1, 2, None, 4]


def test_each_formats_own_marks_for_nothing(tmp_path):
    table = TABLE.assign(Payoff=[1, 2, 99, 4])
    pyreadstat.write_sav(table, tmp_path / "a.sav", missing_ranges={"Payoff": [99]})
    extended = table.assign(Payoff=pd.Series([1, 2, "a", 4], dtype=object))
    pyreadstat.write_dta(extended, tmp_path / "a.dta", missing_user_values={"Payoff": ["a"]})
    nullable = table.assign(Payoff=pd.array([1, 2, None, 4], dtype="Int32"))
    nullable.to_parquet(tmp_path / "a.parquet")
    rdata.write_rds(tmp_path / "a.rds", nullable)
    arrays = matrices(table) | {"Payoff": np.array([[1, 2], [np.empty(0), 4]], dtype=object)}
    scipy.io.savemat(tmp_path / "a.mat", arrays)
    for path in tmp_path.iterdir():
        assert values(read_observations(path)) == [1, 2, None, 4], path


@pytest.mark.parametrize(
    ("kind", "attrs"),
    [
        ("f4", {}),
        ("i2", {"scale_factor": 0.5}),
        ("i4", {"missing_value": -1}),
        ("f8", {"valid_min": 0.0}),
    ],
)
def test_netcdf_cells_that_were_never_written(tmp_path, kind, attrs):
    with netCDF4.Dataset(tmp_path / "play.nc", "w") as file:
        dims = [file.createDimension(name, 2) for name in ("time", "node")]
        file.createVariable("time", "i4", "time")[:] = [1, 2]
        file["time"].units = "days since 2024-01-31"
        file.createVariable("strategy", "i1", dims)[0] = [1, 0]
        file.createVariable("payoff", kind, dims).setncatts(attrs)
        file["payoff"][0] = [3, -1 if attrs.keys() & {"missing_value", "valid_min"} else 4]
    X = read_observations(tmp_path / "play.nc")
    assert values(X, "strategy") == [1, 0, None, None]
    assert values(X) == [
        3,
        None if attrs.keys() & {"missing_value", "valid_min"} else 4,
        None,
        None,
    ]
    assert X["time"].values[0] == np.datetime64("2024-02-01")


def test_arrays_as_people_save_them(tmp_path):
    path = tmp_path / "play.mat"
    payoff = np.arange(6.0).reshape(3, 2)
    scipy.io.savemat(
        path, {"S": ["CD", "DD", "DC"], "U": payoff, "session": [1, 1, 2], "rounds": 3}
    )
    with pytest.raises(ValueError, match=r"strategy=.*'S', 'U'"):
        read_observations(path)
    X = read_observations(path, strategy="S", payoff="U", where={"session": 1})
    assert (values(X, "strategy"), values(X)) == ([1, 0, 0, 0], [0, 1, 2, 3])
    scipy.io.savemat(path, {"strategy": payoff > 2, "payoff": payoff.T})
    with pytest.raises(ValueError, match=r"'payoff'.*\(2, 3\).*\(3, 2\)"):
        read_observations(path)
    scipy.io.savemat(path, {"strategy": np.ones((2, 3, 4))})
    with pytest.raises(ValueError, match="rounds by players"):
        read_observations(path)
    np.save(tmp_path / "rows.npy", TABLE.to_records(index=False, column_dtypes={"Player": "U1"}))
    assert read_observations(tmp_path / "rows.npy").identical(read_observations(TABLE))


def test_matlab_structs(tmp_path):
    play = matrices(TABLE) | {"note": "main"}
    scipy.io.savemat(tmp_path / "play.mat", {"play": play, "settings": {"note": "x"}})
    assert values(read_observations(tmp_path / "play.mat")) == [0.1, 2, 3, 4]
    scipy.io.savemat(tmp_path / "play.mat", {"first": play, "second": play})
    with pytest.raises(ValueError, match="'Choice' is a field of several structs"):
        read_observations(tmp_path / "play.mat")


def test_r_workspaces(tmp_path):
    path = tmp_path / "play.RData"
    rdata.write_rda(path, {"pilot": TABLE.head(2), "main": TABLE})
    with pytest.raises(ValueError, match=r"'pilot', 'main'. Choose one with sheet="):
        read_observations(path)
    assert read_observations(path, sheet="main").identical(read_observations(TABLE))
    choices, payoffs = (
        TABLE.pivot(index="Round", columns="Player", values=n) for n in ("Choice", "Payoff")
    )
    frames = {"choices": choices.reset_index(), "payoffs": payoffs.iloc[::-1, ::-1].reset_index()}
    rdata.write_rda(path, frames)
    assert read_observations(path).identical(read_observations(TABLE))


def workbook(cells, stale):
    """Return TABLE as a workbook whose payoffs are formulas, with this XML for their values."""
    book = openpyxl.Workbook()
    for row in [list(TABLE), *TABLE.assign(Payoff="=1+1").to_numpy().tolist()]:
        book.active.append(row)
    book.calculation.fullCalcOnLoad = stale
    book.save(plain := BytesIO())
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(edited := BytesIO(), "w") as new:
        for name in old.namelist():
            text = old.read(name).decode().replace("<v />", "<v></v>").replace("<v/>", "<v></v>")
            for kind, value in cells if "sheet1" in name else ():
                text = text.replace("><f>1+1</f><v></v>", f" t='{kind}'><f>2</f><v>{value}</v>", 1)
            new.writestr(name, text)
    return edited.getvalue()


def test_formulas(read):
    computed = [("n", 0), ("str", ""), ("e", "#N/A"), ("n", 2)]
    for stale in (False, True):
        assert values(read(workbook(computed, stale))) == [0, None, None, 2]
    assert values(read(workbook([("n", 0)] * 4, stale=False))) == [0, 0, 0, 0]
    for cells in ([("n", 0)] * 4, computed[:3]):
        with pytest.raises(ValueError, match="never computed"):
            read(workbook(cells, stale=True))
    assert read(workbook([], stale=True), payoff=False).shape == (2, 2)
