"""Redrawing actions when there are more than two of them.

Reference: Geman and Geman, IEEE Trans. Pattern Anal. Mach. Intell. 6, 721 (1984), for Gibbs
sampling.
"""

import numpy as np
from scipy import sparse

from skrecon.model.problem import Problem
from skrecon.model.rule import BLOCK_ENTRIES, CompiledPlay
from skrecon.solvers.bayes.play import Play

#: The most actions that an entry is offered at once, besides its present and its recorded one.
_MAX_OFFERS = 128
#: A recorded action stays unless the payoffs that it touches are misfit, beyond their noise, by
#: enough to bring another within these log odds of it. That spares nearly all the work.
_WITHIN_REACH = 2.0
#: The turns that changes get to make way for each other. The rest wait for the next sweep.
_MAX_TURNS = 3
#: The work of a batch of entries, and of each payoff that is worked out.
_PER_BATCH, _PER_PAYOFF = 1e6, 30
#: A change of action counts if it moves a payoff by this share of one co-player's effect.
_NOTICEABLE = 0.1


class GradedPlay(Play):
    """Play of any number of actions. Only the entries that the residuals put in doubt move."""

    def __init__(self, problem: Problem, record: np.ndarray, rng: np.random.Generator):
        super().__init__(problem, record, rng)
        self._stored: tuple[np.ndarray, CompiledPlay] | None = None

    def _redraw(self, members: np.ndarray, weights: np.ndarray, precision: np.ndarray) -> None:
        rule = self.problem.rule
        self.budget.spent += _PER_BATCH
        group, place = np.nonzero(members >= 0)
        listed = np.ones(len(group)), (members[group, place], group)
        belongs = sparse.csr_array(listed, (len(self.record), len(members)))
        touches = (belongs @ belongs.T).astype(bool)
        excess = touches @ ((precision[:, None] * self.residual**2 - self.problem.recorded) / 2)
        doubted = (rule.strategy != self.record) | (excess > self.trust - _WITHIN_REACH)
        entries = np.argwhere(doubted.T)[:, ::-1]
        load = max(len(group) / len(self.record), 1) * members.shape[1]
        step = max(1, int(BLOCK_ENTRIES / 4 / load / min(rule.n_actions, _MAX_OFFERS)))
        for first in range(0, len(entries), step):
            waiting = entries[first : first + step]
            for _ in range(_MAX_TURNS):
                if len(waiting):
                    waiting = self._redraw_entries(waiting, belongs, members, weights, precision)

    def _redraw_entries(
        self,
        entries: np.ndarray,
        belongs: sparse.csr_array,
        members: np.ndarray,
        weights: np.ndarray,
        precision: np.ndarray,
    ) -> np.ndarray:
        """Draw the actions at rows of (player, round) at once, and return those that must wait.

        Changes that would touch the same payoff are not independent. The likeliest goes first.
        """
        strategy, (player, t) = self.problem.rule.strategy, entries.T
        record = self.record[player, t]
        offers = self._offers(strategy[player, t], record)
        entry, touched, change = self._effects(entries, offers, belongs, members, weights)
        self.budget.spent += _PER_BATCH + _PER_PAYOFF * change.size
        cells = touched, t[entry]
        gain = precision[touched, None] * change * (self.residual[cells][:, None] - change / 2)
        log_odds = self.trust * (offers == record[:, None]) + _sum_by(entry, gain, len(entries))
        # The first two offers may come again among the rest, and must count once.
        log_odds[:, 1:][offers[:, 1:] == offers[:, :1]] = -np.inf
        log_odds[:, 2:][offers[:, 2:] == offers[:, 1:2]] = -np.inf
        drawn = (log_odds + self.rng.gumbel(size=offers.shape)).argmax(axis=1)
        merit = log_odds[np.arange(len(drawn)), drawn] - log_odds[:, 0]
        rank = np.where(drawn > 0, 1 + np.argsort(np.argsort(merit)), 0)
        _, cell = np.unique(np.ravel_multi_index(cells, strategy.shape), return_inverse=True)
        highest = np.zeros(len(cell), dtype=rank.dtype)
        np.maximum.at(highest, cell, rank[entry])
        waits = np.bincount(entry, rank[entry] < highest[cell], len(entries)) > 0
        moves = (drawn > 0) & ~waits
        strategy[player[moves], t[moves]] = offers[moves, drawn[moves]]
        rows = np.flatnonzero(moves[entry])
        self.residual[touched[rows], t[entry[rows]]] -= change[rows, drawn[entry[rows]]]
        return entries[(drawn > 0) & waits]

    def _effects(
        self,
        entries: np.ndarray,
        offers: np.ndarray,
        belongs: sparse.csr_array,
        members: np.ndarray,
        weights: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return rows of an entry, a player that it touches, and ``[offer]``: the change in pay."""
        rule, n_nodes = self.problem.rule, len(self.record)
        entry, group = belongs[entries[:, 0]].nonzero()
        sizes = (members[group] >= 0).sum(axis=1)
        pairs, changes = [np.empty(0, dtype=np.int64)], [np.empty((0, offers.shape[1]))]
        if np.ndim(rule.once()):
            paid = rule.pay(offers[None], rule.role[tuple(entries.T)][None, :, None])[0]
            changes.append(paid - paid[:, :1])
            pairs.append(np.arange(len(entries)) * n_nodes + entries[:, 0])
        for size in np.unique(sizes):
            own, used = entry[sizes == size].astype(np.int64), group[sizes == size]
            players, (mover, t) = members[used, :size].T, entries[own].T
            is_mover = (players == mover)[..., None]
            strategy = np.where(is_mover, offers[own], rule.strategy[players, t][..., None])
            paid = rule.pay(strategy, rule.role[players, t][..., None]) * weights[used, None]
            self.budget.spent += _PER_PAYOFF * paid.size
            changes.append((paid - paid[..., :1]).reshape(-1, offers.shape[1]))
            pairs.append((own * n_nodes + players).ravel())
        distinct, row = np.unique(np.concatenate(pairs), return_inverse=True)
        return *np.divmod(distinct, n_nodes), _sum_by(row, np.concatenate(changes), len(distinct))

    def _offers(self, present: np.ndarray, record: np.ndarray) -> np.ndarray:
        """Return ``[entry, offer]``: the present action, the recorded one, and then the others."""
        others = self.rng.permutation(self.problem.rule.n_actions)[:_MAX_OFFERS]
        every = np.broadcast_to(others, (len(present), len(others)))
        return np.column_stack([present, np.where(record < 0, present, record), every])

    def share_changed(self, before: Problem, keys: np.ndarray, weights: np.ndarray) -> float:
        # A missing action that no payoff depends on, as above a group's lowest, never stands still.
        moved = before.remainder(keys, weights) - self.problem.remainder(keys, weights)
        return float(np.mean(np.abs(moved) > _NOTICEABLE * before.effect_size))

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
                self.budget.spent += _PER_PAYOFF * paid.size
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


def _sum_by(label: np.ndarray, rows: np.ndarray, n_labels: int) -> np.ndarray:
    """Add up the rows that have the same label."""
    each = np.arange(len(label))
    return sparse.csr_array((np.ones(len(label)), (label, each)), (n_labels, len(label))) @ rows
