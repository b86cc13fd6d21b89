"""Play on a complex, and the errors of recording it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import expit

from skrecon._alignment import match_players
from skrecon._checks import (
    Label,
    Seed,
    as_distinct_labels,
    as_generator,
    as_label,
    brief,
    check_choice,
    check_integer,
    check_memory,
    check_number,
)
from skrecon.complex import SimplicialComplex
from skrecon.games import GameLike, Games, as_games, stack_tables
from skrecon.observations import Observations, label_array, make_observations
from skrecon.payoffs import PayoffOperator
from skrecon.simplices import group_rows, padded_members


def simulate(
    complex: SimplicialComplex,
    game: GameLike,
    n_rounds: int,
    *,
    update: str = "imitation",
    on_consensus: str = "restart",
    payoff_noise: float = 0,
    strategy_noise: float = 0,
    missing_payoffs: float = 0,
    missing_strategies: float = 0,
    run_length: int | None = None,
    role: Mapping[Any, Any] | None = None,
    temperature: float = 0.1,
    random_state: Seed = None,
) -> Observations:
    """Simulate a game on a complex, and return the records.

    Parameters
    ----------
    complex : SimplicialComplex
        Who plays with whom.
    game : Game, str or dict
        A game, a game's name, or ``{role: game}``.
    n_rounds : int
        The number of rounds recorded, over all runs.
    update : {"imitation", "fermi", "random"}, default "imitation"
        Each round every player copies a random neighbour; copies it with the Fermi probability of
        their difference in payoff; or tosses a coin.
    on_consensus : {"restart", "continue"}, default "restart"
        Whether to start a new run, from random strategies, once play can show nothing new.
    payoff_noise : float, default 0
        The paper's q: Gaussian noise, as a share of the payoffs' standard deviation.
    strategy_noise : float, default 0
        The paper's ψ: the chance that a strategy is recorded wrongly. Payoffs follow the true one.
    missing_payoffs, missing_strategies : float, default 0
        The chance that an entry goes unrecorded.
    run_length : int, optional
        Start a new run after this many rounds at the latest.
    role : dict, optional
        A fixed ``{player: role}``. By default the roles of a game given by role are dealt out
        evenly, anew for each run.
    temperature : float, default 0.1
        Of the Fermi rule, in payoff units.
    random_state : int, Generator or RandomState, optional
        Fixes the result. The play itself does not depend on the noise levels.

    Returns
    -------
    Observations
        They carry the game and, for the scorers, the true complex.

    Examples
    --------
    >>> simulate(SimplicialComplex([(0, 1, 2), (2, 3)]), "snowdrift", 10, random_state=0).shape
    (10, 4)
    """
    if not isinstance(complex, SimplicialComplex) or len(complex.nodes) < 2:
        raise ValueError(
            f"complex must be a SimplicialComplex of at least 2 players; got {complex!r}."
        )
    games = as_games(game)
    shape = (len(complex.nodes), check_integer("n_rounds", n_rounds, 1))
    check_choice("update", update, ("imitation", "fermi", "random"))
    check_choice("on_consensus", on_consensus, ("restart", "continue"))
    check_number("payoff_noise", payoff_noise, 0)
    check_number("strategy_noise", strategy_noise, 0, 1)
    check_number("missing_payoffs", missing_payoffs, 0, 1)
    check_number("missing_strategies", missing_strategies, 0, 1)
    check_number("temperature", temperature, 0, above=True)
    longest = n_rounds if run_length is None else check_integer("run_length", run_length, 1)
    check_memory(80 * shape[0] * shape[1], f"Simulating {n_rounds:,} rounds", "Lower n_rounds.")
    fixed_roles = None if role is None else _fixed_roles(role, complex.nodes, games)
    rng = as_generator(random_state)

    table = _Table(complex, games, update, temperature)
    strategy, roles = np.empty(shape, dtype=np.uint8), np.empty(shape, dtype=np.int64)
    starts_run = np.zeros(n_rounds, dtype=bool)
    rounds_left = 0
    for t in range(n_rounds):
        if not rounds_left or (on_consensus == "restart" and table.is_stuck(strategy[:, t - 1])):
            starts_run[t], rounds_left = True, longest
            strategy[:, t] = rng.integers(2, size=shape[0])
            roles[:, t] = table.deal_roles(rng) if fixed_roles is None else fixed_roles
        else:
            roles[:, t] = roles[:, t - 1]
            strategy[:, t] = table.next_round(strategy[:, t - 1], roles[:, t], rng)
        rounds_left -= 1

    payoff = table.payoffs(strategy, roles)
    payoff += payoff_noise * payoff.std() * rng.standard_normal(shape)
    record = (strategy ^ (rng.random(shape) < strategy_noise)).astype(float)
    payoff[rng.random(shape) < missing_payoffs] = np.nan
    record[rng.random(shape) < missing_strategies] = np.nan
    return make_observations(
        record.T,
        payoff.T,
        nodes=complex.nodes,
        run=np.cumsum(starts_run) - 1,
        role=label_array(games)[roles.T] if isinstance(games, dict) else None,
        game=games,
    ).with_true_complex(complex)


def _fixed_roles(role: Mapping[Any, Any], nodes: Sequence[Label], games: Games) -> np.ndarray:
    if not isinstance(games, dict) or not isinstance(role, Mapping):
        raise ValueError("role must be {player: role}, and needs a game given as {role: Game}.")
    places = match_players(nodes, as_distinct_labels(role), "the complex")
    given = [as_label(value) for value in role.values()]
    if unpaid := set(given) - games.keys():
        raise ValueError(f"There is no game for the role {brief(unpaid)}. Give one for every role.")
    return np.array([list(games).index(value) for value in given])[places]


class _Table:
    """The players, their neighbours and their rule for changing strategy."""

    def __init__(self, complex: SimplicialComplex, games: Games, update: str, temperature: float):
        max_dim = max(complex.dim, 1)
        self._update, self._temperature = update, temperature
        self._tables = stack_tables(games, max_dim)
        self._members = padded_members([complex.indices(dim) for dim in range(1, max_dim + 1)])
        self._edges = complex.indices(1)
        self._start, rows, ends = group_rows(self._edges, len(complex.nodes))
        self._neighbours = self._edges[rows, 1 - ends]
        self._degree = np.diff(self._start)

    def payoffs(self, strategy: np.ndarray, roles: np.ndarray) -> np.ndarray:
        operator = PayoffOperator(np.ascontiguousarray(strategy), roles, self._tables)
        return operator.forward(self._members, np.ones(len(self._members)))

    def deal_roles(self, rng: np.random.Generator) -> np.ndarray:
        n_roles = self._tables.shape[1]
        return rng.permutation(n_roles)[rng.permutation(len(self._degree)) % n_roles]

    def is_stuck(self, strategy: np.ndarray) -> bool:
        if self._update == "random":
            return False
        if self._update == "fermi":
            return bool((strategy[self._edges[:, 0]] == strategy[self._edges[:, 1]]).all())
        # Unanimous neighbours mean consensus or, on a bipartite graph, two sides swapping forever.
        first = np.repeat(self._start[:-1], self._degree)
        return bool((strategy[self._neighbours] == strategy[self._neighbours[first]]).all())

    def next_round(
        self, strategy: np.ndarray, roles: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        if self._update == "random":
            return rng.integers(2, size=len(strategy))
        model = np.arange(len(strategy))
        linked = np.flatnonzero(self._degree)
        model[linked] = self._neighbours[self._start[linked] + rng.integers(self._degree[linked])]
        if self._update == "imitation":
            return strategy[model]
        payoff = self.payoffs(strategy[:, None], roles[:, None])[:, 0]
        copies = rng.random(len(strategy)) < expit((payoff[model] - payoff) / self._temperature)
        return np.where(copies, strategy[model], strategy)
