"""Pairs that pay one member and not the other, or more than the other."""

from collections.abc import Iterator

import numpy as np

from skrecon._advice import argument, compose
from skrecon.diagnosis.alternatives import ties
from skrecon.diagnosis.compare import Alternative
from skrecon.diagnosis.findings import Finding, fault
from skrecon.diagnosis.setting import Setting
from skrecon.model.regression import Regression
from skrecon.model.simplices import players_in
from skrecon.solvers import Budget


def alternatives(model: Regression, setting: Setting, budget: Budget) -> Iterator[Alternative]:
    """Fit each direction of a pair by itself."""
    if model.problem.structure.dims[0] > 1:
        return
    if (other := ties.fitted(model, budget, directed=True)) and _describe(other):
        yield Alternative("directed", argument("directed", True), other, _describe)


def _describe(model: Regression) -> Finding | None:
    is_pair = model.problem.index.dims(model.groups[0]) == 1
    ends, pairs = model.table[is_pair, :2], model.ties.members[is_pair]
    is_uneven, n_one_way = ends[:, 0] != ends[:, 1], np.count_nonzero((ends != 0).sum(axis=1) == 1)
    if not is_uneven.any():
        return None
    seen = "pairs count for more in one member's payoff than in the other's"
    if n_one_way:
        seen = f"in {n_one_way:,} of the {len(ends):,} pairs, only one member is paid"
    why = compose("{}. Use {directed=}, {}.", seen, ties.METHODS, directed=True)
    return fault("directed", why, players_in(pairs[is_uneven]))
