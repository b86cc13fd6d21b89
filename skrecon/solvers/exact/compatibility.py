"""Which two players could share their only group, without listing any groups.

Under many games a payoff depends on the co-players through a few statistics, such as their total.
Each payoff then allows only some values of these, and two members must allow a common one in every
round. No group that fits is lost.

Reference: Mackworth, Artif. Intell. 8, 99 (1977), for consistency between pairs.
"""

import numpy as np

from skrecon.model.problem import Problem
from skrecon.model.rule import BLOCK_ENTRIES, Rule
from skrecon.solvers.exact.constraints import SLACK, Constraints

#: The most payoffs that are worked out for one round, and for all: a second or two.
_FOR_A_ROUND, _IN_ALL = BLOCK_ENTRIES * 4, 100_000_000
#: Statistics that differ by less than this share of the largest are the same.
_SAME = 1e-9


def compatible_pairs(problem: Problem, constraints: Constraints, size: int) -> np.ndarray:
    """Return ``[player, player]``: False where no group of this size that fits could hold both."""
    rule, n_nodes = problem.rule, problem.index.n_nodes
    compatible, spent = np.ones((n_nodes, n_nodes), dtype=bool), 0
    # A missing action could be in any group, and would excuse its payoffs.
    has_gap = np.zeros(1, bool) if constraints.unseen is None else constraints.unseen.any(axis=0)
    for t in np.flatnonzero(problem.recorded.any(axis=0) & ~has_gap):
        others = _co_players(rule, np.unique(rule.strategy[:, t]), size, n_nodes)
        if others is None or (spent := spent + size * n_nodes * others.shape[1]) > _IN_ALL:
            continue
        strategy = np.empty((size, n_nodes, others.shape[1]), dtype=others.dtype)
        strategy[0], strategy[1:] = rule.strategy[:, t, None], others[:, None]
        paid = rule.pay(strategy, rule.role[None, :, t, None])[0]
        error = np.abs(paid - problem.from_groups[:, t, None])
        player, choice = np.nonzero(error <= constraints.tolerance + SLACK)
        value = _numbered(rule, strategy[:, player, choice])
        allows = np.zeros((n_nodes, value.max(initial=0) + 1), dtype=np.float32)
        allows[player, value] = 1
        compatible &= allows @ allows.T > 0
    return compatible


def _co_players(rule: Rule, actions: np.ndarray, size: int, n_nodes: int) -> np.ndarray | None:
    """Return ``[co-player, choice]``: one choice of actions for each value of the statistics."""
    if rule.statistics(actions[None]) is None:
        return None
    chosen = actions[None]
    for _ in range(size - 2):
        if chosen.size * max(n_nodes, len(actions)) > _FOR_A_ROUND:
            return None
        longer = np.vstack([chosen.repeat(len(actions), 1), np.tile(actions, chosen.shape[1])])
        chosen = longer[:, np.unique(_numbered(rule, longer), return_index=True)[1]]
    return chosen if chosen.size * n_nodes <= _FOR_A_ROUND else None


def _numbered(rule: Rule, strategy: np.ndarray) -> np.ndarray:
    """Number the groups ``[member, group]`` so that those with equal statistics are equal."""
    number = np.zeros(strategy.shape[1], dtype=np.int64)
    for values in rule.statistics(strategy) or ():
        distinct, which = np.unique(values, return_inverse=True)
        steps = np.diff(distinct, prepend=distinct[:1]) > _SAME * np.abs(distinct).max(initial=0)
        number = np.unique(number * len(distinct) + np.cumsum(steps)[which], return_inverse=True)[1]
    return number
