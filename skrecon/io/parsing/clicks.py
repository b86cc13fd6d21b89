"""Tables whose time column holds the moment of each click, and not the round."""

import numpy as np
import pandas as pd

# A "round" with fewer players than this, on average, is one player's move.
_FEWEST_PLAYERS = 1.5
# A clock's moments are suspect if they hold less than this share of their run's players, and a
# player comes again in the next moment less than this share as often as chance would have it.
_SHARE = 0.75


def refuse_clicks(
    row: np.ndarray, node: np.ndarray, run: np.ndarray, time: np.ndarray, column: pd.Series
) -> None:
    """Refuse times that seldom bring the players together.

    `row` and `node` number each record's round and player. `run` and `time` are each round's.
    """
    n_nodes = int(node.max()) + 1
    cast = np.bincount(np.unique(run[row] * n_nodes + node) // n_nodes)
    fill = len(row) / cast[run].sum()
    # With one row for each player, nothing shows a round.
    if fill >= _SHARE or len(row) < 2 * cast.sum():
        return
    entries = row * n_nodes + node
    comes_again = np.isin(entries + n_nodes, entries).mean()
    is_alone = len(row) / len(time) < _FEWEST_PLAYERS
    if is_alone or (_is_clock(time) and comes_again < _SHARE * fill):
        raise ValueError(
            f"Column {column.name!r} of {column.index[0][0]} has {len(time):,} times for "
            f"{len(row):,} rows of {n_nodes:,} players, so its times seem to be per click. "
            "The players of a round must share its time: give a round column, named with time=."
        )


def _is_clock(time: np.ndarray) -> bool:
    if time.dtype.kind == "i":
        return bool(np.ptp(time) >= 2 * len(np.unique(time)) or time.min() > 10_000)
    return time.dtype != object or ":" in str(time[0])
