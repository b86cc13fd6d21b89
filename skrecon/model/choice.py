"""The one place where a game becomes a rule, and the fast path is chosen."""

from itertools import product

import numpy as np

from skrecon.games import Games, has_tables, paid_sizes, stack_tables
from skrecon.model.formulas import FormulaRule
from skrecon.model.payer import Payer
from skrecon.model.rule import Rule
from skrecon.model.tables import TableRule

#: With more roles than this, as where each has its own endowment, tables cost more than they save.
_MAX_TABULATED_ROLES = 32


def paid_dims(games: Games, max_dim: int, n_nodes: int) -> tuple[int, ...]:
    """Return the dimensions of the groups that pay. `max_dim` bounds only games by tables."""
    if not has_tables(games):
        return tuple(size - 1 for size in paid_sizes(games) if size <= n_nodes)
    tables = stack_tables(games, max_dim)
    paying = [dim for dim in range(1, max_dim + 1) if tables[dim].any()]
    # Zeros at the top stay, for the checks to say that the game cannot show such groups.
    return (*paying, *range(max(paying, default=0) + 1, max_dim + 1))


def choose_rule(
    payer: Payer, dims: tuple[int, ...], strategy: np.ndarray, role: np.ndarray
) -> Rule:
    """Return the rule for one record, whose entries are numbered as the payer's are.

    A game of two actions takes the fast path, however it was stated, if tables can hold it.
    """
    role, games = role.astype(np.int32), payer.games
    tables = stack_tables(games, dims[-1]) if has_tables(games) else _tabulated(payer, dims)
    if tables is None:
        return FormulaRule(np.ascontiguousarray(strategy, dtype=np.int32), role, payer, dims)
    return TableRule(np.ascontiguousarray(strategy, dtype=np.uint8), role, tables)


def _tabulated(payer: Payer, dims: tuple[int, ...]) -> np.ndarray | None:
    """Return the tables of a game of two actions, or None if it has none or they have gaps."""
    n_roles = payer.n_roles
    if len(payer.actions) != 2 or n_roles > _MAX_TABULATED_ROLES or not payer.is_by_counts:
        return None
    tables = np.zeros((dims[-1] + 1, n_roles, 2, dims[-1] + 1))
    for dim, own in product(dims, range(2)):
        # Member 0 plays `own`, and k of the others play action 1.
        strategy = np.tril(np.ones((dim + 1, dim + 1), dtype=int)).T
        strategy[0] = own
        paid = payer(strategy[:, None, :], np.arange(n_roles)[None, :, None])
        tables[dim, :, own, : dim + 1] = paid[0]
    return tables if np.isfinite(tables).all() else None
