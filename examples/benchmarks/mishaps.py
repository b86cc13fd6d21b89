"""Sound records, and the ways in which they get spoilt.

A mishap takes a `Case` and returns another. It works on the recorded numbers alone, or has them
paid again by `Case.pay`, so that several can follow each other.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from skrecon import Game, Hypergraph, Observations, make_observations
from skrecon.games import as_games
from skrecon.simulator import make_complex, simulate

POINTS = Game(R=3, S=0, T=5, P=1)
#: The games by rule or matrix, each with the size of its groups.
RULES = {
    "public goods": (Game.from_rule("20 - own + 0.4 * total", size=4), 4),
    "minimum effort": (Game.from_rule("60 + 20 * lowest - 10 * own", size=3), 3),
    "rock, paper, scissors": (
        Game.from_matrix(
            {0: {0: 1, 1: 0, 2: 3}, 1: {0: 3, 1: 1, 2: 0}, 2: {0: 0, 1: 3, 2: 1}},
        ),
        2,
    ),
}
TABLES = {"points": POINTS} | {
    name: as_games(name) for name in ("prisoners_dilemma", "snowdrift", "stag_hunt", "harmony")
}
RUN_LENGTH = 20


@dataclass(frozen=True)
class Case:
    """A record of rounds by players, what is true of it, and what mends it."""

    game: Game
    groups: list[tuple[int, ...]]
    played: np.ndarray
    strategy: np.ndarray
    payoff: np.ndarray
    run: np.ndarray
    hidden: tuple[int, ...] = ()
    #: The cure: the estimator's parameters, and a way to read the record again.
    parameters: dict[str, object] = field(default_factory=dict)
    reread: Callable[["Case"], "Case"] | None = None

    @property
    def nodes(self) -> list[int]:
        return [v for v in range(self.played.shape[1]) if v not in self.hidden]

    @property
    def truth(self) -> Hypergraph:
        return Hypergraph([g for g in self.groups if not set(g) & {*self.hidden}], self.nodes)

    @property
    def observations(self) -> Observations:
        strategy, payoff = self.strategy[:, self.nodes], self.payoff[:, self.nodes]
        return make_observations(strategy, payoff, nodes=self.nodes, run=self.run, game=self.game)

    def pay(self, groups: list[tuple[int, ...]]) -> np.ndarray:
        """Return what these groups pay for the actions that were really played."""
        payoff = np.zeros(self.played.shape)
        for group in groups:
            own = self.played[:, group]
            if self.game.has_tables:
                own = own.astype(int)
                paid = self.game.table(len(group) - 1)[own, own.sum(axis=1, keepdims=True) - own]
            elif self.game.matrix:
                paid = np.array(self.game.matrix[1])[own.astype(int), own[:, ::-1].astype(int)]
            else:
                names = {"total": own.sum(axis=1)[:, None], "lowest": own.min(axis=1)[:, None]}
                paid = self.game.formula(len(group)).evaluate({"own": own, **names}, {})
            payoff[:, group] += paid
        return payoff

    def regrouped(self, groups: list[tuple[int, ...]], rounds: np.ndarray | bool = True) -> "Case":
        """Have other groups pay in some rounds, with the same noise."""
        change = (self.pay(groups) - self.pay(self.groups)) * np.reshape(rounds, (-1, 1))
        return replace(self, payoff=self.payoff + change)


def sound(game: str, n_nodes: int, noise: float, seed: int, n_rounds: int = 100) -> Case:
    """Simulate sessions of 20 rounds: on a grown complex, or in separate groups under a rule."""
    if game in TABLES:
        rules = TABLES[game]
        truth = make_complex(("npa", "pa", "mix")[seed % 3], n_nodes, random_state=seed)
    else:
        rules, size = RULES[game]
        order = np.random.default_rng(seed).permutation(n_nodes - n_nodes % size)
        truth = Hypergraph(order.reshape(-1, size).tolist(), range(len(order)))
    X = simulate(
        truth, rules, n_rounds, payoff_noise=noise, run_length=RUN_LENGTH, random_state=seed
    )
    strategy = X["strategy"].values.astype(float)
    return Case(rules, truth.groups(), strategy, strategy, X["payoff"].values, X["run"].values)


def _set(case: Case, cells: np.ndarray, values: np.ndarray | float) -> Case:
    return replace(case, payoff=np.where(cells, values, case.payoff))


def _some_cells(case: Case, rng: np.random.Generator, share: float) -> np.ndarray:
    return rng.random(case.payoff.shape) < share


def _round_in_run(case: Case) -> np.ndarray:
    return (np.arange(len(case.run)) - np.searchsorted(case.run, case.run))[:, None]


def slipped_decimal(case: Case, rng: np.random.Generator) -> Case:
    size = np.abs(case.payoff)
    cell = rng.choice(np.flatnonzero(size >= np.median(size)))
    return _set(case, np.arange(size.size).reshape(size.shape) == cell, 100 * case.payoff)


def tenfold(case: Case, rng: np.random.Generator) -> Case:
    return _set(case, _some_cells(case, rng, 0.05), 10 * case.payoff)


def code_minus_99(case: Case, rng: np.random.Generator) -> Case:
    return _set(case, _some_cells(case, rng, 0.01), -99)


def timeouts(case: Case, rng: np.random.Generator) -> Case:
    return _set(case, _some_cells(case, rng, 0.03), 0)


def practice_rounds(case: Case, rng: np.random.Generator) -> Case:
    return _set(case, _round_in_run(case) < 2, 0)


def show_up_fee(case: Case, rng: np.random.Generator) -> Case:
    last = np.append(np.diff(case.run) != 0, True)[:, None]
    return _set(case, last, case.payoff + 2.5 * case.payoff.std())


def garbled_player(case: Case, rng: np.random.Generator) -> Case:
    player = np.arange(case.payoff.shape[1]) == rng.choice(case.nodes)
    return _set(case, player, 10 * case.payoff)


def lost_signs(case: Case, rng: np.random.Generator) -> Case:
    return _set(case, _some_cells(case, rng, 0.03), -case.payoff)


def fill_values(case: Case, rng: np.random.Generator) -> Case:
    return _set(case, _some_cells(case, rng, 0.15), rng.choice([999, 9.97e36]))


def wild_noise(case: Case, rng: np.random.Generator) -> Case:
    errors = case.payoff.std() * rng.standard_cauchy(case.payoff.shape)
    return _set(case, _some_cells(case, rng, 0.1), case.payoff + errors)


def carried_forward(case: Case, rng: np.random.Generator) -> Case:
    return _set(case, _some_cells(case, rng, 0.05), np.roll(case.payoff, 1, axis=0))


def shuffled_rounds(case: Case, rng: np.random.Generator) -> Case:
    rounds = rng.permutation(len(case.run))[:, None] < 5
    return _set(case, rounds, rng.permuted(case.payoff, axis=1))


def session_in_cents(case: Case, rng: np.random.Generator) -> Case:
    return _set(case, case.run[:, None] == rng.choice(case.run), 100 * case.payoff)


def dropout(case: Case, rng: np.random.Generator) -> Case:
    player = np.arange(case.payoff.shape[1]) == rng.choice(case.nodes)
    later = np.arange(len(case.run)) >= rng.uniform(0.3, 0.8) * len(case.run)
    return _set(case, later[:, None] & player, 0)


def capped(case: Case, rng: np.random.Generator) -> Case:
    return replace(case, payoff=np.minimum(case.payoff, np.quantile(case.payoff, 0.97)))


def endowment(case: Case, rng: np.random.Generator) -> Case:
    payoff = case.payoff + rng.uniform(0.3, 2) * case.payoff.std()
    return replace(case, payoff=payoff, parameters=case.parameters | {"fit_intercept": True})


def unit(case: Case, rng: np.random.Generator) -> Case:
    payoff = case.payoff * rng.choice([0.01, 0.5, 0.8, 1.25, 10])
    return replace(case, payoff=payoff, parameters=case.parameters | {"fit_scale": True})


def averaged(case: Case, rng: np.random.Generator) -> Case:
    payoff = case.payoff / np.bincount(np.concatenate(case.groups))
    return replace(case, payoff=payoff, parameters=case.parameters | {"aggregate": "mean"})


def cumulative(case: Case, rng: np.random.Generator) -> Case:
    totals = np.vstack([case.payoff[case.run == run].cumsum(axis=0) for run in np.unique(case.run)])
    return replace(case, payoff=totals, reread=partial(replace, payoff=case.payoff))


def lagged(case: Case, rng: np.random.Generator) -> Case:
    first = _round_in_run(case) == 0
    own = np.where(np.roll(first, -1, axis=0), np.nan, case.payoff)
    late = np.where(first, 0, np.roll(case.payoff, 1, axis=0))
    return replace(case, payoff=late, reread=partial(replace, payoff=own))


def swapped(case: Case, rng: np.random.Generator) -> Case:
    return replace(
        case, strategy=1 - case.strategy, reread=partial(replace, strategy=case.strategy)
    )


def open_groups(case: Case, rng: np.random.Generator) -> Case:
    inner = sorted({g[:n] + g[n + 1 :] for g in case.groups if len(g) == 3 for n in range(3)})
    gone = {inner[n] for n in rng.choice(len(inner), max(2, len(inner) // 10), replace=False)}
    groups = [group for group in case.groups if group not in gone]
    parameters = case.parameters | {"closed": False}
    return replace(case.regrouped(groups), groups=groups, parameters=parameters)


def wrong_strategies(case: Case, rng: np.random.Generator) -> Case:
    actions, chose = np.unique(case.strategy, return_inverse=True)
    step = _some_cells(case, rng, rng.uniform(0.01, 0.05)) * rng.integers(
        1, len(actions), chose.shape
    )
    return replace(case, strategy=actions[(chose + step) % len(actions)])


def _renumbered(case: Case, rng: np.random.Generator) -> list[tuple[int, ...]]:
    order = rng.permutation(case.played.shape[1])
    return [tuple(sorted(order[list(group)].tolist())) for group in case.groups]


def two_networks(case: Case, rng: np.random.Generator) -> Case:
    later = np.arange(len(case.run)) >= rng.uniform(0.25, 0.75) * len(case.run)
    return case.regrouped(_renumbered(case, rng), later)


def numbered_by_arrival(case: Case, rng: np.random.Generator) -> Case:
    for run in np.unique(case.run)[1:]:
        case = case.regrouped(_renumbered(case, rng), case.run == run)
    return case


def links_cut(case: Case, rng: np.random.Generator) -> Case:
    smallest = [group for group in case.groups if len(group) == min(map(len, case.groups))]
    cut = [set(smallest[n]) for n in rng.permutation(len(smallest))[: len(smallest) // 10 or 1]]
    groups = [group for group in case.groups if not any(part <= set(group) for part in cut)]
    return case.regrouped(groups, np.arange(len(case.run)) >= len(case.run) // 2)


def hidden_player(case: Case, rng: np.random.Generator) -> Case:
    return replace(case, hidden=(int(rng.choice(case.nodes)),))


def consensus(case: Case, rng: np.random.Generator) -> Case:
    alike = np.full(case.played.shape, case.played.max())
    noise, case = case.payoff - case.pay(case.groups), replace(case, played=alike, strategy=alike)
    return replace(case, payoff=case.pay(case.groups) + noise)


#: Each mishap with its cause, in the order in which they can befall one record.
CAUSES = {
    consensus: "consensus",
    open_groups: "open_groups",
    two_networks: "structure_changed",
    numbered_by_arrival: "structure_changed",
    links_cut: "structure_changed",
    hidden_player: "hidden_player",
    averaged: "averaged",
    unit: "unit",
    endowment: "offset",
    practice_rounds: "outliers",
    show_up_fee: "outliers",
    cumulative: "cumulative",
    lagged: "lag",
    swapped: "reversed",
    wrong_strategies: "wrong_strategies",
    slipped_decimal: "outliers",
    tenfold: "outliers",
    code_minus_99: "outliers",
    timeouts: "outliers",
    garbled_player: "outliers",
    lost_signs: "outliers",
    fill_values: "outliers",
    wild_noise: "outliers",
    carried_forward: "outliers",
    shuffled_rounds: "outliers",
    session_in_cents: "outliers",
    dropout: "outliers",
    capped: "outliers",
}
#: These need two strategies, or players who are in several groups.
TABLES_ONLY = (open_groups, averaged, swapped)


def spoilt(case: Case, mishaps: Iterable[Callable], seed: int) -> Case:
    """Let these mishaps befall a record, in their natural order."""
    rng = np.random.default_rng([seed, 1])
    for mishap in sorted(mishaps, key=list(CAUSES).index):
        case = mishap(case, rng)
    return case
