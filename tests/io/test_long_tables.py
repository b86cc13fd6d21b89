import bz2
import gzip
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from skrecon import Game, make_observations
from skrecon.exceptions import TooLargeError
from skrecon.io import files, long_tables, read_observations

CLEAN = """round,player,strategy,payoff
9,007,C,1.5
9,NA,D,-0.25
9,Zoë,C,1200
10,007,D,0
10,NA,,2
10,Zoë,C,
"""
EXPECTED = make_observations(
    [[1, 0, 1], [0, np.nan, 1]], [[1.5, -0.25, 1200], [0, 2, np.nan]], nodes=["007", "NA", "Zoë"]
).assign_coords(time=[9, 10])
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def with_strategies(cooperate, defect):
    return CLEAN.replace(",C,", f",{cooperate},").replace(",D,", f",{defect},")


SAVED_AS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16 without a mark": CLEAN.encode("utf-16-be"),
    "utf32": CLEAN.encode("utf-32"),
    "decomposed accents": CLEAN.replace("ë", "e\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "crcrlf": CLEAN.replace("\n", "\r\r\n"),
    "semicolons": "sep=;\n" + SEMICOLONS,
    "thousands": SEMICOLONS.replace("1200", "1.200,00 €"),
    "spaces only": CLEAN.replace(",,", ",NA,").replace(",", "  "),
    "title": "Pilot, day 1\nExported by: Ann, Bo\n\n" + SEMICOLONS,
    "empty rows and comments": HEADER + "\n,,,\n# a note\n".join(ROWS),
    "stray spaces": CLEAN.replace(",", " ,\xa0"),
    "quotes": CLEAN.replace("Zoë", ' "Zoë"'),
    "any order": HEADER + "".join(reversed(ROWS)),
    "repeated header": HEADER + HEADER.join(ROWS),
    "other names": "PERIOD,Subject ID,Choice,Profit (EUR)\n" + "".join(ROWS),
    "missing marks": CLEAN.replace(",,", ",N/A,").replace(",\n", ",NA\n"),
    "words": with_strategies("Cooperate", "DEFECT"),
    "numbers": with_strategies("1.0", "0"),
    "booleans": with_strategies("TRUE", "false"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_file_as_people_save_it(read, way):
    xr.testing.assert_identical(read(SAVED_AS[way]), EXPECTED)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Zoë", "cp1252"),
        ("José Müller", "cp1252"),
        ("Наталья", "cp1251"),
        ("山田さくら", "cp932"),
    ],
)
def test_code_pages_are_guessed_aloud(read, name, encoding):
    data = CLEAN.replace("Zoë", name).encode(encoding)
    with pytest.warns(UnicodeWarning, match=encoding):
        assert name in read(data)["node"]
    assert name in read(data, encoding=encoding)["node"]


def test_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "play.xlsx"
    book.active.append(["Notes only"])
    sheet = book.create_sheet("data")
    for row in [["Pilot"], [], HEADER.strip().split(",")]:
        sheet.append(row)
    for time, node, strategy, payoff in (row.strip().split(",") for row in ROWS):
        sheet.append([int(time), node, strategy or None, float(payoff) if payoff else None])
    book.save(path)
    xr.testing.assert_identical(read_observations(path), EXPECTED)
    book.copy_worksheet(sheet)["D4"] = "=1+1"
    book.save(path)
    with pytest.raises(ValueError, match=r"'data', 'data Copy'\. Choose one with sheet="):
        read_observations(path)
    with pytest.raises(ValueError, match=r"'=1\+1' in row 4"):
        read_observations(path, sheet="data Copy")


def test_data_frame_keeps_its_types_and_is_not_altered():
    frame = pd.DataFrame(
        {
            "round": [2.0, 2.0, 1.0, 1.0],
            "player": [7, "7", 7, "7"],
            "action": pd.array([True, None, False, True], dtype="boolean"),
            "payoff": [1, 2, 3, None],
            "role": pd.Categorical(["a", "b", None, "a"]),
        }
    ).set_index("round")
    before = frame.copy()
    X = read_observations(frame, game="harmony")
    pd.testing.assert_frame_equal(frame, before)
    assert X["node"].values.tolist() == [7, "7"]
    np.testing.assert_array_equal(X["strategy"], [[0, 1], [1, np.nan]])
    assert X["role"].fillna("none").values.tolist() == [["none", "a"], ["a", "b"]]
    assert X.game == Game(T=0.7, S=0.3)


def test_whole_numbers_become_integer_labels(read):
    assert read("t,id,move,score\n1,10,C,0\n1,9,D,0\n")["node"].values.tolist() == [9, 10]


@pytest.mark.parametrize("times", [("Round 9", "Round 10"), ("2024-01-31", "2024-02-01 09:30")])
def test_rounds_named_by_text_or_date_are_put_in_order(read, times):
    text = SAVED_AS["any order"].replace("9,", f"{times[0]},").replace("10,", f"{times[1]},")
    np.testing.assert_array_equal(read(text)["payoff"], EXPECTED["payoff"])


@pytest.mark.parametrize(
    ("labels", "cooperate"),
    [(("Left", "Right"), "left"), ((0, 1), 0), ((2, 1), "2"), (("+", "-"), "+"), ("DC", "defect")],
)
def test_cooperate_names_the_label(read, labels, cooperate):
    text = CLEAN.replace(",C,", ",x,").replace(",D,", f",{labels[1]},")
    X = read(text.replace(",x,", f",{labels[0]},"), cooperate=cooperate)
    xr.testing.assert_identical(X, EXPECTED)


def test_runs_and_where(read):
    rows = [f"{session},{group},{row}" for session in (10, 9) for group in "ab" for row in ROWS]
    text = "session,group," + HEADER + "".join(rows)
    assert read(text, where={"group": "b"})["run"].values.tolist() == [9, 9, 10, 10]
    X = read(text, run=["session", "group"], where={"Session": 9, "round": ["10", 11]})
    assert X["run"].values.tolist() == ["9/a", "9/b"]


def test_several_files_are_runs_only_if_they_overlap(tmp_path):
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    paths[0].write_text(HEADER + "".join(ROWS[:2]), encoding="utf-8")
    paths[1].write_text("t,id,move,score\n" + "".join(ROWS[2:]), encoding="utf-8")
    xr.testing.assert_identical(read_observations(paths), EXPECTED)
    paths[0].write_text(with_strategies(1, 0), encoding="utf-8")
    assert read_observations(paths)["run"].values.tolist() == [str(paths[i]) for i in (0, 0, 1, 1)]
    with pytest.raises(ValueError, match="listed twice"):
        read_observations(paths * 2)


def test_decimal_settles_a_doubtful_mark(read):
    text = 'round,player,strategy,payoff\n1,a,C,"1,250"\n'
    with pytest.raises(ValueError, match=r"'1,250' in row 2.*decimal="):
        read(text)
    assert [read(text, decimal=mark)["payoff"].item() for mark in ".,"] == [1250, 1.25]


MISTAKES = [
    (CLEAN + "\n9,NA,C,3\n", {}, r"two rows for player 'NA' in round 9: row 3 of .* row 9 of"),
    (CLEAN.replace("payoff", "payoff,profit"), {}, "'payoff', 'profit'.*payoff="),
    (CLEAN.replace("payoff", "payoff,payoff"), {"payoff": "payoff"}, "several columns"),
    (CLEAN.replace("payoff", "gain"), {}, "is the payoff.*'gain'"),
    (CLEAN, {"node": "who"}, "no column 'who'.*'player'"),
    (CLEAN.replace(",,", ",L,"), {"game": "snowdrift"}, "third strategy, 'L' in row 6"),
    (CLEAN.replace(",,", ",0,"), {"game": "snowdrift"}, "third strategy, '0' in row 6"),
    (with_strategies("A", "B"), {"game": "snowdrift"}, "holds 'A', 'B'.*cooperate="),
    (with_strategies(1, 2), {"game": "snowdrift"}, "holds '1', '2'.*cooperate="),
    (with_strategies("A", "B"), {"cooperate": "X"}, "does not occur.*'A', 'B'"),
    (with_strategies("A", "B").replace(",,", ",X,"), {"cooperate": "A"}, "'X' in row 6"),
    (CLEAN.replace("1200", "lots"), {}, "'payoff' holds 'lots' in row 4"),
    (CLEAN.replace("1200", "inf"), {}, "'inf' in row 4"),
    (CLEAN.replace("1.5", "1,5"), {}, "more cells than column names in row 2"),
    (CLEAN.replace("1200", '"12,5"'), {}, "'12,5' in row 4"),
    (CLEAN.replace("10,007", ",007"), {}, "'round' is empty in row 5"),
    (CLEAN + "Total,24,,3\n", {}, "totals in row 8"),
    (CLEAN + "practice,NA,C,3\n", {}, "'practice' in row 8"),
    (CLEAN.encode() + b"11,\xff,C,3\n", {}, "stray byte in line 8"),
    (CLEAN.replace("9,", "01/02/2024,"), {}, "day or the month"),
    (CLEAN.replace("9,", "first,").replace("10,", "last,"), {}, "cannot be put in order"),
    (CLEAN.replace("Zoë", '"Zoë', 1), {}, "quotation mark"),
    (CLEAN, {"where": {"player": "Bo"}}, "'player' holds '007', 'NA', 'Zoë'"),
    (CLEAN, {"where": "round=9"}, "where must be"),
    (CLEAN, {"encoding": "ascii"}, "cannot be read as ascii"),
    (CLEAN, {"decimal": ";"}, "decimal must be"),
    ('[{"round": 1, "player": "a"}]', {}, "is JSON"),
    (HEADER, {}, "no rounds of play"),
    (" \n", {}, "is empty"),
    (b"", {}, "is empty"),
    (CLEAN.replace("1200", "12\0"), {}, "damaged text, with a zero byte in line 4"),
    (bytes(range(256)), {}, "not text"),
    (b"\xd0\xcf\x11\xe0", {}, "old or protected Excel"),
    (SAVED_AS["gzip"][:-9], {}, "cannot be unpacked"),
]


@pytest.mark.parametrize(("content", "options", "message"), MISTAKES, ids=[m[2] for m in MISTAKES])
def test_mistakes_get_one_line_that_names_them(read, content, options, message):
    with pytest.raises(ValueError, match=message) as caught:
        read(content, **options)
    assert "\n" not in str(caught.value)


def test_sources_that_are_no_files(tmp_path):
    with pytest.raises(FileNotFoundError, match="no file"):
        read_observations(tmp_path / "absent.csv")
    with pytest.raises(OSError, match="is a folder"):
        read_observations(tmp_path)
    with pytest.raises(ValueError, match="list of files is empty"):
        read_observations(tmp_path.glob("*.csv"))
    with pytest.raises(ValueError, match="Cannot tell which column"):
        read_observations(pd.DataFrame())
    with pytest.raises(ValueError, match="'node' holds lists"):
        read_observations(pd.DataFrame({"time": 1, "node": [[1, 2]], "strategy": 1, "payoff": 0}))
    with pytest.raises(ValueError, match="as_observations"):
        read_observations(EXPECTED)


def test_size_limit_counts_unpacked_bytes(read, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 1000)
    large = (CLEAN + "\n" * 1000).encode()
    with zipfile.ZipFile(tmp_path / "play.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("play.csv", large)
    for content in (large, gzip.compress(large), (tmp_path / "play.zip").read_bytes()):
        with pytest.raises(TooLargeError, match="limit"):
            read(content)


def test_short_table_with_a_huge_grid_is_refused():
    rows = np.arange(int(long_tables.MAX_ENTRIES**0.5) + 1)
    with pytest.raises(TooLargeError, match="10,001 rounds by 10,001 players"):
        read_observations(pd.DataFrame({"time": rows, "node": rows, "strategy": 1, "payoff": 0}))


def test_stray_quotation_marks_swallow_no_rows(read):
    def with_notes(*notes):
        rows = (f"{row.strip()},{note}\n" for row, note in zip(ROWS, notes, strict=True))
        return HEADER.strip() + ",note\n" + "".join(rows)

    xr.testing.assert_identical(read(with_notes('"well,\nthen, 2"', *"abcde")), EXPECTED)
    with pytest.raises(ValueError, match="quotation mark in row 3"):
        read(with_notes("a", '"see you', "b", '"bye', "c", "d"))
