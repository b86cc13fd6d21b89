"""The update: how does a player choose the next action?"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import expit

from skrecon.model.simplices import group_rows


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
        copies = rng.random(len(model)) < expit((payoff[model] - payoff) / self.temperature)
        return np.where(copies, last.strategy[model], last.strategy)

    def is_stuck(self, last: LastRound) -> bool:
        first, second = last.strategy[last.neighbours.edges.T]
        return bool((first == second).all())


@dataclass(frozen=True)
class Exploring(Update):
    """Each player draws an action afresh with some chance, and otherwise follows another update."""

    update: Update
    chance: float

    def next_round(self, last: LastRound, rng: np.random.Generator) -> np.ndarray:
        followed, drawn = self.update.next_round(last, rng), Random().next_round(last, rng)
        return np.where(rng.random(len(drawn)) < self.chance, drawn, followed)


#: Each update by its name, built from the temperature.
UPDATES: dict[str, Callable[[float], Update]] = {
    "imitation": lambda temperature: Imitation(),
    "fermi": Fermi,
    "random": lambda temperature: Random(),
}
