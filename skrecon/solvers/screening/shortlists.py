"""Each player's best few partners so far, and the compiled loops that offer it more."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skrecon.model.compiling import kernel, kernel_step
from skrecon.model.simplices import group_rows
from skrecon.model.threads import for_each, single_thread
from skrecon.solvers.screening.partners import PairScores

#: The most players on either side of one matrix product, which then stays in the cache.
TILE = 512
#: The seekers in one task of a thread.
_SEEKERS_PER_TASK = 2000


class Lists(NamedTuple):
    """List i is ``listed[start[i]:start[i + 1]]``."""

    start: np.ndarray
    listed: np.ndarray

    @classmethod
    def of_pairs(cls, pairs: np.ndarray, n_lists: int) -> "Lists":
        """Put the second of each pair on the list of the first."""
        return cls.of(pairs[:, 0], pairs[:, 1], n_lists)

    @classmethod
    def of(cls, owners: np.ndarray, listed: np.ndarray, n_lists: int) -> "Lists":
        """Put each of `listed` on its owner's list, in their order."""
        start, rows, _ = group_rows(owners[:, None], n_lists)
        return cls(start, listed[rows])


class Shortlists(NamedTuple):
    """Lists ``[player, place]`` of partners, or -1, and their z-scores, which descend."""

    partners: np.ndarray
    values: np.ndarray

    @classmethod
    def empty(cls, n_lists: int, length: int) -> "Shortlists":
        """Return lists that hold nobody."""
        return cls(np.full((n_lists, length), -1), np.zeros((n_lists, length), dtype=np.float32))

    def pairs(self) -> np.ndarray:
        """Return rows of a player and a partner."""
        player, place = np.nonzero(self.partners >= 0)
        return np.column_stack([player, self.partners[player, place]])

    def offer_tiles(
        self, scores: PairScores, seekers: Lists, others: Lists, skipped: Lists, least: float
    ) -> None:
        """Offer the seekers of each list the first `TILE` others of the same list."""
        # Each entry gets a list of its own, so that no two threads write to one.
        found = self.empty(len(seekers.listed), self.partners.shape[1])
        firsts = np.arange(0, len(seekers.listed), _SEEKERS_PER_TASK)
        tasks = [*np.unique(np.searchsorted(seekers.start, firsts)), len(seekers.start) - 1]

        def search(tiles: tuple[int, int]) -> None:
            own = slice(tiles[0], tiles[1] + 1)
            sides = (Lists(each.start[own], each.listed) for each in (seekers, others))
            _score_tiles(scores.features, scores.reach, *sides, skipped, least, found)

        with single_thread():
            for_each(search, pairwise(tasks))
        _merge(seekers.listed, found, self)


@kernel_step
def _offer(partners: np.ndarray, values: np.ndarray, row: int, other: int, z: float) -> None:
    """Put `other` on one list, whose last entry it beats, unless it is there already."""
    place = partners.shape[1] - 1
    for each in range(place + 1):
        if partners[row, each] == other:
            return
    while place and z > values[row, place - 1]:
        partners[row, place], values[row, place] = partners[row, place - 1], values[row, place - 1]
        place -= 1
    partners[row, place], values[row, place] = other, z


@kernel
def offer_scan(
    z: np.ndarray, players: np.ndarray, skipped: Lists, least: float, clear: float, best: Shortlists
) -> None:
    """Offer ``z[scanned, other]`` to the scanned player, and to the other if it is `clear`."""
    (start, listed), (partners, values) = skipped, best
    for row, player in enumerate(players):
        z[row, player] = 0
        for other in listed[start[player] : start[player + 1]]:
            z[row, other] = 0
        for other, score in enumerate(z[row]):
            if score > least:
                if score > values[player, -1]:
                    _offer(partners, values, player, other, score)
                if score > clear and score > values[other, -1]:
                    _offer(partners, values, other, player, score)


@kernel
def _score_tiles(
    features: np.ndarray,
    reach: np.ndarray,
    seekers: Lists,
    others: Lists,
    skipped: Lists,
    least: float,
    found: Shortlists,
) -> None:
    """Score the seekers of each list against its others, as `PairScores` would."""
    (start, settled), (partners, values) = skipped, found
    half, n_features = features.shape[1] // 2, reach.shape[1] // 2
    left, right = np.empty((TILE, 2 * half), np.float32), np.empty((TILE, 2 * half), np.float32)
    reaches = np.empty((TILE, 2 * n_features), np.float32)
    for tile in range(len(seekers.start) - 1):
        offered = others.listed[others.start[tile] : others.start[tile + 1]][:TILE]
        if not len(offered) or seekers.start[tile] == seekers.start[tile + 1]:
            continue
        for column, other in enumerate(offered):
            for e in range(half):
                right[column, e] = features[other, half + e]
                right[column, half + e] = features[other, e]
            for f in range(n_features):
                reaches[column, f] = reach[other, n_features + f]
                reaches[column, n_features + f] = reach[other, f]
        for first in range(seekers.start[tile], seekers.start[tile + 1], TILE):
            players = seekers.listed[first : min(first + TILE, seekers.start[tile + 1])]
            for row, player in enumerate(players):
                for e in range(2 * half):
                    left[row, e] = features[player, e]
            products = np.dot(left[: len(players)], right[: len(offered)].T)
            for row, player in enumerate(players):
                for column, other in enumerate(offered):
                    product, variance = products[row, column], 0.0
                    for f in range(2 * n_features):
                        variance += reach[player, f] * reaches[column, f]
                    if product * abs(product) > least**2 * variance and other != player:
                        z = product / np.sqrt(variance)
                        if z > values[first + row, -1] and not _is_among(
                            other, settled, start[player], start[player + 1]
                        ):
                            _offer(partners, values, first + row, other, z)


@kernel_step
def _is_among(player: int, listed: np.ndarray, first: int, end: int) -> bool:
    times = 0
    for entry in range(first, end):
        times += listed[entry] == player
    return times > 0


@kernel
def _merge(owners: np.ndarray, found: Shortlists, best: Shortlists) -> None:
    """Offer what each entry's list holds to the list of its owner."""
    for entry, player in enumerate(owners):
        for place, z in enumerate(found.values[entry]):
            if z > best.values[player, -1]:
                _offer(best.partners, best.values, player, found.partners[entry, place], z)
