"""Lab software makes the rows of all rounds in advance, with payoffs of 0. This finds real play."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from skrecon._advice import compose, join
from skrecon._checks import brief
from skrecon.exceptions import DataWarning, warn
from skrecon.io.parsing.cells import map_cells, to_number
from skrecon.io.parsing.layouts import warn_of_zero_payoffs


def keep_played(
    records: dict[str, pd.Series],
    wanted: np.ndarray,
    source: str,
    keeps_trials: bool,
    other_amounts: Callable[[], list[str]],
) -> dict[str, pd.Series]:
    """Return the `wanted` rows that are of real play, without the payoffs that were never paid."""
    payoff = records["payoff"]
    rows = pd.DataFrame(
        {
            "run": records["run"].to_numpy() if "run" in records else "",
            "time": records["time"].to_numpy(),
            "number": map_cells(records["time"], to_number).to_numpy(float),
            "node": records["node"].to_numpy(),
            "chose": (records["strategy"] != "").to_numpy(),
            # Until a round ends, its payoffs are 0 or empty.
            "paid": np.nan_to_num(payoff.to_numpy()) != 0,
        }
    )
    never_paid = not rows["paid"].any()
    rounds = rows.groupby(["run", "time"], sort=False)
    rows["complete"] = rounds["chose"].transform("all")
    was_paid = rounds["paid"].transform("any") | payoff.isna().all()
    ended = rows["complete"] | (rounds["chose"].transform("any") & was_paid)
    runs = rows.groupby("run", sort=False)
    abandoned = ~runs["complete"].transform("any") & (runs["chose"].transform("mean") < 0.5)
    trial = (rows["number"] <= 0) & wanted & ~abandoned & (not keeps_trials)
    _report_left_out(rows, abandoned, ~ended & ~abandoned & ~trial, trial, source)
    kept = (ended & ~abandoned & ~trial).to_numpy(bool) & wanted

    unpaid = kept & (payoff == 0).to_numpy()
    if never_paid and unpaid.any() and records["strategy"][unpaid].nunique() > 1:
        seen = (
            f"every {payoff.name!r} is 0, as it is until a program sets it, so the payoffs are "
            "taken as unrecorded"
        )
        warn_of_zero_payoffs(seen, other_amounts(), source)
    elif (unpaid := unpaid & _stalled(rows)).any():
        warn(
            f"{source}: {unpaid.sum()} payoffs of 0 are taken as unrecorded, as the players "
            f"{brief(rows['node'][unpaid].unique())} stalled or made no choice in the rounds "
            f"{brief(rows['time'][unpaid].unique())}.",
            DataWarning,
        )
    records = records | {"payoff": payoff.mask(unpaid)}
    return {part: column[kept] for part, column in records.items()}


def _stalled(rows: pd.DataFrame) -> np.ndarray:
    """Mark the rows without a choice, and those of players left waiting for one who made none."""
    players = [rows["run"], rows["node"]]
    last_choice = rows["number"].where(rows["chose"]).groupby(players, sort=False).transform("max")
    last_row = rows["number"].groupby(players, sort=False).transform("max")
    waiting = ~rows["complete"] & (rows["number"] == last_choice) & (last_choice < last_row)
    return (~rows["chose"] | waiting).to_numpy(bool)


def _report_left_out(
    rows: pd.DataFrame, abandoned: pd.Series, unfinished: pd.Series, trial: pd.Series, source: str
) -> None:
    dropped = []
    if abandoned.any():
        dropped.append(f"the abandoned sessions {brief(rows['run'][abandoned].unique())}")
    if len(rounds := rows[unfinished].drop_duplicates(["run", "time"])):
        dropped.append(
            f"{len(rounds)} of the rounds of {brief(rounds['run'].unique())}, "
            "which were not played to the end"
        )
    if trial.any():
        dropped.append(
            compose(
                "the trial periods {}, which are kept only if {where=} selects by period",
                brief(rows["time"][trial].unique()),
            )
        )
    if dropped:
        warn(compose("{}: left out {}.", source, join(" and ", dropped)), DataWarning)
