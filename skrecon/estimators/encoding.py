"""Where labels become indices on the way into a fit, and labels again on the way out."""

from dataclasses import dataclass, replace

import numpy as np

from skrecon._advice import compose, named
from skrecon._checks import Label, Role, brief
from skrecon.estimators.constraints import Search, groups_of
from skrecon.estimators.numbering import (
    check_columns_suffice,
    check_labels_occur,
    naming_unpaid_groups,
    number_cells,
    with_gaps_filled,
)
from skrecon.exceptions import DataWarning, warn
from skrecon.games import Games
from skrecon.groups import Simplex
from skrecon.model.choice import choose_rule
from skrecon.model.problem import Problem
from skrecon.model.requirement import Requirement
from skrecon.observations import Observations, node_labels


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


def encode(observations: Observations, games: Games, search: Search) -> Encoded:
    """Turn observations, and the groups that are sought, into a problem for the solvers."""
    payer, record, role, has_gap = number_cells(observations, games)
    check_labels_occur(observations, payer)
    payoff = observations["payoff"].values.T
    if n_roleless := np.count_nonzero((role < 0) & ~np.isnan(payoff)):
        warn(f"Left out {n_roleless} payoffs whose player's role is missing.", DataWarning)
    role = np.where(np.isnan(payoff) | (has_gap & (record < 0)), -1, role)
    if not (role >= 0).any():
        is_graded = len(np.unique(record[record >= 0])) > 2
        raise ValueError(
            compose(
                "Every payoff is missing, so there is nothing to fit. Check the payoffs. For "
                "records of strategies alone, use {}.",
                named("InfluenceReconstructor" if is_graded else "ImitationReconstructor"),
            )
        )
    payoff = np.where(role >= 0, payoff, 0)
    order = order_by_play(payoff, np.where(record < 0, 0, 2 * record - 1))
    record, role, payoff = (np.ascontiguousarray(a[order]) for a in (record, role, payoff))
    nodes = node_labels(observations)
    labels = tuple(nodes[column] for column in order)
    rule = choose_rule(payer, search.dims, with_gaps_filled(record), role)
    with naming_unpaid_groups(observations, games, labels):
        check_columns_suffice(rule, search.dims, has_gap[order] & (record >= 0))
    rule, unit = rule.normalised()
    unit = unit or float(np.abs(payoff).max()) or 1.0
    structure = search.structure(labels)
    if payer.requirements:
        requirement = Requirement(payer, record)
        structure = replace(structure, requirement=requirement)
        failing = structure.known[~requirement.is_met(structure.index.members(structure.known))]
        if len(failing):
            raise ValueError(
                f"known holds {brief(groups_of(structure.index, failing, labels))}, of which what "
                "the game requires does not hold in every round. Correct one of the two."
            )
    roles = None if payer.roles is None else tuple(payer.roles)
    problem = Problem(structure, rule, payoff / unit)
    return Encoded(problem, record, unit, order, labels, payer.actions, roles)


def order_by_play(*tables: np.ndarray) -> np.ndarray:
    """Order the players by their records alone, so that no tie is broken by label or position.

    The tables are ``[player, round]``, and the last counts first.
    """
    mix = np.sin(np.arange(1, tables[0].shape[1] + 1) ** 2)
    return np.lexsort([np.multiply(table, mix, order="C").sum(axis=1) for table in tables])
