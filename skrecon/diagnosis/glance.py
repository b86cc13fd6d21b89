"""A look at the payoffs that needs no fit: do they follow the actions at all?

For a few players it finds the co-player whose actions best foretell the changes in their payoff
from one round to the next. That correlation is blind to an offset and to a unit, and is highest
when payoffs and actions belong together.
"""

import numpy as np

from skrecon.model.problem import Problem
from skrecon.model.rule import CACHED_ENTRIES
from skrecon.model.tables import TableRule

#: The most players and rounds looked at. Among many players, half as many keep the look cheap.
_PLAYERS, _ROUNDS, _MANY = 16, 100, 100
#: A change counts up to this multiple of a player's mean change, so that no outlier decides.
_LARGEST_CHANGE = 3.0


class Glance:
    """Scores payoffs against one record of actions."""

    def __init__(self, problem: Problem):
        rule, n_nodes = problem.rule, problem.index.n_nodes
        paid = np.flatnonzero(problem.recorded.any(axis=1))
        n_players = _PLAYERS // 2 if n_nodes > _MANY else _PLAYERS
        #: Those whose payoffs are looked at.
        self.players = players = paid[:: -(-len(paid) // n_players)]
        first = int(problem.recorded[players].any(axis=0).argmax())
        self._rounds = rounds = slice(first, first + _ROUNDS)
        # What each player would be paid by one group whose other members all acted as j.
        strategy = rule.strategy[:, rounds]
        size = problem.structure.dims[0] + 1
        n_rounds = strategy.shape[1]
        role = np.maximum(rule.role[None, players, None, rounds], 0)

        def paid_beside(others: np.ndarray) -> np.ndarray:
            group = np.empty((size, len(players), *others.shape), dtype=strategy.dtype)
            group[0], group[1:] = strategy[players, None], others
            return rule.pay(group, role)[0]

        if has_tables := isinstance(rule, TableRule):
            if_0, if_1 = (paid_beside(np.full((1, n_rounds), a)).astype(np.float32) for a in (0, 1))
        step = CACHED_ENTRIES // (n_rounds * len(players))
        self._changes = np.empty((len(players), n_nodes, n_rounds - 1), dtype=np.float32)
        for others in (slice(at, at + step) for at in range(0, n_nodes, step)):
            acted = strategy[others]
            paid = if_0 + (if_1 - if_0) * acted if has_tables else paid_beside(acted)
            self._changes[:, others] = np.diff(paid)
        self._changes[np.arange(len(players)), players] = 0
        self._lengths = np.sqrt(np.einsum("ijt,ijt->ij", self._changes, self._changes))

    def score(self, few: Problem) -> float:
        """Return the mean correlation, for the payoffs in a problem of the `players` alone."""
        payoff, seen = (a[:, self._rounds] for a in (few.payoff, few.recorded))
        changes = np.diff(payoff) * (seen[:, 1:] & seen[:, :-1])
        if not changes.any():
            return 0.0
        limit = _LARGEST_CHANGE * np.abs(changes).mean(axis=1, keepdims=True)
        changes = np.clip(changes, -limit, limit) / np.where(limit > 0, limit, 1)
        lengths = self._lengths * np.linalg.norm(changes, axis=1, keepdims=True)
        products = (self._changes @ changes[..., None].astype(np.float32))[..., 0]
        return float((products / np.where(lengths > 0, lengths, 1)).max(axis=1).mean())
