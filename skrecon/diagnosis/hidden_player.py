"""Someone who played, but is not in the records.

A newcomer is added to the players who are unexplained. Its actions and its groups are then fitted
in turn, while the groups that hold anyone else stay as they are.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from math import comb, log

import numpy as np
from sklearn.utils.extmath import randomized_svd

from skrecon.diagnosis.account import Account, Explanation, group_nats, shortest
from skrecon.diagnosis.findings import fault
from skrecon.diagnosis.setting import Setting
from skrecon.model.problem import Problem
from skrecon.model.simplices import SimplexIndex, players_in
from skrecon.model.structure import Structure
from skrecon.solvers import Unknowns

#: Turns of fitting the newcomer's actions and its groups.
_TURNS = 5
#: The most partners, and the most groups, that the newcomer is first given.
_MOST_PARTNERS, _MOST_GROUPS = 150, 2000
#: The newcomer must leave at most this share of its partners as unexplained as they were.
_MOST_LEFT = 0.5
#: A player is a likely partner if its residuals correlate so much with the leading component.
_LEAST_CORRELATION = 0.3


def cures(account: Account, setting: Setting) -> Iterator[Explanation]:
    """Add one player, whose actions are unknown."""
    players, index = _likely_partners(account), account.recorded.index
    dim = account.recorded.structure.dims[0]
    if not dim <= len(players) <= _MOST_PARTNERS or comb(len(players), dim) > _MOST_GROUPS:
        return
    is_inside = np.asarray(np.isin(account.members, [-1, *players]).all(axis=1))
    start = _with_newcomer(account, players, is_inside)
    part = _fitted(start)
    if not (part.is_poor or _is_explained(part)):
        # The first groups were bent to suit the gap, and may have kept the true ones out.
        part = shortest(part, _fitted(part.refitted(afresh=True)))
    if not (part.is_poor or _is_explained(part)) and account.is_quiet:
        is_new = (start.members == len(players)).any(axis=1)
        alone = replace(start, groups=(start.groups[0][is_new], start.groups[1][is_new]))
        part = shortest(part, _fitted(alone))
    is_new = (part.members == len(players)).any(axis=1)
    members = np.append(players, [-1, -1])[part.members]
    partners = players_in(members[is_new])
    if not len(partners) or np.ptp(part.recorded.rule.strategy[-1]) == 0:
        return
    residual = account.noise.residual.copy()
    residual[players] = part.noise.residual[:-1] * account.gain[players]
    keys = np.union1d(account.groups[0][~is_inside], index.keys(members[~is_new]))
    cost = residual.shape[1] * log(account.recorded.rule.n_actions)
    cost += group_nats(part.recorded, part.groups[0][is_new]) + len(partners) * log(index.n_nodes)
    other = account.having(keys).leaving(residual, cost)
    if np.isin(partners, other.unexplained).mean() > _MOST_LEFT:
        return
    why = (
        f"those of {setting.name_players(partners)} fit only with one more partner, who is not in "
        "the records. Add that player if you can. Otherwise the groups among these players are "
        "in doubt."
    )
    yield Explanation([fault("hidden_player", why, partners)], other)


def _is_explained(part: Account) -> bool:
    return part.is_quiet and not len(part.unexplained)


def _likely_partners(account: Account) -> np.ndarray:
    """List the unexplained players, and those whose residuals rise and fall together.

    A hidden hub may leave nobody explained, so that nobody stands out either.
    """
    if account.is_quiet or account.is_mostly_right:
        return account.unexplained
    residual = account.recorded.centred(account.noise.core.copy())
    residual /= np.maximum(np.linalg.norm(residual, axis=1, keepdims=True), account.noise.floor)
    vectors, sizes, _ = randomized_svd(residual, 1, random_state=0)
    follows = np.abs(vectors[:, 0]) * sizes[0] > _LEAST_CORRELATION
    return np.union1d(account.unexplained, np.flatnonzero(follows))


def _with_newcomer(account: Account, players: np.ndarray, is_inside: np.ndarray) -> Account:
    """Return the problem of these players alone, with a last one who is in all their groups."""
    sums, n_players = account.sums, len(players)
    rule, dims = sums.rule, sums.structure.dims
    inside, weights = account.members[is_inside], account.groups[1][is_inside]
    payoff = account.noise.residual / account.gain + rule.forward(inside, weights)
    rows = np.append(players, players[0])
    role = rule.role[rows]
    role[-1] = -1
    structure = Structure(SimplexIndex(n_players + 1, dims[-1]), dims, sums.structure.closed)
    problem = Problem(structure, rule.having(strategy=rule.strategy[rows], role=role), payoff[rows])
    new = np.array([[*others, n_players] for others in combinations(range(n_players), dims[0])])
    renumbered = np.where(inside >= 0, np.searchsorted(players, inside), -1)
    groups = (
        np.append(structure.index.keys(renumbered), structure.index.keys(new)),
        np.append(weights, np.full(len(new), 1 / comb(n_players - 1, dims[0] - 1))),
    )
    recorded = problem.with_payoff(problem.payoff)
    return Account(recorded, Unknowns(), 0, groups, allowance=account.allowance)


def _fitted(part: Account) -> Account:
    tried = []
    for turn in range(_TURNS):
        strategy = part.recorded.rule.strategy.copy()
        strategy[-1] = _likeliest_actions(part, is_first=not turn)
        if turn and (strategy == part.recorded.rule.strategy).all():
            break
        part = part.of(part.recorded.having(strategy=strategy)).refitted()
        tried.append(part)
    return shortest(*tried).polished()


def _likeliest_actions(part: Account, is_first: bool) -> np.ndarray:
    """Choose the newcomer's action in each round.

    At first the level of what it pays is unknown, so only the contrasts between its actions count.
    """
    problem, rule = part.recorded, part.recorded.rule
    is_new = (part.members == len(problem.payoff) - 1).any(axis=1)
    members, weights = part.members[is_new], part.groups[1][is_new]
    rest = part.noise.residual + rule.forward(members, weights)
    paid = np.zeros((rule.n_actions, *rest.shape))
    for action in range(rule.n_actions):
        strategy = rule.strategy.copy()
        strategy[-1] = action
        for rows, groups in rule.batches(members):
            each = rule.pay(strategy[groups.T], rule.role[groups.T]) * weights[rows, None]
            np.add.at(paid[action], groups.T, each)
    if is_first and problem.structure.is_simplicial:
        usual = paid.mean(axis=0)
        rest, paid = problem.centred(rest - usual), paid - usual
    return np.abs(rest - paid).sum(axis=1).argmin(axis=0)
