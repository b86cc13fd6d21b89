"""Change points in records that may be noisy, and whose groups may overlap.

Binary segmentation halves the stretches, where a CUSUM test points, for as long as they are not
explained. That yields a pool of structures. The shortest code then assigns one to each round: it
pays for the residuals, for each break, and for each group that changes. The stretches that this
gives are fitted again and join the pool, until the breaks stay where they are.

References: Vostrikova, Soviet Math. Dokl. 24, 55 (1981), for binary segmentation; Viterbi, IEEE
Trans. Inf. Theory 13, 260 (1967), for the assignment.
"""

from collections import deque
from collections.abc import Collection, Hashable
from dataclasses import replace
from functools import cache
from itertools import pairwise
from math import log

import numpy as np

from skrecon.model.regression import Regression, length_of_groups
from skrecon.model.simplices import NO_KEYS, players_in
from skrecon.solvers.budget import Budget
from skrecon.solvers.changepoint.cusum import SHORTEST_STRETCH, likeliest_break
from skrecon.solvers.changepoint.partitions import Breaks
from skrecon.solvers.local_search import improved_locally
from skrecon.solvers.regression import fit_groups, pass_counter

#: The most stretches that are halved, and the most turns of assigning and fitting.
_MOST_HALVINGS, _MOST_TURNS = 64, 5
#: The parts, the longest first, for which a few changes to known groups are tried too.
_MOST_ADAPTED = 14
#: What a break must save beyond its own code, for the luck of a second search for groups.
_BREAK_NATS = 10.0
#: A break could lie wherever the code is at most this much longer: odds of 1 to 150.
_RANGE_NATS = 5.0
#: A break must cut its players' far payoffs to the first share of what they were, or to the second
#: of all. Otherwise it only follows another fault, such as a group without its faces.
_MOST_LEFT, _FEW_FAR = 2 / 3, 0.05
#: A round refutes a structure if this share of its payoffs are far. Such rounds belong together
#: across so many that do not, as at consensus, and elsewhere at most this share may be such.
_REFUTING, _LONGEST_LULL, _MOST_STRAY = 0.5, 3, 0.05

#: The first round of a stretch, and its groups.
Piece = tuple[int, np.ndarray]
#: The breaks, and the groups of each stretch.
Segmentation = tuple[Breaks, list[np.ndarray]]


def find_breaks(whole: Regression, run_starts: np.ndarray, budget: Budget) -> Segmentation:
    """Return the breaks, and the groups of each stretch. `whole` is a fit of all rounds."""
    parts = _halved(whole, budget)
    pieces = [(0, whole.keys)]
    if len(parts) == 1:
        return Breaks(np.empty(0, dtype=int), np.empty((0, 2), dtype=int)), [whole.keys]
    code = _Code(parts, budget)
    pool = [part.keys for _, part in parts]
    for rounds, part in parts[1 : 1 + _MOST_ADAPTED]:
        pool += [code.adapted(each.keys, rounds) for each in (whole, part)]
    for _ in range(_MOST_TURNS):
        before, pieces = pieces, code.simplified(code.assigned(pool))
        if [start for start, _ in before] == [start for start, _ in pieces]:
            break
        pool = [whole.keys, *(keys for _, keys in pieces), *code.refitted(pieces)]
    pieces = code.without_spurious(pieces)
    if not code.explains(pieces):
        pieces = [(0, whole.keys)]
    return code.without_refuted(code.placed(pieces, run_starts), [keys for _, keys in pieces])


def are_alike(before: Collection[Hashable], after: Collection[Hashable]) -> bool:
    """Tell whether two structures share more groups than they differ in."""
    return len(set(before) & set(after)) >= len(set(before) ^ set(after))


def fit_stretch(model: Regression, rounds: np.ndarray, budget: Budget) -> Regression:
    """Fit some of the rounds by themselves, starting from the model's groups."""
    return fit_groups(model.on(model.problem.during(rounds), -model.penalty), budget=budget)


def _halved(whole: Regression, budget: Budget) -> list[tuple[np.ndarray, Regression]]:
    """Return the whole record and its parts, the longest first, each with its own fit."""
    parts = [(np.arange(whole.seen.shape[1]), whole)]
    waiting = deque(parts)
    while waiting and budget.left and len(parts) < 2 * _MOST_HALVINGS:
        rounds, part = waiting.popleft()
        paid = np.flatnonzero(part.seen.any(axis=0))
        if len(paid) < 2 * SHORTEST_STRETCH:
            continue
        cut = likeliest_break(part.residuals)
        if cut is None and not (part.is_precise or part.leaves_noise):
            cut = paid[len(paid) // 2]
        for own in () if cut is None else np.split(np.arange(len(rounds)), [cut]):
            parts.append((rounds[own], fit_stretch(part, own, budget)))
            waiting.append(parts[-1])
    return parts


class _Code:
    """The nats of a record, as stretches with groups of their own."""

    def __init__(self, parts: list[tuple[np.ndarray, Regression]], budget: Budget):
        whole, self._budget = parts[0][1], budget
        self._n_rounds = whole.seen.shape[1]
        # Each round is taken from the part that codes it best, for a first idea of the noise.
        residual, nats = whole.error.copy(), np.full(self._n_rounds, whole.length)
        for rounds, part in parts[1:]:
            better = part.length < nats[rounds]
            residual[:, rounds[better]] = part.error[:, better]
            nats[rounds[better]] = part.length
        self._residuals = replace(whole.plain_residuals, values=residual)
        best = min((part for _, part in parts), key=lambda part: part.length)
        self._whole = replace(whole, readout=best.readout)
        self._problem, self._costs = whole.problem, dict[bytes, np.ndarray]()
        self._of_groups = cache(
            lambda keys: length_of_groups(whole.problem, np.frombuffer(keys, dtype=np.int64))
        )

    def of_rounds(self, keys: np.ndarray) -> np.ndarray:
        """Return the nats of each round's residuals under these groups."""
        if keys.tobytes() not in self._costs:
            residual = self._whole.having(keys).error
            self._costs[keys.tobytes()] = self._residuals.length_of(residual).sum(axis=0)
        return self._costs[keys.tobytes()]

    def of_change(self, before: np.ndarray, after: np.ndarray) -> float:
        """Return the nats of a break: its place, and the changes or else all the new groups."""
        problem, changed = self._problem, np.setxor1d(before, after, assume_unique=True)
        if not len(changed):
            return 0.0
        if len(changed) > len(after):
            listed = self._of_groups(after.tobytes())
        else:
            faces = problem.structure.faces_of(problem.index.members(changed))
            follows = np.isin(faces, changed).any(axis=1)
            listed = length_of_groups(problem, changed[~follows]) + int(follows.sum())
        return listed + log(self._n_rounds) + _BREAK_NATS

    def total(self, pieces: list[Piece]) -> float:
        """Return the nats of the whole record."""
        nats = sum(self.of_rounds(keys)[rounds].sum() for rounds, keys in self._stretches(pieces))
        return nats + sum(self.of_change(a, b) for (_, a), (_, b) in pairwise(pieces))

    def assigned(self, pool: list[np.ndarray]) -> list[Piece]:
        """Return the stretches with the shortest code, among these structures."""
        pool = list({keys.tobytes(): keys for keys in pool}.values())
        costs = np.array([self.of_rounds(keys) for keys in pool])
        changes = np.array([[self.of_change(a, b) for b in pool] for a in pool])
        nats = costs[:, 0] + [length_of_groups(self._problem, keys) for keys in pool]
        came_from = np.zeros(costs.shape, dtype=int)
        for t in range(1, self._n_rounds):
            ways = nats[:, None] + changes
            came_from[:, t], nats = ways.argmin(axis=0), ways.min(axis=0) + costs[:, t]
        path = np.full(self._n_rounds, nats.argmin())
        for t in range(self._n_rounds - 1, 0, -1):
            path[t - 1] = came_from[path[t], t]
        return [(t, pool[path[t]]) for t in np.flatnonzero(np.diff(path, prepend=-1)).tolist()]

    def refitted(self, pieces: list[Piece]) -> list[np.ndarray]:
        """Fit each stretch from its neighbours' groups and its own, and each two as one."""
        stretches = self._stretches(pieces)
        joined = [
            (np.append(first, second), a if len(first) > len(second) else b)
            for (first, a), (second, b) in pairwise(stretches)
        ]
        borrowed = [
            self.adapted(keys, rounds)
            for pair in pairwise(stretches)
            for (rounds, _), (_, keys) in (pair, pair[::-1])
        ]
        return borrowed + [
            fit_stretch(self._whole.having(keys), rounds, self._budget).keys
            for rounds, keys in stretches + joined
            if self._whole.seen[:, rounds].any()
        ]

    def adapted(self, keys: np.ndarray, rounds: np.ndarray) -> np.ndarray:
        """Return these groups with the few changes that suit these rounds."""
        model = self._whole.having(keys)
        spread = self._residuals.spread / float(np.median(model.gain))
        part = model.sums.during(rounds)
        if not self._budget.left:
            return keys
        return improved_locally(part, keys, spread, pass_counter(part, self._budget))

    def simplified(self, pieces: list[Piece]) -> list[Piece]:
        """Undo the differences between neighbours that the payoffs do not pay for."""
        pieces, nats = list(pieces), self.total(pieces)
        for first, second in pairwise(range(len(pieces))):
            for changed in self._differences(pieces[first][1], pieces[second][1]):
                for own, other in ((first, second), (second, first)):
                    (start, keys), trial = pieces[own], list(pieces)
                    trial[own] = start, self._agreeing(keys, pieces[other][1], changed)
                    if (shorter := self.total(trial)) < nats:
                        pieces, nats = trial, shorter
        return [pieces[0], *(b for a, b in pairwise(pieces) if not np.array_equal(a[1], b[1]))]

    def without_spurious(self, pieces: list[Piece]) -> list[Piece]:
        """Undo the breaks that leave the players whom they concern nearly as ill explained."""
        kept, index = [pieces[0]], self._problem.index
        for (start, after), (rounds, _) in zip(
            pieces[1:], self._stretches(pieces)[1:], strict=True
        ):
            first, before = kept[-1]
            members = index.members(np.setxor1d(before, after))
            cells = np.ix_(players_in(members), np.arange(first, rounds[-1] + 1))
            old, new = (self._far(keys)[cells] for keys in (before, after))
            left = old[:, : start - first].sum() + new[:, start - first :].sum()
            most = max(_MOST_LEFT * min(old.sum(), new.sum()), _FEW_FAR * old.size)
            if left <= most and old.size:
                kept.append((start, after))
            elif new.sum() < old.sum():
                kept[-1] = first, after
        return kept

    def _far(self, keys: np.ndarray) -> np.ndarray:
        return np.abs(self._whole.having(keys).error) > self._residuals.limit

    def explains(self, pieces: list[Piece]) -> bool:
        """Tell whether most rounds are explained. Under a wrong game, breaks only fit symptoms."""
        explained = 0
        for rounds, keys in self._stretches(pieces):
            part = self._whole.having(keys)
            outside = np.ones_like(part.seen)
            outside[:, rounds] = False
            if (part.seen & ~outside).any():
                explained += len(rounds) * (not part.on(self._problem.without(outside)).is_poor)
        return explained > self._n_rounds / 2

    def placed(self, pieces: list[Piece], run_starts: np.ndarray) -> Breaks:
        """Put each break at the median of where it could lie, or at the start of a run there."""
        positions, ranges = [0], []
        for (_, before), (rounds, after) in pairwise(self._stretches(pieces)):
            places = np.arange(positions[-1] + 1, rounds[-1] + 1)
            nats = np.cumsum((self.of_rounds(before) - self.of_rounds(after))[places - 1])
            nats -= nats.min()
            ranges.append(places[nats <= _RANGE_NATS][[0, -1]])
            # Beforehand, the starts of runs are together as likely as all other rounds.
            prior = 1 + np.isin(places, run_starts) * self._n_rounds / max(len(run_starts), 1)
            chance = np.cumsum(np.exp(-nats) * prior * (nats <= _RANGE_NATS))
            positions.append(places[np.searchsorted(chance, chance[-1] / 2)])
        return Breaks(np.array(positions[1:], dtype=int), np.array(ranges, int).reshape(-1, 2))

    def without_refuted(self, breaks: Breaks, groups: list[np.ndarray]) -> Segmentation:
        """Set apart the rounds that refute their groups, but are too few to show their own."""
        starts = [0, *breaks.positions.tolist()]
        ranges = dict(zip(starts[1:], breaks.ranges.tolist(), strict=True))
        standing = dict(zip(starts, groups, strict=True))
        for rounds, keys in self._stretches(list(standing.items())):
            for first, stop in self._refuted(rounds, keys):
                standing[first] = NO_KEYS
                if stop <= rounds[-1]:
                    standing[stop] = keys
        starts = sorted(standing)
        spans = np.array([ranges.get(t, (t, t)) for t in starts[1:]], dtype=int).reshape(-1, 2)
        return Breaks(np.array(starts[1:], dtype=int), spans), [standing[t] for t in starts]

    def _refuted(self, rounds: np.ndarray, keys: np.ndarray) -> list[tuple[int, int]]:
        seen = self._residuals.seen[:, rounds]
        is_far = self._far(keys)[:, rounds]
        is_bad = is_far.sum(axis=0) > _REFUTING * seen.sum(axis=0)
        bad = rounds[is_bad]
        spans = np.split(bad, np.flatnonzero(np.diff(bad) > _LONGEST_LULL + 1) + 1)
        spans = [span for span in spans if len(span) >= SHORTEST_STRETCH]
        n_sound = len(rounds) - sum(span[-1] + 1 - span[0] for span in spans)
        if n_sound < len(rounds) / 2 or len(bad) - sum(map(len, spans)) > _MOST_STRAY * n_sound:
            return []
        start, stop = int(rounds[0]), int(rounds[-1]) + 1
        return [
            (
                start if span[0] - start <= _LONGEST_LULL else int(span[0]),
                stop if stop - span[-1] - 1 <= _LONGEST_LULL else int(span[-1]) + 1,
            )
            for span in spans
        ]

    def _stretches(self, pieces: list[Piece]) -> list[tuple[np.ndarray, np.ndarray]]:
        rounds = np.split(np.arange(self._n_rounds), [start for start, _ in pieces[1:]])
        return [(own, keys) for own, (_, keys) in zip(rounds, pieces, strict=True)]

    def _differences(self, before: np.ndarray, after: np.ndarray) -> list[np.ndarray]:
        """List the differing groups of each player, as one error hides another, and then singly."""
        changed = np.setxor1d(before, after)
        if not are_alike(before, after):
            return []
        members = self._problem.index.members(changed)
        sets = [changed[(members == v).any(axis=1)] for v in players_in(members)]
        return [*(each for each in sets if len(each) > 1), *changed[:, None]]

    def _agreeing(self, keys: np.ndarray, other: np.ndarray, changed: np.ndarray) -> np.ndarray:
        structure = self._problem.structure
        taken = structure.with_faces(np.intersect1d(other, changed))
        return structure.complete(np.union1d(np.setdiff1d(keys, changed), taken))
