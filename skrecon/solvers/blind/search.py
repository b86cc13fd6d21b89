"""The steps of a fit without a game: search, state the rule, and test the groups against chance.

Any groups fit a little. Those that were found must beat the same groups with their players shuffled
by more nats than it takes to list them, which bounds the chance that a search got there by luck.

Reference: Grünwald, The Minimum Description Length Principle (2007), for that bound.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from math import lgamma
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skrecon.games import Game
from skrecon.model.regression import NUMBER_NATS
from skrecon.model.simplices import NO_KEYS, in_order
from skrecon.solvers.blind.learning import Learnt, learn
from skrecon.solvers.blind.network import Bilinear
from skrecon.solvers.blind.records import Records, Term, fixed_seating
from skrecon.solvers.blind.selection import independent, solve
from skrecon.solvers.blind.separate import Clustering, Clusterwise
from skrecon.solvers.blind.terms import library
from skrecon.solvers.budget import Budget

#: The most rounds that the search for separate groups reads, and that for a network.
_ROUNDS, _NETWORK_ROUNDS = 40, 120
#: The values of terms that one search for separate groups may work out: some 15 s.
_MOST_VALUES = 2e9
#: The shuffles that show what any groups would explain.
_SHUFFLES = 3
#: The nats by which groups must beat chance, besides those of listing them.
_MARGIN = 12.0
#: Groups that leave less than this share of what shuffled ones leave need no further search.
_ENOUGH = 0.01
#: An exchange is in doubt if it costs fewer nats.
_TIE = 4.0
#: The commonest actions that get a term of their own beside shuffled groups.
_MOST_ACTIONS = 100
#: The starts of the search for separate groups that come before that for a network.
_QUICK_STARTS = 2
#: The most times that a rule and its groups are refitted to each other.
_REFITS = 3
#: A player with a larger share of odd payoffs may be in the wrong group.
_OFTEN = 0.3
#: Groups that are redrawn look like one group of all, which then explains less than this.
_AS_ONE = 0.9

#: From a stated game to the padded rows of members that fit it best, or None.
Refit = Callable[[Game], np.ndarray | None]


class Discovery(NamedTuple):
    """Padded rows of members, their rule, and how far they can be trusted."""

    members: np.ndarray
    rule: Learnt
    is_separate: bool = True
    #: The share that the groups explain of what shuffled ones leave, and the nats beyond chance.
    explained: float = 0.0
    evidence: float = 0.0
    #: The players who could be grouped otherwise at little loss.
    undecided: np.ndarray = NO_KEYS

    @property
    def length(self) -> float:
        """The nats of the groups, the rule and the errors."""
        return self.rule.length + _listing(self.members, len(self.rule.error), self.is_separate)

    @property
    def often_odd(self) -> np.ndarray:
        """The players with too many odd payoffs for those to be errors."""
        return np.flatnonzero(self.rule.odd.sum(axis=1) > _OFTEN * self.rule.seen.sum(axis=1))

    @property
    def is_final(self) -> bool:
        """Whether no other groups could do clearly better."""
        return self.evidence > 0 and not self.rule.missed.any()


def discover(
    records: Records,
    sizes: Sequence[int] | None,
    separate: bool | None,
    refit: Refit,
    rng: np.random.Generator,
) -> Discovery:
    """Return the shortest description whose groups beat chance, or else one without groups."""
    best = Discovery(np.empty((0, 2), dtype=int), learn(records, []))
    if not best.rule.missed.any():
        return best
    plain, levelled = (_separate(records, sizes, each, rng) for each in (False, True))
    searches = [islice(plain, _QUICK_STARTS), plain, levelled] * (separate is not False)
    if not separate and (sizes is None or list(sizes) == [2]):
        searches.insert(1, _network(records, sizes is None and separate is None, refit, rng))
    for search in searches:
        for found in filter(None, search):
            if found.evidence > 0 and (not len(best.members) or found.length <= best.length):
                best = found
            if best.is_final:
                return best
        if (
            best.explained > 1 - _ENOUGH
            and not len(best.rule.residuals.deviating(1))
            and not len(best.often_odd)
        ):
            break
    return best


def _separate(
    records: Records,
    sizes: Sequence[int] | None,
    has_levels: bool,
    rng: np.random.Generator,
    affinity: np.ndarray | None = None,
) -> Iterator[Discovery | None]:
    """Yield for each start the partition under its own rule, or None if it is no better."""
    if has_levels and records.payoff.shape[1] < 3:
        return
    search = Clusterwise(records.spread_over(_ROUNDS), sizes, has_levels, Budget(_MOST_VALUES))
    last = np.inf
    for fit in search.search(rng, affinity):
        is_better, last = fit.loss < last, fit.loss
        is_real = is_better and _seems_real(search, fit, rng)
        yield _polished(records, search, fit, rng) if is_real else None


def _seems_real(search: Clusterwise, fit: Clustering, rng: np.random.Generator) -> bool:
    """Spare the search for a rule where the groups are far from beating chance."""
    shuffled = np.append(rng.permutation(search.n_nodes), -1)[fit.members]
    gain = (search.fit(shuffled).loss - fit.loss) * np.isfinite(search.records.payoff).sum()
    return len(fit.members) == 1 or gain > _listing(fit.members, search.n_nodes, True) / 2


def _polished(
    records: Records, search: Clusterwise, fit: Clustering, rng: np.random.Generator
) -> Discovery:
    """Exchange players again under the terms that the rule has taken up, in all rounds."""
    rule = learn(records, fixed_seating(records, fit.members))
    whole = Clusterwise(records, search.sizes, rule.levels is not None, search.budget)
    for _ in range(_REFITS):
        whole.further = list(rule.terms)
        start = whole.fit(fit.members)
        if not rule.missed.any() or (fit := whole.descend(start)) is start:
            fit = start
            break
        rule = learn(records, fixed_seating(records, fit.members))
    exchanges = whole.exchanges(fit)
    nats = exchanges.changes() * _independence(rule.error * rule.missed) * 2
    is_tie = nats < _TIE + np.log(len(nats)) * (not rule.is_exact)
    members = in_order(fit.members[(fit.members >= 0).sum(axis=1) > 1])
    undecided = np.sort(exchanges.players[is_tie.any(axis=1)])
    return _tested(Discovery(members, rule, undecided=undecided), rng)


def _network(
    records: Records, or_groups: bool, refit: Refit, rng: np.random.Generator
) -> Iterator[Discovery | None]:
    """Yield the network, and then those that the solvers for a stated game find under its rule.

    A group may pay as its pairs do, so with `or_groups` the network's parts start a partition.
    """
    ties = Bilinear(records.spread_over(_NETWORK_ROUNDS)).search()
    pairs, undecided = ties.pairs[ties.weights > 1 / 2], ties.undecided
    if or_groups and len(pairs):
        links = sparse.coo_array((np.ones(len(pairs)), pairs.T), (len(records.payoff),) * 2)
        linked = (links + links.T + sparse.eye_array(len(records.payoff))).toarray()
        # The partners of partners are partners, in separate groups.
        if np.count_nonzero(near := linked @ linked) < 2 * np.count_nonzero(linked):
            yield from _separate(records, None, False, rng, near)
    for _ in range(_REFITS * bool(len(pairs))):
        rule = learn(records, fixed_seating(records, pairs), is_network=True)
        undecided = undecided if rule.missed.any() else NO_KEYS
        yield (found := _tested(Discovery(pairs, rule, False, undecided=undecided), rng))
        other = refit(rule.game) if found.evidence > 0 else None
        if other is None or not len(changed := set(map(tuple, other)) ^ set(map(tuple, pairs))):
            # Two searches agree, so a weight that was far from 1 means nothing.
            yield found._replace(undecided=NO_KEYS) if other is not None else None
            return
        pairs, undecided = other, np.unique(list(changed))


def _tested(found: Discovery, rng: np.random.Generator) -> Discovery:
    """Compare the groups with shuffled ones, which get the same terms and constants for free."""
    rule, records = found.rule, found.rule.records
    n_nodes, kept = len(rule.error), rule.seen & ~rule.odd
    is_whole = len(found.members) == 1 and (found.members >= 0).sum() == n_nodes
    squares = []
    for _ in range(_SHUFFLES):
        members = np.append(rng.permutation(n_nodes), -1)[found.members]
        seating = fixed_seating(records, members)
        # One group of all cannot be shuffled, and is compared with none.
        squares.append(_left_by(rule, [] if is_whole else seating, kept))
    floor = rule.residuals.floor**2
    left, by_chance = np.mean(rule.error[kept] ** 2) + floor, np.median(squares) + floor
    freedom = kept.sum() - len(rule.terms) - n_nodes * (rule.levels is not None)
    nats = freedom * _independence(rule.error * kept * rule.missed) * np.log(by_chance / left) / 2
    nats -= _listing(found.members, n_nodes, found.is_separate) + NUMBER_NATS * rule.odd.sum() / 2
    explained = float(1 - (left - floor) / by_chance)
    nats *= not is_whole or explained > _AS_ONE
    return found._replace(explained=explained, evidence=nats - _MARGIN - 2 * len(rule.terms))


def _left_by(rule: Learnt, seating: list[np.ndarray], kept: np.ndarray) -> float:
    """Return the mean squared error of the best coefficients for these other groups."""
    records = rule.records
    own = [Term(text, True) for text in library(records, {2}).own]
    actions = records.values["own"].reshape(-1, 1)
    distinct, counts = np.unique(actions[kept.ravel()], return_counts=True)
    # They may pay any function of the own action, for which no group should get the credit.
    common = distinct[np.argsort(-counts)[: min(np.count_nonzero(counts > 1), _MOST_ACTIONS)]]
    X = np.hstack([records.design([*own, *rule.terms], seating), actions == common])
    both = np.column_stack([X, records.payoff.ravel()]).reshape(*kept.shape, -1)
    rows = kept & np.isfinite(both).all(axis=2)
    both = np.where(rows[..., None], both, 0)
    if rule.levels is not None:
        both -= both.sum(axis=1, keepdims=True) / np.maximum(rows.sum(axis=1), 1)[:, None, None]
    X, y = both[rows][:, :-1], both[rows][:, -1]
    freedom = len(y) - len(independent(X)) + len(rule.terms) if len(y) else 0
    return float(np.sum((y - X @ solve(X, y)) ** 2) / freedom) if freedom > 0 else 0.0


def _independence(error: np.ndarray) -> float:
    """Return what a payoff counts for, where each player's errors last from round to round."""
    error = np.nan_to_num(error)
    lasting = np.vdot(error[:, 1:], error[:, :-1]) / (np.vdot(error, error) or 1)
    return float((1 - max(lasting, 0)) / (1 + max(lasting, 0)))


def _listing(members: np.ndarray, n_nodes: int, is_separate: bool) -> float:
    """Return the nats that it takes to list a partition, or a network."""
    if not is_separate:
        n_pairs, count = n_nodes * (n_nodes - 1) / 2, len(members)
        return lgamma(n_pairs + 1) - lgamma(count + 1) - lgamma(n_pairs - count + 1)
    sizes = (members >= 0).sum(axis=1)
    orders = sum(lgamma(n + 1) for n in [*sizes, *np.bincount(sizes), n_nodes - sizes.sum()])
    return lgamma(n_nodes + 1) - orders
