"""Where a round belongs among the fitted ones, by its run and its time."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skrecon._checks import label_order
from skrecon.observations import run_numbers


def run_starts(observations: xr.Dataset) -> np.ndarray:
    """Return the positions, other than 0, at which a run begins."""
    return np.flatnonzero(np.diff(run_numbers(observations))) + 1


def order_of_play(observations: xr.Dataset) -> np.ndarray:
    """Return the positions as they were played, which differs only if the rows are shuffled."""
    run, time = run_numbers(observations), _clock(observations["time"].values)
    rows = np.arange(len(run))
    if time is None or pd.MultiIndex.from_arrays([run, time]).has_duplicates:
        return rows
    if ((np.diff(run) > 0) | ((np.diff(run) == 0) & (np.diff(time) > 0))).all():
        return rows
    if len(np.unique(time)) == len(time):
        return np.argsort(time)
    labels = pd.unique(observations["run"].values).tolist()
    rank = np.argsort(sorted(range(len(labels)), key=lambda n: _run_order(labels[n])))
    return np.lexsort([time, rank[run]])


class Calendar:
    """The run and the time of each fitted round, and the stretch that it is in."""

    def __init__(self, observations: xr.Dataset, stretch: np.ndarray):
        self._run, self._time = observations["run"].values.tolist(), observations["time"].values
        self._stretch = stretch

    def stretches(self, observations: xr.Dataset) -> np.ndarray:
        """Return the stretch of each of these rounds: that of the nearest fitted one in its run.

        A round of another run goes by its time if times run on across runs, and otherwise
        continues the run whose label comes before its own.
        """
        runs, times = observations["run"].values.tolist(), observations["time"].values
        if runs == self._run and times.tolist() == self._time.tolist():
            return self._stretch
        found = np.empty(len(runs), dtype=int)
        number = run_numbers(observations)
        for own in (np.flatnonzero(number == n) for n in range(number.max(initial=-1) + 1)):
            found[own] = self._within(runs[own[0]], times[own])
        return found

    def _within(self, run: Any, times: np.ndarray) -> np.ndarray | int:
        rows, clock = np.flatnonzero([each == run for each in self._run]), _clock(self._time)
        if not len(rows):
            if clock is None or (np.diff(clock) <= 0).any() or len(set(self._run)) == 1:
                order = [_run_order(each) for each in self._run]
                earlier = [(key, row) for row, key in enumerate(order) if key < _run_order(run)]
                return self._stretch[max(earlier)[1] if earlier else 0]
            rows = np.arange(len(clock))
        stretch, asked = self._stretch[rows], _clock(times)
        if stretch[0] == stretch[-1]:
            return stretch[0]
        fitted = pd.Index(self._time[rows])
        if fitted.is_unique and (places := fitted.get_indexer(times)).min() >= 0:
            return stretch[places]
        if clock is None or asked is None or not fitted.is_unique:
            raise ValueError(
                f"The rounds of run {run!r} cannot be placed among the fitted ones, as their times "
                "repeat or are no numbers. Number the rounds, or predict with at(position)."
            )
        return stretch[np.searchsorted((clock[rows][:-1] + clock[rows][1:]) / 2, asked)]


def _run_order(run: Any) -> Any:
    return label_order(run if isinstance(run, int | float) else str(run))


def _clock(time: np.ndarray) -> np.ndarray | None:
    """Return the times as numbers, or None if they are mere labels."""
    times = pd.Series(time).infer_objects()
    if times.dtype.kind in "mM":
        times = times.dt.as_unit("us").astype("int64")
    return times.to_numpy(float) if times.dtype.kind in "iuf" and times.notna().all() else None
