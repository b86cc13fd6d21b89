"""Play in groups, and the errors of recording it."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from skrecon._advice import compose
from skrecon._alignment import match_players
from skrecon._checks import (
    Role,
    Seed,
    as_generator,
    check_breaks,
    check_choice,
    check_flag,
    check_integer,
    check_memory,
    check_number,
)
from skrecon.games import GameLike, as_games
from skrecon.groups import GroupSet
from skrecon.hypergraph import StructureLike, as_structure
from skrecon.model.readout import Readout
from skrecon.model.update import Exploring, LastRound, Update
from skrecon.observations import Observations, label_array, make_observations
from skrecon.simulator.columns import Columns, Tables
from skrecon.simulator.stage import Cast, Stage
from skrecon.simulator.updates import choose_update
from skrecon.tie_sets import TieSet, as_ties

#: Copying alone soon leaves each group with one action of many. People keep trying others.
_GRADED_EXPLORATION = 0.3
#: The peak memory for each player and round.
_BYTES_PER_ENTRY = 80


def simulate(
    complex: StructureLike | Sequence[StructureLike],
    game: GameLike,
    n_rounds: int,
    *,
    breaks: Iterable[int] | None = None,
    weighted: bool = False,
    directed: bool = False,
    update: str = "imitation",
    on_consensus: str = "restart",
    payoff_noise: float = 0,
    strategy_noise: float = 0,
    missing_payoffs: float = 0,
    missing_strategies: float = 0,
    run_length: int | None = None,
    role: Mapping[Any, Any] | None = None,
    temperature: float = 0.1,
    inertia: float = 0,
    leaning: float | Mapping[Any, float] = 0,
    actions: Iterable[Any] | None = None,
    exploration: float | None = None,
    aggregate: str = "sum",
    columns: Mapping[str, Any] | None = None,
    random_state: Seed = None,
) -> Observations:
    """Simulate a game on a complex, and return the records.

    Parameters
    ----------
    complex : SimplicialComplex or Hypergraph
        Who plays with whom. A graph, an adjacency matrix or a list of groups will do too. With
        `breaks`, a list of structures on the same players, one for each stretch.
    game : Game, str or dict
        A game, a game's name, or ``{role: game}``.
    n_rounds : int
        The number of rounds recorded, over all runs.
    breaks : list of int, optional
        The rounds, counted from 0, with which the second structure and each later one begin. Play
        goes on across a break.
    weighted, directed : bool, default False
        Whether to read the structure's weights, and its pairs' directions, as `as_ties` does. They
        shape the payoffs only: a player copies, or responds to, all its partners alike.
    update : {"imitation", "fermi", "response", "random"}, default "imitation"
        Each round every player copies a random neighbour; copies it with the Fermi probability of
        their difference in payoff; gives a noisy best response to the neighbours' last actions; or
        acts at random.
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
        evenly, anew for each run. A rule that reads ``role`` needs it.
    temperature : float, default 0.1
        Of the Fermi rule and the response, in payoff units.
    inertia : float, default 0
        What a response adds to the log-odds of the player's own last action.
    leaning : float or dict, default 0
        What a response adds to the log-odds of cooperating, or ``{role: that}``.
    actions : iterable, optional
        What players may do under a rule, such as ``range(21)``. By default the actions that the
        game names, or else the first of 0 to 10, 1 to 7, and 0 or 1 that suits the rule.
    exploration : float, optional
        The chance that a player tries a random action instead of following `update`. By default
        0 with two actions, and 0.3 with more.
    aggregate : {"sum", "mean"}, default "sum"
        Whether a payoff is the sum or the average over the player's groups.
    columns : dict, optional
        For each column that the rule reads: a list of values, of which every player draws one in
        every round, and again until the game's ``requires`` holds; or a fixed ``{player: value}``;
        or a table of rounds by players. The values of a game's ``chance`` are equally likely.
    random_state : int, Generator or RandomState, optional
        Fixes the result. The play itself does not depend on the noise levels.

    Returns
    -------
    Observations
        They carry the game and, for the scorers, the true structure unless it changes.

    Examples
    --------
    >>> from skrecon import SimplicialComplex
    >>> simulate(SimplicialComplex([(0, 1, 2), (2, 3)]), "snowdrift", 10, random_state=0).shape
    (10, 4)
    """
    starts = [] if breaks is None else check_breaks(breaks, check_integer("n_rounds", n_rounds, 1))
    count = None if breaks is None else len(starts) + 1
    truths, ties = _with_ties(complex, count, weighted, directed)
    truth, *later = truths
    if len(truth.nodes) < 2:
        raise ValueError(f"complex must have at least 2 players; got {truth!r}.")
    shape = (len(truth.nodes), check_integer("n_rounds", n_rounds, 1))
    check_choice("on_consensus", on_consensus, ("restart", "continue"))
    check_choice("aggregate", aggregate, ("sum", "mean"))
    check_number("payoff_noise", payoff_noise, 0)
    check_number("strategy_noise", strategy_noise, 0, 1)
    check_number("missing_payoffs", missing_payoffs, 0, 1)
    check_number("missing_strategies", missing_strategies, 0, 1)
    longest = n_rounds if run_length is None else check_integer("run_length", run_length, 1)
    check_memory(
        _BYTES_PER_ENTRY * shape[0] * shape[1],
        f"Simulating {n_rounds:,} rounds",
        compose("Lower {n_rounds}."),
    )
    games = as_games(game)
    cast = Cast(games, truth.nodes, actions, role, Columns(games, columns, truth.nodes, n_rounds))
    readout = Readout(aggregate == "mean")
    stages = [Stage(each, cast, readout, own) for each, own in zip(truths, ties, strict=True)]
    stretches = list(zip(stages, np.split(np.arange(n_rounds), starts), strict=True))
    chooser = choose_update(update, cast, temperature, inertia, leaning)
    if exploration is None:
        exploration = _GRADED_EXPLORATION if len(cast.actions) > 2 else 0
    if check_number("exploration", exploration, 0, 1):
        chooser = Exploring(chooser, exploration)
    rng = as_generator(random_state)

    restarts = on_consensus == "restart"
    in_force = [stage for stage, rounds in stretches for _ in rounds]
    tables = cast.columns.draw([(stage.members, own) for stage, own in stretches], rng)
    strategy, roles, run = _play(in_force, cast, tables, chooser, longest, restarts, rng)
    payoff = np.hstack([stage.payoffs(strategy, roles, tables, own) for stage, own in stretches])
    payoff += payoff_noise * payoff.std() * rng.standard_normal(shape)
    record = _misrecorded(strategy, cast.actions, strategy_noise, rng)
    payoff[rng.random(shape) < missing_payoffs] = np.nan
    record[rng.random(shape) < missing_strategies] = np.nan
    return make_observations(
        record.T,
        payoff.T,
        nodes=truth.nodes,
        run=run,
        role=None if cast.roles is None else label_array(cast.roles)[roles.T],
        game=cast.games,
        columns={name: table.T for name, table in tables.items() if name != "chance"},
    ).with_true_complex(None if later else ties[0] or truth)


def _with_ties(
    given: Any, count: int | None, weighted: bool, directed: bool
) -> tuple[list[GroupSet], Sequence[TieSet | None]]:
    """Return the `_structures`, and the ties of each if they are to be read."""
    if not check_flag("weighted", weighted) | check_flag("directed", directed):
        return _structures(given, count), [None] * (count or 1)
    read = partial(as_ties, name="The structure", weighted=weighted, directed=directed)
    if count is None or not isinstance(given, list | tuple):
        ties = read(given)
        return _structures(ties.structure, count), [ties]
    each = [read(one) for one in given]
    return _structures([ties.structure for ties in each], count), each


def _structures(given: Any, count: int | None) -> list[GroupSet]:
    """Return so many structures with their players in one order, or one if `count` is None."""
    is_listed = isinstance(given, list | tuple)
    if count is None:
        if is_listed and any(isinstance(each, GroupSet) for each in given):
            raise ValueError(
                compose("Several structures need {breaks=}: the rounds with which they begin.")
            )
        return [as_structure(given, "complex")]
    if not is_listed or len(given) != count:
        raise ValueError(
            f"With these breaks, complex must be a list of {count} structures, one for each "
            f"stretch; got {f'a list of {len(given)}' if is_listed else type(given).__name__}."
        )
    structures: list[GroupSet] = [as_structure(given[0], "Each structure")]
    for each in given[1:]:
        other = as_structure(each, "Each structure", structures[0].nodes)
        match_players(structures[0].nodes, other.nodes, "the first structure")
        structures.append(type(other)(other.groups(), structures[0].nodes))
    return structures


def _play(
    stages: Sequence[Stage],
    cast: Cast,
    tables: Tables,
    chooser: Update,
    longest: int,
    restarts: bool,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the actions and the roles ``[player, round]``, and each round's run."""
    n_rounds = len(stages)
    shape, n_actions = (len(cast.nodes), n_rounds), len(cast.actions)
    strategy = np.empty(shape, dtype=np.min_scalar_type(n_actions))
    roles, starts_run = np.empty(shape, dtype=np.int64), np.zeros(n_rounds, dtype=bool)

    def seen(t: int) -> LastRound:
        def earned() -> np.ndarray:
            return stages[t].payoffs(strategy, roles, tables, np.array([t]))[:, 0]

        return LastRound(stages[t].neighbours, strategy[:, t], roles[:, t], n_actions, earned)

    rounds_left = 0
    for t in range(n_rounds):
        if not rounds_left or (restarts and chooser.is_stuck(seen(t - 1))):
            starts_run[t], rounds_left = True, longest
            strategy[:, t] = rng.integers(n_actions, size=shape[0])
            roles[:, t] = cast.deal_roles(rng)
        else:
            roles[:, t] = roles[:, t - 1]
            strategy[:, t] = chooser.next_round(seen(t - 1), rng)
        rounds_left -= 1
    return strategy, roles, np.cumsum(starts_run) - 1


def _misrecorded(
    strategy: np.ndarray, actions: Sequence[Role], chance: float, rng: np.random.Generator
) -> np.ndarray:
    """Return the actions themselves, each replaced with this chance by any one of the others."""
    draw = rng.random(strategy.shape)
    # Below `chance` the draw is still uniform, and so also picks the other action.
    step = np.where(draw < chance, 1 + (draw / (chance or 1) * (len(actions) - 1)).astype(int), 0)
    values = np.array(actions, dtype=object if isinstance(actions[-1], str) else float)
    return values[(strategy + step) % len(actions)]
