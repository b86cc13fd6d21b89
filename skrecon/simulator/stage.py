"""What simulated play takes place on: the groups, the game, its actions and the players' roles."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from skrecon._advice import argument, compose, phrase
from skrecon._alignment import match_players
from skrecon._checks import Label, Role, as_distinct_labels, as_role, brief, label_order
from skrecon.actions import unplayable
from skrecon.complex import SimplicialComplex
from skrecon.games import Games, each_formula, each_game, has_tables, named_actions, paid_sizes
from skrecon.groups import GroupSet
from skrecon.model.choice import choose_rule, paid_dims
from skrecon.model.formulas import NoFinitePayoff
from skrecon.model.payer import Payer, check_numeric_roles
from skrecon.model.readout import Readout
from skrecon.model.simplices import padded_members
from skrecon.model.update import Neighbours
from skrecon.simulator.columns import Columns, Tables, failing
from skrecon.tie_sets import TieSet

#: The actions tried for a rule that names none: a contribution, an effort, and a yes or no.
_USUAL_ACTIONS = (tuple(range(11)), tuple(range(1, 8)), (0, 1))
#: Actions suit a rule if a co-player's change moves a payoff this often, in so many random groups.
_OFTEN, _TRIALS = 0.1, 500


class Cast:
    """The game's actions and roles, and who has which role."""

    def __init__(
        self,
        games: Games,
        nodes: Sequence[Label],
        actions: Iterable[Any] | None,
        role: Mapping[Any, Any] | None,
        columns: Columns,
    ):
        self.games, self.nodes, self.columns = games, nodes, columns
        self.roles, self._fixed = _roles(games, nodes, role)
        self.actions = self._usual_actions() if actions is None else _checked(actions, games)
        self.payer = Payer(games, self.actions, self.roles)

    def deal_roles(self, rng: np.random.Generator) -> np.ndarray:
        """Return the fixed roles, or deal them out evenly."""
        if self._fixed is not None:
            return self._fixed
        n_roles = len(self.roles or [None])
        return rng.permutation(n_roles)[rng.permutation(len(self.nodes)) % n_roles]

    def _usual_actions(self) -> tuple[Role, ...]:
        if has_tables(self.games):
            return 0, 1
        named = named_actions(self.games)
        if len(named) == 1:
            raise ValueError(
                f"The game names only the action {brief(named)}. "
                + compose("List all in {actions=}.")
            )
        if named:
            return tuple(sorted(named, key=label_order))
        return max(_USUAL_ACTIONS, key=lambda actions: min(self._sensitivity(actions), _OFTEN))

    def _sensitivity(self, actions: tuple[int, ...]) -> float:
        """Return how often a co-player's action matters, or -1 if some group cannot be paid."""
        rng, payer = np.random.default_rng(0), Payer(self.games, actions, self.roles)
        shape = each_game(self.games)[0].sizes[0], _TRIALS
        strategy = rng.integers(len(actions), size=shape)
        strategy[:, : len(actions)] = np.arange(len(actions))
        role = rng.integers(len(self.roles or [None]), size=shape)
        payer, strategy, role = payer.with_columns(strategy, role, self.columns.sample(shape, rng))
        before, meets = payer(strategy, role), payer.meets_requirements(strategy)
        strategy[1] = np.roll(strategy[1], 1)
        moved = before[0] != payer(strategy, role)[0]
        is_paid = np.isfinite(before).all(axis=0) | ~meets
        return float(moved.mean()) if is_paid.all() else -1


class Stage:
    """One structure, as it pays a cast."""

    def __init__(self, groups: GroupSet, cast: Cast, readout: Readout, ties: TieSet | None):
        self._cast, self._readout = cast, readout
        self._dims = tuple(range(1, max(groups.dim, 1) + 1))
        by_dim = [groups.indices(dim) for dim in self._dims]
        if not has_tables(cast.games):
            _check_sizes(groups, cast.games)
        members = padded_members(by_dim)
        self.neighbours = Neighbours(members, len(groups.nodes))
        paid = paid_dims(cast.games, self._dims[-1], groups.dim + 1)
        self.members = members[np.isin((members >= 0).sum(axis=1) - 1, paid)]
        self._weights = None if ties is None else ties.table(self.members, groups.nodes)

    def payoffs(
        self, strategy: np.ndarray, role: np.ndarray, columns: Tables, rounds: np.ndarray
    ) -> np.ndarray:
        """Return what is recorded in some rounds of these tables ``[player, round]``."""
        cast, strategy = self._cast, strategy.take(rounds, 1)
        own = {name: table.take(rounds, 1) for name, table in columns.items()}
        payer, *cells = cast.payer.with_columns(strategy, role.take(rounds, 1), own)
        for t, player in np.argwhere(failing(payer, cells[0], self.members).T)[:1]:
            raise ValueError(
                f"What the game requires does not hold of a group of player {cast.nodes[player]!r} "
                f"in round {rounds[t]}. "
                + compose("Give {columns=}, {role=} and {actions=} that let it hold.")
            )
        rule = choose_rule(payer, self._dims, *cells)
        try:
            if payer.pays_once:
                rule.pay_groups(np.arange(len(strategy))[:, None])
            return self._readout.predict(rule, self.members, self._weights)
        except NoFinitePayoff as error:
            played = [cast.actions[code] for code in strategy[error.group, error.t]]
            raise ValueError(
                "The game gives no finite payoff to the players "
                f"{brief(cast.nodes[v] for v in error.group)} when their actions are "
                f"{brief(played)}. "
                + compose(
                    "Say in the rule what is paid then, or give other {actions=} or {columns=}."
                )
            ) from None


def _check_sizes(groups: GroupSet, games: Games) -> None:
    """Refuse groups that the rule would leave unpaid. A complex's faces may well be."""
    sizes = paid_sizes(games)
    found = {len(group) for group in groups.groups()}
    if isinstance(groups, SimplicialComplex):
        found &= {groups.dim + 1}
    if unpaid := found.difference(sizes):
        raise ValueError(
            f"The structure has groups of {brief(sorted(unpaid))}, but the game pays only groups "
            f"of {brief(sizes)}. Add that size to the game, or leave those groups out."
        )


def _checked(actions: Iterable[Any], games: Games) -> tuple[Role, ...]:
    listed = list(actions) if isinstance(actions, Iterable) and not isinstance(actions, str) else []
    distinct = sorted({as_role(action, "An action") for action in listed}, key=label_order)
    if len(distinct) < 2:
        raise ValueError(f"actions must list at least two, such as range(21); got {actions!r}.")
    table = np.array([distinct], dtype=object if isinstance(distinct[-1], str) else float)
    wrong, demand, cure = unplayable(table, games)
    if wrong.any():
        raise ValueError(f"{demand}; actions holds {distinct[wrong.argmax()]!r}. " + cure)
    return tuple(distinct)


def _roles(
    games: Games, nodes: Sequence[Label], role: Mapping[Any, Any] | None
) -> tuple[tuple[Role, ...] | None, np.ndarray | None]:
    """Return the distinct roles, if the game has a use for any, and each player's if fixed."""
    roles = tuple(games) if isinstance(games, dict) else None
    is_read = any("role" in formula.names for formula in each_formula(games))
    if role is None:
        if is_read and roles is None:
            raise ValueError(
                "The rule reads role, so give each player's in "
                + phrase("role={player: role}", argument("role"))
                + "."
            )
        return roles, None
    if not isinstance(role, Mapping) or not (roles or is_read):
        raise ValueError(
            "role must be {player: role}, and needs a game given as {role: Game} or a rule that "
            "reads role."
        )
    places = match_players(nodes, as_distinct_labels(role), "the complex")
    given = [as_role(value) for value in role.values()]
    roles = roles or tuple(sorted(set(given), key=label_order))
    if unpaid := set(given).difference(roles):
        raise ValueError(f"There is no game for the role {brief(unpaid)}. Give one for every role.")
    check_numeric_roles(games, roles)
    code = {value: place for place, value in enumerate(roles)}
    return roles, np.array([code[value] for value in given])[places]
