"""Correcting misrecorded actions, given the groups: one player at a time, all rounds at once.

It is iterated conditional modes under a heavy-tailed error, so that a partner whose payoff is off
for another reason does not decide.

Reference: Besag, J. R. Stat. Soc. B 48, 259 (1986).
"""

from math import log

import numpy as np

from skrecon.model.problem import Problem, Weighted
from skrecon.model.simplices import group_rows, players_in

#: Sweeps over the players. Few actions change after the third.
_SWEEPS = 4
#: The prior odds against a wrong record, in nats: about 2% are taken to be wrong.
_WRONG_RECORD = 4.0
#: The noise counts as at least the first share of one co-player's effect, and at most the second:
#: more than that is the work of the wrong actions themselves.
_LEAST_NOISE, _MOST_NOISE = 0.05, 0.4
#: The degrees of freedom of Student's t.
_FREEDOM = 3


def corrected_actions(
    problem: Problem, groups: Weighted, record: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """Return ``[player, round]``, starting from the problem's actions.

    `noise` is a column of each player's standard deviation.
    """
    rule, members, weights = problem.rule, problem.index.members(groups[0]), groups[1]
    strategy, residual = rule.strategy.copy(), problem.residual(*groups)
    noise = np.clip(noise, _LEAST_NOISE * problem.effect_size, _MOST_NOISE * problem.effect_size)
    start, group, _ = group_rows(members, len(strategy))
    actions, charge = np.arange(rule.n_actions), _WRONG_RECORD + log(max(rule.n_actions - 1, 1))
    # The first sweep only notes what each change would gain, and the second makes those that gain
    # most among partners. Otherwise a partner's action would be bent to suit the wrong one.
    gain = np.zeros(strategy.shape)
    for sweep in range(_SWEEPS):
        before = strategy.copy()
        for player in np.flatnonzero(np.diff(start)).tolist():
            own = group[start[player] : start[player + 1]]
            around = players_in(members[own])
            # Only a round in which someone is off, or the action was changed, can gain.
            is_off = _loss(residual[around] / noise[around]).sum(axis=0) > charge
            t = np.flatnonzero(is_off | (strategy[player] != record[player]))
            if sweep == 1:
                t = t[gain[player, t] >= gain[np.ix_(around, t)].max(axis=0)]
            if not len(t):
                continue
            paid = np.zeros((len(around), len(actions), len(t)))
            for rows, some in rule.batches(members[own]):
                cells = some.T[:, :, None, None], t
                played = np.where(cells[0] == player, actions[:, None], strategy[cells])
                each = rule.pay(played, rule.role[cells]) * weights[own[rows], None, None]
                np.add.at(paid, np.searchsorted(around, some.T), each)
            columns = np.arange(len(t))
            now = residual[np.ix_(around, t)] + paid[:, strategy[player, t], columns]
            left = now[:, None] - paid
            loss = _loss(left / noise[around, None]).sum(axis=0)
            loss += charge * (actions[:, None] != record[player, t])
            best = loss.argmin(axis=0)
            if sweep == 0:
                gain[player, t] = loss[strategy[player, t], columns] - loss[best, columns]
                continue
            strategy[player, t], residual[np.ix_(around, t)] = best, left[:, best, columns]
        if not gain.any() or (sweep and (strategy == before).all()):
            break
    return strategy


def _loss(z: np.ndarray) -> np.ndarray:
    return (_FREEDOM + 1) / 2 * np.log1p(z**2 / _FREEDOM)
