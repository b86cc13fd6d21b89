"""Rounds that were not paid or hold a balance, and a rule that other groups can mimic."""

from pathlib import Path

import pandas as pd
import pytest

from skrecon import BlindReconstructor, ExactReconstructor, Game, GLOCReconstructor
from skrecon.io import read_observations
from tests.helpers import doubts_ignored

ROOT = Path(__file__).parents[2]
GOODS = Game.from_rule("20 - own + 0.4 * total", size=4)
SESSION = pd.read_csv(ROOT / "examples" / "session1.csv")
GROUPS = [(1, 2, 6, 10), (3, 4, 7, 11), (5, 8, 9, 12)]
with_a_game = pytest.mark.parametrize("kind", [GLOCReconstructor, ExactReconstructor])
any_method = pytest.mark.parametrize(
    "kind", [GLOCReconstructor, ExactReconstructor, BlindReconstructor]
)


def fitted(kind, source, game=GOODS, **options):
    X = read_observations(source, strategy="contribution", game=game, **options)
    with doubts_ignored():
        return kind().fit(X.with_game(None) if kind is BlindReconstructor else X)


@any_method
def test_a_doubt_names_the_zeros_where_one_round_was_paid(kind):
    path = ROOT / "tests" / "io" / "faults" / "goods" / "one_round_paid.csv"
    (doubt,) = fitted(kind, path).doubts_
    assert "is paid 0 in rounds 1 to 3, 5 to 10" in doubt.message
    assert "missing={'payoff': 0}" in doubt.message
    followed = fitted(GLOCReconstructor, path, missing={"payoff": 0})
    assert sorted(followed.hypergraph_.groups()) == [(1, 2, 5, 6), (3, 4, 7, 8)]


@with_a_game
@pytest.mark.parametrize("amount", [0, 7.5])
def test_half_of_the_rounds_may_pay_one_amount(kind, amount):
    fit = fitted(
        kind, SESSION.assign(profit=SESSION["profit"].where(SESSION["period"] % 2 > 0, amount))
    )
    (doubt,) = fit.doubts_
    assert (doubt.cause, doubt.rounds) == ("outliers", (1, 3, 5, 7, 9))
    assert f"Everybody is paid {amount} there" in doubt.message
    assert sorted(fit.hypergraph_.groups()) == GROUPS


def test_unpaid_rounds_are_not_taken_for_groups_that_are_drawn_anew():
    table = SESSION.assign(profit=SESSION["profit"].where(SESSION["period"] > 8, 0))
    (doubt,) = fitted(GLOCReconstructor, table).doubts_
    assert "is paid 0 in rounds 1 to 8" in doubt.message


@any_method
def test_the_balance_of_running_totals_is_found(kind):
    totals = SESSION.assign(profit=10 + SESSION.groupby("subject")["profit"].cumsum())
    fit = fitted(kind, totals, cumulative=True)
    (doubt,) = fit.doubts_
    assert "balance=10." in doubt.message
    assert sorted(fit.hypergraph_.groups()) == GROUPS
    assert fitted(kind, totals, cumulative=True, balance=10).doubts_ == []


def test_a_fee_in_a_later_round_is_no_balance():
    table = SESSION.assign(profit=SESSION["profit"] + 10 * (SESSION["period"] == 10))
    (doubt,) = fitted(GLOCReconstructor, table).doubts_
    assert doubt.cause == "outliers"
    assert "balance" not in doubt.message


@pytest.mark.parametrize("rule", ["20 - own + 0.5 * total", "10 - own + 0.6 * total"])
def test_the_parts_of_larger_groups_are_no_other_unit(rule):
    (doubt,) = fitted(GLOCReconstructor, SESSION, Game.from_rule(rule, size=3)).doubts_
    assert doubt.cause == "misfit"
    assert "BlindReconstructor finds the rule" in doubt.message
