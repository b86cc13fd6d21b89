"""What the reports say about observations, games and complexes."""

import json
from typing import Any

from skrecon.cli.messages import plural
from skrecon.complex import SimplicialComplex, count_simplices
from skrecon.games import Games
from skrecon.observations import Observations


def summarise_observations(observations: Observations) -> tuple[dict[str, Any], str]:
    """Count the rounds, the players and the gaps, for JSON and in words."""
    n_rounds, n_players = observations.shape
    strategy = observations["strategy"]
    counts: dict[str, Any] = {
        "n_rounds": n_rounds,
        "n_players": n_players,
        "n_runs": len(set(observations["run"].values.tolist())),
        "cooperation": float(strategy.sum()) / max(int(strategy.count()), 1),
        "missing_strategies": int(strategy.isnull().sum()),
        "missing_payoffs": int(observations["payoff"].isnull().sum()),
    }
    words = (
        f"{plural(n_rounds, 'round')} of {plural(n_players, 'player')} in "
        f"{plural(counts['n_runs'], 'run')}, with {counts['cooperation']:.0%} cooperation"
    )
    for name in ("strategies", "payoffs"):
        if missing := counts[f"missing_{name}"]:
            words += f"; missing {name}: {missing:,}"
    return counts, words


def summarise_game(games: Games, observations: Observations) -> tuple[dict[str, Any], str]:
    """Return the game as a ``--game`` file holds it, and in words."""
    record = json.loads(observations.with_game(games).attrs["game"])
    if isinstance(games, dict):
        return record, "; ".join(f"for {role}, {game}" for role, game in games.items())
    return record, str(games)


def summarise_complex(complex: SimplicialComplex, max_dim: int) -> tuple[dict[str, int], str]:
    """Count the simplices of each dimension from 1 up, for JSON and in words."""
    counts = {dim: len(complex.simplices(dim)) for dim in range(1, max_dim + 1)}
    words = ", ".join(count_simplices(count, dim) for dim, count in counts.items())
    return {str(dim): count for dim, count in counts.items()}, words
