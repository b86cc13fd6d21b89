"""The compiled loops of `TableRule`, and the steps on it that the sampler's kernels call."""

import numpy as np

from skrecon.model.compiling import kernel, kernel_step

#: A `TableRule`'s `strategy`, `code` and `lookup`, and room for a count in each round.
Play = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


# Every first fit compiles the next few. They take their buffers, and index rather than slice or
# iterate, which halves the time that this takes.


@kernel_step
def _count_cooperators(
    strategy: np.ndarray, members: np.ndarray, s: int, count: np.ndarray, first: int
) -> int:
    """Write the cooperators of group `s` from the `first` round on, and return its dimension."""
    dim = -1
    for t in range(len(count)):
        count[t] = 0
    for place in range(members.shape[1]):
        player = members[s, place]
        if player >= 0:
            dim += 1
            for t in range(len(count)):
                count[t] += strategy[player, np.uint64(first + t)]
    return dim


@kernel
def add_payoffs(
    play: Play, members: np.ndarray, weights: np.ndarray, payoff: np.ndarray, first: int
) -> None:
    """Add what the weighted groups pay to ``payoff[player, round]``, in the counted rounds."""
    strategy, code, lookup, count = play
    for s in range(len(members)):
        weight = weights[s]
        if weight != 0:
            dim = _count_cooperators(strategy, members, s, count, first)
            for place in range(dim + 1):
                player = members[s, place]
                for t in range(len(count)):
                    at = np.uint64(first + t)
                    payoff[player, at] += weight * lookup[dim, code[player, at] + count[t]]


@kernel
def write_scores(play: Play, members: np.ndarray, residual: np.ndarray, scores: np.ndarray) -> None:
    """Write each group's entry of Φᵀ residual."""
    strategy, code, lookup, count = play
    for s in range(len(members)):
        dim, total = _count_cooperators(strategy, members, s, count, 0), 0.0
        for place in range(dim + 1):
            player = members[s, place]
            for t in range(len(count)):
                total += residual[player, t] * lookup[dim, code[player, t] + count[t]]
        scores[s] = total


@kernel
def write_columns(
    play: Play, players: np.ndarray, members: np.ndarray, columns: np.ndarray
) -> None:
    """Write what each group pays the one of its members that `players` names."""
    strategy, code, lookup, count = play
    for s in range(len(players)):
        dim, player = _count_cooperators(strategy, members, s, count, 0), players[s]
        for t in range(len(count)):
            columns[s, t] = lookup[dim, code[player, t] + count[t]]


@kernel
def centre(
    rows: np.ndarray, players: np.ndarray, code: np.ndarray, in_use: np.ndarray, mean: np.ndarray
) -> None:
    """Subtract from each row its mean over the rounds in which its player has the same code."""
    for r in range(len(players)):
        player = players[r]
        for place in range(len(in_use)):
            each, total, size = in_use[place], 0.0, 1e-300
            for t in range(rows.shape[1]):
                total += rows[r, t] * (code[player, t] == each)
                size += code[player, t] == each
            mean[each] = total / size
        for t in range(rows.shape[1]):
            rows[r, t] -= mean[code[player, t]]


# The sampler's steps take the arrays of a `CompiledPlay` apart and slice none. Unpacking and
# slicing count references, which costs as much as the arithmetic.


@kernel(inline="always")
def count_in_group(strategy: np.ndarray, members: np.ndarray, s: int, count: np.ndarray) -> int:
    """Write the cooperators of group `s` in each round, and return its dimension."""
    dim, first = 0, members[s, 0]
    for t in range(len(count)):
        count[t] = strategy[first, t]
    for place in range(1, members.shape[1]):
        player = members[s, place]
        if player >= 0:
            dim += 1
            for t in range(len(count)):
                count[t] += strategy[player, t]
    return dim


@kernel(inline="always")
def table_payoff(
    code: np.ndarray, lookup: np.ndarray, dim: int, player: int, t: int, cooperators: int
) -> float:
    """Return what a group with so many cooperators pays a member in round `t`."""
    return lookup[dim, code[player, t] + cooperators]


@kernel(inline="always")
def effect_of_switching(
    code: np.ndarray,
    lookup: np.ndarray,
    dim: int,
    player: int,
    t: int,
    cooperators: int,
    turn: int,
    is_own: bool,
) -> float:
    """Return how `table_payoff` moves if the own strategy, or another's, moves by `turn` (±1)."""
    now = code[player, t] + cooperators
    then = np.uint64(np.int64(now) + (len(lookup) if is_own else 1) * turn)
    return lookup[dim, then] - lookup[dim, now]


@kernel(inline="always")
def switch(strategy: np.ndarray, code: np.ndarray, lookup: np.ndarray, player: int, t: int) -> None:
    """Change one strategy to the other, in place."""
    code[player, t] += (len(lookup) - 1) * (1 - 2 * np.int64(strategy[player, t]))
    strategy[player, t] = 1 - strategy[player, t]


@kernel
def mean_payoffs(
    members: np.ndarray,
    weights: np.ndarray,
    cooperation: np.ndarray,
    role: np.ndarray,
    tables: np.ndarray,
) -> np.ndarray:
    payoff = np.zeros(cooperation.shape)
    table = np.empty(members.shape[1])
    for s, group in enumerate(members):
        dim = (group >= 0).sum() - 1
        for place, player in enumerate(group[: dim + 1]):
            # A missing action must not spread to a member who is not paid.
            if weights[s, place] == 0:
                continue
            for t in range(cooperation.shape[1]):
                own, rows = cooperation[player, t], tables[dim, role[player, t]]
                for k in range(dim + 1):
                    table[k] = (1 - own) * rows[0, k] + own * rows[1, k]
                # Averaging over one co-player leaves the table of a group one smaller.
                size = dim
                for other in group[: dim + 1]:
                    if other != player:
                        p = cooperation[other, t]
                        for k in range(size):
                            table[k] = (1 - p) * table[k] + p * table[k + 1]
                        size -= 1
                payoff[player, t] += weights[s, place] * table[0]
    return payoff
