"""The paper's methods as printed, and the switches that turn our additions off."""

import json

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import orthogonal_mp

from skrecon import (
    ExactReconstructor,
    Game,
    GLOCReconstructor,
    GLOReconstructor,
    PBPReconstructor,
    PiecewiseReconstructor,
)
from skrecon.cli import main
from skrecon.estimators.encoding import encode
from skrecon.io import write_complex, write_observations
from skrecon.simulator import simulate
from skrecon.solvers.pursuit import pursue_plainly
from tests.helpers import (
    all_simplices,
    doubts_ignored,
    each_estimator,
    estimators_in_turn,
    loop_matrix,
    play,
    with_values,
)

PUBLIC_GOOD = Game.from_rule("20 - own + 0.4 * total", size=3)
TRIPLES = [(0, 1, 4), (2, 3, 5), (6, 7, 8)]


def omp_by_player(X, **stop):
    """Return ``{player: {group: weight}}`` by scikit-learn, on columns from a plain loop."""
    groups = all_simplices(range(X.shape[1]), 2)
    matrix, found = loop_matrix(X, groups), {}
    for player in range(X.shape[1]):
        own = [n for n, group in enumerate(groups) if player in group]
        columns = matrix[:, player, own]
        lengths = np.linalg.norm(columns, axis=0)
        weights = orthogonal_mp(columns / lengths, X["payoff"].values[:, player], **stop) / lengths
        found[player] = {groups[n]: w for n, w in zip(own, weights, strict=True) if abs(w) > 1e-9}
    return found


@pytest.mark.parametrize(("noise", "stop"), [(0, {"tol": 1e-16}), (0.02, {"n_nonzero_coefs": 40})])
def test_published_pbp_picks_the_columns_of_scikit_learn(noise, stop):
    # Uneven payoffs and random play keep two columns from tying.
    game = Game(R=1.03, S=-0.41, T=1.37, P=0.11, G=0.23, W=0.59)
    X = play(game, n_rounds=40, update="random", payoff_noise=noise)
    estimator, expected = PBPReconstructor.as_published().fit(X), omp_by_player(X, **stop)
    encoded = encode(X, game, estimator._search(game, X))
    for place, player in enumerate(encoded.labels):
        keys, weights = pursue_plainly(encoded.problem, place, positive=False)
        own = dict(zip(encoded.simplices(keys), weights, strict=True))
        assert own == pytest.approx(expected[player], abs=1e-6)
    assert set(estimator.weights_) == {group for own in expected.values() for group in own}


def test_a_plain_pursuit_keeps_to_positive_weights_and_to_known_groups():
    X = play(n_rounds=150, update="random")
    known, absent = X.true_complex.simplices(1)[:3], (0, 11)
    with doubts_ignored():
        estimator = PBPReconstructor(pursuit="plain", known=known, forbidden=[absent]).fit(X)
    assert min(estimator.weights_.values()) > 0
    assert set(known) <= set(estimator.complex_.simplices(1))
    assert not any(set(absent) <= set(group) for group in estimator.weights_)


@pytest.mark.parametrize(
    ("kind", "own"),
    [
        (PBPReconstructor, {"positive": False, "pursuit": "plain"}),
        (GLOReconstructor, {"positive": False, "alpha": 0, "candidates": "all"}),
        (GLOCReconstructor, {"alpha": 0, "candidates": "all"}),
    ],
)
def test_the_published_settings(kind, own):
    shared = {"threshold": "gap", "refine": False, "diagnose": False, "outliers": "keep"}
    estimator = kind.as_published("snowdrift", max_dim=1)
    expected = kind("snowdrift", max_dim=1).get_params() | shared | own
    assert clone(estimator).get_params() == expected
    X = play("snowdrift", growth={"max_dim": 1}, update="random")
    assert estimator.fit(X).complex_ == X.true_complex
    assert (estimator.selected_by_, estimator.doubts_) == ("threshold", [])


@each_estimator("GLO", "GLOC")
def test_refine_says_what_chose_the_groups(make, tmp_path):
    X = simulate(TRIPLES, PUBLIC_GOOD, 8, actions=range(21), random_state=0)
    refined, plain = make().fit(X), make(refine=False, threshold=0.5).fit(X)
    assert (refined.selected_by_, plain.selected_by_) == ("exact_cover", "threshold")
    assert set(plain.hypergraph_.groups()) == {g for g, w in plain.weights_.items() if w > 0.5}
    assert "selected by exact_cover" in refined.summary()
    assert refined.with_threshold(0.5).selected_by_ == "threshold"
    write_complex(refined, tmp_path / "found.json")
    assert '"selected_by": "exact_cover"' in (tmp_path / "found.json").read_text()


@each_estimator("PBP", "GLO", "GLOC")
def test_without_refine_no_integer_program_runs(make, monkeypatch):
    monkeypatch.setattr("skrecon.solvers.exact.program.run_highs", None)
    X = simulate(TRIPLES, PUBLIC_GOOD, 8, actions=range(21), random_state=0)
    assert make(refine=False, diagnose=False).fit(X).selected_by_ == "threshold"
    with pytest.raises(TypeError, match="not callable"):
        make(diagnose=False).fit(X)


def spoilt(kind):
    X = play(payoff_noise=0.01, run_length=20)
    payoff = X["payoff"].values.copy()
    payoff[5, 3] += 300 * (kind == "typo")
    changed = {"lag": np.roll(payoff, 1, axis=0), "offset": payoff + 5}
    return with_values(X, payoff=changed.get(kind, payoff))


@estimators_in_turn("kind", ["typo", "offset", "lag", "sound"])
def test_the_checks_change_no_weight(make, kind):
    X = spoilt(kind)
    with doubts_ignored():
        checked, unchecked = make(outliers="keep").fit(X), make(diagnose=False).fit(X)
    assert checked.weights_ == unchecked.weights_
    assert checked.alternatives_.empty == (kind == "sound")
    assert unchecked.outliers_.empty
    assert unchecked.alternatives_.empty
    assert {doubt.cause for doubt in unchecked.doubts_} <= {"not_converged", "few_rounds", "misfit"}


def test_without_checks_a_proof_still_says_that_nothing_fits():
    X = simulate(TRIPLES, PUBLIC_GOOD, 8, actions=range(21), random_state=0)
    X = with_values(X, payoff=X["payoff"].values + 10)
    with doubts_ignored():
        fits = [ExactReconstructor(diagnose=each).fit(X) for each in (True, False)]
        parts = PiecewiseReconstructor(ExactReconstructor(diagnose=False), [4]).fit(X)
    assert [[doubt.cause for doubt in fit.doubts_] for fit in fits] == [
        ["offset", "misfit"],
        ["misfit"],
    ]
    assert (parts.selected_by_, len(parts.alternatives_)) == ("integer_program", 0)


def test_the_options_of_the_command_line(tmp_path, capsys):
    X, path = spoilt("offset"), str(tmp_path / "play.nc")
    write_observations(X, path)

    def report(options):
        assert main(["fit", path, "--holdout", "0", "--json", *options.split()]) == 0
        return json.loads(capsys.readouterr().out)

    published = report("--method pbp --as-published")
    groups = PBPReconstructor.as_published().fit(X).hypergraph_.groups()
    assert [tuple(each["players"]) for each in published["simplices"]] == groups
    assert (published["selected_by"], published["causes"]) == ("threshold", [])
    best = report("--method pbp --pursuit plain --refine no --diagnose yes")["alternatives"][0]
    assert (best["cause"], best["cure"], best["passes_as_noise"]) == (
        "offset",
        "--fit-intercept",
        True,
    )
    assert main(["fit", path, "--method", "bayesian", "--as-published"]) != 0
    assert "not in the paper" in capsys.readouterr().err
