"""The compiled loops of `TableRule`, and the steps on it that the sampler's kernels call."""

import numpy as np

from skrecon.model.compiling import kernel


@kernel
def count_cooperators(strategy: np.ndarray, group: np.ndarray, out: np.ndarray) -> int:
    """Write the cooperators of a padded group in each round, and return its dimension."""
    dim = -1
    for t in range(len(out)):
        out[t] = 0
    for player in group:
        if player >= 0:
            dim += 1
            for t in range(len(out)):
                out[t] += strategy[player, t]
    return dim


@kernel
def forward(
    strategy: np.ndarray,
    code: np.ndarray,
    lookup: np.ndarray,
    members: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    payoff = np.zeros(strategy.shape)
    count = np.empty(strategy.shape[1], dtype=np.uint8)
    for s in range(len(members)):
        weight = weights[s]
        if weight != 0:
            dim = count_cooperators(strategy, members[s], count)
            for player in members[s, : dim + 1]:
                for t in range(len(count)):
                    payoff[player, t] += weight * lookup[dim, code[player, t] + count[t]]
    return payoff


@kernel
def adjoint(
    strategy: np.ndarray,
    code: np.ndarray,
    lookup: np.ndarray,
    members: np.ndarray,
    residual: np.ndarray,
) -> np.ndarray:
    scores = np.empty(len(members))
    count = np.empty(strategy.shape[1], dtype=np.uint8)
    for s in range(len(members)):
        dim = count_cooperators(strategy, members[s], count)
        total = 0.0
        for player in members[s, : dim + 1]:
            for t in range(len(count)):
                total += residual[player, t] * lookup[dim, code[player, t] + count[t]]
        scores[s] = total
    return scores


@kernel
def columns_of(
    strategy: np.ndarray,
    code: np.ndarray,
    lookup: np.ndarray,
    players: np.ndarray,
    members: np.ndarray,
) -> np.ndarray:
    columns = np.empty((len(members), strategy.shape[1]))
    count = np.empty(strategy.shape[1], dtype=np.uint8)
    for s, player in enumerate(players):
        dim = count_cooperators(strategy, members[s], count)
        for t in range(len(count)):
            columns[s, t] = lookup[dim, code[player, t] + count[t]]
    return columns


@kernel
def centre(rows: np.ndarray, players: np.ndarray, code: np.ndarray, n_codes: int) -> None:
    """Subtract from each row its mean over the rounds in which its player has the same code."""
    sizes, mean = np.zeros(n_codes), np.empty(n_codes)
    for r, player in enumerate(players):
        row, kind = rows[r], code[player]
        if r == 0 or player != players[r - 1]:
            sizes[:] = 0
            for each in kind:
                sizes[each] += 1
        for each in range(n_codes):
            if sizes[each]:
                total = 0.0
                for t in range(len(row)):
                    total += row[t] * (kind[t] == each)
                mean[each] = total / sizes[each]
        for t in range(len(row)):
            row[t] -= mean[kind[t]]


# The sampler's steps take the arrays of a `CompiledPlay` apart and slice none. Unpacking and
# slicing count references, which costs as much as the arithmetic.


@kernel(inline="always")
def count_in_group(strategy: np.ndarray, members: np.ndarray, s: int, count: np.ndarray) -> int:
    """Do as `count_cooperators` does, for row `s` of `members`."""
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
    members: np.ndarray, cooperation: np.ndarray, role: np.ndarray, tables: np.ndarray
) -> np.ndarray:
    payoff = np.zeros(cooperation.shape)
    table = np.empty(members.shape[1])
    for group in members:
        dim = (group >= 0).sum() - 1
        for player in group[: dim + 1]:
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
                payoff[player, t] += table[0]
    return payoff
