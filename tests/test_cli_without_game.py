"""``skrecon fit`` where no game is given, ``--memberships``, and ``skrecon audit``."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from skrecon import Game
from skrecon.cli import main
from skrecon.io import read_observations, write_observations
from skrecon.simulator import simulate
from tests.test_cli import error, groups_of, output, report  # noqa: F401

# ruff: noqa: F811

SESSION = Path(__file__).parents[1] / "examples" / "session1.csv"
GROUPS = [(1, 2, 6, 10), (3, 4, 7, 11), (5, 8, 9, 12)]
TRUTH = set(map(frozenset, GROUPS))
FORMULA = "20 - own + 0.4 * total"
RULE = f"--rule '{FORMULA}' --size 4"


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    """The example session, as lab.csv, and as a frame with its true groups."""
    monkeypatch.chdir(tmp_path)
    table = pd.read_csv(SESSION)
    table.to_csv("lab.csv", index=False)
    team = {player: f"t{number}" for number, group in enumerate(GROUPS) for player in group}
    return table.assign(team=table["subject"].map(team))


def test_the_rule_and_the_groups_are_found_and_saved(output, report):
    assert output("fit lab.csv -o found.json").splitlines()[:5] == [
        "Read 'lab.csv': 10 rounds of 12 players in 1 run, with actions from 0 to 20.",
        f"No game was given. This rule reproduces every payoff: {FORMULA}",
        "Found 3 groups of 4.",
        "  (1, 2, 6, 10) (3, 4, 7, 11) (5, 8, 9, 12)",
        "Took 'contribution' for the action, as no other column can be.",
    ]
    Path("game.json").write_text(
        json.dumps(json.loads(Path("found.json").read_text())["metadata"]["game"])
    )
    proof = report("fit lab.csv --game game.json --method exact --groups-per-player 1 --holdout 0")
    assert (groups_of(proof), proof["unique"]) == (TRUTH, True)


def test_options_reach_the_search(report):
    found = report("fit --separate lab.csv --size 4 --seed 3 --holdout 0 -o found.json")
    parameters = json.loads(Path("found.json").read_text())["metadata"]["parameters"]
    assert [parameters[name] for name in ("size", "separate", "random_state")] == [[4], True, 3]
    assert (found["method"], found["learnt"]["n_missed"], groups_of(found)) == ("blind", 0, TRUTH)


def test_the_action_is_taken_only_if_no_other_column_can_be(table, output, error):
    beside = table.assign(age=table["subject"] + 20, TotalProfit=table["profit"] * 2)
    beside.to_csv("one.csv")
    assert "Took 'contribution'" in output(f"fit one.csv {RULE} --holdout 0")
    beside.assign(belief=table["contribution"].to_numpy()[::-1]).to_csv("two.csv")
    assert "Pass --strategy" in error("fit two.csv")


@pytest.mark.parametrize("name", ["pot", "role"])
def test_a_group_total_is_read_only_if_it_is_named(table, report, name):
    records = read_observations("lab.csv", strategy="contribution")
    pot = table.groupby(["period", "team"])["contribution"].transform("sum").to_numpy()
    write_observations(records.assign({name: (("time", "node"), pot.reshape(10, 12))}), "lab.nc")
    assert groups_of(report("fit lab.nc --holdout 0")) == TRUTH
    option = "--role role" if name == "role" else "--column pot"
    assert report(f"fit lab.nc --holdout 0 {option}")["causes"][0]["cause"] == "no_groups"


def test_a_misfit_points_to_a_command_that_finds_the_rule(report):
    command = "fit lab.csv --rule '20 - own + 2 * lowest' --size 4 --holdout 0"
    assert "--method blind finds the rule" in " ".join(report(command)["doubts"])
    found = report(f"{command} --method blind")
    assert (groups_of(found), found["game"]["rule"], found["doubts"]) == (TRUTH, FORMULA, [])


def test_redrawn_groups_need_no_game(report):
    first, second = [(0, 1, 2), (3, 4, 5), (6, 7, 8)], [(0, 3, 6), (1, 4, 7), (2, 5, 8)]
    game = Game.from_rule(FORMULA, size=3)
    X = simulate([first, second], game, 24, breaks=[12], actions=range(21), random_state=0)
    write_observations(X.with_game(None), "redrawn.csv")
    found = report("fit redrawn.csv --breaks auto --memberships groups.csv")
    assert (found["breaks"], found["game"]["rule"]) == ([12], FORMULA)
    members = pd.read_csv("groups.csv").groupby("group")["node"].agg(frozenset)
    assert set(members) == set(map(frozenset, first + second))


def test_memberships_merge_into_a_table_whose_sessions_number_their_own_players(table, output):
    both = pd.concat(table.assign(session=name) for name in ("a/1", "=1+1"))
    both.to_csv("both.csv", index=False)
    output(f"fit both.csv {RULE} --node session --node subject --holdout 0 --memberships out.csv")
    found = pd.read_csv("out.csv")
    assert list(found) == ["time", "run", "node", "group", "session", "subject"]
    assert set(found["session"]) == {"a/1", '"=1+1"'}
    merged = both.merge(found.rename(columns={"time": "period"}), validate="1:1")
    assert (len(merged), len(merged[["team", "group"]].drop_duplicates())) == (120, 3)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit lab.csv --max-dim 1", "No game was given, and --method blind takes no --max-dim"),
        ("fit lab.csv --separate no --size 4", "--separate no seeks a network"),
        (f"fit lab.csv {RULE} --separate", "takes no --separate"),
        (f"fit lab.csv {RULE} --no-payoffs --strategy contribution", "influence takes no game"),
        ("fit lab.csv --memberships lab.csv", "would overwrite"),
        ("fit lab.csv --memberships groups.json", "End the name in .csv"),
        ("audit lab.csv", "Name their column with --group. To find"),
        ("audit lab.csv --group subject --size 4", "--size goes with --rule"),
        ("audit lab.csv --group subject --no-payoffs --strategy contribution", "no payoffs"),
        ("simulate -o new.nc --size 4", "--size goes with --rule"),
    ],
)
def test_a_mistake_is_named(error, command, message):
    assert message in error(command)


@pytest.mark.parametrize("game", [RULE, ""])
def test_an_audit_names_swapped_players_and_the_column_that_matches(table, output, capsys, game):
    table.assign(
        desk=table["team"].mask(table["subject"] == 1, "t1").mask(table["subject"] == 3, "t0")
    ).to_csv("lab.csv", index=False)
    assert "All 120 match" in output(f"audit lab.csv --group team {game} --strict")
    said = output(f"audit lab.csv --group desk {game}")
    assert "if players 1, 3 change groups" in said
    assert "With 'team' as the group, all payoffs match: --group team" in said
    assert main(shlex.split(f"audit lab.csv --group desk {game} --strict --json")) == 3
    found = json.loads(capsys.readouterr().out)
    assert found["regroupings"][0]["groups"] == list(map(list, GROUPS[:2]))
    assert found["matching_columns"] == [{"part": "group", "column": "team", "n_missed": 0}]


def test_an_audit_names_the_payoffs_that_match(table, report):
    table.assign(gross=table["profit"], profit=table["profit"] - 1).to_csv("lab.csv", index=False)
    found = report(f"audit lab.csv --group team --strategy contribution {RULE}")
    assert "all are off by -1" in found["summary"]
    assert found["matching_columns"] == [{"part": "payoff", "column": "gross", "n_missed": 0}]


def test_without_a_rule_the_column_of_redrawn_groups_is_found(table, report):
    rng = np.random.default_rng(0)
    table["table"] = np.concatenate([rng.permutation(12) // 4 for _ in range(10)])
    total = table.groupby(["period", "table"])["contribution"].transform("sum")
    table["profit"] = (20 - table["contribution"] + 0.4 * total).round(1)
    table.to_csv("lab.csv", index=False)
    found = report("audit lab.csv --group team --strategy contribution")
    assert [each["column"] for each in found["matching_columns"]] == ["table"]


@pytest.mark.parametrize(
    ("name", "has_game", "n_mismatches", "recorded"),
    [
        ("duopoly", True, 35, {0}),
        ("cheap_talk", True, 6, {0, 100}),
        ("punishment", True, 0, set()),
        ("common_pool", False, 0, set()),  # The learnt rule has the floor at 0.
    ],
)
def test_audits_of_real_experiments(shared_data, report, name, has_game, n_mismatches, recorded):
    folder = shared_data / "more_labs" / name
    seats = [
        (row.session, round, int(player), row.Index)
        for row in pd.read_csv(folder / "truth.csv").itertuples()
        for round in range(row.first_round, row.last_round + 1)
        for player in row.members.split()
    ]
    groups = pd.DataFrame(seats, columns=["session", "round", "player", "team"])
    pd.read_csv(folder / "tidy.csv").merge(groups, "left").to_csv("real.csv", index=False)
    game = f"--game {shlex.quote(str(folder / 'about.json'))}" if has_game else "--column loss"
    found = report(f"audit real.csv --group team --node session --node player {game}")
    assert {each["recorded"] for each in found["mismatches"]} == recorded
    assert len(found["mismatches"]) == n_mismatches
