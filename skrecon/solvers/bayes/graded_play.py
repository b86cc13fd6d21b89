"""Redrawing actions when there are more than two of them."""

import numpy as np
from scipy import sparse

from skrecon.model.problem import Problem
from skrecon.model.rule import CompiledPlay
from skrecon.model.simplices import group_rows
from skrecon.solvers.bayes.play import Play

#: The most actions that an entry is offered at once, besides its present and its recorded one.
_MAX_OFFERS = 128
#: A recorded action stays unless an exact fit of all payoffs that it touches would bring another
#: within these log odds of it. That spares nearly all the work, and only drops rare excursions.
_WITHIN_REACH = 2.0


class GradedPlay(Play):
    """Play of any number of actions. Only the entries that the residuals put in doubt move."""

    def __init__(self, problem: Problem, record: np.ndarray, rng: np.random.Generator):
        super().__init__(problem, record, rng)
        self._stored: tuple[np.ndarray, CompiledPlay] | None = None

    def _redraw(self, members: np.ndarray, weights: np.ndarray, precision: np.ndarray) -> None:
        start, incident, _ = group_rows(members, len(self.record))
        player = np.repeat(np.arange(len(self.record)), np.diff(start))
        belongs = sparse.csr_array(
            (np.ones(len(player)), (player, incident)), (len(start) - 1, len(members))
        )
        touches = (belongs @ belongs.T).astype(bool)
        at_stake = touches @ (precision[:, None] * self.residual**2 / 2)
        doubted = (self.problem.rule.strategy != self.record) | (
            at_stake > self.trust - _WITHIN_REACH
        )
        # Rounds are independent given the structure, so one player's rounds are drawn at once.
        for each in self.rng.permutation(np.flatnonzero(doubted.any(axis=1))).tolist():
            own = incident[start[each] : start[each + 1]]
            self._redraw_player(
                each, np.flatnonzero(doubted[each]), members[own], weights[own], precision
            )

    def _redraw_player(
        self,
        player: int,
        rounds: np.ndarray,
        members: np.ndarray,
        weights: np.ndarray,
        precision: np.ndarray,
    ) -> None:
        rule, record = self.problem.rule, self.record[player, rounds]
        offers = self._offers(rule.strategy[player, rounds], record)
        touched = np.unique(members[members >= 0])
        paid = np.zeros((len(touched), *offers.shape))
        for group, weight in zip(members, weights, strict=True):
            group = group[group >= 0]
            strategy = np.repeat(rule.strategy[np.ix_(group, rounds)][:, None], len(offers), axis=1)
            strategy[group == player] = offers
            role = rule.role[np.ix_(group, rounds)][:, None]
            paid[np.searchsorted(touched, group)] += weight * rule.pay(strategy, role)
        left = self.residual[np.ix_(touched, rounds)][:, None] - (paid - paid[:, :1])
        log_odds = (
            self.trust * (offers == record)
            - np.einsum("i,iot->ot", precision[touched], left**2) / 2
        )
        # The first two offers may come again among the rest, and must count once.
        log_odds[1][offers[1] == offers[0]] = -np.inf
        log_odds[2:][(offers[2:] == offers[0]) | (offers[2:] == offers[1])] = -np.inf
        drawn = (
            (log_odds + self.rng.gumbel(size=offers.shape)).argmax(axis=0),
            np.arange(len(rounds)),
        )
        rule.strategy[player, rounds] = offers[drawn]
        self.residual[np.ix_(touched, rounds)] = left[:, *drawn]

    def _offers(self, present: np.ndarray, record: np.ndarray) -> np.ndarray:
        """Return ``[offer, round]``: the present action, the recorded one, and then the others."""
        others = self.rng.permutation(self.problem.rule.n_actions)[:_MAX_OFFERS]
        every = np.broadcast_to(others[:, None], (len(others), len(present)))
        return np.vstack([present, np.where(record < 0, present, record), every])

    def scrambled(self, share: float) -> np.ndarray:
        # A random action among many fits far worse than a flipped strategy, so only gaps get one.
        drawn = self.rng.integers(self.problem.rule.n_actions, size=self.record.shape)
        return np.where(self.record < 0, drawn, self.record).astype(np.int32)

    def compiled(self, members: np.ndarray) -> CompiledPlay:
        rule = self.problem.rule
        if self._stored is None:
            self._stored = rule.strategy.copy(), rule.compile(members)
        before, play = self._stored
        changed = before != rule.strategy
        if changed.any():
            rounds = np.flatnonzero(changed.any(axis=0))
            rows = np.flatnonzero(np.append(changed.any(axis=1), False)[members].any(axis=1))
            for batch, groups in rule.batches(members[rows]):
                entries = groups.T[:, :, None], rounds
                paid = rule.pay(rule.strategy[entries], rule.role[entries])
                play.stored[np.ix_(rows[batch], np.arange(len(paid)), rounds)] = paid.swapaxes(0, 1)
            before[:] = rule.strategy
        return play

    def votes(self) -> sparse.csr_array:
        rule = self.problem.rule
        chosen = rule.strategy.flatten()
        one_hot = np.ones(len(chosen)), chosen, np.arange(len(chosen) + 1)
        return sparse.csr_array(one_hot, (len(chosen), rule.n_actions))

    @staticmethod
    def most_voted(votes: sparse.csr_array, shape: tuple[int, ...]) -> np.ndarray:
        listed = votes.tocoo()
        order = np.lexsort([listed.data, listed.row])
        is_last = np.diff(listed.row[order], append=-1) != 0
        return listed.col[order][is_last].reshape(shape).astype(np.int32)
