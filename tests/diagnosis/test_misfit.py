"""A fault is named only if its cure works. Otherwise the message says what the residuals show."""

import re
from ast import literal_eval
from pathlib import Path

import pytest

from examples.benchmarks import mishaps
from skrecon import Game, GLOCReconstructor, GLOReconstructor, PiecewiseReconstructor
from skrecon.diagnosis import UNSETTLED
from skrecon.io import read_observations
from tests.helpers import doubts_ignored, quick_bayesian

UNLISTED = Path(__file__).parent / "unlisted"


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("standardised", "explain only"),
        ("one_player_reversed", "'P10'"),
        ("round_shock", "whole rounds are off"),
        ("discounted", "grows through each session"),
    ],
)
def test_a_fault_without_a_cure_is_described_and_not_named(name, words):
    X = read_observations(UNLISTED / f"{name}.csv", game=Game(R=3, S=0, T=5, P=1))[:60]
    with doubts_ignored():
        estimator = GLOCReconstructor().fit(X)
    (doubt,) = estimator.doubts_
    assert doubt.cause == "misfit"
    assert words in doubt.message
    assert estimator.outliers_.empty
    assert not estimator.alternatives_["passes_as_noise"].any()


@pytest.mark.parametrize(("name", "cause"), [("weighted", "weighted"), ("one_way", "directed")])
def test_ties_are_named_and_their_cure_removes_the_doubt(name, cause):
    X = read_observations(UNLISTED / f"{name}.csv", game=Game(R=3, S=0, T=5, P=1))[:60]
    with doubts_ignored():
        (doubt,) = GLOCReconstructor().fit(X).doubts_
    assert doubt.cause == cause
    assert GLOReconstructor(**{cause: True}).fit(X).doubts_ == []


def followed(message, X, path):
    """Do what a message says, as a user would. Return None if it names no argument or estimator."""
    advice = {
        name: literal_eval(value)
        for name, value in re.findall(r'(\w+)=(True|False|-?\d+|"\w+")', message)
    }
    if "PiecewiseReconstructor" in message:
        breaks = re.search(r'breaks="(\w+)"', message)[1]
        return PiecewiseReconstructor(GLOCReconstructor(), breaks).fit(X)
    if "BayesianReconstructor" in message:
        return quick_bayesian().fit(X)
    if reading := {
        n: advice[n] for n in ("lag", "cumulative", "cooperate", "missing") if n in advice
    }:
        X.to_dataframe().reset_index().to_csv(path, index=False)
        return GLOCReconstructor().fit(read_observations(path, game=X.game, **reading))
    return GLOCReconstructor(**advice).fit(X) if advice else None


CURABLE = [
    *(
        m
        for m, cause in mishaps.CAUSES.items()
        if cause not in ("outliers", "hidden_player", "consensus")
    ),
    mishaps.code_minus_99,
]


@pytest.mark.parametrize(("seed", "mishap"), list(enumerate(CURABLE)))
def test_the_cure_that_a_first_doubt_names_removes_it(seed, mishap, tmp_path):
    games = [*mishaps.TABLES, *mishaps.RULES]
    game = games[seed % len(games)]
    game = "points" if game in mishaps.RULES and mishap in mishaps.TABLES_ONLY else game
    X = mishaps.spoilt(mishaps.sound(game, 14, 0.01, seed), [mishap], seed).observations
    with doubts_ignored():
        first = GLOCReconstructor().fit(X).doubts_[0]
        if first.cause == mishaps.CAUSES[mishap]:
            cured = followed(first.message, X, tmp_path / "play.csv")
            assert {doubt.cause for doubt in cured.doubts_} <= UNSETTLED | {"not_converged"}
        else:
            assert first.cause == "misfit"
