"""Play on a complex, and the errors of recording it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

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
from skrecon.model.simplices import padded_members
from skrecon.model.tables import TableRule
from skrecon.model.update import UPDATES, LastRound, Neighbours
from skrecon.observations import Observations, label_array, make_observations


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
    check_choice("update", update, UPDATES)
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

    max_dim = max(complex.dim, 1)
    members = padded_members([complex.indices(dim) for dim in range(1, max_dim + 1)])
    tables, neighbours = stack_tables(games, max_dim), Neighbours(members, shape[0])
    strategy, roles = np.empty(shape, dtype=np.uint8), np.empty(shape, dtype=np.int64)

    def payoffs(rounds: slice) -> np.ndarray:
        rule = TableRule(np.ascontiguousarray(strategy[:, rounds]), roles[:, rounds], tables)
        return rule.forward(members, np.ones(len(members)))

    def seen(t: int) -> LastRound:
        earned = lambda: payoffs(slice(t, t + 1))[:, 0]  # noqa: E731
        return LastRound(neighbours, strategy[:, t], roles[:, t], 2, earned)

    chooser = UPDATES[update](temperature)
    starts_run = np.zeros(n_rounds, dtype=bool)
    rounds_left = 0
    for t in range(n_rounds):
        if not rounds_left or (on_consensus == "restart" and chooser.is_stuck(seen(t - 1))):
            starts_run[t], rounds_left = True, longest
            strategy[:, t] = rng.integers(2, size=shape[0])
            roles[:, t] = (
                _deal_roles(tables.shape[1], shape[0], rng) if fixed_roles is None else fixed_roles
            )
        else:
            roles[:, t] = roles[:, t - 1]
            strategy[:, t] = chooser.next_round(seen(t - 1), rng)
        rounds_left -= 1

    payoff = payoffs(slice(None))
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


def _deal_roles(n_roles: int, n_nodes: int, rng: np.random.Generator) -> np.ndarray:
    return rng.permutation(n_roles)[rng.permutation(n_nodes) % n_roles]
