import numpy as np
import pandas as pd
import pytest

from skrecon import make_observations
from skrecon.io import parse_where, read_observations, write_observations

NAN = np.nan
PAID = np.random.default_rng(0).integers(-50, 400, (2, 6, 3)) / 10


def written(cumulative, lag):
    values = PAID.cumsum(axis=1) if cumulative else PAID
    values = np.concatenate([np.zeros((2, lag, 3)), values[:, : 6 - lag]], axis=1)
    X = make_observations(np.ones((12, 3)), values.reshape(12, 3), run=np.repeat(["a", "b"], 6))
    return X.assign_coords(time=np.tile(np.arange(1, 7), 2))


@pytest.fixture(params=["frame", ".csv", ".nc"])
def source(request, tmp_path):
    def store(X):
        if request.param == "frame":
            return X.to_dataframe().reset_index().sample(frac=1, random_state=0)
        write_observations(X, tmp_path / f"play{request.param}")
        return tmp_path / f"play{request.param}"

    return store


@pytest.mark.parametrize(("cumulative", "lag"), [(True, 0), (False, 1), (False, 2), (True, 1)])
def test_each_round_gets_its_own_payoff(source, cumulative, lag):
    options = {"cumulative": cumulative, "lag": lag}
    expected = PAID.copy()
    expected[:, 6 - lag :] = NAN
    stored = source(written(cumulative, lag))
    X = read_observations(stored, **options)
    np.testing.assert_array_equal(X["payoff"], expected.reshape(12, 3))
    # The rounds that where rules out still hold a part of the others' payoffs.
    X = read_observations(stored, where=parse_where(["time>=3", "time<5", "run=b"]), **options)
    np.testing.assert_array_equal(X["payoff"], expected[1, 2:4])


def test_no_payoff_is_made_up_across_a_gap(source):
    totals = written(True, 0).isel(time=[0, 1, 3, 4, 5])
    totals["payoff"][3, 0] = -99
    X = read_observations(source(totals), cumulative=True, missing=-99)
    expected = PAID[0, [0, 1, 3, 4, 5]]
    expected[2] = expected[3:, 0] = NAN
    np.testing.assert_array_equal(X["payoff"], expected)
    late = read_observations(source(written(False, 1).isel(time=[0, 1, 3, 4])), lag=1)
    np.testing.assert_array_equal(late["payoff"][:, 0], [PAID[0, 0, 0], NAN, PAID[0, 3, 0], NAN])


@pytest.mark.parametrize(
    ("times", "paid"),
    [([0, 17, 49], [1, 2, 3]), ([10, 20, 30], [1, 2, 3]), (["r1", "r2", "r10"], [1, 2, NAN])],
)
def test_only_regular_times_show_gaps(times, paid):
    frame = pd.DataFrame({"time": times, "node": "a", "strategy": 1, "payoff": [1, 3, 6]})
    np.testing.assert_array_equal(read_observations(frame, cumulative=True)["payoff"][:, 0], paid)


@pytest.mark.parametrize("options", [{"lag": -1}, {"lag": 0.5}, {"cumulative": "yes"}])
def test_bad_arguments(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        read_observations(pd.DataFrame(), **options)
