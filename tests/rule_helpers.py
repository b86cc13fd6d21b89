"""Games by rule, each beside a plain Python function that says the same."""

import json
from itertools import combinations

import numpy as np
import pandas as pd

from skrecon import Game, Hypergraph, make_observations

RPS = {
    "rock": {"rock": 0, "paper": -1, "scissors": 3},
    "paper": {"rock": 3, "paper": 0, "scissors": -1},
    "scissors": {"rock": -1, "paper": 3, "scissors": 0},
}
#: The game, its actions, its roles, and pay(own, all the group's actions, role).
CASES = {
    "public goods": (
        Game.from_rule("role - own + 0.4 * total", size=4),
        range(11),
        [10, 20.25],
        lambda own, group, role: role - own + 0.4 * sum(group),
    ),
    "minimum effort": (
        Game.from_rule("60 + 20 * lowest - 10 * own", size=3),
        range(1, 8),
        None,
        lambda own, group, role: 60 + 20 * min(group) - 10 * own,
    ),
    "volunteer": (
        Game.from_rule("80 * (total > 0) - role * own", size=3),
        [0, 1],
        [30, 50],
        lambda own, group, role: 80 * any(group) - role * own,
    ),
    "naming": (
        Game.from_rule({2: "matches", 3: "matches ** 2 * (2 if own == 'x' else 1) / size"}),
        "xyz",
        None,
        lambda own, group, role: (
            group.count(own) - 1
            if len(group) == 2
            else (group.count(own) - 1) ** 2 * (1 + (own == "x")) / 3
        ),
    ),
    "matrix": (
        Game.from_matrix(RPS),
        list(RPS),
        None,
        lambda own, group, role: RPS[own][group[1] if group[0] == own else group[0]],
    ),
    "by role": (
        {
            "best": Game.from_rule("highest - own / 2", size=3),
            "worst": Game.from_rule("lowest", size=3),
        },
        [0.5, 2, 3, 7],
        ["best", "worst"],
        lambda own, group, role: max(group) - own / 2 if role == "best" else min(group),
    ),
}
FIXED_GROUP_LABS = (
    "gallier2021_pgg",
    "degeest2021_pgg",
    "oneill_mineffort",
    "elfarol_threshold",
    "brockbank_rps",
)


def sizes_of(case):
    game = CASES[case][0]
    return (next(iter(game.values())) if isinstance(game, dict) else game).sizes


def random_groups(n_nodes, sizes, count, seed=0):
    rng = np.random.default_rng(seed)
    drawn = [rng.choice(n_nodes, size, replace=False) for size in sizes for _ in range(count)]
    return Hypergraph(drawn, range(n_nodes))


def all_groups(n_nodes, sizes):
    return [group for size in sizes for group in combinations(range(n_nodes), size)]


def loop_columns(case, X, groups):
    """Return ``[time, node, group]``: what each group pays, by the case's Python function."""
    strategy, pay = X["strategy"].values.tolist(), CASES[case][3]
    role = X["role"].values if "role" in X else np.zeros(X.shape)
    columns = np.zeros((*X.shape, len(groups)))
    for column, group in enumerate(groups):
        for t, row in enumerate(strategy):
            for i in group:
                columns[t, i, column] = pay(row[i], [row[j] for j in group], role[t, i])
    return columns


def loop_play(case, truth, n_rounds, noise=0, seed=0):
    """Play at random, and pay without the library."""
    game, actions, roles, _ = CASES[case]
    rng, shape = np.random.default_rng(seed), (n_rounds, len(truth.nodes))
    role = None if roles is None else rng.choice(np.array(roles, dtype=object), shape)
    X = make_observations(rng.choice(np.array(list(actions), object), shape), role=role, game=game)
    payoff = loop_columns(case, X, truth.groups()).sum(axis=2)
    payoff += noise * payoff.std() * rng.standard_normal(shape)
    return X.assign(payoff=(("time", "node"), payoff))


def lab_sessions(folder):
    """Yield each session's number, game and groups."""
    about = json.loads((folder / "about.json").read_text(encoding="utf-8"))
    for session, rows in pd.read_csv(folder / "truth.csv").groupby("session"):
        truth = Hypergraph(map(int, members.split()) for members in rows["members"])
        if "matrix" in about:
            yield session, Game.from_matrix(about["matrix"]), truth
        else:
            yield session, Game.from_rule(about["rule"], size=truth.dim + 1), truth
