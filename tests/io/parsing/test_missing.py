import numpy as np
import pytest
import xarray as xr

from skrecon import Game
from skrecon.io import read_observations

NAN = np.nan


def table(strategies, payoffs):
    rows = (f"1;{n};{s};{p}\n" for n, (s, p) in enumerate(zip(strategies, payoffs, strict=True)))
    return "round;player;choice;payoff\n" + "".join(rows)


@pytest.mark.parametrize("codes", [[-99, "timeout"], ("-99.0", "TIMEOUT"), {-99.0, "Timeout"}])
def test_codes_in_any_spelling(read, codes):
    X = read(table(["C", -99, "timeout", "D"], ["-99,00", "timeout", "−99", "1,5"]), missing=codes)
    np.testing.assert_array_equal(X["strategy"][0], [1, NAN, NAN, 0])
    np.testing.assert_array_equal(X["payoff"][0], [NAN, NAN, NAN, 1.5])


def test_a_code_that_is_an_action_stays_one(read):
    X = read(table([1, 0], [0, 2]), missing=0)
    np.testing.assert_array_equal([X["strategy"][0], X["payoff"][0]], [[1, 0], [NAN, 2]])
    X = read(table([1, 2, 0], [1, 2, 3]), missing=0, cooperate=1)
    np.testing.assert_array_equal(X["strategy"][0], [1, 0, NAN])


def test_codes_by_part(read):
    game = Game.from_rule("20 - own + total", size=2)
    X = read(table([0, 99], [0, 99]), missing={"payoff": 0, "strategy": [99]}, game=game)
    np.testing.assert_array_equal([X["strategy"][0], X["payoff"][0]], [[0, NAN], [NAN, 99]])
    for wrong in ({"time": 0}, [[1]], print):
        with pytest.raises(ValueError, match="missing must be"):
            read(table([1], [1]), missing=wrong)


def test_codes_in_netcdf(tmp_path):
    dims = ("time", "node")
    payoff = np.array([[999.9, 1, 2]], dtype=np.float32)
    dataset = xr.Dataset({"strategy": (dims, [[1, 0, -9]]), "payoff": (dims, payoff)})
    dataset.to_netcdf(tmp_path / "play.nc")
    X = read_observations(tmp_path / "play.nc", missing=[-9, 999.9])
    np.testing.assert_array_equal([X["strategy"][0], X["payoff"][0]], [[1, 0, NAN], [NAN, 1, 2]])
