"""Where labels become indices on the way into a fit, and labels again on the way out."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from skrecon._checks import Label, Role, as_role, brief, label_order
from skrecon.actions import recorded_actions
from skrecon.estimators.constraints import Search, groups_of
from skrecon.exceptions import DataWarning, warn
from skrecon.games import Games, each_formula, has_tables
from skrecon.groups import Simplex
from skrecon.model.choice import choose_rule
from skrecon.model.formulas import NoFinitePayoff
from skrecon.model.payer import check_numeric_roles
from skrecon.model.problem import Problem
from skrecon.observations import Observations, node_labels, role_codes, run_numbers


@dataclass(frozen=True)
class Encoded:
    """A problem in integers, and what it takes to translate its answer."""

    problem: Problem
    #: The actions as recorded, or -1.
    record: np.ndarray
    #: The problem's payoffs are the user's divided by this.
    unit: float
    #: The dataset's column, and the label, of each of the problem's players.
    order: np.ndarray
    labels: tuple[Label, ...]
    actions: tuple[Role, ...]
    roles: tuple[Role, ...] | None

    def simplices(self, keys: np.ndarray) -> list[Simplex]:
        """Return the groups with these keys."""
        return groups_of(self.problem.index, keys, self.labels)

    def players(self, positions: np.ndarray) -> tuple[Label, ...]:
        """Return these players' labels, in the dataset's order."""
        return tuple(self.labels[v] for v in positions[np.argsort(self.order[positions])])

    def by_column(self, values: np.ndarray) -> np.ndarray:
        """Put an array over the problem's players into the dataset's order."""
        return values[np.argsort(self.order)]

    def having(self, problem: Problem) -> "Encoded":
        """Return the same translation for another problem."""
        return replace(self, problem=problem)


def without_incomplete_rounds(observations: Observations) -> Observations:
    """Leave out the rounds in which a strategy is missing."""
    missing = pd.isna(observations["strategy"].values)
    complete, gaps = ~missing.any(axis=1), missing.sum(axis=0)
    if complete.all():
        return observations
    worst = node_labels(observations)[gaps.argmax()]
    cure = f"Player {worst!r} misses most ({gaps.max()}). "
    if _is_absent_from_a_run(missing, run_numbers(observations)):
        cure += (
            "Some players are absent from whole runs. If each session numbers its players anew, "
            "name the session's column in node= beside the player's, or pick one with where=. "
            "Otherwise "
        )
    cure += "BayesianReconstructor can use such rounds."
    if not complete.any():
        raise ValueError(f"Every round has a missing strategy, so none is left to fit. {cure}")
    warn(
        f"Left out {np.count_nonzero(~complete)} of {len(complete)} rounds because a strategy is "
        f"missing in them. {cure}",
        DataWarning,
    )
    return observations.isel(time=complete)


def _is_absent_from_a_run(missing: np.ndarray, run: np.ndarray) -> bool:
    absent = pd.DataFrame(missing).groupby(run).all()
    return bool((absent.any() & ~absent.all()).any())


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
                "variable. Name its column with role=, or write its value into the rule."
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


def encode(observations: Observations, games: Games, search: Search) -> Encoded:
    """Turn observations, and the groups that are sought, into a problem for the solvers."""
    actions, record = number_actions(observations, games)
    roles, role = number_roles(observations, games)
    _check_labels_occur(games, {"own": actions, "role": roles or ()})
    payoff = observations["payoff"].values.T
    if n_roleless := np.count_nonzero((role < 0) & ~np.isnan(payoff)):
        warn(f"Left out {n_roleless} payoffs whose player's role is missing.", DataWarning)
    role = np.where(np.isnan(payoff), -1, role)
    if not (role >= 0).any():
        raise ValueError(
            "Every payoff is missing, so there is nothing to fit. Check the payoffs. For records "
            "of strategies alone, use ImitationReconstructor."
        )
    payoff = np.where(role >= 0, payoff, 0)
    order = order_by_play(payoff, np.where(record < 0, 0, 2 * record - 1))
    record, role, payoff = (np.ascontiguousarray(a[order]) for a in (record, role, payoff))
    nodes = node_labels(observations)
    labels = tuple(nodes[column] for column in order)
    rule = choose_rule(games, search.dims, actions, roles, with_gaps_filled(record), role)
    rule, unit = rule.normalised()
    unit = unit or float(np.abs(payoff).max()) or 1.0
    problem = Problem(search.structure(labels), rule, payoff / unit)
    return Encoded(problem, record, unit, order, labels, actions, roles)


def with_gaps_filled(record: np.ndarray) -> np.ndarray:
    """Make a first guess at each missing action: the commonest one in its round."""
    guess = record.copy()
    for t in np.flatnonzero((record < 0).any(axis=0)):
        seen = record[:, t] >= 0
        guess[~seen, t] = np.bincount(record[seen, t], minlength=1).argmax()
    return guess


def order_by_play(*tables: np.ndarray) -> np.ndarray:
    """Order the players by their records alone, so that no tie is broken by label or position.

    The tables are ``[player, round]``, and the last counts first.
    """
    mix = np.sin(np.arange(1, tables[0].shape[1] + 1) ** 2)
    return np.lexsort([np.multiply(table, mix, order="C").sum(axis=1) for table in tables])


def _check_labels_occur(games: Games, found: dict[str, Sequence[Role]]) -> None:
    """Warn of a rule's labels that are probably misspelt. One that nobody chose is no fault."""
    for formula in each_formula(games):
        for name, quoted in formula.labels.items():
            absent = [label for label in quoted if label not in found[name]]
            spelt = {str(each).casefold().strip() for each in found[name]}
            near = [label for label in absent if label.casefold().strip() in spelt]
            if suspect := absent if len(absent) == len(quoted) else near:
                warn(
                    f"The rule compares {name} with {brief(suspect)}, which the records never "
                    f"hold: they have {brief(found[name])}. Check the spelling.",
                    DataWarning,
                )


@contextmanager
def naming_unpaid_groups(observations: Observations, labels: Sequence[Label]) -> Iterator[None]:
    """Put a game's failure to pay some group into the user's terms. `labels` are the rule's."""
    try:
        yield
    except NoFinitePayoff as error:
        players = sorted((labels[v] for v in error.group), key=label_order)
        entries = observations.isel(time=error.t)
        actions = map(as_role, entries["strategy"].sel(node=players).fillna("?").values.tolist())
        several_runs = len(set(observations["run"].values.tolist())) > 1
        run = f" of run {entries['run'].values}" if several_runs else ""
        raise ValueError(
            f"The game gives no finite payoff in round {entries['time'].values}{run} to a group of "
            f"the players {brief(players, 16)}, whose actions were {brief(actions, 16)}. Say in "
            "the rule what is paid then, as in 'own / total if total > 0 else 0'."
        ) from None
