import numpy as np
import pandas as pd
import pytest
import xarray as xr

import skrecon
from skrecon import Game, SimplicialComplex
from skrecon.exceptions import DataWarning
from skrecon.io import read_complex, read_observations

NETWORKS = ["Blue network", "Brown network", "Red network"]
ACTIVITY = Game(R=100 / 3, T=100 / 3, S=0, P=0)

# Session "left" stopped at once, and "full" during its third round.
PER_APP = """\
participant.id_in_session,participant.code,participant.payoff,player.id_in_group,player.role,\
player.payoff,player.cooperate,subsession.round_number,session.code
1,aa,9,1,,3.0,1,1,full
2,bb,9,1,,4.0,0,1,full
1,aa,9,1,,0.0,0,2,full
2,bb,9,1,,0.0,0,2,full
1,aa,9,1,,0.0,1,3,full
2,bb,9,1,,0.0,,3,full
1,cc,0,1,,0.0,1,1,left
2,dd,0,1,,0.0,,1,left
1,cc,0,1,,0.0,,2,left
2,dd,0,1,,0.0,,2,left
"""
ALL_APPS = """\
participant.id_in_session,participant.payoff,session.code,quiz.1.player.payoff,quiz.1.player.age,\
pd.10.player.payoff,pd.10.player.choice,pd.10.group.id_in_subsession,\
pd.9.player.payoff,pd.9.player.choice,pd.9.group.id_in_subsession
1,9,full,0,31,5,D,1,3,C,1
2,9,full,0,45,6,D,2,4,D,1
1,0,other,0,27,,,,,,
"""
SESSION_FILE = """\
s1 1 globals Period NumPeriods
s1 1 globals 1 2
s1 1 subjects Period Subject Profit TotalProfit Choice Treatment
s1 1 subjects 1 1 3 3 1 5
s1 1 subjects 1 2 4 4 0 5
s1 1 contracts Period
s1 1 subjects Period Subject Profit TotalProfit Choice Treatment
s1 1 subjects 2 1 5 8 0 5
s1 1 subjects 2 2 6 10 0 5
s1 2 subjects Period Subject Choice Profit
s1 2 subjects 1 1 1 7.5
s1 2 subjects 1 2 1 8
s1 3 subjects Period Subject Profit Age
s1 3 subjects 1 1 0 31
""".replace(" ", "\t")


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "export.xls").write_text(text)
        return tmp_path / "export.xls"

    return save


@pytest.mark.parametrize("old", [False, True])
def test_otree_per_app(saved, old):
    text = PER_APP
    if old:
        text = text.replace("participant.id", "Participant._id").replace("player.", "Player.")
    with pytest.warns(DataWarning, match="abandoned sessions 'left' and 1 of the rounds of 'full'"):
        X = read_observations(saved(text))
    assert X["strategy"].values.tolist() == [[1, 0], [0, 0]]
    assert X["payoff"].values.tolist() == [[3, 4], [0, 0]]
    assert X["node"].values.tolist() == [1, 2]
    assert "role" not in X


def test_sessions_that_where_rules_out_are_not_reported(saved):
    X = read_observations(saved(PER_APP), where={"session.code": "full", "round_number": [1, 2]})
    assert X.shape == (2, 2)


def test_otree_all_apps(saved):
    X = read_observations(saved(ALL_APPS))
    assert X["time"].values.tolist() == [9, 10]
    assert X["strategy"].values.tolist() == [[1, 0], [0, 0]]
    assert X["payoff"].values.tolist() == [[3, 4], [5, 6]]
    xr.testing.assert_identical(read_observations(pd.read_csv(saved(ALL_APPS))), X)
    xr.testing.assert_identical(read_observations(saved(ALL_APPS), payoff="payoff"), X)
    in_group = read_observations(saved(ALL_APPS), where={"group.id_in_subsession": 1})
    np.testing.assert_array_equal(in_group["payoff"], [[3, 4], [5, np.nan]])


def test_otree_app_must_be_clear(saved):
    path = saved(ALL_APPS.replace(".age", ".choice"))
    with pytest.raises(ValueError, match=r"'quiz', 'pd'.*app="):
        read_observations(path)
    assert read_observations(path, app="pd").shape == (2, 2)
    with pytest.raises(ValueError, match="no app 'dp'"):
        read_observations(path, app="dp")
    with pytest.raises(ValueError, match=r"strategy=.*'player\.choice'"):
        read_observations(path, strategy="pick")


def test_ztree_with_changing_headers(saved):
    with pytest.warns(DataWarning, match="'s1/3'"):
        X = read_observations(saved(SESSION_FILE))
    assert X["run"].values.tolist() == ["s1/1", "s1/1", "s1/2"]
    assert X["strategy"].values.tolist() == [[1, 0], [0, 0], [1, 1]]
    assert X["payoff"].values.tolist() == [[3, 4], [5, 6], [7.5, 8]]
    assert read_observations(saved(SESSION_FILE), where={"ztree.treatment": 2}).shape == (1, 2)


def test_real_ztree_file(shared_data):
    path = shared_data / "ztree" / "221215_1449.xls"
    with pytest.raises(ValueError, match=r"strategy=.*'Contribution'"):
        read_observations(path)
    # Its game has no two strategies, so another column with two values stands in.
    X = read_observations(path, strategy="Group", cooperate=1)
    assert X.shape == (5, 4)
    totals = read_observations(path, strategy="Group", cooperate=1, payoff="TotalProfit")
    np.testing.assert_allclose(X["payoff"].cumsum("time"), totals["payoff"])


def read_raw(folder, network):
    with pytest.warns(DataWarning, match="abandoned"):
        return read_observations(
            sorted(folder.glob("network*.csv")),
            node="Player.role",
            strategy="Player.decision",
            cooperate="ACTIVE",
            where={"Group.networktype": network},
            game=ACTIVITY,
        )


def read_tidy(folder, network):
    where = {"networktype": network}
    return read_observations(folder / "tidy.csv", cooperate="ACTIVE", where=where, game=ACTIVITY)


@pytest.mark.parametrize("network", NETWORKS)
def test_real_otree_exports_match_the_tidy_table(shared_data, network):
    X = read_raw(shared_data / "otree", network)
    xr.testing.assert_identical(X, read_tidy(shared_data / "otree", network))
    rows = pd.read_csv(shared_data / "otree" / "tidy.csv").query("networktype == @network")
    wide = rows.pivot(index=["session", "round"], columns="position")
    np.testing.assert_array_equal(X["payoff"], wide["payoff"])
    np.testing.assert_array_equal(X["strategy"], wide["action"] == "ACTIVE")


@pytest.mark.parametrize("read", [read_raw, read_tidy])
@pytest.mark.parametrize("network", NETWORKS)
def test_real_play_yields_the_true_networks(shared_data, network, read):
    folder = shared_data / "otree"
    edges = pd.read_csv(folder / "true_edges.csv").query("networktype == @network")
    truth = SimplicialComplex(edges[["i", "j"]].to_numpy())
    assert read_complex(folder / "true_edges.csv", where={"networktype": network}) == truth
    assert skrecon.GLOCReconstructor(max_dim=1).fit(read(folder, network)).complex_ == truth


def session_file(periods, extra=""):
    header = "s1\t1\tsubjects\tPeriod\tSubject\tProfit\tChoice" + extra + "\n"
    return "".join(
        header
        + "".join(f"s1\t1\tsubjects\t{period}\t{n}\t{n + 2}\t{n % 2}\n" for n in (1, 2))
        + "s1\t1\tcontracts\tCHAT\n"
        for period in periods
    )


@pytest.mark.parametrize(
    "chat", [b'"see you', b'a "b', b"x\ty" * 50, b"one\ntwo, three; four", b"caf\xe9 \xc3\xa9\0"]
)
def test_ztree_text_in_another_table_disturbs_nothing(read, chat):
    X = read(session_file(range(1, 6)).encode().replace(b"CHAT", chat))
    assert X["payoff"].values.tolist() == [[3, 4]] * 5


@pytest.mark.parametrize(("delimiter", "encoding"), [("\t", "utf-16"), (";", "utf-8-sig")])
def test_ztree_saved_again(read, delimiter, encoding):
    text = session_file([1, 2]).replace("CHAT", '"hi').replace("\t", delimiter)
    assert read(text.replace("\n", "\r\n").encode(encoding)).shape == (2, 2)


def test_ztree_treatment_in_two_spellings(read):
    text = session_file([1]) + session_file([2]).replace("s1\t1\t", "s1\t1E+00\t")
    assert read(text)["run"].values.tolist() == ["s1/1"] * 2


def test_ztree_trial_periods(read):
    with pytest.warns(DataWarning, match="trial periods '-1', '0'"):
        assert read(session_file(range(-1, 3)))["time"].values.tolist() == [1, 2]
    assert read(session_file(range(-1, 3)), where={"Period": lambda p: p >= 0}).shape == (3, 2)


@pytest.mark.filterwarnings("error")
def test_ztree_with_many_variables(read):
    many = "".join(f"\tv{number}" for number in range(150))
    assert read(session_file([1], many) + session_file([2], many + "\tnew")).shape == (2, 2)


def test_ztree_dash_of_one_player(read):
    text = session_file([1, 2]).replace("2\t2\t4\t0", "2\t2\t0\t-")
    with pytest.warns(DataWarning, match="1 payoffs of 0"):
        np.testing.assert_array_equal(read(text)["payoff"], [[3, 4], [3, np.nan]])


OTREE_HEADER = "participant.id_in_session,subsession.round_number,player.choice,player.payoff\n"


def test_otree_player_left_waiting(read):
    rounds = [["C,0", "D,5", "C,3"], [",0", "D,0", "C,0"], [",0", ",0", "C,3"]]
    rounds = [[*each, "C,3", "C,3"] for each in rounds]
    rows = (f"{n},{t},{cells}\n" for t, r in enumerate(rounds, 1) for n, cells in enumerate(r))
    with pytest.warns(DataWarning, match="4 payoffs of 0"):
        X = read(OTREE_HEADER + "".join(rows))
    nan = np.nan
    np.testing.assert_array_equal(X["payoff"][:, :3], [[0, 5, 3], [nan, nan, 0], [nan, nan, 3]])


def test_otree_app_that_sets_no_payoff(read):
    with pytest.warns(DataWarning, match="every 'player.payoff' is 0"):
        assert read(OTREE_HEADER + "1,1,C,0\n2,1,D,0\n")["payoff"].isnull().all()


def test_ztree_periods_that_were_lost(read):
    with pytest.warns(DataWarning, match="from period 2 to 5"):
        read(session_file([1, 2, 5]))
