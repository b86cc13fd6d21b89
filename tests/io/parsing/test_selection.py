import numpy as np
import pandas as pd
import pytest

from skrecon.exceptions import DataWarning
from skrecon.io import parse_where, read_observations, write_observations

SESSIONS = {"pilot": ("2024-01-31", "0,25"), "s9": ("2024-02-01", "0,5"), "s10": ("2024-03-01", "")}
TEXT = "Session;Round;Player;Choice;Payoff;Day;Rate\n" + "".join(
    f"{session};{time};{player};C;1;{day};{rate}\n"
    for session, (day, rate) in SESSIONS.items()
    for time in (8, 9, 10)
    for player in "ab"
)
ALL = {"pilot", "s9", "s10"}


def rounds(X):
    return set(X["run"].values), set(X["time"].values)


@pytest.mark.parametrize(
    ("conditions", "runs", "times"),
    [
        (["Session!=pilot"], {"s9", "s10"}, {8, 9, 10}),
        ([" session != pilot ", "Session!=s9"], {"s10"}, {8, 9, 10}),
        (["Round>=9"], ALL, {9, 10}),
        (["Round>8", "Round<10"], ALL, {9}),
        (["Round<=9.5", "Round!=8"], ALL, {9}),
        (["Round=8", "round=10", "Round>8"], ALL, {10}),
        (["Session=s9", "Session=pilot", "Round<9"], {"s9", "pilot"}, {8}),
        (["Session>s9"], {"s10"}, {8, 9, 10}),
        (["Day>=2024-02-01"], {"s9", "s10"}, {8, 9, 10}),
        (["Rate<0.3"], {"pilot"}, {8, 9, 10}),
        (["Rate!=0.50"], {"pilot", "s10"}, {8, 9, 10}),
        (["Rate!="], {"pilot", "s9"}, {8, 9, 10}),
    ],
)
def test_operators_apply(read, conditions, runs, times):
    assert rounds(read(TEXT, where=parse_where(conditions))) == (runs, times)


def test_the_first_operator_splits_the_text():
    assert parse_where(["note=a>=b", "node==1+1", "id=007"]) == {
        "note": "a>=b",
        "node": "=1+1",
        "id": "007",
    }


@pytest.mark.parametrize("text", ["Round", "=4", "Session<>pilot", "Round>", "Round>>4"])
def test_texts_that_are_no_conditions(text):
    with pytest.raises(ValueError, match="COLUMN=VALUE"):
        parse_where([text])


@pytest.mark.parametrize("name", ["Session!", "Session~", "Session^", "Round>", "Rate[2]"])
def test_a_stray_sign_is_not_forgiven(read, name):
    with pytest.raises(ValueError, match="has no column"):
        read(TEXT, where={name: "pilot"})


@pytest.mark.parametrize("suffix", [None, ".csv", ".nc"])
def test_predicates_and_operators_in_every_kind_of_source(read, tmp_path, suffix):
    X = read(TEXT)
    if suffix:
        write_observations(X, source := tmp_path / f"own{suffix}")
    else:
        source = X.to_dataframe().reset_index()
    where = {"time": lambda time: time % 2 == 0, "run": lambda run: run.startswith("s")}
    assert rounds(read_observations(source, where=where)) == ({"s9", "s10"}, {8, 10})
    where = parse_where(["time>=9", "run!=pilot", "node!=a"])
    chosen = read_observations(source, where=where)
    assert (rounds(chosen), chosen.shape) == (({"s9", "s10"}, {9, 10}), (4, 1))


def test_a_predicate_gets_numbers_from_text(read):
    assert rounds(read(TEXT, where={"Rate": lambda rate: rate > 0.3}))[0] == {"s9"}
    assert rounds(read(TEXT, where={"Rate": np.isnan}))[0] == {"s10"}
    with pytest.raises(ValueError, match="'Session' fails on the cell 'pilot'"):
        read(TEXT, where={"Session": lambda session: session > 1})


def test_text_among_numbers_is_not_compared(read):
    text = TEXT.replace("pilot;8", "pilot;practice")
    with pytest.raises(ValueError, match="'practice' in column 'Round' is >= 9"):
        read(text, where=parse_where("Round>=9"))
    for other in ("Round!=practice", "Session!=pilot"):
        assert rounds(read(text, where=parse_where(["Round>=9", other])))[1] == {9, 10}


@pytest.mark.parametrize("texts", [["Session!=Pilot"], ["Session=s9", "Session=pilto"]])
def test_a_misspelt_value_is_reported(read, texts):
    with pytest.warns(DataWarning, match=r"no effect. Did you mean 'pilot'"):
        read(TEXT, where=parse_where(texts))


def test_dates_of_a_data_frame(save):
    frame = pd.read_csv(save(TEXT), sep=";", parse_dates=["Day"])
    assert rounds(read_observations(frame, where=parse_where("Day!=2024-01-31")))[0] == {
        "s9",
        "s10",
    }
