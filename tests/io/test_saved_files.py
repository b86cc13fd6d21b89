"""Files as statistics packages and spreadsheets save them. Most hold the play of plain.csv."""

import csv
import struct
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from skrecon import Game, _checks, make_observations
from skrecon.exceptions import DataWarning, TooLargeError
from skrecon.io import files, read_observations, write_observations
from skrecon.io.formats import text

FOLDER = Path(__file__).parent / "faults" / "goods"
GOODS = Game.from_rule("20 - own + 0.4 * total", size=4)
PLAIN = pd.read_csv(FOLDER / "plain.csv")


def goods(source, **options):
    source = FOLDER / source if isinstance(source, str) else source
    return read_observations(source, **{"strategy": "Contribution", "game": GOODS} | options)


def assert_plain(X):
    assert X["strategy"].values.ravel().tolist() == PLAIN["Contribution"].tolist()
    assert X["payoff"].values.ravel().tolist() == PLAIN["Profit"].tolist()


@pytest.mark.parametrize("name", ["merged_cells.xlsx", "points.csv", "list_column.parquet"])
def test_files_that_are_read_as_the_plain_one(name):
    assert goods(name).identical(goods("plain.csv"))


def test_a_list_is_refused_only_where_it_is_read():
    with pytest.raises(ValueError, match="'Chat' holds lists"):
        goods("list_column.parquet", columns=["Chat"])


def test_a_matlab_string_is_passed_over(save):
    assert_plain(goods("with_string.mat", strategy=None))
    with pytest.raises(ValueError, match="'note' is an object"):
        goods("with_string.mat", strategy=None, columns=["note"])
    assert_plain(goods(save(with_string_in_struct()), strategy=None))


def with_string_in_struct():
    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    data = (FOLDER / "with_string.mat").read_bytes()
    start = data.rindex(struct.pack("<III", 6, 8, 17)) - 8
    parts = [(6, struct.pack("<II", 2, 0)), (5, struct.pack("<ii", 1, 1)), (1, b"about")]
    parts += [(5, struct.pack("<i", 8)), (1, b"note\0\0\0\0")]
    return data[:start] + element(14, b"".join(element(*each) for each in parts) + data[start:])


def labelled(path, table, labels, version=114):
    if path.suffix == ".sav":
        pyreadstat.write_sav(table, path, variable_value_labels=labels)
    else:
        table.to_stata(path, value_labels=labels, write_index=False, version=version)
    return path


@pytest.mark.parametrize(("name", "version"), [("a.dta", 114), ("a.dta", 118), ("a.sav", None)])
def test_a_repeated_value_label_costs_no_other(tmp_path, name, version):
    table = pd.DataFrame({"round": 1, "player": [1, 2, 3, 4], "choice": [0, 1, 8, 9]})
    labels = {
        "choice": {0: "Cooperate", 1: "Defect", 8: "late", 9: "late"},
        "player": {1: "Ann", 2: "Ann", 3: "Bo", 4: "Cy"},
    }
    for missing in ("late", [8, 9]):
        X = read_observations(labelled(tmp_path / name, table, labels, version), missing=missing)
        np.testing.assert_array_equal(X["strategy"], [[1, 0, np.nan, np.nan]])
        assert X["node"].values.tolist() == [1, 2, 3, 4]
    X = read_observations(FOLDER / "repeated_label_elsewhere.dta")
    assert X["strategy"].values.tolist() == [[1, 0], [0, 0]]


@pytest.mark.parametrize("game", [GOODS, None])
def test_a_labelled_action_among_numbers_is_never_read_in_silence(tmp_path, game):
    with pytest.raises(ValueError, match=r"'timeout' in row 1.*value label"):
        goods("labelled_timeout.dta", game=game)
    for code in (99, "timeout"):
        assert goods("labelled_timeout.dta", game=game, missing=code)["strategy"].count() == 11
    ends = {"Contribution": {0: "nothing"}}
    with pytest.warns(DataWarning, match="'nothing'.*read as 0"):
        assert_plain(goods(labelled(tmp_path / "ends.dta", PLAIN, ends), game=game))


@pytest.mark.parametrize("kind", ["float32", "Float32", "float32[pyarrow]", "category"])
def test_32_bit_numbers_are_the_same_in_a_data_frame(kind):
    table = pd.read_stata(FOLDER / "float32.dta").astype({"Contribution": kind})
    assert goods(table).identical(goods("float32.dta"))
    assert goods(table)["strategy"].values.tolist() == [[0.1, 0.7]]


def test_opaque_codes_of_rounds_keep_the_order_of_the_rows():
    table = pd.read_csv(FOLDER / "round_ids.csv")
    # The player who is listed first misses the second round.
    late = table.drop(index=3).sort_values("playerID", ascending=False, kind="stable")
    for source in ("round_ids.csv", late):
        with pytest.warns(DataWarning, match="give no order"):
            assert goods(source, cumulative=True)["payoff"].values[:, 0].tolist() == [25, 21, 30]
    with pytest.raises(ValueError, match="give no order, and nor do the rows"):
        goods(table.iloc[[0, 2, 4, 5, 3, 1]])


@pytest.mark.parametrize("word", ["Mean", "Group average", "SD", "Mittelwert"])
def test_a_row_of_means_is_no_player(save, word):
    path = save((FOLDER / "mean_row.csv").read_text().replace("Mean", word))
    for source in (path, pd.read_csv(path)):
        with pytest.raises(ValueError, match=f"'{word}' in row [46].*totals or means"):
            goods(source)
    assert_plain(goods(path, where={"Subject": [1, 2, 3, 4]}))


def test_any_closing_word_below_numbered_players_is_named(save):
    with pytest.warns(DataWarning, match="'Ø' in row 6"):
        goods(save((FOLDER / "mean_row.csv").read_text().replace("Mean", "Ø")))


def test_the_dash_of_the_accounting_format(save):
    with pytest.warns(DataWarning, match="line 2.*accounting format"):
        goods("accounting_zero.csv")
    for zero in ("$-", "- €"):
        assert goods(PLAIN.assign(Profit=[zero, *PLAIN["Profit"][1:]]))["payoff"].values[0, 0] == 0


@pytest.mark.parametrize("form", ["{} ECU", "EUR {}", "{}pts.", "R$ {}", "₹{}", "{} Punkte"])
def test_a_unit_that_a_column_shares(form):
    assert_plain(goods(PLAIN.assign(**{n: PLAIN[n].map(form.format) for n in PLAIN.columns[2:]})))


@pytest.mark.parametrize("first", ["35.6 cents", "35.6"])
def test_mixed_units_are_refused(first):
    payoffs = [first, *PLAIN["Profit"][1:].map("{} points".format)]
    with pytest.raises(ValueError, match="not a finite number"):
        goods(PLAIN.assign(Profit=payoffs))


def test_several_sheets_are_sessions():
    X = goods("two_sheets.xlsx", sheet=["S1", "S2"])
    assert (X.shape, len(set(X["run"].values))) == ((6, 8), 2)
    assert_plain(X.isel(time=slice(3, 6), node=slice(4, 8)))
    with pytest.raises(ValueError, match="each sheet to read once"):
        goods("two_sheets.xlsx", sheet=["S1", "S1"])


def test_running_totals_that_start_from_a_balance():
    totals = PLAIN.assign(Profit=10 + PLAIN.groupby("Subject")["Profit"].cumsum())
    assert_plain(goods(totals, cumulative=True, balance=10))
    payoff = goods(totals, cumulative=True, balance="unknown")["payoff"].values.ravel()
    np.testing.assert_array_equal(payoff, [np.nan] * 4 + PLAIN["Profit"][4:].tolist())
    with pytest.raises(ValueError, match="Add cumulative=True"):
        goods(totals, balance=10)


def test_a_quiz_is_a_treatment_without_the_column(save):
    quiz = [["Period", "Subject", "Answer"], [1, 1, 4], [1, 2, 5]]
    play = [PLAIN.columns, *PLAIN.astype(object).to_numpy()]
    rows = (["s", n, "subjects", *row] for n, part in enumerate([quiz, play], 1) for row in part)
    path = save("".join("\t".join(map(str, row)) + "\n" for row in rows))
    with pytest.warns(DataWarning, match="treatments 's/1', which have no column 'Contribution'"):
        assert_plain(goods(path))
    assert_plain(goods(path, where={"ztree.treatment": 2}))


def test_no_formula_shows_where_semicolons_split_the_cells(tmp_path):
    game = Game.from_rule("own == 'b; -1'", size=2)
    X = make_observations([["b; -1", "c"]], nodes=["a;=2+2", "d;e"], game=game)
    write_observations(X, path := tmp_path / "play.csv")
    rows = csv.reader(path.read_text("utf-8-sig").splitlines(), delimiter=";")
    assert not any(cell.strip().startswith(("=", "-")) for row in rows for cell in row)
    assert read_observations(path).identical(X)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_netcdf_says_why_it_cannot_be_written(tmp_path):
    script = (
        "import resource, sys, skrecon, skrecon.io\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))\n"
        "try: skrecon.io.write_observations(skrecon.make_observations([[1, 0]]), sys.argv[1])\n"
        "except OSError as error: print(error)"
    )
    command = [sys.executable, "-B", "-c", script, tmp_path / "play.nc"]
    assert b"play.nc (File too large)" in subprocess.check_output(command)
    assert not list(tmp_path.iterdir())


def test_the_memory_is_checked_before_it_is_taken(tmp_path, save, monkeypatch):
    monkeypatch.setattr(_checks, "free_memory", lambda: (10**8, ""))
    monkeypatch.setattr(text, "decode", pytest.fail)
    with netCDF4.Dataset(tmp_path / "many.nc", "w") as file:
        file.createDimension("n", 1000)
        for number in range(32):
            file.createVariable(f"v{number}", "f8", ("n", "n"))
    for path in (tmp_path / "many.nc", save(b"1,1,0,35.6\n" * 10**6)):
        with pytest.raises(TooLargeError, match="GB of memory"):
            read_observations(path)


def test_a_far_cell_of_a_workbook_costs_little(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    for row in [list(PLAIN), *PLAIN.to_numpy().tolist()]:
        book.active.append(row)
    book.active["XFD2"] = "note"
    book.save(path := tmp_path / "far.xlsx")
    monkeypatch.setattr(files, "MAX_ENTRIES", 20_000)
    assert_plain(goods(path))
    book.active["XFD3"] = "note"
    book.save(path)
    with pytest.raises(TooLargeError, match="span more than"):
        goods(path)
