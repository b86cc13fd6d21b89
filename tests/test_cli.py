import json
import os
import shlex
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import skrecon
from skrecon import Game, GLOCReconstructor, Hypergraph, SimplicialComplex
from skrecon.cli import main
from skrecon.cli.messages import said_once, to_json
from skrecon.io import read_complex, read_observations, write_complex, write_observations
from skrecon.simulator import make_complex, simulate

TRUTH = make_complex("pa", 12, random_state=0)
PLAY = simulate(TRUTH, "prisoners_dilemma", 80, update="random", random_state=0)


@pytest.fixture(autouse=True)
def _in_a_folder_with_play(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_observations(PLAY, "play.nc")
    write_observations(PLAY, "play.csv")


@pytest.fixture
def output(capsys):
    """Run a command that must succeed, and return what it printed."""

    def run(command):
        status = main(shlex.split(command))
        out, err = capsys.readouterr()
        assert (status, err) == (0, "")
        return out

    return run


@pytest.fixture
def report(output):
    return lambda command: json.loads(output(f"{command} --json"), parse_constant=pytest.fail)


@pytest.fixture
def error(capsys):
    """Run a command that must fail, and return its one line."""

    def run(command):
        status = main(shlex.split(command))
        out, err = capsys.readouterr()
        assert status in (1, 2)
        assert (out, err.count("\n")) == ("", 1)
        assert err.startswith("skrecon: error: ")
        return err

    return run


def make_fit_raise(monkeypatch, exception):
    def fit(*_):
        raise exception

    monkeypatch.setattr(GLOCReconstructor, "fit", fit)


def found_in(report):
    return SimplicialComplex([each["players"] for each in report["simplices"]], report["players"])


def test_simulate_passes_every_option_on(output):
    output(
        "simulate --model mix --B 1 --nodes 12 --m-tri 3 --rho 0.3 --rounds 30 --game snowdrift "
        "--update fermi --temperature 2 --run-length 7 --on-consensus continue --payoff-noise 0.1 "
        "--strategy-noise 0.2 --missing-payoffs 0.05 --missing-strategies 0.15 --seed 3 "
        "-o new.nc --truth truth.csv"
    )
    truth = make_complex("mix", 12, B=1, m_tri=3, rho=0.3, random_state=3)
    play = {"update": "fermi", "temperature": 2, "run_length": 7, "on_consensus": "continue"}
    noise = {"payoff_noise": 0.1, "strategy_noise": 0.2}
    gaps = {"missing_payoffs": 0.05, "missing_strategies": 0.15}
    expected = simulate(truth, "snowdrift", 30, **play, **noise, **gaps, random_state=3)
    assert read_observations("new.nc").identical(expected)
    assert read_complex("truth.csv") == truth


def test_a_drawn_seed_is_reported_and_repeats_the_result(report):
    seed = report("simulate --nodes 8 --rounds 5 -o first.nc")["seed"]
    report(f"simulate --nodes 8 --rounds 5 -o second.nc --seed {seed}")
    assert read_observations("first.nc").identical(read_observations("second.nc"))


def test_fit_says_what_it_read_and_found(output):
    lines = output("fit play.nc -o found.json --plot found.svg").splitlines()
    assert lines[0].startswith("Read 'play.nc': 80 rounds of 12 players in 1 run")
    assert lines[2].startswith(f"Found 38 edges, {len(TRUTH.simplices(2))} triangles (gloc")
    assert "R2 = 1.0000 on the last 16 rounds, from a fit to the first 64" in lines[-2]
    assert read_complex("found.json") == TRUTH
    assert "<svg" in Path("found.svg").read_text()


@pytest.mark.parametrize("method", ["pbp --jobs 1", "glo --alpha 0.1", "bayesian --max-iter 30"])
def test_each_method_recovers_the_truth(report, method):
    result = report(f"fit play.csv --game prisoners_dilemma --holdout 0 --method {method}")
    assert (result["method"], result["doubts"]) == (method.split()[0], [])
    assert result["held_out"]["r2"] is None
    assert found_in(result) == TRUTH


def test_an_inferred_game_can_be_given_back(report):
    result = report("fit play.csv --game infer --max-iter 30 --chains 1 --holdout 0")
    np.testing.assert_allclose(result["game"]["tables"][0], PLAY.game.table(1), atol=1e-3)
    Path("game.json").write_text(json.dumps(result["game"]))
    assert found_in(report("fit play.csv --game game.json --holdout 0")) == TRUTH


def test_held_out_rounds_are_unseen(report):
    other = simulate(make_complex("npa", 12, random_state=5), PLAY.game, 20, random_state=0)
    write_observations(other, "other.nc")
    held_out = report("fit play.nc other.nc")["held_out"]
    assert (held_out["n_train"], held_out["n_test"]) == (80, 20)
    assert held_out["r2"] == pytest.approx(GLOCReconstructor().fit(PLAY).score(other))
    assert held_out["r2"] < 0.9


def test_unscorable_held_out_rounds_do_not_lose_the_fit(output):
    unpaid = PLAY.copy(deep=True)
    unpaid["payoff"][60:] = np.nan
    write_observations(unpaid, "unpaid.nc")
    assert "Held-out rounds: not scored. There is no recorded payoff" in output("fit unpaid.nc")


def test_doubts_come_once_each_in_the_commands_words(output, report):
    gappy = PLAY.copy(deep=True)
    gappy["strategy"][0, 0] = np.nan
    write_observations(gappy, "gappy.nc")
    left_out, misfit = report("fit gappy.nc --game harmony")["doubts"]
    assert left_out.endswith("Player 0 misses most (1). --method bayesian can use them.")
    assert "fit the game badly" in misfit
    assert output("fit gappy.nc --game harmony").endswith(f"Doubt: {left_out}\nDoubt: {misfit}\n")


def test_a_forbidden_triangle_keeps_its_edges(report):
    triangle = TRUTH.simplices(2)[0]
    absent = next((0, other) for other in range(1, 12) if (0, other) not in TRUTH.simplices(1))
    Path("no.csv").write_text("i,j,k\n{},{},{}\n".format(*triangle))
    Path("yes.csv").write_text("i,j\n{},{}\n".format(*absent))
    found = found_in(report("fit play.nc --forbidden no.csv --known yes.csv --holdout 0"))
    assert triangle not in found.simplices(2)
    assert {absent, *SimplicialComplex([triangle]).simplices(1)} <= set(found.simplices(1))


def test_reading_options_reach_the_reader(report):
    table = pd.read_csv("play.csv")[["time", "node", "strategy", "payoff"]]
    table = table.set_axis(["a", "b", "c", "d"], axis=1).replace({"c": {1: "é", 0: "n"}})
    arms = [table.assign(arm=arm, lab="x") for arm in ("007", "8", "9")]
    pd.concat(arms).to_csv("odd.csv", sep=";", decimal=",", encoding="cp1252", index=False)
    result = report(
        "fit odd.csv --time a --node b --strategy c --payoff d --cooperate é --run lab --run arm "
        "--where arm=007 --where arm=9 --encoding cp1252 --decimal , --game prisoners_dilemma"
    )
    assert (result["data"]["n_runs"], result["data"]["n_rounds"], result["doubts"]) == (2, 160, [])
    assert found_in(result) == TRUTH


HUNT = {"stag": {"stag": 4, "hare": 0}, "hare": {"stag": 3, "hare": 2}}
BY_ROLE = {1: Game(T=2, S=-1), "guest": Game(T=1.3, S=0.4)}


@pytest.mark.parametrize(
    ("option", "file", "game"),
    [
        ("--payoffs 'R=100/3, t=5,S=-1e-1,G=2'", "", Game(R=100 / 3, T=5, S=-0.1, G=2)),
        ("--payoffs 1:T=2,S=-1 --payoffs guest:snowdrift", "", BY_ROLE),
        ("--game g.json", '{"roles": {"1": {"T": 2, "S": -1}, "guest": "snowdrift"}}', BY_ROLE),
        ("--game g.json", '{"roles": [[1, {"T": 2, "S": -1}], ["guest", "snowdrift"]]}', BY_ROLE),
        ("--rule total --size 2 --size 3", "", Game.from_rule("total", size=[2, 3])),
        ("--rule total --size 3 --rule own --size 2", "", Game.from_rule({3: "total", 2: "own"})),
        ("--game g.json --size 3", '{"rule": "total", "size": 4}', Game.from_rule("total", size=3)),
        ("--game g.json", json.dumps({"matrix": HUNT}), Game.from_matrix(HUNT)),
        ("--payoffs 0.25:T=2,S=-1", "", {0.25: Game(T=2, S=-1)}),
        (
            "--game g.json --max-dim 3",
            json.dumps({"tables": Game.public_goods(max_dim=3).to_tables()}),
            Game.public_goods(max_dim=3),
        ),
    ],
)
def test_ways_to_give_a_game(output, option, file, game):
    Path("g.json").write_text(file)
    output(f"simulate --nodes 8 --rounds 3 -o new.nc {option}")
    assert read_observations("new.nc").game == game


@pytest.mark.parametrize("text", ["{", "3", '{"roles": [1]}', '{"tables": [[1]]}', '{"T": 1}'])
def test_a_bad_game_file_is_named(error, text):
    Path("g.json").write_text(text)
    assert "g.json does not hold a game" in error("fit play.nc --game g.json")


@pytest.mark.parametrize("truth", ["play.nc", "truth.json"])
def test_score_counts_the_errors(output, report, truth):
    write_complex(TRUTH, "truth.json")
    write_complex(SimplicialComplex(TRUTH.simplices(1)), "edges.csv")
    result = report(f"score {truth} edges.csv")
    assert (result["exact"], *(each["f1"] for each in result["scores"].values())) == (False, 1, 0)
    text = output(f"score {truth} edges.csv --plot errors.png")
    assert f"Found 0 of {len(TRUTH.simplices(2))} triangles, and 0 spurious." in text
    assert Path("errors.png").read_bytes().startswith(b"\x89PNG")


def paying(report):
    return Hypergraph([each["players"] for each in report["simplices"]], report["players"])


def test_a_laboratory_game_from_simulation_to_its_groups(output, report):
    game = "--rule 'role - own + 0.4 * total' --size 4"
    play = "--model groups --nodes 12 --actions 0..4,10 --role 20,30.5 --seed 0"
    output(f"simulate {game} {play} -o lab.nc")
    records = read_observations("lab.nc")
    assert set(records["strategy"].values.ravel()) == {0, 1, 2, 3, 4, 10}
    assert records["role"].values[0].tolist() == [20, 30.5] * 6
    write_observations(records, "lab.csv")
    result = report(f"fit lab.csv {game} --holdout 0")
    assert (paying(result), result["counts"]) == (records.true_hypergraph, {"3": 3})
    assert (result["game"]["size"], result["data"]["cooperation"]) == ([4], None)
    assert "Found 3 groups of 4 (gloc" in output("fit lab.nc --holdout 0 -o found.csv")
    Path("truth.txt").write_text("\n".join(" ".join(map(str, g)) for g in records.truth.groups()))
    for truth in ("lab.nc", "truth.txt"):
        scored = report(f"score {truth} found.csv")
        assert (scored["exact"], list(scored["scores"])) == (True, ["3"])
    for options in ("lab.nc found.csv --closed yes", "truth.txt truth.txt"):
        assert list(report(f"score {options}")["scores"]) == ["1", "2", "3"]


def test_the_readout_is_fitted_on_request(output, report):
    output("simulate --nodes 12 --update random --aggregate mean --seed 0 -o mean.nc")
    mean = read_observations("mean.nc")
    write_observations(mean.assign(payoff=0.8 * mean["payoff"] + 10), "money.nc")
    result = report("fit --fit-intercept money.nc --fit-scale --aggregate mean --holdout 0")
    assert found_in(result) == TRUTH
    assert [result["estimates"][name] for name in ("intercept", "scale")] == pytest.approx(
        [10, 0.8]
    )

    write_observations(PLAY.assign(payoff=PLAY["payoff"] + PLAY["node"]), "fees.nc")
    result = report("fit fees.nc --fit-intercept player --holdout 0")
    assert result["estimates"]["intercept"] == pytest.approx(result["players"], abs=1e-6)


def test_groups_may_lack_their_faces(report):
    truth = Hypergraph([(0, 1, 2), (2, 3), (3, 4, 5)])
    write_observations(simulate(truth, "snowdrift", 60, update="random", random_state=0), "open.nc")
    assert paying(report("fit open.nc --closed no --holdout 0")) == truth


def test_codes_totals_and_lags_reach_the_reader(report):
    late = PLAY.assign(payoff=PLAY["payoff"].cumsum("time").shift(time=1, fill_value=0))
    late["payoff"][9, 3] = -99
    write_observations(late, "late.csv")
    options = "--missing -99 --cumulative --lag 1 --where time<70 --holdout 0"
    result = report(f"fit late.csv --game prisoners_dilemma {options}")
    assert (found_in(result), result["data"]["n_rounds"]) == (TRUTH, 70)


def test_sessions_with_their_own_players_are_reported_together(output, report):
    write_observations(PLAY.assign_coords(node=range(12, 24)), "other.csv")
    command = "fit play.csv other.csv --game prisoners_dilemma"
    result = report(f"{command} --holdout 0.5")
    assert result["counts"]["1"] == 2 * len(TRUTH.simplices(1))
    assert (result["data"]["n_sessions"], result["data"]["missing_payoffs"]) == (2, 0)
    assert result["held_out"] == {"n_train": 80, "n_test": 80, "r2": pytest.approx(1)}
    table = pd.read_csv("play.csv")[["time", "node", "strategy", "payoff"]]
    pd.concat(table.assign(session=n) for n in (1, 2)).to_csv("both.csv", index=False)
    command = "fit both.csv --node session --node node --game prisoners_dilemma --holdout 0"
    assert "2 sessions share no player" in output(command)


def test_two_matrices_go_in_and_graphml_comes_out(output):
    for name in ("strategy", "payoff"):
        PLAY[name].to_pandas().add_prefix("P").rename_axis("round").to_csv(f"{name}.csv")
    known = SimplicialComplex([("P0", "P1")], [f"P{v}" for v in range(12)])
    known.to_adjacency().to_csv("known.csv")
    output(
        "fit strategy.csv --payoffs-from payoff.csv --game prisoners_dilemma --known known.csv "
        "--holdout 0 -o found.graphml"
    )
    links = nx.read_graphml("found.graphml").edges(data="weight")
    found = SimplicialComplex((int(a[1:]), int(b[1:])) for a, b, weight in links if weight > 0.5)
    assert found.simplices() == TRUTH.simplices(1)


def test_choices_without_payoffs_are_fitted_by_imitation(output, report, error):
    truth = SimplicialComplex([(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (0, 3)])
    write_observations(simulate(truth, "snowdrift", 600, random_state=0), "paid.csv")
    pd.read_csv("paid.csv").drop(columns="payoff").to_csv("unpaid.csv", index=False)
    options = "--max-dim 1 --update imitation --max-iter 30 --chains 2"
    result = report(f"fit unpaid.csv {options}")
    assert (result["method"], result["game"], found_in(result)) == ("imitation", None, truth)
    assert result["estimates"]["update"] == "imitation"
    assert -0.6 < result["held_out"]["log_likelihood"] < 0
    assert result["held_out"]["r2"] is None
    assert "There are no payoffs" in output(f"fit paid.csv --no-payoffs --holdout 0 {options}")
    assert "no payoffs, and --method imitation takes no" in error("fit unpaid.csv --fit-scale")
    assert "--method imitation" in error("fit unpaid.csv --game harmony --method gloc")


def test_an_error_keeps_the_warnings_that_may_explain_it(error):
    table = pd.read_csv("play.csv").assign(node=lambda table: "P" + table["node"].astype(str))
    table.loc[(table["node"] == "P7") & (table["time"] > 9), "node"] = "p7"
    table[["time", "node", "strategy", "payoff"]].to_csv("names.csv", index=False)
    doubt = error("fit names.csv --game harmony --max-dim 0").partition("Doubt: ")[2]
    assert "'P7'" in doubt
    assert "'p7'" in doubt


def test_strict_fails_on_a_doubt_and_still_reports(capsys):
    assert main(["fit", "play.nc", "--strict", "--holdout", "0"]) == 0
    capsys.readouterr()
    assert main(shlex.split("fit play.nc --strict --game harmony --json -o found.json")) == 3
    result = json.loads(capsys.readouterr().out)
    assert [cause["message"] for cause in result["causes"]] == result["doubts"] != []
    assert list(result["causes"][0]) == ["cause", "message", "players", "rounds"]
    assert Path("found.json").exists()


@pytest.mark.parametrize("name", ["oneill_mineffort", "degeest2021_pgg", "brockbank_rps"])
def test_real_laboratory_sessions_yield_their_groups(shared_data, report, name):
    folder = shared_data / "labs" / name
    files = shlex.join([str(folder / "tidy.csv"), "--game", str(folder / "about.json")])
    members = pd.read_csv(folder / "truth.csv").query("session == 1")["members"]
    truth = Hypergraph(map(int, group.split()) for group in members)
    assert paying(report(f"fit {files} --where session=1 --holdout 0")) == truth


@pytest.mark.parametrize("max_dim", ["--max-dim 1", ""])
@pytest.mark.parametrize("colour", ["Blue", "Red", "Brown"])
def test_real_otree_exports_yield_the_true_networks(shared_data, report, colour, max_dim):
    folder = shared_data / "otree"
    files = shlex.join(map(str, sorted(folder.glob("network*.csv"))))
    result = report(
        f"fit {files} --node Player.role --strategy Player.decision --cooperate ACTIVE "
        f"--where 'Group.networktype={colour} network' --payoffs R=100/3,T=100/3,S=0,P=0 "
        f"{max_dim} -o found.json"
    )
    assert result["held_out"]["r2"] > 0.99
    truth = shlex.quote(str(folder / "true_edges.csv"))
    assert report(f"score {truth} found.json --where 'networktype={colour} network'")["exact"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "required: COMMAND"),
        ("fit play.nc --method best", "invalid choice"),
        ("fit play.nc --where arm", "COLUMN=VALUE"),
        ("fit absent.csv", "no file absent.csv"),
        ("fit play.csv --method glo", "Give --game NAME"),
        ("fit play.nc --game chess", "'snowdrift'"),
        ("fit play.nc --game harmony --payoffs T=1,S=0", "not allowed with"),
        ("fit play.nc --game infer --method glo", "Use --method bayesian"),
        ("fit play.nc --method pbp --alpha 1", "takes no --alpha"),
        ("fit play.nc --max-dim 0", "--max-dim must be"),
        ("fit play.nc --holdout 20", "--holdout must be"),
        ("fit play.nc --payoffs T=1", "T and S"),
        ("fit play.nc --payoffs T=1/0,S=0", "'T=1/0'"),
        ("fit play.nc --payoffs T=1,S=0,T=2", "T twice"),
        ("fit play.nc --payoffs T=1 --payoffs S=0", "start each with its role"),
        ("fit play.nc --payoffs a:harmony --payoffs a:snowdrift", "two games"),
        ("fit play.nc --rule own", "such as --size 4"),
        ("fit play.nc --size 4", "--size goes with --rule"),
        ("fit play.nc --rule own --size 1", "at least 2"),
        ("fit play.nc --rule own --rule total --size 4", "a --size of its own"),
        ("fit play.nc --rule totl --size 4", "Did you mean 'total'"),
        ("fit play.nc --rule -own --size 4", 'write --rule="-own"'),
        ("fit play.nc --closed maybe", "expected yes or no"),
        ("fit play.csv --run a --one-run", "Give --run or --one-run"),
        ("simulate -o new.nc --actions 9..1", "such as 0..20"),
        ("simulate -o new.nc --model groups --rho 1", "takes no --rho"),
        ("fit play.nc --show matrix", "Add --plot FILE"),
        ("fit play.nc --around 99 --plot a.png", "names no player: '99'"),
        ("simulate -o new.nc --game infer", "'harmony'; got 'infer'"),
        ("simulate -o new.nc --nodes 2", "--nodes must be"),
        ("simulate -o new.nc --rounds 99999999999999", "Lower --rounds"),
        ("simulate -o new.csv --truth new.csv", "would overwrite"),
        ("score play.nc play.nc", "Give a complex"),
    ],
)
def test_a_mistake_is_one_line(error, command, message):
    assert message in error(command)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-o found.txt", "End the name in .json or .csv"),
        ("-o found.graphml", "'networkx' extra"),
        ("--payoffs-from paid.csv -o paid.csv", "would overwrite"),
        ("-o absent/found.json", "the folder absent"),
        ("-o folder.json", "is a folder"),
        ("--plot found.doc", "End the name in .png"),
        ("--plot found.png", "'plot' extra"),
        ("-o folder.json/../play.csv", "would overwrite"),
        ("-o link.csv", "would overwrite"),
        ("--known known.csv -o known.csv", "would overwrite"),
    ],
)
def test_outputs_are_checked_before_the_fit(error, monkeypatch, options, message):
    make_fit_raise(monkeypatch, AssertionError("The fit began."))
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.setitem(sys.modules, "networkx", None)
    Path("folder.json").mkdir()
    os.link("play.csv", "link.csv")
    assert message in error(f"fit play.csv --game harmony {options}")


def test_progress_shows_on_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert main(["fit", "play.nc", "--json"]) == 0
    out, err = capsys.readouterr()
    assert "steps" in err
    assert json.loads(out)["method"] == "gloc"


@pytest.mark.parametrize("inside_numba", [False, True])
def test_ctrl_c_is_quiet(monkeypatch, capsys, inside_numba):
    wrapped = SystemError()
    wrapped.__cause__ = KeyboardInterrupt()
    make_fit_raise(monkeypatch, wrapped if inside_numba else KeyboardInterrupt())
    assert main(["fit", "play.nc"]) == 130
    assert capsys.readouterr() == ("", "")


def run_python(*arguments, **options):
    paths = [str(Path(skrecon.__file__).parents[1]), *sys.path]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths), "PYTHONUNBUFFERED": ""}
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=environment, stderr=subprocess.PIPE, text=True, **options)


@pytest.mark.skipif(os.name == "nt", reason="Windows reports a closed pipe differently")
def test_a_closed_pipe_is_quiet():
    reading, writing = os.pipe()
    os.close(reading)
    done = run_python("-m", "skrecon", "--help", stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, "")


def test_help_loads_nothing_heavy():
    script = """if True:
        import sys
        from skrecon.cli import main
        for line in ["--help", "--version", "simulate --help", "fit --help", "score --help"]:
            assert main(line.split()) == 0
        heavy = {"numba", "sklearn", "xarray", "pandas", "scipy", "matplotlib", "skrecon.solvers"}
        assert not heavy & sys.modules.keys(), heavy & sys.modules.keys()"""
    done = run_python("-c", script, stdout=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (0, "")
    assert f"skrecon {skrecon.__version__}\n" in done.stdout
    assert "--cooperate LABEL" in done.stdout


def test_commands_need_no_extras():
    script = """if True:
        import sys
        sys.modules.update(dict.fromkeys(["matplotlib", "networkx", "xgi", "dask"]))
        from skrecon.cli import main
        for line in ["simulate --nodes 8 -o a.nc", "fit a.nc -o a.json", "score a.nc a.json"]:
            assert main(line.split()) == 0"""
    done = run_python("-c", script, stdout=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(
    ("option", "text"),
    [
        ("--show matrix", "a pair only"),
        ("--show play", "cooperate"),
        ("--show residuals", "recorded"),
        ("--around 3", "3: "),
    ],
)
def test_other_pictures(output, option, text):
    output(f"fit play.nc --holdout 0 --plot found.svg {option}")
    assert f"<!-- {text}" in Path("found.svg").read_text()


def test_json_has_null_for_what_is_not_finite():
    assert json.loads(to_json({"a": [np.nan, {"b": np.inf}, 1.5]})) == {
        "a": [None, {"b": None}, 1.5]
    }


LAB = "--model groups --nodes 9 --rule '20 - own + 0.4 * total' --size 3 --seed 0 -o lab.nc"


def test_a_proof_is_reported(output, report):
    output(f"simulate {LAB} --rounds 10")
    assert "Proved: no other" in output("fit lab.nc --method exact --groups-per-player 1")
    found = report("fit lab.nc --method exact --groups-per-player 1, --tolerance 0.01")
    truth = [list(group) for group in read_observations("lab.nc").truth.groups()]
    assert (found["unique"], found["certain"], found["possible"]) == (True, truth, truth)
    assert found["estimates"]["tolerance"] == pytest.approx(0.01)


@pytest.mark.parametrize("options", ["--breaks auto", "--breaks 12,22 --method exact"])
def test_every_stretch_is_saved(output, report, options):
    output(f"simulate {LAB} --rounds 30 --breaks 12,22 --truth truth.json")
    found = report(f"fit lab.nc {options} -o found.json --plot found.svg")
    assert found["breaks"] == [each["start"] for each in found["stretches"][1:]] == [12, 22]
    spans = "0-11", "12-21", "22-29"
    assert found["written"] == [*(f"found-{span}.json" for span in spans), "found.svg"]
    assert all(report(f"score truth-{span}.json found-{span}.json")["exact"] for span in spans)
    assert {each["position"] for each in found["changes"]} == {12, 22}


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--breaks 80", "from 1 to 79"),
        ("--breaks often", "often"),
        ("--breaks auto --method imitation", "needs payoffs"),
        ("--breaks 40 --plot a.png --show matrix", "--show timeline"),
        ("--plot a.png --show timeline", "--breaks"),
        ("--groups-per-player 1", "takes no --groups-per-player"),
        ("--method exact --groups-per-player one", "such as 0,2"),
    ],
)
def test_wrong_options_for_proofs_and_breaks(error, options, said):
    assert said in error(f"fit play.nc {options}")


def test_a_stretch_overwrites_no_input(error):
    Path("play.csv").rename("found-0-39.csv")
    assert "overwrite" in error(
        "fit found-0-39.csv --game prisoners_dilemma --breaks 40 -o found.csv"
    )


def groups_of(found):
    return {frozenset(each["players"]) for each in found["simplices"]}


def test_a_rule_with_columns_and_a_term_paid_once(report, error):
    rule = "--rule 'wage - own**2/2' --size 1 --rule 'own * other - other.fine' --size 2"
    drawn = "--column fine=0..5 --fixed-column wage=10,20 --actions 0..9 --rounds 8 --seed 0"
    report(f"simulate --model groups --nodes 6 {rule} {drawn} -o lab.csv --truth truth.json")
    table = pd.read_csv("lab.csv")[
        ["time", "node", "strategy", "payoff", "column.fine", "column.wage"]
    ]
    assert table["column.wage"].tolist() == [10, 20] * 24
    table.set_axis([*table.columns[:4], "Fines", "wage"], axis=1).to_csv("raw.csv")
    read = f"fit raw.csv {rule} --column wage --holdout 0"
    assert "The nearest is 'Fines'" in error(f"{read} --column fine")
    found = report(f"{read} --column fine=Fines --group wage --plot play.svg --show residuals")
    assert groups_of(found) == set(map(frozenset, read_complex("truth.json").groups()))
    assert groups_of(report("fit lab.csv --holdout 0")) == groups_of(found)


def test_options_change_only_their_part_of_a_game_file(report, error):
    rule = {"1": "-fine", "2": "total - chance"}
    terms = {"requires": "max(fine) < 9", "chance": [0, 1]}
    Path("game.json").write_text(json.dumps({"rule": rule, **terms}))
    play = (
        "simulate --model groups --nodes 6 --rounds 2 --actions 0..3 --column fine=0..5 -o lab.nc"
    )
    game = report(f"{play} --game game.json --size 3")["game"]
    assert game == {"rule": {"1": "-fine", "3": rule["2"]}, "columns": ["fine"], **terms}
    game = report(f"{play} --game game.json --chance 2,4 --requires 'min(fine) < 4'")["game"]
    assert (game["chance"], game["requires"]) == ([2, 4], "min(fine) < 4")
    assert "--chance goes with --rule" in error("fit play.nc --chance 0,1")


@pytest.mark.parametrize("name", ["punishment", "common_pool"])
def test_real_experiments_with_columns_are_exact(report, shared_data, name):
    folder = shared_data / "more_labs" / name
    sessions = "--node session --node player --holdout 0"
    found = report(f"fit {folder}/tidy.csv --game {folder}/about.json {sessions}")
    rows = pd.read_csv(folder / "truth.csv")[["session", "members"]].to_numpy()
    assert groups_of(found) == {frozenset(f"{s}/{n}" for n in each.split()) for s, each in rows}


GOODS = Path(__file__).parent / "io" / "faults" / "goods"
GOODS_RULE = "--strategy Contribution --rule '20 - own + 0.4 * total' --size 4 --holdout 0"


def test_sheets_are_pooled_and_any_other_repeat_is_a_doubt(report):
    found = report(
        f"fit {GOODS}/two_sheets.xlsx {GOODS_RULE} --sheet S1 --sheet S2 --tol 1 --tol 1e-6"
    )
    assert groups_of(found) == {frozenset({1, 2, 3, 4}), frozenset({5, 6, 7, 8})}
    assert found["doubts"] == ["--tol takes one value, and has 2. Only the last, '1e-06', is used."]


def test_open_choices_are_answered_at_once_with_a_command(error, report):
    table = pd.read_csv("play.csv")[["node", "time", "strategy"]]
    table["strategy"] = table["strategy"].map({1: "in", 0: "out"})
    table = table.set_axis(["Teilnehmer", "Runde", "X"], axis=1)
    with pd.ExcelWriter("my play.xlsx") as book:
        for name in ("first day", "second"):
            table[:240].to_excel(book, sheet_name=name, index=False)
    said, _, command = error("fit 'my play.xlsx' --holdout 0 --max-iter 20").partition(": skrecon ")
    assert all(
        flag in said for flag in ("--sheet", "--time", "--node", "--strategy", "--cooperate")
    )
    assert command.endswith(
        "--sheet 'first day' --time Runde --node Teilnehmer --strategy X --cooperate in\n"
    )
    assert report(command)["data"]["n_rounds"] == 20
    said = error(f"fit {GOODS}/plain.csv --method glo")
    assert said.endswith("--method glo --rule FORMULA --size N\n")
    assert error("fit play.csv --method bayesian").endswith("--method bayesian --game infer\n")


@pytest.mark.parametrize("prefix", ["", "player."])
def test_an_error_opens_with_payoffs_that_are_all_zero(error, prefix):
    table = pd.read_csv(GOODS / "plain.csv").assign(payoff=0)
    keys = ["subsession.round_number", "participant.id_in_session"] if prefix else list(table)[:2]
    names = [*keys, *(prefix + name for name in ("Contribution", "gain", "payoff"))]
    table.set_axis(names, axis=1).to_csv("zeros.csv", index=False)
    said = error(f"fit zeros.csv {GOODS_RULE}")
    assert said.startswith(f"skrecon: error: zeros.csv: every '{prefix}payoff' is 0")
    assert f"'{prefix}gain' may hold them" in said


def test_a_balance_is_found_and_a_doubt_of_many_sessions_is_said_once(output, report):
    given = np.random.default_rng(0).integers(0, 21, (3, 6, 4))
    totals = 10 + (20 - given + 0.4 * given.sum(axis=2, keepdims=True)).cumsum(axis=1)
    rows = [(*place, given[place], totals[place].round(1)) for place in np.ndindex(given.shape)]
    pd.DataFrame(rows).to_csv(
        "totals.csv", header=["session", "round", "player", "Contribution", "payoff"]
    )
    command = f"fit totals.csv {GOODS_RULE} --node session --node player --cumulative"
    (shared,) = (line for line in output(command).splitlines() if line.startswith("Doubt"))
    assert "0, 1, 2" in shared
    assert "add --balance 10." in shared
    assert [len(each) for each in report(command)["causes_by_session"]] == [1, 1, 1]


def test_a_doubt_of_several_files_is_said_once():
    doubts = [
        "a.csv: it is odd.",
        "Other: it is odd.",
        "b: c.csv: it is odd.",
        "a.csv: it is late.",
    ]
    merged = ["In a.csv, b: c.csv: it is odd.", doubts[1], doubts[3]]
    assert said_once(doubts, ["a.csv", "b: c.csv"]) == merged


def test_the_users_text_is_not_taken_for_advice(error):
    pd.read_csv(GOODS / "plain.csv").to_csv("use max_dim or run=1 GLOReconstructor")
    said = error(f"fit 'use max_dim or run=1 GLOReconstructor' {GOODS_RULE} --payoff 'a lag=1 b'")
    assert "use max_dim or run=1 GLOReconstructor has no column 'a lag=1 b'" in said


def test_graded_actions_without_payoffs_have_one_way_forward(error):
    command = f"fit {GOODS}/plain.csv --no-payoffs --strategy Contribution --holdout 0"
    assert error(f"{command} --method gloc").endswith("use --method influence.\n")
    said = error(f"{command} --method gloc --rule 'own + total' --size 4")
    assert said.endswith("use --method influence without the game.\n")


def test_control_characters_in_a_label_are_shown_as_text(output):
    table = pd.read_csv(GOODS / "plain.csv").astype({"Subject": str})
    table.replace({"Subject": {"1": "a\x1b[2J\x9b"}}).to_parquet("odd.parquet")
    assert "a\\x1b[2J\\x9b" in output(f"fit odd.parquet {GOODS_RULE} --plot odd.svg")
    assert ElementTree.parse("odd.svg").getroot().tag.endswith("svg")
