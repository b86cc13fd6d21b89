"""The update: how does a player choose the next action?

The formulas at the top serve the simulator, on arrays, and the likelihoods of choices, in kernels.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numba.extending import register_jitable

from skrecon.model.logistic import ONE, TWO, logistic
from skrecon.model.simplices import group_rows

_formula = register_jitable(fastmath={"contract"}, error_model="numpy")


@_formula
def signed(share: Any) -> Any:
    """Map a choice, or a share of cooperators, from [0, 1] to [-1, 1]."""
    return TWO * share - ONE


@_formula
def copying(own: Any, other: Any, rate: Any) -> Any:
    """Return the chance of cooperating for one who copies `other` at this rate, or else stays."""
    return own + rate * (other - own)


@_formula
def fermi_rate(own_payoff: Any, other_payoff: Any, temperature: Any) -> Any:
    """Return the chance of copying a neighbour under the Fermi rule."""
    return logistic((other_payoff - own_payoff) / temperature)


@_formula
def responding(bent: Any, pull: Any, share: Any) -> Any:
    """Return the chance of cooperating in response to a share of cooperating neighbours.

    `bent` is the log-odds where half of them cooperate: the player's leaning and inertia.
    """
    return logistic(bent + pull * signed(share))


@_formula
def with_mistakes(chance: Any, mistakes: Any) -> Any:
    """Return the chance of cooperating, if the other action is taken by mistake at this rate."""
    return chance - mistakes * signed(chance)


class Neighbours:
    """Who shares a group with whom. Player i's partners are ``listed[start[i]:start[i + 1]]``."""

    def __init__(self, members: np.ndarray, n_nodes: int):
        pairs = np.concatenate(
            [members[:, pair] for pair in combinations(range(members.shape[1]), 2)]
        )
        pairs = pairs[pairs[:, 1] >= 0]
        # In the order of first mention, on which a seed's draws depend.
        self.edges = pairs[np.sort(np.unique(pairs @ [n_nodes, 1], return_index=True)[1])]
        self.start, rows, ends = group_rows(self.edges, n_nodes)
        self.listed = self.edges[rows, 1 - ends]
        self.degree = np.diff(self.start)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Return a random partner of each player, or the player itself if it has none."""
        drawn, linked = np.arange(len(self.degree)), np.flatnonzero(self.degree)
        drawn[linked] = self.listed[self.start[linked] + rng.integers(self.degree[linked])]
        return drawn

    def mean(self, values: np.ndarray, alone: float) -> np.ndarray:
        """Return the mean over each player's partners, or `alone` if it has none."""
        owner = np.repeat(np.arange(len(self.degree)), self.degree)
        total = np.bincount(owner, values[self.listed], len(self.degree))
        return np.where(self.degree > 0, total / np.maximum(self.degree, 1), alone)


@dataclass(frozen=True)
class LastRound:
    """What the players can react to. Actions are numbered from 0 to ``n_actions - 1``."""

    neighbours: Neighbours
    strategy: np.ndarray
    role: np.ndarray
    n_actions: int
    #: Computes everyone's payoffs, for the updates that look at them.
    payoffs: Callable[[], np.ndarray]


class Update(ABC):
    """A way for all players to choose their next actions at once."""

    @abstractmethod
    def next_round(self, last: LastRound, rng: np.random.Generator) -> np.ndarray:
        """Draw everyone's next action."""

    def is_stuck(self, last: LastRound) -> bool:
        """Tell whether further rounds can show nothing new."""
        return False


class Random(Update):
    """Each player draws an action afresh."""

    def next_round(self, last: LastRound, rng: np.random.Generator) -> np.ndarray:
        return rng.integers(last.n_actions, size=len(last.strategy))


class Imitation(Update):
    """Each player copies a random neighbour."""

    def next_round(self, last: LastRound, rng: np.random.Generator) -> np.ndarray:
        return last.strategy[last.neighbours.draw(rng)]

    def is_stuck(self, last: LastRound) -> bool:
        # Unanimous neighbours mean consensus or, on a bipartite graph, two sides swapping forever.
        graph = last.neighbours
        seen = last.strategy[graph.listed]
        return bool((seen == seen[np.repeat(graph.start[:-1], graph.degree)]).all())


@dataclass(frozen=True)
class Fermi(Update):
    """Each player copies a random neighbour, the more readily the more that one earned."""

    temperature: float

    def next_round(self, last: LastRound, rng: np.random.Generator) -> np.ndarray:
        model, payoff = last.neighbours.draw(rng), last.payoffs()
        copies = rng.random(len(model)) < fermi_rate(payoff, payoff[model], self.temperature)
        return np.where(copies, last.strategy[model], last.strategy)

    def is_stuck(self, last: LastRound) -> bool:
        first, second = last.strategy[last.neighbours.edges.T]
        return bool((first == second).all())


@dataclass(frozen=True, eq=False)
class Response(Update):
    """Each player chooses between two actions by the share of neighbours who last chose each.

    All three fields are log-odds of action 1. The arrays are by role.
    """

    pull: np.ndarray
    leaning: np.ndarray
    inertia: float

    @classmethod
    def best(cls, settings: "Settings") -> "Response":
        """Respond by the logit of the mean payoff that each action would earn from the pairs."""
        pull, leaning = stakes(settings.pair_tables()) / settings.temperature
        return cls(pull, leaning + settings.leaning, settings.inertia)

    def next_round(self, last: LastRound, rng: np.random.Generator) -> np.ndarray:
        own = last.strategy.astype(float)
        bent = self.leaning[last.role] + self.inertia * signed(own)
        chance = responding(bent, self.pull[last.role], last.neighbours.mean(own, 0.5))
        return (rng.random(len(own)) < chance).astype(int)


def stakes(pair_tables: np.ndarray) -> np.ndarray:
    """Split what action 1 gains over action 0 into a pull and a leaning, each by role.

    The tables are ``[role, own, partner]``. The gain is ``leaning + pull * signed(share)``.
    """
    against_0, against_1 = (pair_tables[:, 1] - pair_tables[:, 0]).T
    return np.array([against_1 - against_0, against_1 + against_0]) / 2


@dataclass(frozen=True)
class Exploring(Update):
    """Each player draws an action afresh with some chance, and otherwise follows another update."""

    update: Update
    chance: float

    def next_round(self, last: LastRound, rng: np.random.Generator) -> np.ndarray:
        followed, drawn = self.update.next_round(last, rng), Random().next_round(last, rng)
        return np.where(rng.random(len(drawn)) < self.chance, drawn, followed)


@dataclass(frozen=True, eq=False)
class Settings:
    """What an update is built from."""

    temperature: float
    inertia: float
    #: By role.
    leaning: np.ndarray
    #: Computes ``[role, own, partner]``, for the updates that look at what a pair would pay.
    pair_tables: Callable[[], np.ndarray]


#: Each update by its name.
UPDATES: dict[str, Callable[[Settings], Update]] = {
    "imitation": lambda settings: Imitation(),
    "fermi": lambda settings: Fermi(settings.temperature),
    "response": Response.best,
    "random": lambda settings: Random(),
}
