"""The standard games of the manual, each beside a plain function of a player and its group."""

import re
from pathlib import Path
from statistics import median
from types import SimpleNamespace

import numpy as np
import pytest

from skrecon import ExactReconstructor, Game, make_observations


def co(me, group):
    return next(each for each in group if each is not me)


def total(group):
    return sum(each.a for each in group)


def distance(me, group):
    return round(abs(me.a - 2 / 3 * total(group) / len(group)), 9)


#: The size, the actions, the values of each column, and pay(player, group, draw).
GAMES = {
    "Public goods": (4, range(21), {}, lambda i, g, _: 20 - i.a + 0.4 * total(g)),
    "Public goods with fines": (
        4,
        range(11),
        {"endowment": [10, 30], "fine": range(4)},
        lambda i, g, _: i.endowment - i.a + 0.4 * total(g) - i.fine,
    ),
    "Threshold public goods": (4, range(11), {}, lambda i, g, _: 10 - i.a + 15 * (total(g) >= 20)),
    "Collective risk": (4, [0, 1], {}, lambda i, g, d: 20 - 10 * i.a - 25 * d * (total(g) < 4)),
    "Minimum effort": (
        3,
        range(1, 8),
        {},
        lambda i, g, _: 60 + 20 * min(j.a for j in g) - 10 * i.a,
    ),
    "Median effort": (
        3,
        range(1, 8),
        {},
        lambda i, g, _: 10 * (m := median(j.a for j in g)) - 5 * (i.a - m) ** 2,
    ),
    "Volunteer's dilemma": (3, [0, 1], {}, lambda i, g, _: 80 * (total(g) > 0) - 50 * i.a),
    "Cournot market": (3, range(50), {}, lambda i, g, _: i.a * max(100 - total(g), 0) - i.a),
    "Beauty contest": (
        4,
        range(101),
        {},
        lambda i, g, _: distance(i, g) == min(distance(j, g) for j in g),
    ),
    "First-price auction": (
        3,
        range(10),
        {"value": range(5, 15)},
        lambda i, g, _: (i.value - i.a) * all(j.a <= i.a for j in g) / sum(j.a == i.a for j in g),
    ),
    "Tournament": (
        4,
        range(10),
        {},
        lambda i, g, _: 30 - 10 * sum(j.a > i.a for j in g) - i.a,
    ),
    "Ultimatum, in both seats": (
        2,
        range(11),
        {"least": range(11)},
        lambda i, g, _: (10 - i.a) * (i.a >= (j := co(i, g)).least) + j.a * (j.a >= i.least),
    ),
    "Trust": (
        2,
        range(11),
        {"seat": None},
        lambda i, g, _: co(i, g).a * (1 if i.seat == "sender" else 3) - i.a,
    ),
    "Coordination on labels": (
        3,
        ["hare", "stag"],
        {},
        lambda i, g, _: (sum(j.a == i.a for j in g) - 1) * (1 + (i.a == "stag")),
    ),
    "Linear-quadratic": (
        2,
        range(9),
        {},
        lambda i, g, _: 4 * i.a - i.a**2 / 2 + 0.1 * i.a * co(i, g).a,
    ),
}
PAGE = (Path(__file__).parents[1] / "docs" / "games.md").read_text(encoding="utf-8")
ROWS = re.findall(
    r"^\| (.+?) \| `(.+?)` \|(.*)\|$", PAGE.split("## Gallery")[1].split("\n## ")[0], re.MULTILINE
)


def test_the_gallery_is_all_here():
    assert [name for name, _, _ in ROWS] == list(GAMES)


@pytest.mark.parametrize(("name", "rule", "arguments"), ROWS, ids=[row[0] for row in ROWS])
def test_a_game_of_the_gallery_pays_as_its_instructions_say(name, rule, arguments):
    size, actions, columns, pay = GAMES[name]
    terms = eval(f"dict({arguments.replace('`', '')})")
    is_by_size = rule.startswith("{")
    game = Game.from_rule(eval(rule), **terms, size=None if is_by_size else size)
    rng, shape = np.random.default_rng(0), (40, 3 * size)
    groups = rng.permutation(shape[1]).reshape(-1, size)
    tables = {n: rng.choice(v or ["receiver"], shape) for n, v in {"a": actions, **columns}.items()}
    if "seat" in tables:
        tables["seat"][:, groups[:, 0]] = "sender"
    payoff = np.empty(shape)
    for t, group in np.ndindex(shape[0], len(groups)):
        players = [
            SimpleNamespace(**{n: x[t, v] for n, x in tables.items()}) for v in groups[group]
        ]
        draw = rng.integers(2)
        payoff[t, groups[group]] = [pay(each, players, draw) for each in players]
    X = make_observations(tables.pop("a"), payoff, columns=tables, game=game)
    fit = ExactReconstructor(groups_per_player=1).fit(X)
    assert set(fit.certain_) == {tuple(sorted(group)) for group in groups.tolist()}
    np.testing.assert_allclose(fit.predict(X), payoff, atol=1e-9)
