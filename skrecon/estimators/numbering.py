"""A dataset's actions, roles and columns as the numbers that a rule takes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pandas as pd

from skrecon._advice import compose
from skrecon._checks import Label, Role, as_role, brief, label_order
from skrecon.actions import recorded_actions
from skrecon.exceptions import DataWarning, warn
from skrecon.games import Games, chances, each_formula, has_tables, read_columns
from skrecon.model.formulas import NoFinitePayoff
from skrecon.model.payer import Payer, check_numeric_roles
from skrecon.model.rule import Rule
from skrecon.observations import Observations, column_values, node_labels, role_codes

#: The random groups of each player that show whether the rule needs a value that it lacks.
_TRIAL_GROUPS = 20


class Cells(NamedTuple):
    """The payer, and tables ``[player, round]`` in its numbers, which are -1 where missing."""

    payer: Payer
    record: np.ndarray
    role: np.ndarray
    #: Where a column is missing.
    has_gap: np.ndarray


def number_cells(observations: Observations, games: Games) -> Cells:
    """Number all that the game reads. Under chance that takes in the payoffs, which show it."""
    actions, record = number_actions(observations, games)
    roles, role = number_roles(observations, games)
    columns = {name: column_values(observations, name, games).T for name in read_columns(games)}
    has_gap = np.any([np.zeros(record.shape, bool), *map(pd.isna, columns.values())], axis=0)
    if chances(games) and observations["payoff"].notnull().any():
        columns["payoff"] = observations["payoff"].values.T
    return Cells(*Payer(games, actions, roles).with_columns(record, role, columns), has_gap)


def number_actions(observations: Observations, games: Games) -> tuple[tuple[Role, ...], np.ndarray]:
    """Return the distinct actions in order, and ``[player, round]``: which each is, or -1."""
    strategy = observations["strategy"].values.T
    if has_tables(games):
        return (0, 1), np.nan_to_num(strategy, nan=-1).astype(np.int8)
    actions = tuple(recorded_actions(strategy))
    return actions, positions_in(strategy, actions).astype(np.int32)


def number_roles(
    observations: Observations, games: Games
) -> tuple[tuple[Role, ...] | None, np.ndarray]:
    """Do as `number_actions` does for roles. There are none if no game depends on them."""
    reading = [formula for formula in each_formula(games) if "role" in formula.names]
    roles = tuple(games) if isinstance(games, dict) else None
    if roles is None and reading:
        if "role" not in observations:
            raise ValueError(
                f"The rule {reading[0].text!r} reads role, but the observations have no 'role' "
                "variable. "
                + compose("Name its column with {role=}, or write its value into the rule.")
            )
        found = pd.factorize(observations["role"].values.ravel())[1]
        roles = tuple(sorted(map(as_role, found), key=label_order))
    check_numeric_roles(games, roles or ())
    return roles, role_codes(observations, roles).T


def positions_in(table: np.ndarray, values: Sequence[Role]) -> np.ndarray:
    """Return each entry's position in `values`, or -1."""
    codes, found = pd.factorize(table.ravel())
    place = {value: code for code, value in enumerate(values)}
    lookup = np.array([*(place.get(as_role(each), -1) for each in found), -1])
    return lookup[codes].reshape(table.shape)


def with_gaps_filled(record: np.ndarray) -> np.ndarray:
    """Make a first guess at each missing action: the commonest one in its round."""
    guess = record.copy()
    for t in np.flatnonzero((record < 0).any(axis=0)):
        seen = record[:, t] >= 0
        guess[~seen, t] = np.bincount(record[seen, t], minlength=1).argmax()
    return guess


def check_labels_occur(observations: Observations, payer: Payer) -> None:
    """Warn of a rule's labels that are probably misspelt. One that nobody chose is no fault."""
    given = {"own": payer.actions, "role": payer.roles or (), "chance": chances(payer.games)}
    for formula in each_formula(payer.games):
        for name, quoted in formula.labels.items():
            if name not in given and quoted:
                given[name] = recorded_actions(column_values(observations, name, payer.games))
            found = dict.fromkeys(given[name] if quoted else ())
            absent = [label for label in quoted if label not in found]
            spelt = {str(each).casefold().strip() for each in found}
            near = [label for label in absent if label.casefold().strip() in spelt]
            if suspect := absent if len(absent) == len(quoted) else near:
                warn(
                    f"The rule compares {name} with {brief(suspect)}, which the records never "
                    f"hold: they have {brief(found)}. Check the spelling.",
                    DataWarning,
                )


def check_columns_suffice(rule: Rule, dims: Sequence[int], has_gap: np.ndarray) -> None:
    """Raise `NoFinitePayoff` at once if the players with a gap in a column cannot be paid."""
    n_nodes, rng = len(has_gap), np.random.default_rng(0)
    if np.ndim(rule.once()):
        rule.pay_groups(np.arange(n_nodes)[:, None])
    players = np.flatnonzero(has_gap.any(axis=1)).repeat(_TRIAL_GROUPS)
    for dim in dims if len(players) else ():
        steps = [rng.choice(n_nodes - 1, dim, replace=False) + 1 for _ in players]
        members = np.column_stack([players, (players[:, None] + steps) % n_nodes])
        for _, groups in rule.batches(members):
            rule.pay_groups(groups)


@contextmanager
def naming_unpaid_groups(
    observations: Observations, games: Games, labels: Sequence[Label]
) -> Iterator[None]:
    """Put a game's failure to pay some group into the user's terms. `labels` are the rule's."""
    try:
        yield
    except NoFinitePayoff as error:
        players = sorted((labels[v] for v in error.group), key=label_order)
        entries = observations.isel(time=error.t)
        several_runs = len(set(observations["run"].values.tolist())) > 1
        when = f"round {entries['time'].values}" + f" of run {entries['run'].values}" * several_runs
        if needed := _needed_gap(observations, games, players, error.t):
            raise ValueError(
                f"The column {needed[0]!r} is missing for player {needed[1]!r} in {when}, where "
                "the rule needs it. Fill it in, or mark that action as missing too. "
                + compose(
                    "If the rule needs it only in groups that cannot be, rule those out with "
                    "{requires=}."
                )
            ) from None
        actions = map(as_role, entries["strategy"].sel(node=players).fillna("?").values.tolist())
        raise ValueError(
            f"The game gives no finite payoff in {when} to a group of the players "
            f"{brief(players, 16)}, whose actions were {brief(actions, 16)}. Say in the rule what "
            "is paid then, as in 'own / total if total > 0 else 0'."
        ) from None


def _needed_gap(
    observations: Observations, games: Games, players: list[Label], t: int
) -> tuple[str, Label] | None:
    """Return a column and a player, without whose value alone more of this group go unpaid."""
    places = [node_labels(observations).index(label) for label in players]
    part = observations.isel(time=[t], node=places)
    actions, record = number_actions(part, games)
    roles, role = number_roles(part, games)
    gaps, filled = [], {}
    for name in read_columns(games):
        values = column_values(observations, name, games)
        usual, own = [*values[pd.notna(values)][:1], 1][0], values[t, places]
        gaps += [(name, member) for member in np.flatnonzero(pd.isna(own))]
        filled[name] = np.where(pd.isna(own), np.array(usual, own.dtype), own)[:, None]

    def n_unpaid(columns: dict[str, np.ndarray]) -> int:
        payer, *cells = Payer(games, actions, roles).with_columns(record, role, columns)
        return int(np.count_nonzero(~np.isfinite(payer(*cells))))

    for name, member in gaps:
        without = filled[name].copy()
        without[member] = np.nan
        if n_unpaid(filled | {name: without}) > n_unpaid(filled):
            return name, players[member]
    return None
