import numpy as np
import pandas as pd
import pytest
import xarray as xr

from skrecon.exceptions import DataWarning
from skrecon.io import parse_where, read_observations

rng = np.random.default_rng(0)
ROWS = pd.MultiIndex.from_product([range(1, 6), ["P1", "P2", "P3"]], names=["Round", "Player"])
LONG = pd.DataFrame(
    {"choice": rng.choice(["C", "D"], 15), "payoff": rng.integers(0, 99, 15) / 2}, ROWS
)
EXPECTED = read_observations(LONG)
CHOICES, PAYOFFS = (LONG[name].unstack().rename_axis(columns=None) for name in LONG)


def flat(long=LONG, level="Player", pattern="{}_{}"):
    table = long.unstack(level)
    return table.set_axis([pattern.format(*name) for name in table.columns], axis=1)


def assert_same_play(X):
    for name in ("strategy", "payoff"):
        np.testing.assert_array_equal(X[name], EXPECTED[name])


@pytest.mark.parametrize("level", ["Player", "Round"])
def test_two_rows_of_header(read, tmp_path, level):
    table = LONG.unstack(level)
    keys_on_top = table.swaplevel(axis=1).sort_index(axis=1)
    for each in (table, keys_on_top):
        each.to_excel(tmp_path / "merged.xlsx")
        for X in (
            read(each.to_csv()),
            read_observations(tmp_path / "merged.xlsx"),
            read_observations(each),
        ):
            xr.testing.assert_identical(X, EXPECTED)


def test_other_columns_beside_the_wide_ones(read):
    long = LONG.assign(choice_time=rng.random(15), role=["a", "b", "b"] * 5)
    by_player = flat(long, "Round").assign(q1=1, q2=2, total_payoff=9, time=31.5)
    by_round = flat(long).assign(total_payoff=9, id=range(5))
    for table in (by_player, by_round):
        X = read(table.to_csv())
        assert_same_play(X)
        assert X["role"].values[0].tolist() == ["a", "b", "b"]
        assert read(table.to_csv(), where=parse_where(["round>3", "player!=P2"])).shape == (2, 2)


def test_stems_of_the_users_own(read):
    text = flat(LONG.set_axis(["pick", "gain"], axis=1), "Round", "{}{}").to_csv()
    xr.testing.assert_identical(read(text, strategy="pick", payoff="gain"), EXPECTED)
    with pytest.raises(ValueError, match=r"is the payoff.*'gain'"):
        read(text, strategy="pick")
    with pytest.raises(ValueError, match=r"strategy=.*'pick1'"):
        read(text)


def test_rows_without_labels(read):
    assert_same_play(read(flat().to_csv(index=False)))
    assert_same_play(read(flat().rename_axis(None).iloc[::-1].to_csv()))
    assert_same_play(read(flat(level="Round", pattern="{}_r{}").to_csv(index=False)))
    with pytest.raises(ValueError, match="a round or a player"):
        read(flat(level="Round").to_csv(index=False))
    with pytest.raises(ValueError, match=r"is the time.*'Runde'"):
        read(flat().rename_axis("Runde").to_csv())


def test_sessions_of_other_lengths_and_players(read):
    long = pd.concat(
        {
            "a": LONG,
            "b": LONG.loc[:3]
            .rename(str.lower, level=1)
            .rename(lambda n: n.replace("p", "Q"), level=1),
        },
        names=["Session"],
    )
    for level in ("Player", "Round"):
        xr.testing.assert_identical(read(flat(long, level).to_csv()), read_observations(long))


def test_columns_without_their_mates(read):
    with pytest.warns(DataWarning, match="'choice_P2', 'payoff_P22'"):
        read(flat().rename(columns={"payoff_P2": "payoff_P22"}).to_csv())
    with pytest.raises(ValueError, match="do not match"):
        read(flat().rename(columns=lambda name: name.replace("payoff_P", "payoff_Q")).to_csv())
    with pytest.raises(ValueError, match="'choice_1' and 'choice_01'"):
        read(flat(level="Round").assign(choice_01="C").to_csv())


def test_a_long_table_with_two_choices_is_not_wide(read):
    with pytest.raises(ValueError, match=r"strategy=.*'choice_1', 'choice_2'"):
        read(LONG.assign(choice_1="C", choice_2="D").drop(columns="choice").to_csv())


@pytest.mark.parametrize(
    "units",
    [
        "(no.),(id),(C or D),(points)",
        "number,code,C/D,EUR",
        ",,,€",
        "-,,,-",
        "#,-,-,pts\nWhich round?,Who?,What?,How much?",
    ],
)
def test_rows_of_units(read, units):
    header, *rows = LONG.to_csv().splitlines()
    xr.testing.assert_identical(read("\n".join([header, units, *rows])), EXPECTED)


def test_a_first_row_of_play_is_not_taken_for_units(read):
    header, _, *rows = LONG.to_csv().splitlines()
    with pytest.raises(ValueError, match="'lots' in row 2"):
        read("\n".join([header, "first,P1,C,lots", *rows]))


SAVED_AS = {
    "no labels": lambda table: table.to_csv(header=False, index=False),
    "players only": lambda table: table.to_csv(index=False),
    "rounds only": lambda table: table.to_csv(header=False),
    "an empty corner": lambda table: table.rename_axis(None).to_csv(),
    "positions": lambda table: pd.DataFrame(table.to_numpy()).to_csv(),
    "an unknown corner": lambda table: table.rename_axis("Runde").iloc[::-1].to_csv(),
    "players in rows": lambda table: table.rename_axis(None).T.to_csv(),
    "a title": lambda table: "Session one\n" + table.to_csv(index=False, header=False, sep="\t"),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_two_matrices(read, save, way):
    payoffs = save(SAVED_AS[way](PAYOFFS), "payoffs.csv")
    assert_same_play(read(SAVED_AS[way](CHOICES), payoffs_from=payoffs))


def test_matrices_are_matched_by_label(read, save, tmp_path):
    shuffled = PAYOFFS.iloc[::-1, ::-1]
    for payoffs in (
        shuffled.to_csv(sep=";", decimal=","),
        LONG[["payoff"]].to_csv(),
        flat(LONG[["payoff"]]).to_csv(),
    ):
        X = read(CHOICES.to_csv(), payoffs_from=save(payoffs, "payoffs.csv"))
        xr.testing.assert_identical(X, EXPECTED)
    frames = [table.rename_axis(None) for table in (CHOICES, shuffled)]
    xr.testing.assert_identical(read_observations(frames[0], payoffs_from=frames[1]), EXPECTED)
    np.save(tmp_path / "a.npy", CHOICES == "C")
    np.save(tmp_path / "b.npy", PAYOFFS)
    assert_same_play(read_observations(tmp_path / "a.npy", payoffs_from=tmp_path / "b.npy"))


def test_matrices_with_sessions(read, save):
    choices, payoffs = (pd.concat({"a": t, "b": t}, names=["Session"]) for t in (CHOICES, PAYOFFS))
    payoffs.iloc[0, 0] = -99
    X = read(choices.to_csv(), payoffs_from=save(payoffs.to_csv(), "b.csv"), missing=-99)
    assert X["payoff"].isnull().sum() == 1
    assert_same_play(X[5:])


@pytest.mark.parametrize(
    ("payoffs", "message"),
    [
        (PAYOFFS.rename(columns={"P2": "p2"}), "different players: only .*play.csv has 'P2'.*'p2'"),
        (PAYOFFS.iloc[:-1], "different rounds: only .*play.csv has '5'"),
        (PAYOFFS.iloc[[0, 1, 2, 3, 4, 4]], "second payoff.*row 7 of .*b.csv"),
        (
            PAYOFFS.astype(object).replace({PAYOFFS.iloc[1, 1]: "lots"}),
            "'lots' in row 3 of .*b.csv",
        ),
    ],
)
def test_matrices_that_do_not_match(read, save, payoffs, message):
    with pytest.raises(ValueError, match=message):
        read(CHOICES.to_csv(), payoffs_from=save(payoffs.to_csv(), "b.csv"))


def test_one_matrix_alone(read):
    X = read(CHOICES.to_csv())
    np.testing.assert_array_equal(X["strategy"], EXPECTED["strategy"])
    assert X["payoff"].isnull().all()
    with pytest.raises(ValueError, match="payoffs_from="):
        read(PAYOFFS.to_csv())


def test_names_in_one_letter_case(read):
    assert_same_play(read(flat(pattern="{}{}").rename(columns=str.lower).to_csv()))
    mixed = flat().rename(columns=lambda name: name.lower() if "payoff" in name else name)
    xr.testing.assert_identical(read(mixed.to_csv()), EXPECTED)
