"""Tables whose time column holds the moment of each click, and not the round."""

import numpy as np
import pandas as pd

from skrecon._advice import compose

# Times that hold this share of their run's players, on average, are rounds.
_FULL_ENOUGH = 0.75
# Times that hold less than this many players, or share of them, are single moves.
_FEWEST_PLAYERS, _LEAST_SHARE = 1.1, 0.25
# Who has just clicked does not click at the next moment, whereas rows go missing at random. This
# is how many standard deviations below chance that must show.
_DEVIATIONS = 4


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
    if fill >= _FULL_ENOUGH or len(row) < 2 * cast.sum():
        return
    entries = row * n_nodes + node
    has_next = np.append(run[1:] == run[:-1], False)[row]
    n_again, by_chance = np.isin(entries[has_next] + n_nodes, entries).sum(), fill * has_next.sum()
    takes_turns = by_chance - n_again > _DEVIATIONS * np.sqrt(by_chance * (1 - fill))
    per_time = len(row) / len(time)
    is_alone = per_time < _FEWEST_PLAYERS or (per_time < 2 and fill < _LEAST_SHARE)
    if is_alone or (_is_clock(time) and (takes_turns or fill < _LEAST_SHARE)):
        raise ValueError(
            f"Column {column.name!r} of {column.index[0][0]} has {len(time):,} times for "
            f"{len(row):,} rows of {n_nodes:,} players, so its times seem to be per click. "
            + compose(
                "The players of a round must share its time: give a round column, named with "
                "{time=}."
            )
        )


def _is_clock(time: np.ndarray) -> bool:
    if time.dtype.kind == "i":
        return bool(np.ptp(time) >= 2 * len(np.unique(time)) or time.min() > 10_000)
    return time.dtype != object or ":" in str(time[0])
