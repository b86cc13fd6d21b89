"""Separate groups among too many players to try them all: a search, which proves nothing.

A payoff tells what the player's group did as a whole, so those whose payoffs tell the same are put
together. Exchanges then mend the partition, and the groups that still fit badly are drawn anew.

References: Beaumont, Zhang and Balding, Genetics 162, 2025 (2002), for inference from the
simulations that come nearest; Shaw, CP (1998), for large neighbourhood search.
"""

from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np

from skrecon.model.problem import Problem
from skrecon.model.rule import CACHED_ENTRIES
from skrecon.model.simplices import NO_KEYS, in_order, padded_members, players_in
from skrecon.solvers.budget import Budget
from skrecon.solvers.swaps import Exchanges, grown, packed

#: The search weighs all pairs of players, which takes too long among more.
_MOST_PLAYERS = 1500
#: The most rounds that are read, and the payoffs that may be worked out: some 20 s.
_MOST_ROUNDS, _MOST_PAYOFFS = 30, 1e9
#: Random groups for each payoff, and those nearest to it that stand for the true one.
_DRAWS, _NEAREST = 128, 8
#: So few draws understate a variance. This share of that among all draws is added.
_LEAST_VARIANCE = 0.01
#: Up to this many groups of the players in doubt are all tried.
_MOST_LISTED = 20_000
#: The most turns, and those in a row that may bring nothing.
_TURNS, _PATIENCE = 30, 3
#: A group fits if it costs less than this share of what a random one does.
_FITS = 0.2
#: It is left in peace if it also costs less than this multiple of the better ones.
_AS_GOOD = 3.0
#: An exchange is a tie if it changes the likelihood by fewer nats.
_TIE = 3.0
#: A smaller cost is rounding error.
_EXACT = 1e-9


class Partition(NamedTuple):
    """Free groups that share no player, and those of them that explain their members' payoffs."""

    keys: np.ndarray = NO_KEYS
    fitting: np.ndarray = NO_KEYS
    #: If all do, the players of whom two could be exchanged at no cost.
    tied: np.ndarray = NO_KEYS


class _Loss:
    """Cauchy's loss of the payoffs of a group's members, if that were their only group."""

    def __init__(self, problem: Problem, unseen: np.ndarray | None, budget: Budget):
        paid = np.flatnonzero(problem.recorded.any(axis=0))
        rounds = paid[np.linspace(0, len(paid) - 1, min(len(paid), _MOST_ROUNDS)).astype(int)]
        self.part, self.budget, self._structure = problem.during(rounds), budget, problem.structure
        self._unseen = None if unseen is None else unseen[:, rounds]
        self._scale = problem.effect_size

    def errors(self, players: np.ndarray) -> np.ndarray:
        """Return ``[member, ..., round]``, in effects of one co-player."""
        rule, error = self.part.rule, self.part.from_groups[players]
        if len(players) > 1:
            error -= rule.pay(rule.strategy[players], rule.role[players])
        if self._unseen is not None:
            error *= ~self._unseen[players].any(axis=0)
        self.budget.spend(error.size)
        return error / self._scale

    def __call__(self, groups: np.ndarray) -> np.ndarray:
        costs = np.empty(len(groups))
        for rows, batch in self.part.rule.batches(groups):
            costs[rows] = np.log1p(self.errors(batch.T) ** 2).sum(axis=(0, 2))
        if groups.shape[1] > 1:
            # Finite, so that exchanges can lead from one group that is ruled out to another.
            costs += ~self._structure.admits(groups) * float(self.part.payoff.size)
        return costs


def search_partition(
    problem: Problem, unseen: np.ndarray | None = None, budget: Budget | None = None
) -> Partition:
    """Look for one group for each player. `unseen` marks gaps; the `budget` is in payoffs."""
    index, structure, rng = problem.index, problem.structure, np.random.default_rng(0)
    players = np.setdiff1d(np.arange(index.n_nodes), index.members(problem.known))
    # A group that needs its faces would share players with them.
    dims = structure.dims[:1] if structure.closed else structure.dims
    sizes = [dim + 1 for dim in dims if dim < len(players)]
    if not sizes or len(players) > _MOST_PLAYERS:
        return Partition()
    budget = budget or Budget()
    budget.allowed = min(budget.allowed, _MOST_PAYOFFS)
    loss = _Loss(problem, unseen, budget)
    drawn = rng.permuted(np.tile(players, (_DRAWS, 1)), axis=1)[:, : sizes[0]]
    by_chance = np.median(np.log1p(loss.errors(drawn.T) ** 2).sum(axis=2).mean(axis=0))
    members = np.pad(players[:, None], ((0, 0), (0, sizes[-1] - 1)), constant_values=-1)
    costs, is_open, idle = np.full(len(members), np.inf), np.ones(len(members), dtype=bool), 0
    for _ in range(_TURNS):
        new = _regrouped(players_in(members[is_open]), sizes, loss, rng)
        idle += 1
        if new.costs.sum() < costs[is_open].sum() * (1 - 1 / len(players)):
            members, idle = padded_members([members[~is_open], new.members]), 0
            costs = np.append(costs[~is_open], new.costs)
        each = costs / (members >= 0).sum(axis=1)
        fits = each <= _FITS * by_chance
        if not fits.any() or idle == _PATIENCE or not loss.budget.left:
            break
        is_open = ~fits | (each > _AS_GOOD * np.quantile(each[fits], 1 / 4) + _EXACT)
        if not is_open.any():
            break
        # A group that fits may have taken a player from one that does not.
        is_open |= rng.random(len(is_open)) < idle / _PATIENCE / 2
    is_group = members[:, 1] >= 0
    keys = index.keys(in_order(members[is_group]))
    tied = _tied(members[fits], loss) if fits.all() else NO_KEYS
    return Partition(structure.free(np.sort(keys)), np.sort(keys[fits[is_group]]), tied)


def _tied(members: np.ndarray, loss: _Loss) -> np.ndarray:
    """Return the players who can be exchanged without a loss beyond the noise."""
    exchanges = Exchanges(members, loss)
    variance = exchanges.costs.sum() / np.count_nonzero(loss.part.recorded)
    is_grouped = members[exchanges.group, 1] >= 0
    is_tie = (exchanges.changes() <= 2 * _TIE * variance + _EXACT) & (
        is_grouped[:, None] | is_grouped
    )
    return np.sort(exchanges.players[is_tie.any(axis=1)])


def _regrouped(
    players: np.ndarray, sizes: list[int], loss: _Loss, rng: np.random.Generator
) -> Exchanges:
    """Partition these players anew."""
    candidates = []
    for size in (size for size in sizes if size <= len(players)):
        if comb(len(players), size) <= _MOST_LISTED:
            candidates.append(np.array(list(combinations(players, size))))
        else:
            candidates.append(players[grown(_affinity(players, size, loss, rng), size)])
    return Exchanges(packed(candidates, players, sizes, loss, rng), loss).descend(loss.budget)


def _affinity(players: np.ndarray, size: int, loss: _Loss, rng: np.random.Generator) -> np.ndarray:
    """Return how well each two players' payoffs agree about the actions in their groups."""
    rule, means, variances = loss.part.rule, [], []
    others = rng.permuted(np.tile(players, (_DRAWS, 1)), axis=1)[:, : size - 1].T
    n_batches = -(-len(players) * others.size * rule.strategy.shape[1] // CACHED_ENTRIES)
    for own in np.array_split(players, min(n_batches, len(players))):
        groups = np.empty((size, len(own), _DRAWS), dtype=int)
        groups[0], groups[1:] = own[:, None], others[:, None]
        nearest = np.argpartition(np.abs(loss.errors(groups)[0]), _NEAREST, axis=1)[:, :_NEAREST]
        actions = rule.strategy[groups]
        features = np.array(
            rule.statistics(actions)
            or [of(actions, 0) for of in (np.sum, np.min, np.median, np.max)]
        )
        chosen = np.take_along_axis(features, nearest[None], axis=2)
        means.append(chosen.mean(axis=2))
        variances.append(chosen.var(axis=2) + _LEAST_VARIANCE * features.var(axis=2) + _EXACT)
    mean, variance = (
        np.hstack(each).swapaxes(1, 2).reshape(-1, len(players)) for each in (means, variances)
    )
    affinity = np.zeros((len(players), len(players)))
    for m, v in zip(mean, variance, strict=True):
        affinity -= np.log1p((m[:, None] - m) ** 2 / (v[:, None] + v))
    # A player whose payoffs tell little would otherwise suit everyone.
    level = affinity.mean(axis=0)
    return affinity - level - level[:, None]
