"""Which rounds follow one another, also after a splitter has cut or shuffled them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skrecon._checks import brief
from skrecon.exceptions import DataWarning, warn

#: Dates and other readings of a clock are consecutive up to this many usual intervals apart.
_MOST_INTERVALS = 1.5


def consecutive_rounds(
    observations: xr.Dataset, interval: float | None = None
) -> tuple[np.ndarray, np.ndarray, float | None]:
    """Return the positions of rounds, of the rounds that follow them, and the interval.

    Numbered rounds follow one another if they are in one run and 1 apart. Readings of a clock do if
    they are about `interval` apart, which by default is the median.
    """
    run = pd.factorize(observations["run"].values, sort=True)[0]
    time, is_count = _as_numbers(observations["time"].values)
    order = np.lexsort([time, run])
    if ((np.diff(run[order]) == 0) & (np.diff(time[order]) == 0)).any():
        # The numbering starts anew within a run, so only the rows' order tells its parts apart.
        order = np.arange(len(run))
    earlier, later = order[:-1], order[1:]
    gap = np.where(run[earlier] == run[later], time[later] - time[earlier], np.nan)
    if interval is None and is_count:
        interval = 1.0
    elif interval is None and (gap > 0).any():
        interval = float(np.median(gap[gap > 0]))
    follows = (gap > 0) & (gap <= _MOST_INTERVALS * (interval or 0))
    return earlier[follows], later[follows], interval


def time_in_run(
    observations: xr.Dataset, starts: Mapping[Any, float]
) -> tuple[np.ndarray, dict[Any, float]]:
    """Return each round's time since the start of its run, and those starts by run.

    `starts` are those of a fit, which hold for the pieces that a splitter cuts from its runs.
    """
    run, labels = pd.factorize(observations["run"].values, use_na_sentinel=False)
    time = _as_numbers(observations["time"].values)[0]
    known = [starts.get(label, np.inf) for label in labels.tolist()]
    first = np.fmin(pd.Series(time).groupby(run).min().to_numpy(), known)
    return time - first[run], dict(zip(labels.tolist(), first.tolist(), strict=True))


def _as_numbers(time: np.ndarray) -> tuple[np.ndarray, bool]:
    """Return the times as floats, and whether they count rounds."""
    times = pd.Series(time).infer_objects()
    if times.dtype.kind in "mM":
        epoch = pd.Timestamp(0, tz=times.dt.tz) if times.dtype.kind == "M" else pd.Timedelta(0)
        return (times - epoch).dt.total_seconds().values, False
    if times.dtype.kind not in "biuf":
        parts = times.astype(str).str.extract(r"^(\D*)(\d+)(\D*)$")
        if parts[1].isna().any() or len(parts[[0, 2]].drop_duplicates()) > 1:
            warn(
                f"The rounds are labelled {brief(times.tolist(), 3)}, which does not show whether "
                "one is missing. Each is taken to follow the one before it in its run. If that is "
                "not so, number the rounds.",
                DataWarning,
            )
            return np.arange(len(times), dtype=float), True
        times = parts[1]
    numbers = times.to_numpy().astype(float)
    return numbers, bool((numbers % 1 == 0).all())
