"""Games: what a group pays its members, by tables, by a rule or by a matrix."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skrecon._advice import compose, phrase
from skrecon._checks import (
    Role,
    as_role,
    brief,
    check_choice,
    check_integer,
    check_number,
    label_order,
)
from skrecon.formula import Formula, column_names
from skrecon.groups import MAX_GROUP_SIZE

#: The paper's (T, S) for each named game.
NAMED_GAMES = {
    "prisoners_dilemma": (1.3, -0.4),
    "snowdrift": (1.3, 0.4),
    "stag_hunt": (0.7, -0.3),
    "harmony": (0.7, 0.3),
}
#: The most values of chance. Each is tried for every group and round.
_MOST_CHANCES = 1000


class Game:
    """An immutable game of cooperation (1) and defection (0), on edges and larger groups.

    For games with more actions, see `from_rule` and `from_matrix`.

    Parameters
    ----------
    T, S : float
        The payoff of the only defector, and of the only cooperator, in a group.
    R, P : float, default 1 and 0
        Each player's payoff when all cooperate, and when all defect.
    G, W : float, optional
        In a triangle, the payoff of two cooperators against one defector, and of two defectors
        against one cooperator. By default 3/5 and 2/5 of ``T + S``.

    Examples
    --------
    >>> Game(T=1.5, S=-0.5).table(2)
    array([[ 0. ,  0.4,  1.5],
           [-0.5,  0.6,  1. ]])
    """

    # A game has one of the three, and the other two are empty.
    __slots__ = ("_matrix", "_rules", "_tables", "_terms")
    _tables: tuple[tuple[tuple[float, ...], ...], ...]
    _rules: dict[int, Formula]
    _matrix: dict[Role, dict[Role, float]]
    #: Those of a rule's ``columns``, ``requires`` and ``chance`` that were given.
    _terms: dict[str, Any]

    def __init__(
        self,
        *,
        T: float,
        S: float,
        R: float = 1,
        P: float = 0,
        G: float | None = None,
        W: float | None = None,
    ):
        T, S, R, P = map(check_number, "TSRP", (T, S, R, P))
        G = 3 * (T + S) / 5 if G is None else check_number("G", G)
        W = 2 * (T + S) / 5 if W is None else check_number("W", W)
        self._tables = (((P, T), (S, R)), ((P, W, T), (S, G, R)))
        self._rules, self._matrix, self._terms = {}, {}, {}

    @classmethod
    def _of(cls, tables: Any = (), rules: Any = (), matrix: Any = (), **terms: Any) -> Game:
        game = cls.__new__(cls)
        game._tables, game._rules, game._matrix = tuple(tables), dict(rules), dict(matrix)
        game._terms = {name: value for name, value in terms.items() if value}
        return game

    @classmethod
    def from_tables(cls, tables: Iterable[ArrayLike]) -> Game:
        """Build a game from its tables for edges, triangles and so on. See `table`."""
        checked = []
        for dim, table in enumerate(tables, start=1):
            expected = (
                f"The table for dimension {dim} must hold finite numbers in the shape "
                f"(2, {dim + 1}): own strategy by the number of cooperating co-players."
            )
            try:
                values = np.asarray(table, dtype=float)
            except (TypeError, ValueError) as error:
                raise ValueError(f"{expected} Got {table!r}.") from error
            if values.shape != (2, dim + 1) or not np.isfinite(values).all():
                raise ValueError(f"{expected} Got {values.tolist()}.")
            checked.append(tuple(map(tuple, values.tolist())))
        if not checked:
            raise ValueError("A game needs at least the table for edges.")
        return cls._of(tables=checked)

    @classmethod
    def from_rule(
        cls,
        rule: str | Mapping[int, str],
        *,
        size: int | Iterable[int] | None = None,
        columns: Iterable[str] = (),
        requires: str | None = None,
        chance: Iterable[Any] | None = None,
    ) -> Game:
        """Build a game from the formula for what one group pays one member.

        Parameters
        ----------
        rule : str or dict
            The formula, or ``{size: formula}``. That for size 1 is paid once to each player,
            whatever its groups. A formula is parsed, and never run as Python. It may read:

            - ``own``, the player's action, and in a pair ``other``, the co-player's;
            - ``total``, ``lowest`` and ``highest``, over the group with the player included;
              ``matches``, the number of co-players whose action equals ``own``; and ``size``;
            - ``role`` and the `columns`, and in a pair the co-player's, as ``other.NAME``;
            - ``sum mean median min max count`` of one value, over the group. That is worked out
              for each member, whose ``action`` and columns it reads. ``own`` and ``own.NAME``
              stay those of the paid player.

            It may hold numbers, quoted labels, ``+ - * / **``, comparisons, ``and or not``,
            ``a if c else b``, and ``min max abs ceil floor trunc round sqrt log exp``.
        size : int or list of int
            The sizes of the groups. No others are sought.
        columns : list of str, optional
            Further recorded values that the formulas read by name, numbers or labels.
        requires : str, optional
            A formula that holds for every real group in every round.
        chance : list, optional
            The values of ``chance``, an unrecorded draw that a group shares in each round. It is
            for separate groups, and ``ExactReconstructor(groups_per_player=1)`` takes it.

        Examples
        --------
        >>> Game.from_rule("20 - own + 0.4 * total", size=4).sizes
        (4,)
        >>> Game.from_rule("20 - own + 2 * median(action) - fine", size=5, columns=["fine"]).columns
        ('fine',)
        """
        names = column_names(columns)
        if isinstance(rule, Mapping):
            if size is not None:
                raise ValueError("The rule is given by size already, so leave size out.")
            rules = {_group_size(each): Formula(text, names) for each, text in rule.items()}
        else:
            formula = Formula(rule, names)
            sizes = size if isinstance(size, Iterable) and not isinstance(size, str) else [size]
            rules = {} if size is None else dict.fromkeys(map(_group_size, sizes), formula)
        if not rules.keys() - {1}:
            raise ValueError(
                compose("A rule needs the size of its groups, at least 2, such as {size=}.", size=4)
            )
        demand = None if requires is None else Formula(requires, names)
        _check_pairs([*rules.items(), *((n, demand) for n in rules if demand and n > 1)])
        draws = _chances(chance, rules, demand)
        return cls._of(rules=sorted(rules.items()), columns=names, requires=demand, chance=draws)

    @classmethod
    def from_matrix(cls, matrix: Any) -> Game:
        """Build a game for pairs, with any number of actions, from its payoff matrix.

        Parameters
        ----------
        matrix : dict or DataFrame
            ``{own: {partner: payoff}}``, or a data frame with a row for each own action and a
            column for each of the partner's. Actions are strings or numbers.

        Examples
        --------
        >>> hunt = {"stag": {"stag": 4, "hare": 0}, "hare": {"stag": 3, "hare": 3}}
        >>> Game.from_matrix(hunt).actions
        ('stag', 'hare')
        """
        if hasattr(matrix, "iterrows"):
            # A CSV file's numbers are numbers down its side, and text along its top.
            spelt = {str(action): action for action in matrix.index}
            matrix = matrix.rename(columns=lambda action: spelt.get(action, action)).T
        rows = {own: _by_action(row) for own, row in _by_action(matrix).items()}
        actions = list(dict.fromkeys([*rows, *(each for row in rows.values() for each in row)]))
        for own in actions:
            if absent := [each for each in actions if each not in rows.get(own, ())]:
                raise ValueError(
                    f"The matrix has no payoff for {own!r} against {brief(absent)}. Give one for "
                    "every pair of actions, with 0 for those that never meet."
                )
        return cls._of(
            matrix={
                a: {b: check_number(f"The payoff of {a!r} against {b!r}", rows[a][b]) for b in rows}
                for a in rows
            }
        )

    @classmethod
    def public_goods(
        cls, r: float = 1.5, *, cost: float = 1, synergy: float = 1, max_dim: int = 2
    ) -> Game:
        """Build the public goods game for groups of up to ``max_dim + 1`` players.

        Each cooperator pays `cost`. With c cooperators the group shares
        ``r * cost * (1 + synergy + ... + synergy**(c - 1))`` equally. With ``synergy=1`` that is
        the usual linear game, whose groups cannot be told from their faces.
        """
        r, cost = check_number("r", r, 0, above=True), check_number("cost", cost, 0, above=True)
        synergy = check_number("synergy", synergy, 0)
        tables = []
        for size in range(2, check_integer("max_dim", max_dim, 1) + 2):
            share = r * cost / size * np.append(0, np.cumsum(synergy ** np.arange(size)))
            tables.append([share[:-1], share[1:] - cost])
        return cls.from_tables(tables)

    @property
    def has_tables(self) -> bool:
        """Whether this is a game of two strategies given by tables, not by a rule or a matrix."""
        return bool(self._tables)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The sizes of the groups that the game pays, ascending."""
        sizes = [2] if self._matrix else self._rules or range(2, len(self._tables) + 2)
        return tuple(size for size in sizes if size > 1)

    @property
    def columns(self) -> tuple[str, ...]:
        """The further recorded values that a rule may read."""
        return self._terms.get("columns", ())

    @property
    def requires(self) -> Formula | None:
        """The formula that holds for every real group, or None."""
        return self._terms.get("requires")

    @property
    def chance(self) -> tuple[Role, ...]:
        """The values of a group's unrecorded draw. Empty if there is none."""
        return self._terms.get("chance", ())

    @property
    def max_dim(self) -> int:
        """The dimension of the largest groups that the game pays: their size less one."""
        return self.sizes[-1] - 1

    @property
    def actions(self) -> tuple[Role, ...]:
        """The actions that the game names: a matrix's, or those that a rule compares `own` with."""
        quoted = (label for formula in each_formula(self) for label in formula.labels["own"])
        return tuple(self._matrix or dict.fromkeys(quoted))

    @property
    def matrix(self) -> tuple[tuple[Role, ...], np.ndarray] | None:
        """A matrix game's actions and its payoffs ``[own, partner]``. None for other games."""
        if not self._matrix:
            return None
        return self.actions, np.array([list(row.values()) for row in self._matrix.values()])

    @property
    def formulas(self) -> dict[int, Formula]:
        """A rule's formula for each size, with any that is paid once under 1. Otherwise empty."""
        return dict(self._rules)

    def formula(self, size: int) -> Formula:
        """Return a rule game's formula for groups of this size."""
        if size not in self._rules:
            raise ValueError(f"{self!r} has no formula for groups of {size}.")
        return self._rules[size]

    def table(self, dim: int) -> np.ndarray:
        """Return the payoffs ``[own, k]``: own strategy, and k cooperating co-players."""
        self._require_tables()
        if check_integer("dim", dim, 1) > self.max_dim:
            raise ValueError(
                f"The game has no table for dimension {dim}; its tables stop at {self.max_dim}. "
                + compose("Lower {max_dim}, or give more tables ")
                + phrase("to Game.from_tables.", compose("in a {game} file."))
            )
        table = np.array(self._tables[dim - 1])
        table.flags.writeable = False
        return table

    def to_tables(self) -> list[list[list[float]]]:
        """Return all tables as nested lists, as `from_tables` takes them."""
        self._require_tables()
        return [[list(row) for row in table] for table in self._tables]

    def to_record(self) -> dict[str, Any]:
        """Return the game as JSON can hold it, and as `game_records` reads it."""
        if self._tables:
            return {"tables": self.to_tables()}
        if self._matrix:
            payoffs = [list(row.values()) for row in self._matrix.values()]
            return {"matrix": payoffs, "actions": list(self._matrix)}
        if len(set(self._rules.values())) > 1:
            by_size = {str(size): formula.text for size, formula in self._rules.items()}
            return {"rule": by_size, **self._arguments}
        text = self._rules[self.sizes[0]].text
        return {"rule": text, "size": list(self._rules), **self._arguments}

    @property
    def _arguments(self) -> dict[str, Any]:
        """Those of ``columns``, ``requires`` and ``chance`` that `from_rule` was given."""
        return {n: x.text if isinstance(x, Formula) else list(x) for n, x in self._terms.items()}

    def _require_tables(self) -> None:
        if not self._tables:
            kind = "matrix" if self._matrix else "rule"
            raise ValueError(f"This game is given by a {kind}, and has no tables.")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Game):
            return NotImplemented
        return all(getattr(self, part) == getattr(other, part) for part in Game.__slots__)

    def __hash__(self) -> int:
        return hash(self._tables or (*self._rules.items(), *sorted(self._matrix, key=label_order)))

    def __reduce__(self) -> tuple[Any, ...]:
        if self._rules:
            build = type(self).from_rule
            rule = {size: formula.text for size, formula in self._rules.items()}
            return partial(build, **self._arguments) if self._terms else build, (rule,)
        if self._matrix:
            return type(self).from_matrix, (self._matrix,)
        return type(self).from_tables, (self.to_tables(),)

    def __repr__(self) -> str:
        if self._matrix:
            rows = {a: {b: as_role(v) for b, v in row.items()} for a, row in self._matrix.items()}
            return f"Game.from_matrix({rows})"
        terms = "".join(f", {name}={value!r}" for name, value in self._arguments.items())
        if len(set(self._rules.values())) > 1:
            return f"Game.from_rule({ {n: each.text for n, each in self._rules.items()} }{terms})"
        if self._rules:
            size = self.sizes[0] if len(self._rules) == 1 else list(self._rules)
            return f"Game.from_rule({self._rules[self.sizes[0]].text!r}, size={size}{terms})"
        if self.max_dim == 2:
            (P, T), (S, R) = self._tables[0]
            (_, W, _), (_, G, _) = self._tables[1]
            if self == Game(T=T, S=S, R=R, P=P, G=G, W=W):
                return f"Game(T={T:g}, S={S:g}, R={R:g}, P={P:g}, G={G:g}, W={W:g})"
        shown = [[[float(f"{v:.4g}") for v in row] for row in table] for table in self._tables]
        return f"Game.from_tables({shown})"


def _group_size(size: Any) -> int:
    if check_integer("size", size, 1) > MAX_GROUP_SIZE:
        raise ValueError(f"size must be at most {MAX_GROUP_SIZE}; got {size}.")
    return int(size)


def _check_pairs(formulas: Iterable[tuple[int, Formula]]) -> None:
    for size, formula in formulas:
        if formula.is_for_pairs and size != 2:
            raise ValueError(
                f"The formula {formula.text!r} reads other, the co-player in a pair, but is for "
                f"groups of {size}. The others' actions add up to total - own."
            )


def _chances(chance: Any, rules: dict[int, Formula], demand: Formula | None) -> tuple[Role, ...]:
    """Check the values of chance against the formulas that read it."""
    if any(each and "chance" in each.names for each in (rules.get(1), demand)):
        raise ValueError("chance is a group's draw. Neither requires nor size 1 can read it.")
    reading = [formula for formula in rules.values() if "chance" in formula.names]
    if chance is None and not reading:
        return ()
    is_listed = isinstance(chance, Iterable) and not isinstance(chance, str | Mapping)
    listed = list(islice(chance, _MOST_CHANCES + 1)) if is_listed else []
    if not 0 < len(listed) <= _MOST_CHANCES:
        raise ValueError(
            f"chance must list the 1 to {_MOST_CHANCES:,} values of the draw that the rule reads, "
            + compose("such as {chance=}; got {}.", str(chance)[:40], chance=[0, 1])
        )
    values = tuple(dict.fromkeys(as_role(each, "A value of chance") for each in listed))
    if not reading:
        raise ValueError("chance is given, but the rule does not read it.")
    if any("chance" in each.numeric_names for each in reading) and str in map(type, values):
        raise ValueError(f"The rule uses chance as a number, but its values are {brief(values)}.")
    return values


def _by_action(entries: Any) -> dict[Role, Any]:
    """Take one level of a matrix: a mapping, a Series, or a data frame's columns."""
    pairs = list(entries.items()) if hasattr(entries, "items") else []
    if not pairs:
        raise ValueError(
            "A matrix is {own: {partner: payoff}}, or a data frame whose rows and columns are "
            f"labelled with the actions; got {entries!r}."
        )
    result = {as_role(action, "An action"): value for action, value in pairs}
    if len(result) < len(pairs):
        raise ValueError(f"The matrix lists an action twice: {brief(key for key, _ in pairs)}.")
    return result


GameLike = Game | str | Mapping[Any, Game | str]
#: One game for everyone, or one for each role.
Games = Game | dict[Role, Game]


def as_games(game: GameLike) -> Games:
    """Resolve a game, a game's name, or a mapping from roles to either."""
    if not isinstance(game, Mapping):
        return as_game(game)
    if not game:
        raise ValueError(compose("{game=}{{}} has no roles. Give a game for each role."))
    return {as_role(role): as_game(value) for role, value in game.items()}


def as_game(game: Any) -> Game:
    """Resolve a game or a game's name."""
    if isinstance(game, Game):
        return game
    if not isinstance(game, str):
        raise ValueError(f"game must be a Game, a game's name or {{role: Game}}; got {game!r}.")
    T, S = NAMED_GAMES[check_choice("The name of a game", game, NAMED_GAMES)]
    return Game(T=T, S=S)


def each_game(games: Games) -> list[Game]:
    """List the one game, or the game of each role."""
    return list(games.values()) if isinstance(games, dict) else [games]


def each_formula(games: Games) -> list[Formula]:
    """List the distinct formulas of the game, or of every role's game, `requires` included."""
    formulas = (f for game in each_game(games) for f in (*game.formulas.values(), game.requires))
    return list(dict.fromkeys(filter(None, formulas)))


def declared_columns(games: Games) -> list[str]:
    """List the columns of the game, or of any role's game."""
    return list(dict.fromkeys(name for game in each_game(games) for name in game.columns))


def read_columns(games: Games) -> list[str]:
    """List those of them that some formula reads."""
    formulas = each_formula(games)
    return [name for name in declared_columns(games) if any(name in f.names for f in formulas)]


def chances(games: Games) -> tuple[Role, ...]:
    """Return the values of the draw, which the games of all roles share, or none."""
    draws = {game.chance for game in each_game(games)} - {()}
    if len(draws) > 1:
        raise ValueError("A group shares one draw, so give every role's game the same chance.")
    return next(iter(draws), ())


def is_extended(games: Games) -> bool:
    """Tell whether a game uses more than format 2 of the files can hold."""
    has_terms = any(game._terms or 1 in game.formulas for game in each_game(games))
    return has_terms or any(formula.is_extended for formula in each_formula(games))


def named_actions(games: Games) -> list[Role]:
    """List the actions that the game, or any role's game, names, as they first occur."""
    return list(dict.fromkeys(action for game in each_game(games) for action in game.actions))


def paid_sizes(games: Games) -> list[int]:
    """List the sizes of the groups that the game, or any role's game, pays, ascending."""
    return sorted({size for game in each_game(games) for size in game.sizes})


def has_tables(games: Games) -> bool:
    """Tell whether the game, or every role's game, is given by tables."""
    return all(game.has_tables for game in each_game(games))


def stack_tables(games: Games, max_dim: int) -> np.ndarray:
    """Return the tables as one array ``[dim, role, own, k]``, padded with zeros."""
    by_role = each_game(games)
    tables = np.zeros((max_dim + 1, len(by_role), 2, max_dim + 1))
    for role, game in enumerate(by_role):
        for dim in range(1, max_dim + 1):
            tables[dim, role, :, : dim + 1] = game.table(dim)
    return tables


def unstack_tables(tables: np.ndarray, roles: Iterable[Role] | None) -> Games:
    """Invert `stack_tables`."""
    games = [
        Game.from_tables(tables[dim, role, :, : dim + 1] for dim in range(1, len(tables)))
        for role in range(tables.shape[1])
    ]
    return games[0] if roles is None else dict(zip(roles, games, strict=True))
