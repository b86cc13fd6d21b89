"""Someone who played, but is not in the records.

A newcomer is added to the players who are unexplained. Its actions and its groups are then fitted
in turn, while the groups that hold anyone else stay as they are.

Reference: Celeux and Govaert, Comput. Stat. Data Anal. 14, 315 (1992), for such classification EM.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from math import comb, log

import numpy as np
from sklearn.utils.extmath import randomized_svd

from skrecon.diagnosis.compare import Alternative, improves
from skrecon.diagnosis.findings import fault
from skrecon.diagnosis.setting import Setting
from skrecon.model.hashing import index_for
from skrecon.model.problem import Problem
from skrecon.model.regression import Regression, length_of_groups, shortest
from skrecon.model.simplices import players_in
from skrecon.model.structure import Structure
from skrecon.solvers import Budget, fit_groups

#: Turns of fitting the newcomer's actions and its groups.
_TURNS = 5
#: The most partners, and the most groups, that the newcomer is first given.
_MOST_PARTNERS, _MOST_GROUPS = 150, 2000
#: The recorded players, the likest first, who are tried in the newcomer's place.
_LIKEST = 30
#: A player is a likely partner if its residuals correlate so much with the leading component.
_LEAST_CORRELATION = 0.3


def alternatives(model: Regression, setting: Setting, budget: Budget) -> Iterator[Alternative]:
    """Add one player, whose actions are unknown."""
    players, index = _likely_partners(model), model.problem.index
    dim = model.problem.structure.dims[0]
    if not dim <= len(players) <= _MOST_PARTNERS or comb(len(players), dim) > _MOST_GROUPS:
        return
    is_inside = np.asarray(np.isin(model.members, [-1, *players]).all(axis=1))
    start = _with_newcomer(model, players, is_inside)
    part = _fitted(start, budget)
    if not (part.is_poor or part.leaves_noise):
        # The first groups were chosen to suit the gap, and may have kept the true ones out.
        is_new = (start.problem.index.members(start.groups[0]) == len(players)).any(axis=1)
        alone = replace(start, groups=(start.groups[0][is_new], start.groups[1][is_new]))
        part = shortest(part, _fitted(alone, budget))
    is_new = (part.members == len(players)).any(axis=1)
    members = np.append(players, [-1, -1])[part.members]
    partners = players_in(members[is_new])
    if not len(partners) or np.ptp(part.problem.rule.strategy[-1]) == 0:
        return
    if _is_recorded(part, np.delete(model.problem.rule.strategy, partners, axis=0)):
        return
    error = model.error.copy()
    error[players] = part.error[:-1] * model.gain[players]
    keys = np.union1d(model.keys[~is_inside], index.keys(members[~is_new]))
    nats = error.shape[1] * log(model.problem.rule.n_actions)
    nats += length_of_groups(part.problem, part.keys[is_new]) + len(partners) * log(index.n_nodes)
    other = model.having(keys).leaving(error, nats)
    if improves(other, model):
        why = (
            f"those of {setting.name_players(partners)} fit only with one more partner, who is not "
            "in the records. Add that player if you can. Otherwise the groups among these players "
            "are in doubt."
        )
        found = fault("hidden_player", why, partners)
        yield Alternative("hidden_player", "", fit_groups(other, budget=budget), lambda _: found)


def _is_recorded(part: Regression, others: np.ndarray) -> bool:
    """Tell whether one of these records of actions, or its opposite, serves as the newcomer's."""
    strategy = part.problem.rule.strategy.copy()
    if part.problem.rule.n_actions == 2:
        others = np.vstack([others, 1 - others])
    for row in others[np.argsort((others != strategy[-1]).sum(axis=1))[:_LIKEST]]:
        strategy[-1] = row
        if not improves(part, part.on(part.problem.having(strategy=strategy.copy()))):
            return True
    return False


def _likely_partners(model: Regression) -> np.ndarray:
    """List the unexplained players, and those whose residuals rise and fall together.

    A hidden hub may leave nobody explained, so that nobody stands out either.
    """
    if model.is_precise:
        return model.unexplained
    residual = model.problem.centred(model.residuals.core.copy())
    residual /= np.maximum(np.linalg.norm(residual, axis=1, keepdims=True), model.residuals.floor)
    vectors, sizes, _ = randomized_svd(residual, 1, random_state=0)
    follows = np.abs(vectors[:, 0]) * sizes[0] > _LEAST_CORRELATION
    return np.union1d(model.unexplained, np.flatnonzero(follows))


def _with_newcomer(model: Regression, players: np.ndarray, is_inside: np.ndarray) -> Regression:
    """Return the problem of these players alone, with a last one who is in all their groups."""
    sums, n_players = model.sums, len(players)
    rule, dims = sums.rule, sums.structure.dims
    inside, weights = model.members[is_inside], np.ones(is_inside.sum())
    payoff = model.error / model.gain + rule.forward(inside, weights)
    rows = np.append(players, players[0])
    role = rule.role[rows]
    role[-1] = -1
    structure = Structure(index_for(n_players + 1, dims[-1]), dims, sums.structure.closed)
    problem = Problem(structure, rule.having(strategy=rule.strategy[rows], role=role), payoff[rows])
    new = np.array([[*others, n_players] for others in combinations(range(n_players), dims[0])])
    renumbered = np.where(inside >= 0, np.searchsorted(players, inside), -1)
    groups = (
        np.append(structure.index.keys(renumbered), structure.index.keys(new)),
        np.append(weights, np.full(len(new), 1 / comb(n_players - 1, dims[0] - 1))),
    )
    return Regression(problem.with_sums(problem.payoff), groups=groups)


def _fitted(part: Regression, budget: Budget) -> Regression:
    tried = []
    for turn in range(_TURNS):
        strategy = part.problem.rule.strategy.copy()
        strategy[-1] = _likeliest_actions(part, is_first=not turn)
        if turn and (strategy == part.problem.rule.strategy).all():
            break
        part = fit_groups(part.on(part.problem.having(strategy=strategy)), budget=budget)
        tried.append(part)
    return shortest(*tried)


def _likeliest_actions(part: Regression, is_first: bool) -> np.ndarray:
    """Choose the newcomer's action in each round.

    At first the level of what it pays is unknown, so only the contrasts between its actions count.
    """
    problem, rule = part.problem, part.problem.rule
    members = problem.index.members(part.groups[0])
    is_new = (members == len(problem.payoff) - 1).any(axis=1)
    members, weights = members[is_new], part.groups[1][is_new]
    rest = part.error + rule.forward(members, weights)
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
