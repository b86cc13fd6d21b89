"""Each test of the residuals keeps its level on pure noise, and sees what it is there for."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

from skrecon.model import residuals
from skrecon.model.residuals import Residuals, read_rounding, row_scales
from skrecon.solvers.changepoint.cusum import excess_cusum, likeliest_break

SHAPE = 20, 40
RING = np.sort(np.column_stack([np.arange(20), np.roll(np.arange(20), 1)]), axis=1)
TREND = np.broadcast_to(np.linspace(-1, 1, 40), SHAPE)
TESTS = {
    "far": lambda r: r.far.any(),
    "players": lambda r: len(r.deviating(1)) > 0,
    "rounds": lambda r: len(r.deviating(0)) > 0,
    "trend": lambda r: r.correlates_with(TREND * r.seen),
    "slopes": lambda r: r.slopes_on(TREND),
    "partners": lambda r: r.correlates_within(RING),
}


def noise(rng, missing=0.0):
    seen = rng.random(SHAPE) >= missing
    return Residuals(rng.standard_normal(SHAPE) * seen, seen, effect=1, step=0)


@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize("name", TESTS)
def test_the_level_holds_on_pure_noise(name, missing, monkeypatch):
    """The true level is too rare to count, so it is raised. Players and rounds get two each."""
    monkeypatch.setattr(residuals, "LEVEL", 0.05)
    rng, n_draws = np.random.default_rng(0), 1000
    n_rejected = sum(TESTS[name](noise(rng, missing)) for _ in range(n_draws))
    level = 0.05 * (2 if name in ("players", "rounds") else 1)
    assert n_draws * level / 10 < n_rejected <= binom.ppf(0.999, n_draws, level)


def test_at_the_true_level_pure_noise_all_but_never_fails():
    rng = np.random.default_rng(1)
    draws = (noise(rng) for _ in range(1500))
    assert sum(any(test(each) for test in TESTS.values()) for each in draws) <= 4


def test_rounded_payoffs_pass():
    rng, seen = np.random.default_rng(2), np.ones(SHAPE, dtype=bool)
    for paid in rng.uniform(0, 50, (100, *SHAPE)):
        rounded = Residuals(paid.round() - paid, seen, effect=1, step=1)
        assert not any(test(rounded) for test in TESTS.values())


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("far", lambda v: v + 12 * (np.arange(v.size).reshape(SHAPE) == 77)),
        ("players", lambda v: v + 1.3 * (np.arange(20) == 3)[:, None]),
        ("players", lambda v: v * (1 + 1.2 * (np.arange(20) == 3))[:, None]),
        ("rounds", lambda v: v + 2 * (np.arange(40) == 3)),
        ("trend", lambda v: v + 0.5 * TREND),
        ("slopes", lambda v: v + 0.8 * TREND * (-1) ** np.arange(20)[:, None]),
        ("partners", lambda v: v + np.roll(v, 1, axis=0)),
    ],
)
def test_each_departure_is_seen(name, change):
    plain = noise(np.random.default_rng(3))
    assert not TESTS[name](plain)
    assert TESTS[name](replace(plain, values=change(plain.values)))


def test_the_scale_and_the_code_ignore_a_minority_of_wild_cells():
    rng = np.random.default_rng(4)
    plain, is_wild = noise(rng), rng.random(SHAPE) < 0.3
    spoilt = replace(plain, values=plain.values + 1e3 * is_wild)
    assert spoilt.spread == pytest.approx(1, abs=0.1)
    assert np.mean(spoilt.contaminated == is_wild) > 0.995
    assert plain.length == pytest.approx(np.log(2 * np.pi * np.e) / 2, abs=0.06)
    assert np.median(row_scales(plain.values, plain.seen)) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("payoffs", "step"),
    [([10, 15, 35], 1), ([0.25, 1.5, np.nan], 0.25), ([3.17, 4, 1e37], 0.01), ([0, 0], 1)],
)
def test_the_rounding_step(payoffs, step):
    assert read_rounding(np.array(payoffs))[0] == step


def test_the_cusum_is_the_two_sample_chi_square():
    values = np.random.default_rng(5).standard_normal(30) + 3 * (np.arange(30) >= 12)
    squares = [
        (values[:t].mean() - values[t:].mean()) ** 2 * t * (30 - t) / 30 for t in range(1, 30)
    ]
    expected = np.maximum(np.array(squares) - 6, 0)
    assert excess_cusum(values, np.ones(30))[:-1] == pytest.approx(expected)


def test_a_change_point_is_seldom_sought_in_noise_and_is_placed_if_there():
    rng = np.random.default_rng(6)
    assert sum(likeliest_break(noise(rng)) is not None for _ in range(200)) <= 20
    plain = noise(rng)
    shift = 3 * np.outer(np.arange(20) < 4, np.arange(40) >= 25)
    assert likeliest_break(replace(plain, values=plain.values + shift)) == 25
