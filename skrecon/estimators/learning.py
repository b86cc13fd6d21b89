"""A dataset as the search for a rule takes it, and what a game leaves of its payoffs."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from skrecon._advice import compose
from skrecon.actions import as_values
from skrecon.formula import column_names
from skrecon.games import Game
from skrecon.model.payer import Payer
from skrecon.observations import Observations, column_values, held_columns
from skrecon.solvers.blind import Records, winsorised

#: It reads nothing, and so lets a column be anything.
_NO_GAME = Game.from_rule("0", size=2)


def as_records(observations: Observations, columns: Iterable[str] | str | None) -> Records:
    """Take the actions, the payoffs and these columns, or by default all and any role."""
    if columns is None:
        names = held_columns(observations) + ["role"] * ("role" in observations)
    else:
        names = [columns] if isinstance(columns, str) else list(columns)
        column_names(name for name in names if name != "role")
    tables = {name: column_values(observations, name, _NO_GAME) for name in names}
    tables = {"own": as_values(observations["strategy"].values, "strategy", ()), **tables}
    payer, labels = Payer(_NO_GAME, (), None), {}
    for name, table in tables.items():
        if table.dtype == object:
            counts = pd.Series(table.ravel()).value_counts()
            # A formula cannot quote such labels.
            listed = [x for x in counts.index if isinstance(x, str) and "\\" not in repr(x)]
            labels[name] = sorted(listed, key=lambda label: (-counts[label], label))
            if name == "own" and len(listed) < len(counts):
                odd = next(x for x in counts.index if (x in listed) != (counts.index[0] in listed))
                raise ValueError(
                    "Without a game, the actions must be all numbers or all plain labels; found "
                    f"{odd!r} beside {counts.index[0]!r}. Mark it as unrecorded, or give the game."
                )
    values = {name: np.ascontiguousarray(payer.numbers(table).T) for name, table in tables.items()}
    payoff = np.ascontiguousarray(observations["payoff"].values.T)
    if not np.isfinite(payoff + 0 * values["own"]).any():
        raise ValueError(
            compose(
                "No payoff is recorded with its action, so there is no rule to find. For actions "
                "alone, use {ImitationReconstructor} or {InfluenceReconstructor}."
            )
        )
    return Records(values, winsorised(payoff), labels, payer.codes)
