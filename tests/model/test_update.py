"""The update rules, against plain loops."""

import math

import numpy as np
import pytest
from numba import njit
from scipy.special import expit

from skrecon import Game, SimplicialComplex
from skrecon.model.logistic import logistic
from skrecon.simulator import simulate
from tests.helpers import COORDINATION

STAR_AND_LONER = SimplicialComplex([(0, 1), (0, 2), (0, 3), (1, 2)], nodes=range(5))
NEIGHBOURS = {0: [1, 2, 3], 1: [0, 2], 2: [0, 1], 3: [0], 4: []}


def test_the_compiled_logistic_is_the_logistic():
    compiled = njit(lambda x: logistic(x))
    x = np.linspace(-29, 29, 1001, dtype=np.float32)
    np.testing.assert_allclose([compiled(each) for each in x], expit(x.astype(float)), rtol=3e-6)
    assert 0 < compiled(np.float32(-np.inf)) < 1e-12
    assert compiled(np.float32(1e30)) == 1


def test_the_response_is_the_logit_of_the_mean_gain_with_inertia_and_leaning():
    leaning = {"row": -0.3, "column": 0.45}
    X = simulate(
        STAR_AND_LONER,
        COORDINATION,
        6000,
        update="response",
        temperature=1.5,
        inertia=0.4,
        leaning=leaning,
        run_length=20,
        random_state=0,
    )
    choice, role, run = X["strategy"].values.astype(int), X["role"].values, X["run"].values
    outcomes = {}
    for t in np.flatnonzero(run[1:] == run[:-1]):
        for i, others in NEIGHBOURS.items():
            table = COORDINATION[role[t, i]].table(1)
            gains = [table[1, k] - table[0, k] for k in choice[t, others].tolist() or [0, 1]]
            log_odds = sum(gains) / len(gains) / 1.5 + leaning[role[t, i]]
            log_odds += 0.4 if choice[t, i] else -0.4
            outcomes.setdefault(round(log_odds, 6), []).append(choice[t + 1, i])
    assert len(outcomes) == 20
    for log_odds, chosen in outcomes.items():
        chance = 1 / (1 + math.exp(-log_odds))
        assert abs(np.mean(chosen) - chance) < 4 * math.sqrt(chance * (1 - chance) / len(chosen))


@pytest.mark.parametrize(
    ("game", "options", "message"),
    [
        ("snowdrift", {"update": "fermi", "inertia": 1}, 'belong to update="response"'),
        ("snowdrift", {"leaning": {"row": 1}}, "the game's are none"),
        (COORDINATION, {"leaning": {"rows": 1}}, "names the roles 'rows'"),
        ("snowdrift", {"inertia": "high"}, "inertia must be a finite number"),
        (Game.from_rule("total - 2 * own", size=2), {}, "two actions, and there are 11"),
        (Game.from_rule("total", size=3), {"actions": [0, 1]}, "must pay every pair"),
    ],
)
def test_a_response_that_cannot_be_simulated_is_refused(game, options, message):
    with pytest.raises(ValueError, match=message):
        simulate(
            SimplicialComplex([(0, 1, 2)] if "actions" in options else [(0, 1)]),
            game,
            5,
            **{"update": "response"} | options,
        )
