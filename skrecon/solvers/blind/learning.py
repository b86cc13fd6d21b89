"""The rule that given groups were paid by, as a game that reads like the instructions.

Reference: Brunton, Proctor and Kutz, PNAS 113, 3932 (2016), for sparse regression on terms.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from skrecon.formula import MAX_LENGTH, VARIABLES, Formula
from skrecon.games import Game
from skrecon.model.regression import NUMBER_NATS
from skrecon.model.residuals import Residuals, row_medians
from skrecon.solvers.blind.records import Records, Seating, Term
from skrecon.solvers.blind.selection import robust, rounded, select, solve, within
from skrecon.solvers.blind.terms import library

#: With a larger share of odd payoffs, it is the rule that is wrong.
_MOST_ODD = 0.12
#: The steps of a robust fit, and the multiple of its scale beyond which a payoff is odd.
_ROBUST_STEPS, _FAR = 12, 3.0
#: The error of floating point, as a share of a large payoff.
_PRECISION = 1e-7
#: A rule with more terms is hardly one that instructions state.
_BRIEF = 8


@dataclass(frozen=True, eq=False)
class Learnt:
    """A game, each player's constant if one is needed, and what they leave of the payoffs."""

    records: Records
    game: Game
    terms: Sequence[Term]
    levels: np.ndarray | None
    #: ``[player, round]``, or NaN where a payoff cannot be checked.
    error: np.ndarray
    #: The cells of a matrix that no pair ever played.
    unplayed: Sequence[tuple] = ()

    @cached_property
    def seen(self) -> np.ndarray:
        """Which payoffs can be checked."""
        return np.isfinite(self.error)

    @cached_property
    def residuals(self) -> Residuals:
        """The errors, for the tests of noise."""
        return Residuals(
            np.nan_to_num(self.error), self.seen, self.records.spread / 10, self.records.rounding[0]
        )

    @cached_property
    def tolerance(self) -> float:
        """How far off a payoff may be. Rounding is no excuse if the rule pays whole steps."""
        step, allowed = self.records.rounding
        level = 0 if self.levels is None else self.levels[:, None]
        steps = (self.error + level)[self.seen] / (step or 1)
        is_between = np.abs(steps - steps.round()).max(initial=0) * step > allowed - step / 2
        if not is_between or step > self.records.spread / _FAR:
            return allowed - step / 2
        # A fitted constant has an error of its own.
        return allowed * (1 + (self.levels is not None))

    @cached_property
    def missed(self) -> np.ndarray:
        """Which payoffs are off by more than that."""
        return np.abs(self.error) > self.tolerance

    @property
    def is_exact(self) -> bool:
        """Whether all payoffs but a few odd ones are reproduced, and by a brief rule."""
        return self.is_brief and bool(self.missed.sum() <= _MOST_ODD * self.seen.sum())

    @property
    def odd(self) -> np.ndarray:
        """Which payoffs stand out from the rest."""
        residuals = self.residuals
        is_noisy = residuals.spread > residuals.floor or not self.is_exact
        return residuals.far if is_noisy else self.missed

    @property
    def is_brief(self) -> bool:
        """Whether the rule has too few terms to have been bent to the payoffs."""
        return len(self.terms) <= _BRIEF or self.game.matrix is not None

    @property
    def has_few_odd(self) -> bool:
        """Whether those are few enough to be errors."""
        return bool(self.odd.sum() <= _MOST_ODD * self.seen.sum())

    @cached_property
    def length(self) -> float:
        """The nats that it takes to state the rule and the errors."""
        n_numbers = len(self.terms) + (0 if self.levels is None else len(self.levels) / 2)
        # A rule that fits some payoffs exactly must not win by giving up on many others.
        variance = np.nanmean(self.error**2) + self.residuals.floor**2
        gaussian = (1 + np.log(2 * np.pi * variance)) / 2
        each = self.residuals.length if self.has_few_odd else gaussian
        return float(
            each * self.seen.sum() + NUMBER_NATS * n_numbers + self.is_exact * self.missed.sum()
        )


def learn(records: Records, seating: Seating, is_network: bool = False) -> Learnt:
    """Return the shortest rule for these groups. In a network, own terms may be paid once."""
    best = None
    for each in _candidates(records, seating, is_network):
        best = each if best is None or each.length < best.length else best
        if not best.missed.any() and best.is_brief:
            break
    assert best is not None
    return best


def _candidates(records: Records, seating: Seating, is_network: bool) -> Iterator[Learnt]:
    sizes = [len(cells) for cells in seating] or [2]
    totals = [records.values["own"].take(cells).sum(axis=0).ravel() for cells in seating]
    own, usual, rare, matrix = library(records, sizes, np.concatenate([[], *totals]))
    once = [Term(text, True) for text in own] * (is_network or not seating)
    listed = [*once, *map(Term, own + usual)] if seating else once
    terms = list(dict.fromkeys([*listed, *map(Term, rare * bool(seating))]))
    table = _Table(records, seating, terms, len(set(listed)))
    matrix = matrix if seating else {}
    is_labelled = bool(matrix) and "own" in records.labels
    cells = _Table(records, seating, list(map(Term, matrix)), len(matrix)) if matrix else None
    if cells and is_labelled:
        yield cells.as_matrix(matrix)
    yield from table.rules(has_levels=False)
    if cells and not is_labelled:
        yield cells.as_matrix(matrix)
    if records.payoff.shape[1] > 2:
        yield from table.rules(has_levels=True)


class _Table:
    """The regression of the payoffs on some terms, of which the first `usual` must have values."""

    def __init__(self, records: Records, seating: Seating, terms: list[Term], usual: int):
        self.records, self.seating = records, seating
        X, y = records.design(terms, seating), records.payoff.ravel()
        self.rows = np.flatnonzero(np.isfinite(y + X[:, :usual].sum(axis=1)) & X.any(axis=1))
        if not len(self.rows):
            raise ValueError("No payoff is recorded together with the actions of its group.")
        kept = np.flatnonzero(np.isfinite(X[self.rows]).all(axis=0))
        self.X, self.y, self.usual = X[np.ix_(self.rows, kept)], y[self.rows], usual
        self.terms = [terms[place] for place in kept]
        self.floor = _PRECISION * (np.median(np.abs(self.y)) + _FAR * records.spread)

    def rules(self, has_levels: bool) -> Iterator[Learnt]:
        """Yield the rule of all payoffs, and those of the ones that robust fits keep."""
        inside = np.ones(len(self.y), dtype=bool)
        X, y = self._centred(inside, has_levels)
        chosen = select(X, y, self.usual, self.floor)
        step, error = self.records.rounding[0], y - X[:, chosen] @ solve(X[:, chosen], y)
        if np.abs(error).max() < step < self.records.spread / _FAR and not has_levels:
            yield from self._to_the_step(step)
        yield from self._written(X[:, chosen], y, chosen, has_levels)
        # Rare terms may have been chosen for the odd payoffs, or may be needed to tell those.
        yield from self._without_odd(list(range(self.usual)), has_levels)
        if max(chosen, default=0) >= self.usual:
            yield from self._without_odd(sorted({*chosen, *range(self.usual)}), has_levels)

    def _without_odd(self, chosen: list[int], has_levels: bool) -> Iterator[Learnt]:
        """Leave out what a robust fit of these terms misses, choose the terms anew, and repeat."""
        inside = np.ones(len(self.y), dtype=bool)
        X, y = self._centred(inside, has_levels)
        for _ in range(2):
            coefficients, scale = robust(X[:, chosen], y, self.floor, _ROBUST_STEPS)
            error = y - X[:, chosen] @ coefficients
            if has_levels:
                error -= self._levels(error).take(self.rows // self.records.payoff.shape[1])
            if (inside := np.abs(error) <= _FAR * scale).all():
                return
            X, y = self._centred(inside, has_levels)
            chosen = select(X[inside], y[inside], self.usual, self.floor)
        yield from self._written(X[inside][:, chosen], y[inside], chosen, has_levels)

    def _to_the_step(self, step: float) -> list[Learnt]:
        """List the rules whose payoffs round to the recorded ones, the briefest first.

        Rounding errors follow from the actions, so least squares would find terms for them.
        """
        chosen = select(self.X, self.y, self.usual, step / 2)
        frames, X = {"{}": 0.0}, self.X[:, chosen]
        if np.abs(self.y - X @ solve(X, self.y)).max() < self.floor:
            return []
        if step == 1 and not any(term.once for term in self.terms):
            frames |= {"ceil({})": -1 / 2, "floor({})": 1 / 2}
        chosen = sorted({0, *chosen})
        terms, rules = [self.terms[place] for place in chosen], []
        for frame, shift in frames.items():
            if numbers := within(self.X[:, chosen], self.y + shift, step / 2):
                rules.append((len("".join(numbers)), self._rule(terms, numbers, frame, False)))
        return [rule for _, rule in sorted(rules, key=lambda each: each[0])]

    def _centred(self, inside: np.ndarray, has_levels: bool) -> tuple[np.ndarray, np.ndarray]:
        """Subtract each player's mean over these rows, if it has a constant of its own."""
        if not has_levels:
            return self.X, self.y
        both, player = np.column_stack([self.X, self.y]), self.rows // self.records.payoff.shape[1]
        sums = np.zeros((player.max() + 1, both.shape[1]))
        np.add.at(sums, player[inside], both[inside])
        rest = both - (sums / np.maximum(np.bincount(player, inside), 1)[:, None])[player]
        rest *= np.linalg.norm(rest, axis=0) > _PRECISION**1.5 * np.linalg.norm(both, axis=0)
        return rest[:, :-1], rest[:, -1]

    def _levels(self, error: np.ndarray) -> np.ndarray:
        table = np.full(self.records.payoff.shape, np.nan)
        table.flat[self.rows] = error
        return _levels(table)

    def _written(
        self, X: np.ndarray, y: np.ndarray, chosen: list[int], has_levels: bool
    ) -> Iterator[Learnt]:
        """Yield the rule as it stands, and with a floor or a cap."""
        terms, ends = [self.terms[place] for place in chosen], np.quantile(self.y, [0, 1])
        yield (plain := self._rule(terms, rounded(X, y, self.floor), "{}", has_levels))
        if has_levels or any(term.once for term in self.terms):
            return
        for name, end in zip(("max", "min"), ends, strict=True):
            if (self.records.payoff[plain.odd] == end).any():
                frame = f"{name}({end:.12g}, {{}})"
                yield self._rule(terms, rounded(X, y, self.floor), frame, has_levels)

    def _rule(self, terms: list[Term], numbers: list[str], frame: str, has_levels: bool) -> Learnt:
        kept = [(term, n) for term, n in zip(terms, numbers, strict=True) if n != "0"]
        each, once = (_sum([(t.text, n) for t, n in kept if t.once == o]) for o in (False, True))
        each = frame.format(each)
        rule = dict.fromkeys([len(cells) for cells in self.seating] or [2], each)
        rule |= {1: once} if once != "0" else {}
        read = {name for text in (each, once) for name in Formula(text, self.records.columns).names}
        game = Game.from_rule(rule, columns=[n for n in self.records.columns if n in read])
        paid = self.records.design([Term(each), Term(once, True)], self.seating).sum(axis=1)
        error = self.records.payoff - paid.reshape(self.records.payoff.shape)
        levels = _levels(error) if has_levels else None
        error = error if levels is None else error - levels[:, None]
        return Learnt(self.records, game, [term for term, _ in kept], levels, error)

    def as_matrix(self, cells: dict[str, tuple]) -> Learnt:
        """Return the game with a payoff for each pair of actions."""
        is_played = np.abs(self.X).sum(axis=0) > 0
        X, paid = self.X[:, is_played], np.zeros(len(cells))
        coefficients, scale = robust(X, self.y, self.floor, _ROBUST_STEPS)
        inside = np.abs(self.y - X @ coefficients) <= _FAR * scale
        # A rare pair of actions is no odd payoff.
        inside |= X[:, ~X[inside].any(axis=0)].any(axis=1)
        paid[is_played] = [Fraction(n) for n in rounded(X[inside], self.y[inside], self.floor)]
        matrix: dict = {}
        for (own, other), value in zip(cells.values(), paid.tolist(), strict=True):
            matrix.setdefault(own, {})[other] = value
        error = self.records.design(self.terms, self.seating) @ paid
        error = self.records.payoff - error.reshape(self.records.payoff.shape)
        unplayed = [pair for pair, seen in zip(cells.values(), is_played, strict=True) if not seen]
        return Learnt(self.records, Game.from_matrix(matrix), self.terms, None, error, unplayed)


def _levels(error: np.ndarray) -> np.ndarray:
    """Return each player's mean error, without those far from its median."""
    seen = np.isfinite(error)
    rest = np.abs(error - row_medians(error, seen))
    near = seen & (rest <= 2 * _FAR * np.median(rest[seen]))
    return np.where(near, error, 0).sum(axis=1) / np.maximum(near.sum(axis=1), 1)


def _sum(parts: list[tuple[str, str]]) -> str:
    """Write terms and their coefficients as a sum: endowments first, and fines last."""

    def place(part: tuple[str, str]) -> int:
        is_column = part[0].isidentifier() and part[0] not in {*VARIABLES, "other"} - {"role"}
        return {"1": -1, "-1": 1}.get(part[1], 0) * is_column

    parts, text = sorted(parts, key=place), ""
    gains = [part for part in parts if not part[1].startswith("-")]
    for term, number in dict.fromkeys([*gains[:1], *parts]):
        size = number.lstrip("-").replace("/", " / ")
        piece = size if term == "1" else term if size == "1" else f"{size} * {term}"
        if len(text) + len(piece) < MAX_LENGTH - 50:
            text += f" {'-' if number.startswith('-') else '+'} {piece}"
    return "0" if not text else text[3:] if text[1] == "+" else "-" + text[3:]
