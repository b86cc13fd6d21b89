"""Ties with strength or direction, from the shell and through the files."""

import json
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xgi

from skrecon import Game, Hypergraph, InfluenceReconstructor, as_ties, make_observations
from skrecon.io import (
    read_complex,
    read_observations,
    read_structure,
    read_ties,
    read_weights,
    write_complex,
    write_observations,
)
from skrecon.simulator import simulate
from tests.test_cli import error, output, report  # noqa: F401

# ruff: noqa: F811

ACTIONS = np.random.default_rng(0).normal(size=(1000, 4))
for t in range(1, len(ACTIONS)):
    ACTIONS[t, :3] += np.array([-0.5, 0.6, 0.3]) * ACTIONS[t - 1, [2, 2, 1]]
GRADED = make_observations(ACTIONS, nodes="abcd")
ARCS = {("c", "a"): -0.5, ("c", "b"): 0.6, ("b", "c"): 0.3}
SUFFIXES = ["json", "csv", "graphml"]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def fit():
    return InfluenceReconstructor().fit(GRADED)


def test_graded_actions_alone_are_fitted_by_influence(output, report, error):
    write_observations(GRADED, "play.nc")
    found = report("fit play.nc -o found.json")
    arcs = {(tie["source"], tie["target"]): tie["weight"] for tie in found["ties"]}
    assert (found["method"], arcs) == ("influence", pytest.approx(ARCS, abs=0.1))
    assert 0 < found["held_out"]["r2"] < 1
    assert re.search(r"c -> a: -0\.\d+ \(standard error 0\.0", output("fit play.nc --holdout 0"))
    mutual = report("fit play.nc --directed no --fdr 0.001 --holdout 0")["ties"]
    assert [set(tie) for tie in mutual] == [{"players", "weight", "standard_error"}] * 2
    assert "--regression linear" in error("fit play.nc --regression logistic")
    assert "--method influence takes graded" in error("fit play.nc --method imitation")
    assert "--breaks needs payoffs" in error("fit play.nc --breaks auto")


def test_an_option_of_influence_chooses_it_for_two_actions(report):
    write_observations(make_observations(ACTIONS > 0, nodes="abcd"), "play.nc")
    found = report("fit --directed play.nc")
    assert (found["method"], found["estimates"]["regression"]) == ("influence", "logistic")
    assert -0.7 < found["held_out"]["log_likelihood"] < 0


@pytest.mark.parametrize("kind", ["--weighted", "--directed"])
def test_the_advice_on_ties_works_and_is_scored(output, report, kind):
    play = "--nodes 12 --max-dim 1 --rounds 80 --update random --payoff-noise 0.001 --seed 0"
    output(f"simulate {play} {kind} -o play.nc --truth truth.csv")
    assert read_ties("truth.csv") == read_observations("play.nc").true_ties
    command = "fit play.nc --max-dim 1 --holdout 0 -o found.json"
    assert f"Use {kind}, with --method glo or" in report(command)["causes"][0]["message"]
    assert report(f"{command} {kind}")["method"] == "glo"
    for truth in ("play.nc", "truth.csv"):
        scored = report(f"score {truth} found.json --weighted --plot errors.svg")
        assert (scored["exact"], scored["directed"]) == (True, kind == "--directed")
        assert scored["weight_error"] < 0.01


def test_a_list_of_pairs_has_directions_on_request(fit, report):
    write_complex(fit, "found.json")
    Path("truth.csv").write_text("source,target,weight\na,c,1\nc,b,1\nb,c,1\nd,a,0\n")
    counts = report("score truth.csv found.json --directed")["scores"]["1"]
    assert (counts["tp"], counts["fp"], counts["fn"]) == (2, 1, 1)
    assert report("score truth.csv found.json --directed no")["exact"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_fit_comes_back_from_each_file(fit, suffix):
    write_complex(fit, path := f"found.{suffix}")
    assert read_ties(path) == as_ties(fit.ties_, nodes=fit.complex_.nodes)
    assert (read_complex(path), read_weights(path)) == (fit.complex_, fit.weights_)


def test_other_programs_read_the_directions_and_the_errors(fit):
    for suffix in SUFFIXES:
        write_complex(fit, f"found.{suffix}")
    names = ["weight", "standard_error"]
    expected = {arc: fit.to_networkx().edges[arc] for arc in ARCS}
    table = pd.read_csv("found.csv").query("dim == 1")
    assert table.set_index(["source", "target"])[names].to_dict("index") == {
        arc: pytest.approx(each) for arc, each in expected.items()
    }
    graph = nx.read_graphml("found.graphml")
    assert {arc: {n: each[n] for n in names} for arc, each in graph.edges.items()} == expected
    edges = xgi.read_hif("found.json").edges
    assert {(*edges.tail(e), *edges.head(e)): edges[e] for e in edges} == expected
    version = json.loads(Path("found.json").read_text())["metadata"]["skrecon_format"]
    assert {version, *table["skrecon_format"]} == {3}


@pytest.mark.parametrize("suffix", ["json", "csv"])
@pytest.mark.parametrize("directed", [True, False])
def test_a_larger_group_stays_mutual_and_open(suffix, directed):
    ties = as_ties({(2, 1): -0.5, (1, 3, "x"): 2}, directed=directed)
    write_complex(ties, f"ties.{suffix}")
    assert read_ties(f"ties.{suffix}") == ties
    assert read_structure(f"ties.{suffix}") == ties.structure


def test_a_matrix_that_is_not_symmetric_holds_directed_ties(fit):
    fit.to_adjacency().to_csv("matrix.csv")
    assert read_ties("matrix.csv") == as_ties(fit.ties_, nodes=fit.complex_.nodes)


def test_the_advice_on_drift_works(report):
    rng, links, history = np.random.default_rng(0), {(v, v + 1) for v in range(7)}, []
    for _ in range(16):
        links = links ^ {tuple(sorted(rng.choice(8, 2, replace=False).tolist()))}
        history.append(Hypergraph(links, range(8)))
    game = Game.from_rule("own * other", size=2)
    play = {"actions": range(1, 1000), "update": "random", "random_state": 0}
    write_observations(simulate(history, game, 16, breaks=range(1, 16), **play), "play.nc")
    assert "Use --breaks drift and --method exact" in " ".join(report("fit play.nc")["doubts"])
    found = report("fit play.nc --breaks drift -o found.csv")
    assert (found["method"], len(found["changes"])) == ("exact", 15)
    assert read_complex("found-15-15.csv").groups() == history[-1].groups()
