import numpy as np
import pandas as pd
import pytest

from skrecon.exceptions import DataWarning
from skrecon.io import read_observations, write_observations


def play(players=("P01", "P02", "P03", "P04"), n_rounds=6):
    rows = pd.MultiIndex.from_product([range(1, n_rounds + 1), players], names=["Round", "Player"])
    rng = np.random.default_rng(0)
    choice, payoff = rng.choice(["C", "D"], len(rows)), rng.integers(0, 30, len(rows))
    return pd.DataFrame({"Choice": choice, "Payoff": payoff}, rows).reset_index()


def test_a_table_without_payoffs(read):
    choices = play().drop(columns="Payoff").assign(Age=[20, 31, 25, 40] * 6, Note="fine")
    choices["Group"] = np.random.default_rng(0).integers(1, 3, 24)
    assert read(choices.to_csv())["payoff"].isnull().all()
    assert read(play().to_csv(), payoff=False)["payoff"].isnull().all()


@pytest.mark.parametrize("name", ["Gain", "TotalEarned", "pay_off_eur", "Gewinn", "ECU", "payof"])
def test_a_payoff_by_another_name_stops_the_reading(read, name):
    text = play().rename(columns={"Payoff": name}).to_csv()
    with pytest.raises(ValueError, match=f"is the payoff.*{name}.*payoff=False"):
        read(text)
    assert read(text, payoff=False)["payoff"].isnull().all()


@pytest.mark.parametrize("name", ["y", "収益", "Result"])
def test_a_column_that_could_be_the_payoff_is_named(read, tmp_path, name):
    with pytest.warns(DataWarning, match=f"without payoffs.*{name}.*payoff="):
        read(play().rename(columns={"Payoff": name}).to_csv())
    read(play().to_csv()).rename(payoff=name).to_netcdf(tmp_path / "play.nc")
    with pytest.warns(DataWarning, match=name):
        read_observations(tmp_path / "play.nc")


def test_all_doubtful_columns_in_one_message(read):
    table = play().assign(Profit=1, Action="C").rename(columns={"Round": "Runde"})
    with pytest.raises(ValueError, match="no column 'who'") as caught:
        read(table.to_csv(), node="who")
    for doubt in ("'Choice', 'Action'", "'Payoff', 'Profit'", "is the time"):
        assert doubt in str(caught.value)
    assert str(caught.value).count("'Runde'") == 1


@pytest.mark.parametrize(
    ("column", "asked"),
    [
        ("Choice[1]", "Choice[2]"),
        ("Choice", "Choice[2]"),
        ("Choice (first)", "Choice (second)"),
        ("choice_1_2", "choice12"),
        ("choice", "choice%"),
    ],
)
def test_a_near_miss_is_no_match(read, column, asked):
    with pytest.raises(ValueError, match="has no column") as caught:
        read(play().rename(columns={"Choice": column}).to_csv(), strategy=asked)
    assert repr(asked) in str(caught.value)


@pytest.mark.parametrize("asked", ["choice[2]", "Choice [2]", "Choice2"])
def test_an_index_picks_its_column(read, asked):
    table = play().rename(columns={"Choice": "Choice[2]"}).assign(**{"Choice[1]": "C"})
    assert read(table.to_csv(), strategy=asked).equals(read(play().to_csv()))


@pytest.mark.parametrize(
    ("right", "slip"),
    [("P07", "p07"), ("P07", "P7"), ("P07", "PO7"), ("7", "07"), ("Zoë", "Zoe"), ("Anna", "Ana")],
)
def test_one_player_typed_in_two_ways(read, right, slip):
    table = play([right, "P08", "Bob"])
    table.loc[(table["Player"] == right) & (table["Round"] > 4), "Player"] = slip
    with pytest.warns(DataWarning, match="different players") as caught:
        read(table.to_csv())
    assert repr(right) in str(caught[0].message)
    assert repr(slip) in str(caught[0].message)


def test_players_who_meet_or_differ_in_number_are_two(read):
    table = play(["a", "A", "P07", "P08"])
    leaves = (table["Player"] == "P07") & (table["Round"] > 3)
    joins = (table["Player"] == "P08") & (table["Round"] <= 3)
    assert read(table[~leaves & ~joins].to_csv()).shape == (6, 4)


@pytest.mark.parametrize(
    "clock",
    [
        lambda n: pd.Timestamp("2024-01-31") + pd.to_timedelta(n, unit="s"),
        lambda n: n + 1,
        lambda n: n * 1.37,
        lambda n: 1_700_000_000 + 60 * (n // 4) + n % 4 // 2,
        lambda n: [f"09:{each // 4:02}:{each % 4 // 2:02}" for each in n],
    ],
)
def test_times_per_click_stop_the_reading(read, clock):
    table = play().assign(Time=clock(np.arange(24)))
    assert read(table.to_csv()).shape == (6, 4)
    with pytest.raises(ValueError, match=r"'Time'.*per click.*round column"):
        read(table.drop(columns="Round").to_csv())


@pytest.mark.parametrize(("n_players", "n_rounds"), [(3, 10), (9, 4), (20, 30)])
def test_absent_rows_are_no_clicks(n_players, n_rounds):
    table = play(range(n_players), n_rounds)
    table["Round"] = pd.Timestamp("2024-01-31") + pd.to_timedelta(table["Round"], unit="D")
    for seed in range(5):
        rows = table.sample(frac=0.5, random_state=seed)
        assert read_observations(rows)["payoff"].count() == len(rows)


@pytest.mark.parametrize("own", [(), (0,), (0, 1)])
def test_files_with_their_own_players_are_runs(save, tmp_path, own):
    tables = [play(["a", "b"], 3), play(["c", "d", "e"], 3)]
    paths = [save(table.to_csv(), f"{n}.csv") for n, table in enumerate(tables)]
    for n in own:
        write_observations(read_observations(paths[n]), tmp_path / f"{n}.nc")
        paths[n] = tmp_path / f"{n}.nc"
    X = read_observations(paths)
    assert X["node"].values.tolist() == list("abcde")
    assert len(set(X["run"].values[:3])) == 1 == len(set(X["run"].values)) - 1
    expected = np.full((6, 5), np.nan)
    expected[:3, :2], expected[3:, 2:] = (t["Payoff"].to_numpy().reshape(3, -1) for t in tables)
    np.testing.assert_array_equal(X["payoff"], expected)
    assert (X["strategy"].isnull() == X["payoff"].isnull()).all()


def test_files_that_are_parts_of_one_run(save, read):
    table, whole = play(), read(play().to_csv())
    each = [save(rows.to_csv(), f"{name}.csv") for name, rows in table.groupby("Player")]
    assert read_observations(each).identical(whole)
    rooms = [save(rows.to_csv(), f"{n}.csv") for n, rows in table.groupby(table["Player"] > "P02")]
    assert read_observations(rooms, run=False).identical(whole)


def test_sessions_that_each_number_their_players_from_1(read):
    table = pd.concat({1: play([1, 2], 3), 2: play([1, 2, 3], 3)}, names=["Session", None])
    X = read(table.droplevel(1).to_csv(), node=["session", "player"])
    assert X["node"].values.tolist() == ["1/1", "1/2", "2/1", "2/2", "2/3"]
    assert X["run"].values.tolist() == [1, 1, 1, 2, 2, 2]
    assert X["payoff"].notnull().sum("node").values.tolist() == [2, 2, 2, 3, 3, 3]
