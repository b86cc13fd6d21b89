"""The payoffs that a structure gives for a record of actions."""

import numpy as np

from skrecon._alignment import match_players
from skrecon.estimators.numbering import (
    check_columns_suffice,
    naming_unpaid_groups,
    number_cells,
    number_roles,
    with_gaps_filled,
)
from skrecon.games import Games, has_tables, stack_tables
from skrecon.groups import GroupSet
from skrecon.model.choice import choose_rule
from skrecon.model.readout import Readout
from skrecon.model.simplices import padded_members, touched
from skrecon.model.tables import expected_payoffs
from skrecon.model.ties import for_each_member, paid_members, weighted_sums
from skrecon.observations import Observations, node_labels
from skrecon.tie_sets import TieSet

#: The draws over which missing actions are averaged where there is no closed form. They add about
#: 3% to the error that the gaps themselves cause.
_DRAWS = 32


def predict_payoffs(
    groups: GroupSet,
    games: Games,
    readout: Readout,
    observations: Observations,
    fill_gaps: bool,
    ties: TieSet | None = None,
) -> np.ndarray:
    """Return ``[round, player]``, in the dataset's order. `readout` follows ``groups.nodes``.

    A payoff that depends on a missing action is NaN, or with `fill_gaps` the mean over the actions
    that were recorded in its round. A draw of chance is read off the recorded payoffs, and without
    those it is averaged over.
    """
    columns = match_players(groups.nodes, node_labels(observations), "the fitted model")
    observations = observations.isel(node=columns)
    members = padded_members([groups.indices(dim) for dim in range(1, max(groups.dim, 1) + 1)])
    weights = np.ones(len(members)) if ties is None else ties.table(members, groups.nodes)
    by = _by_tables if has_tables(games) else _by_rule
    with naming_unpaid_groups(observations, games, groups.nodes):
        sums, once = by(members, weights, games, observations, fill_gaps)
    return readout.record(sums, paid_members(members, weights), once)[np.argsort(columns)].T


def _by_tables(
    members: np.ndarray,
    weights: np.ndarray,
    games: Games,
    observations: Observations,
    fill_gaps: bool,
) -> tuple[np.ndarray, float]:
    strategy = observations["strategy"].values.T
    if fill_gaps:
        seen = ~np.isnan(strategy)
        rate = (np.nansum(strategy, axis=0) + 0.5) / (seen.sum(axis=0) + 1)
        strategy = np.where(seen, strategy, rate)
    role, tables = number_roles(observations, games)[1], stack_tables(games, members.shape[1] - 1)
    return expected_payoffs(members, strategy, role, tables, weights), 0


def _by_rule(
    members: np.ndarray,
    weights: np.ndarray,
    games: Games,
    observations: Observations,
    fill_gaps: bool,
) -> tuple[np.ndarray, np.ndarray | float]:
    payer, record, role, has_gap = number_cells(observations, games)
    if not (actions := payer.actions):
        return np.full(record.shape, np.nan), 0
    gaps, dims = record < 0, tuple(range(1, members.shape[1]))
    # A fit has no need of the columns of a player who was not paid.
    unpaid = np.isnan(observations["payoff"].values.T)
    role = np.where(has_gap & (gaps | (unpaid & ~unpaid.all())), -1, role)
    payees, table = paid_members(members, weights), for_each_member(members, weights)
    is_paid = payer.pays_once | np.isin(range(len(gaps)), payees)
    hidden = touched(members, gaps, payees) & is_paid[:, None]
    rule = choose_rule(payer, dims, with_gaps_filled(record), role)
    seen = rule.having(role=np.where(hidden, -1, role))
    check_columns_suffice(seen, (), has_gap)
    sums = weighted_sums(seen, members, weights)
    if not fill_gaps:
        sums[hidden] = np.nan
    elif hidden.any():
        rng, rounds = np.random.default_rng(0), np.flatnonzero(gaps.any(axis=0))
        recorded_first = np.sort(rule.strategy + gaps * len(actions), axis=0) % len(actions)
        n_recorded, only_hidden = np.maximum((~gaps).sum(axis=0), 1), np.where(hidden, role, -1)
        for _ in range(_DRAWS):
            drawn = np.take_along_axis(recorded_first, rng.integers(n_recorded, size=gaps.shape), 0)
            strategy = np.where(gaps, drawn, record)[:, rounds]
            imagined = rule.having(strategy=strategy, role=only_hidden[:, rounds])
            for rows, groups in imagined.batches(members):
                paid = imagined.pay(strategy[groups.T], imagined.role[groups.T])
                paid *= table[rows, : groups.shape[1]].T[:, :, None]
                np.add.at(sums, (groups.T[:, :, None], rounds), paid / _DRAWS)
    sums[role < 0] = np.nan
    return sums, rule.once()
