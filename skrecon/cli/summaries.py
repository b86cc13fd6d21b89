"""What the reports say about observations, games and structures."""

from collections.abc import Iterable
from math import isfinite
from typing import Any

from skrecon._checks import brief
from skrecon.actions import recorded_actions
from skrecon.cli.messages import Report, plural
from skrecon.estimators.sessions import find_sessions
from skrecon.estimators.ties import describe_ties
from skrecon.game_records import games_to_record
from skrecon.games import Games, has_tables
from skrecon.groups import GroupSet
from skrecon.io.own_format import is_binary
from skrecon.observations import Observations, stored_game
from skrecon.plot.subjects import count_in

#: How many groups of each size are printed.
_MOST_LISTED = 12


def summarise_observations(observations: Observations) -> tuple[dict[str, Any], str]:
    """Count the rounds, the players and the gaps, for JSON and in words."""
    n_rounds, n_players = observations.shape
    sessions = find_sessions(observations)
    # A player's absence from another's session is no gap.
    n_cells = sum(len(session.rounds) * len(session.players) for session in sessions)
    actions, action_words = _summarise_actions(observations)
    counts: dict[str, Any] = {
        "n_rounds": n_rounds,
        "n_players": n_players,
        "n_runs": len(set(observations["run"].values.tolist())),
        "n_sessions": len(sessions),
        **actions,
        "missing_strategies": n_cells - int(observations["strategy"].count()),
        "missing_payoffs": n_cells - int(observations["payoff"].count()),
    }
    words = (
        f"{plural(n_rounds, 'round')} of {plural(n_players, 'player')} in "
        f"{plural(counts['n_runs'], 'run')}, with {action_words}"
    )
    if len(sessions) > 1:
        words += f"; {len(sessions)} sessions share no player, and are fitted apart"
    for name in ("strategies", "payoffs"):
        if 0 < (missing := counts[f"missing_{name}"]) < n_cells:
            words += f"; missing {name}: {missing:,}"
    return counts, words


def _summarise_actions(observations: Observations) -> tuple[dict[str, Any], str]:
    strategy, games = observations["strategy"], stored_game(observations)
    if is_binary(observations) if games is None else has_tables(games):
        share = float(strategy.sum()) / max(int(strategy.count()), 1)
        return {"cooperation": share}, f"{share:.0%} cooperation"
    actions = recorded_actions(strategy.values)
    words = f"the actions {brief(actions, 5)}"
    if strategy.dtype != object and len(actions) > 2:
        words = f"actions from {actions[0]:g} to {actions[-1]:g}"
    return {"cooperation": None, "actions": actions}, words


def summarise_game(games: Games | None) -> tuple[dict[str, Any] | None, str]:
    """Return the game as a ``--game`` file holds it, and in words."""
    if games is None:
        return None, "none given."
    record = games_to_record(games)
    if isinstance(games, dict):
        return record, "; ".join(f"for {role}, {game}" for role, game in games.items())
    return record, str(games)


def summarise_structure(structure: GroupSet, sizes: Iterable[int]) -> tuple[dict[str, int], str]:
    """Count the groups of these sizes and of any other: by dimension for JSON, and in words."""
    listed = sorted({*sizes, *map(len, structure.groups())})
    counts = {size: len(structure.groups(size)) for size in listed}
    words = ", ".join(count_in(structure, count, size) for size, count in counts.items())
    return {str(size - 1): count for size, count in counts.items()}, words


def list_groups(structure: GroupSet) -> list[str]:
    """Return a line for each size of group, with the first few."""
    lines = []
    for size in sorted(set(map(len, structure.groups()))):
        groups = [f"({', '.join(map(str, group))})" for group in structure.groups(size)]
        rest = f" and {len(groups) - _MOST_LISTED:,} more" if len(groups) > _MOST_LISTED else ""
        lines.append(f"  {' '.join(groups[:_MOST_LISTED])}{rest}")
    return lines


def list_ties(estimator: Any) -> Report:
    """Return the selected ties for JSON, and a line for each of the strongest few."""
    frame = estimator.to_frame().rename(columns={"group": "players"})
    ties = frame[frame["selected"]].drop(columns=["size", "probability", "selected"])
    records, lines = ties.to_dict("records"), []
    for tie in sorted(records, key=lambda tie: -abs(tie["weight"]))[:_MOST_LISTED]:
        line = f"({', '.join(map(str, tie['players']))})"
        if tie.get("target") is not None:
            line = f"{tie['source']} -> {tie['target']}"
        if isfinite(error := tie["standard_error"]):
            line += f": {tie['weight']:.3g} (standard error {error:.2g})"
        lines.append(f"  {line}")
    if len(records) > _MOST_LISTED:
        lines.append(f"  and {len(records) - _MOST_LISTED:,} more")
    heading = describe_ties(estimator.ties_)
    return {"ties": records}, [f"{heading.capitalize()}.", *lines] if records else []
