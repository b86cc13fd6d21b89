"""Which rounds follow one another."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from skrecon.estimators.succession import consecutive_rounds
from skrecon.exceptions import DataWarning


def steps(time, run=None, interval=None):
    rounds = xr.Dataset(coords={"time": time, "run": ("time", run or [0] * len(time))})
    return np.column_stack(consecutive_rounds(rounds, interval)[:2]).tolist()


@pytest.mark.parametrize(
    ("time", "run", "expected"),
    [
        ([1, 2, 4, 5], None, [[0, 1], [2, 3]]),
        ([1, 2, 3, 4], ["a", "a", "b", "b"], [[0, 1], [2, 3]]),
        ([2, 1, 1, 2], ["a", "b", "a", "b"], [[2, 0], [1, 3]]),
        ([1, 2, 1, 2], None, [[0, 1], [2, 3]]),
        ([1, 3, 5], None, []),
        (["R9", "R10", "R12"], None, [[0, 1]]),
        ([0.5, 1.0, 1.5, 3.0], None, [[0, 1], [1, 2]]),
        (pd.to_datetime(["2020-01", "2020-02", "2020-03", "2020-05"]), None, [[0, 1], [1, 2]]),
    ],
)
def test_steps(time, run, expected):
    assert steps(time, run) == expected


def test_a_clock_is_read_by_the_interval_of_the_fit():
    assert steps([0.5, 1.5, 2.5], interval=0.5) == []
    assert steps([1.0, 2.0, 3.0], interval=0.5) == []


def test_names_of_rounds_are_taken_in_order_with_a_warning():
    with pytest.warns(DataWarning, match="number the rounds"):
        assert steps(["spring", "summer", "autumn"]) == [[0, 1], [1, 2]]
