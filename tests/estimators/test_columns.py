"""Rules that read columns, co-players and functions over the group, against plain loops."""

import json
import pickle
import statistics
from itertools import combinations, islice

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skrecon import (
    BayesianReconstructor,
    ExactReconstructor,
    Game,
    GLOCReconstructor,
    GLOReconstructor,
    Hypergraph,
    PBPReconstructor,
    PiecewiseReconstructor,
    make_observations,
)
from skrecon.exceptions import MisfitWarning
from skrecon.game_records import games_from_record
from skrecon.io import read_observations
from skrecon.model.payer import Payer
from skrecon.simulator import simulate

ULTIMATUM = Game.from_rule(
    "(1 - own) * (own >= other.q) + other * (other >= q)", size=2, columns=["q"]
)
QUADRATIC = Game.from_rule({1: "4*own - own**2/2", 2: "0.1*own*other"})
TALK = Game.from_rule(
    "9 - abs(state - other if seat == 'sender' else other.state - own)",
    size=2,
    columns=["seat", "state"],
    requires="count(seat == 'sender') == 1",
)
NETWORK = Hypergraph(nx.barabasi_albert_graph(20, 2, seed=0).edges)
SHARES = np.linspace(0, 1, 21)
OVER = {
    "sum": sum,
    "mean": statistics.fmean,
    "median": statistics.median,
    "min": min,
    "max": max,
    "count": lambda values: sum(value != 0 for value in values),
}


@st.composite
def formulas(draw, size, depth=3, in_group=False):
    """Draw a formula, and a function of the paid player, the member in turn and the group."""
    leaves = {
        "2": lambda i, j, g: 2,
        "own": lambda i, j, g: i["own"],
        "x": lambda i, j, g: j["x"],
        "own.x": lambda i, j, g: i["x"],
        "role": lambda i, j, g: j["role"],
        "total": lambda i, j, g: sum(k["own"] for k in g),
        "(seat == 'a')": lambda i, j, g: j["seat"] == "a",
        "(seat != own.seat)": lambda i, j, g: j["seat"] != i["seat"],
    }
    if in_group:
        leaves["action"] = lambda i, j, g: j["own"]
    if size == 2:
        leaves["other"] = lambda i, j, g: g[g[0] is i]["own"]
        leaves["other.x"] = lambda i, j, g: g[g[0] is i]["x"]
    kind = draw(st.sampled_from(["over", "over", "-", "*", ">", "trunc", "leaf"])) if depth else 0
    if kind in (0, "leaf"):
        return draw(st.sampled_from(list(leaves.items())[::-1]))
    text, f = draw(formulas(size, depth - 1, in_group or kind == "over"))
    if kind == "over":
        name = draw(st.sampled_from(list(OVER)))
        return f"{name}({text})", lambda i, j, g: OVER[name]([f(i, k, g) for k in g])
    if kind == "trunc":
        return f"trunc({text} / 2)", lambda *a: int(round(f(*a) / 2, 9))
    second, h = draw(formulas(size, depth - 1, in_group))
    join = {"-": lambda a, b: a - b, "*": lambda a, b: a * b, ">": lambda a, b: a > b + 1e-9}[kind]
    return f"({text} {kind} {second})", lambda *a: round(join(f(*a), h(*a)), 12)


@settings(max_examples=150)
@given(st.data(), st.sampled_from([1, 2, 2, 4]), st.integers(0, 999))
def test_any_formula_pays_as_a_plain_loop_does(data, size, seed):
    text, pay = data.draw(formulas(size))
    rng, shape = np.random.default_rng(seed), (size, 6)
    own, role, x = rng.integers(4, size=(3, *shape))
    seat = rng.choice(np.array(["a", "b"], dtype=object), shape)
    game = Game.from_rule({5: "0", size: text}, columns=["x", "seat"])
    payer, *cells = Payer(game, range(4), range(4)).with_columns(
        own, role, {"x": x - 1, "seat": seat}
    )
    for t, paid in enumerate(payer(*cells).T):
        tables = {"own": own, "role": role, "x": x - 1, "seat": seat}
        group = [{n: each[:, t].tolist()[v] for n, each in tables.items()} for v in range(size)]
        assert paid == pytest.approx([1.0 * pay(i, i, group) for i in group], abs=1e-8), text


def test_nested_functions_over_the_group_do_not_multiply_the_work():
    text = "action"
    for _ in range(45):
        text = f"max({text} + action * own)"
    formula = Game.from_rule(text, size=16).formula(16)
    assert formula.evaluate({"own": np.ones(16)}).tolist() == [46] * 16


def pairings(players):
    if not players:
        yield []
    for other in players[1:]:
        rest = [v for v in players[1:] if v != other]
        yield from ([(players[0], other), *each] for each in pairings(rest))


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(st.integers(0, 9999), st.integers(1, 3))
def test_chance_and_requirements_agree_with_enumeration(seed, n_rounds):
    game = Game.from_rule(
        "other + 2 * chance * seat",
        size=2,
        columns=["seat"],
        requires="sum(seat) == 1",
        chance=[0, 1, 3],
    )
    truth = np.random.default_rng(seed).permutation(6).reshape(3, 2).tolist()
    X = simulate(
        truth, game, n_rounds, actions=range(2), columns={"seat": [0, 1]}, random_state=seed
    )
    a, seat, y = (X[name].values for name in ("strategy", "seat", "payoff"))

    def fits(i, j):
        return all(
            seat[t, i] + seat[t, j] == 1
            and any(
                y[t, i] == a[t, j] + 2 * c * seat[t, i] and y[t, j] == a[t, i] + 2 * c * seat[t, j]
                for c in (0, 1, 3)
            )
            for t in range(n_rounds)
        )

    fitting = [set(each) for each in pairings(list(range(6))) if all(fits(*p) for p in each)]
    fit = ExactReconstructor(groups_per_player=1).fit(X)
    assert set(fit.certain_) == set.intersection(*fitting)
    assert set(fit.possible_) == set.union(*fitting)
    assert fit.unique_ == (len(fitting) == 1)
    assert not fit.residuals(X).values.any()


@pytest.mark.parametrize(
    "kind", [GLOCReconstructor, GLOReconstructor, PBPReconstructor, ExactReconstructor]
)
@pytest.mark.parametrize("game", [ULTIMATUM, QUADRATIC], ids=["ultimatum", "quadratic"])
def test_a_network_is_found_from_payoffs_of_a_plain_loop(kind, game):
    a, q = np.random.default_rng(1).choice(SHARES, (2, 30, 20))
    payoff = (4 * a - a**2 / 2) * (game is QUADRATIC)
    for i, j in (pair for edge in NETWORK.groups() for pair in (edge, edge[::-1])):
        offered = (1 - a[:, i]) * (a[:, i] >= q[:, j]) + a[:, j] * (a[:, j] >= q[:, i])
        payoff[:, i] += offered if game is ULTIMATUM else 0.1 * a[:, i] * a[:, j]
    X = make_observations(a, payoff, columns={"q": q}, game=game)
    fit = pickle.loads(pickle.dumps(kind().fit(X)))
    assert fit.hypergraph_ == NETWORK
    np.testing.assert_allclose(fit.predict(X), payoff, atol=1e-12)


def test_what_is_paid_once_is_scaled_but_not_averaged():
    X = simulate(NETWORK, QUADRATIC, 40, actions=range(9), aggregate="mean", random_state=0)
    a, linked = X["strategy"].values, NETWORK.to_adjacency().values
    expected = 4 * a - a**2 / 2 + 0.1 * a * (a @ linked) / linked.sum(axis=0)
    np.testing.assert_allclose(X["payoff"], expected)
    fit = GLOCReconstructor(aggregate="mean", fit_scale=True).fit(X.assign(payoff=3 * X["payoff"]))
    assert fit.hypergraph_ == NETWORK
    assert fit.scale_ == pytest.approx(3)


def test_wrong_actions_are_found_through_what_is_paid_once():
    options = {"actions": range(5), "update": "random", "random_state": 0}
    true, X = (simulate(NETWORK, QUADRATIC, 30, strategy_noise=p, **options) for p in (0, 0.03))
    with pytest.warns(MisfitWarning):
        assert GLOCReconstructor().fit(X).doubts_[0].cause == "wrong_strategies"
    fit = BayesianReconstructor(n_chains=1, max_iter=20, random_state=0).fit(X)
    assert (fit.strategy_ == true["strategy"]).all()


def talk():
    columns = {"seat": ["sender", "receiver"], "state": range(5)}
    X = simulate([(0, 3), (1, 2), (4, 5)], TALK, 12, columns=columns, random_state=0)
    return X.assign(state=X["state"].where(X["seat"] == "sender"))


def test_a_column_may_be_missing_where_the_rule_does_not_reach_it():
    X = talk()
    assert ((X["seat"] == "sender").values[:, [0, 3]].sum(axis=1) == 1).all()
    assert GLOCReconstructor().fit(X).hypergraph_.groups() == [(0, 3), (1, 2), (4, 5)]


@pytest.mark.parametrize("kind", [GLOCReconstructor, ExactReconstructor])
def test_a_column_that_is_needed_is_named_with_its_round_and_player(kind):
    X = talk()
    player = int((X["seat"][7] == "sender").values.argmax())
    with pytest.raises(ValueError, match="column 'state', but the observations have only"):
        kind().fit(X.drop_vars("state"))
    X["state"][7, player] = np.nan
    with pytest.raises(ValueError, match=f"'state' is missing for player {player} in round 7"):
        kind().fit(X)
    X["state"] = X["state"].astype(object)
    X["state"][7, player] = "high"
    with pytest.raises(ValueError, match=f"'state'; found 'high' for player {player} at time 7"):
        kind().fit(X)


def test_known_groups_must_meet_the_requirement():
    with pytest.raises(ValueError, match=r"known holds \(0, 1\), of which what the game requires"):
        GLOCReconstructor(known=[(0, 1)]).fit(talk())


@pytest.mark.parametrize("estimator", [GLOCReconstructor(), ExactReconstructor()], ids=repr)
def test_an_estimator_that_cannot_take_chance_names_the_one_that_can(estimator):
    X = simulate([(0, 1), (2, 3)], Game.from_rule("total * chance", size=2, chance=[1, 2]), 5)
    with pytest.raises(ValueError, match=r"ExactReconstructor\(groups_per_player=1\)"):
        estimator.fit(X)


@pytest.mark.parametrize(
    ("rule", "terms", "message"),
    [
        *(("own", {"columns": [n]}, "cannot be called") for n in ("total", "sum", "if", "payoff")),
        ("own", {"columns": ["my fine"]}, "letters, digits"),
        ("fine", {"columns": ["fined"]}, "Did you mean 'fined'"),
        ("other", {"size": 3}, "co-player in a pair"),
        ("action", {}, "only within a function"),
        ("own.x.y", {"columns": ["x"]}, "not allowed"),
        ("own.__class__", {}, "no column"),
        ("chance", {}, "chance must list"),
        ("own", {"chance": [0, 1]}, "does not read it"),
        ("chance", {"chance": range(10**12)}, "1 to 1,000"),
        ("own", {"size": 1}, "at least 2"),
    ],
)
def test_bad_games(rule, terms, message):
    with pytest.raises(ValueError, match=message):
        Game.from_rule(rule, **{"size": 2} | terms)


@pytest.mark.parametrize("game", [TALK, QUADRATIC, Game.from_rule("chance", size=3, chance=[1, 2])])
def test_games_survive_pickling_json_and_repr(game):
    assert pickle.loads(pickle.dumps(game)) == eval(repr(game)) == game
    assert games_from_record(json.loads(json.dumps(game.to_record()))) == game


def sessions(folder, **changes):
    game = games_from_record(json.loads((folder / "about.json").read_text("utf-8")) | changes)
    for session, rows in pd.read_csv(folder / "truth.csv").groupby("session"):
        rows = rows.assign(group=[tuple(map(int, each.split())) for each in rows["members"]])
        yield read_observations(folder / "tidy.csv", where={"session": session}, game=game), rows


@pytest.mark.parametrize(
    ("name", "estimator"),
    [
        ("punishment", GLOCReconstructor()),
        ("common_pool", GLOCReconstructor()),
        ("collective_risk", ExactReconstructor(groups_per_player=1)),
    ],
)
def test_real_sessions_are_exact(shared_data, name, estimator):
    for X, truth in islice(sessions(shared_data / "more_labs" / name), 2):
        assert set(estimator.fit(X).hypergraph_.groups()) == set(truth["group"])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_real_pairs_with_seats_are_never_proved_wrongly(shared_data):
    X, truth = next(sessions(shared_data / "more_labs" / "cheap_talk"))
    exact = ExactReconstructor(groups_per_player=1, diagnose=False)
    fit = PiecewiseReconstructor(exact, breaks="round").fit(X.isel(time=slice(10)))
    for t, each in enumerate(fit.estimators_, start=1):
        groups = set(truth.query(f"first_round <= {t} <= last_round")["group"])
        assert (
            set(each.certain_) <= groups <= set(each.possible_) < set(combinations(range(1, 9), 2))
        )
