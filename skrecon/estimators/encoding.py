"""Where labels become indices on the way into a fit, and labels again on the way out."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from skrecon._checks import Label, brief, label_order
from skrecon.complex import Simplex, SimplicialComplex, as_simplex
from skrecon.exceptions import DataWarning
from skrecon.games import Games, stack_tables
from skrecon.model.problem import Problem
from skrecon.model.simplices import NO_KEYS, SimplexIndex
from skrecon.model.structure import Structure
from skrecon.model.tables import TableRule
from skrecon.observations import Observations, node_labels, role_codes

SimplexList = SimplicialComplex | Iterable[Iterable[Any]] | None


@dataclass(frozen=True)
class Encoded:
    """A problem in integers, and what it takes to translate its answer."""

    problem: Problem
    #: The actions as recorded, or -1.
    record: np.ndarray
    #: The problem's payoffs and tables are the user's divided by this.
    unit: float
    #: The dataset's column, and the label, of each of the problem's players.
    order: np.ndarray
    labels: tuple[Label, ...]
    roles: tuple[Label, ...] | None

    def simplices(self, keys: np.ndarray) -> list[Simplex]:
        """Return the simplices with these keys."""
        labels = sorted(self.labels, key=label_order)
        rank = {label: place for place, label in enumerate(labels)}
        ranks = np.array([*map(rank.get, self.labels), -1])
        rows = np.sort(ranks[self.problem.index.members(keys)], axis=1).tolist()
        return [tuple([labels[v] for v in row if v >= 0]) for row in rows]


def without_incomplete_rounds(observations: Observations) -> Observations:
    """Leave out the rounds in which a strategy is missing."""
    complete = ~np.isnan(observations["strategy"].values).any(axis=1)
    if complete.all():
        return observations
    gaps = np.isnan(observations["strategy"].values).sum(axis=0)
    worst = node_labels(observations)[gaps.argmax()]
    cure = (
        f"Player {worst!r} misses most ({gaps.max()}). BayesianReconstructor can use such rounds."
    )
    if not complete.any():
        raise ValueError(f"Every round has a missing strategy, so none is left to fit. {cure}")
    warnings.warn(
        f"Left out {np.count_nonzero(~complete)} of {len(complete)} rounds because a strategy is "
        f"missing in them. {cure}",
        DataWarning,
        stacklevel=5,
    )
    return observations.isel(time=complete)


def encode(
    observations: Observations,
    games: Games,
    max_dim: int,
    known: SimplexList,
    forbidden: SimplexList,
) -> Encoded:
    """Turn observations and constraints into a problem for the solvers."""
    roles: Any = tuple(games) if isinstance(games, dict) else None
    tables = stack_tables(games, max_dim)
    strategy, payoff = observations["strategy"].values.T, observations["payoff"].values.T
    role = role_codes(observations, roles).T
    if n_roleless := np.count_nonzero((role < 0) & ~np.isnan(payoff)):
        message = f"Left out {n_roleless} payoffs whose player's role is missing."
        warnings.warn(message, DataWarning, stacklevel=4)
    role = np.where(np.isnan(payoff), -1, role)
    if not (role >= 0).any():
        raise ValueError("Every payoff is missing, so there is nothing to fit. Check the payoffs.")
    payoff = np.where(role >= 0, payoff, 0)
    unit = float(np.abs(tables).max() or np.abs(payoff).max() or 1)
    record = np.nan_to_num(strategy, nan=-1).astype(np.int8)

    order = _order_by_play(record, payoff / unit)
    record, role, payoff = (np.ascontiguousarray(a[order]) for a in (record, role, payoff / unit))
    # A first guess at a missing strategy: what most players did in that round.
    guess = np.where(record < 0, (record == 1).sum(axis=0) > (record == 0).sum(axis=0), record)
    nodes = node_labels(observations)
    labels = tuple(nodes[column] for column in order)
    index = SimplexIndex(len(labels), max_dim)
    rule = TableRule(np.ascontiguousarray(guess, dtype=np.uint8), role, tables / unit)
    dims = tuple(range(1, max_dim + 1))
    structure = Structure(index, dims, True, *_constraints(index, labels, known, forbidden))
    problem = Problem(structure, rule, payoff)
    return Encoded(problem, record, unit, order, labels, roles)


def _order_by_play(record: np.ndarray, payoff: np.ndarray) -> np.ndarray:
    """Order the players by their records alone, so that no tie is broken by label or position."""
    mix = np.sin(np.arange(1, record.shape[1] + 1) ** 2)
    signed = np.where(record < 0, 0, 2 * record - 1)
    return np.lexsort([np.multiply(a, mix, order="C").sum(axis=1) for a in (payoff, signed)])


def _constraints(
    index: SimplexIndex, labels: tuple[Label, ...], known: SimplexList, forbidden: SimplexList
) -> tuple[np.ndarray, np.ndarray]:
    if known is None and forbidden is None:
        return NO_KEYS, NO_KEYS
    position = {label: place for place, label in enumerate(labels)}
    present, absent = _listed("known", known, position), _listed("forbidden", forbidden, position)
    width = index.max_dim + 1
    if too_large := [simplex for simplex in present if len(simplex) > width]:
        raise ValueError(
            f"known holds {brief(too_large)}, larger than max_dim={index.max_dim} allows. "
            "Raise max_dim, or give their faces."
        )
    implied = set(SimplicialComplex(present).simplices())
    if clashes := [simplex for simplex in absent if simplex in implied]:
        raise ValueError(
            f"known and forbidden contradict each other: {brief(clashes)} is forbidden, yet known "
            "or a face of a known simplex. Remove it from one of them."
        )

    def keys(simplices: Iterable[Simplex]) -> np.ndarray:
        rows = [sorted(position[label] for label in s) for s in simplices if len(s) <= width]
        padded = np.array([row + [-1] * (width - len(row)) for row in rows], dtype=np.int64)
        return np.unique(index.keys(padded.reshape(-1, width)))

    return keys(implied), keys(absent)


def _listed(name: str, given: SimplexList, position: dict[Label, int]) -> list[Simplex]:
    if isinstance(given, SimplicialComplex):
        if name == "forbidden" and given.dim > 1:
            raise ValueError(
                "forbidden is a SimplicialComplex, whose groups would forbid their edges too. "
                "Pass a list, such as complex.simplices(2)."
            )
        given = given.simplices()
    if given is not None and (not isinstance(given, Iterable) or iter(given) is given):
        # An iterator would be empty at the second fit.
        raise ValueError(f"{name} must be a list of simplices, such as [(1, 2)]; got {given!r}.")
    simplices = [] if given is None else [as_simplex(simplex) for simplex in given]
    if strangers := {label for simplex in simplices for label in simplex} - position.keys():
        raise ValueError(
            f"{name} names unknown players: {brief(strangers)}. The observations have "
            f"{brief(position)}."
        )
    if singles := [simplex for simplex in simplices if len(simplex) < 2]:
        raise ValueError(f"{name} holds {brief(singles)}. Give groups of at least two players.")
    return simplices
