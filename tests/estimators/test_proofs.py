"""No false proof. SKRECON_PROOF_CASES sets how many cases are held against enumeration."""

import os
import signal
import threading
from itertools import combinations, count

import numpy as np
import pytest
from scipy import sparse

from skrecon import ExactReconstructor, Game, make_observations
from skrecon.exceptions import UndeterminedWarning
from skrecon.solvers.budget import Deadline
from skrecon.solvers.exact import elimination, program
from skrecon.solvers.exact.overlap import Rows
from tests.estimators.test_exact import structures
from tests.helpers import doubts_ignored

N_CASES = int(os.environ.get("SKRECON_PROOF_CASES", 50))
RULES = [
    ("20 - own + 0.4 * total", lambda own, all: 20 - own + 0.4 * sum(all)),
    ("2 * lowest - own", lambda own, all: 2 * min(all) - own),
    ("total / 3 - own / 7", lambda own, all: sum(all) / 3 - own / 7),
    ("1 + own * total / 1000", lambda own, all: 1 + own * sum(all) / 1000),
]


# In case 1115 a payoff of 8 million is off by three times a tolerance of 10⁻⁶.
@pytest.mark.parametrize("seed", sorted({*range(N_CASES), 1115}))
def test_proofs_equal_enumeration_at_any_scale(seed):
    rng = np.random.default_rng(seed)
    rule, pay = RULES[rng.integers(len(RULES))]
    n, sizes = [(5, [3]), (5, [2]), (4, [2, 3])][rng.integers(3)]
    least, most = [(0, 99), (0, 99), (1, 3), (0, 1)][rng.integers(4)]
    groups = [group for size in sizes for group in combinations(range(n), size)]
    sets, counts = structures(groups, n, least, most, closed=False)
    strategy = rng.integers(rng.integers(2, 4), size=(rng.integers(1, 4), n))
    pays = [
        [[pay(row[v], row[list(group)]) if v in group else 0 for v in range(n)] for row in strategy]
        for group in groups
    ]
    scale = 10.0 ** rng.integers(-3, 7) / 10 ** (pay(0, [0]) > 1)
    is_mean = rng.random() < 0.5
    payoffs = scale * np.tensordot(sets, pays, 1) / np.maximum(counts * is_mean, 1)[:, None]
    decimals = rng.integers(max(0, -round(np.log10(scale))), 7)
    tolerance = 1.013 * 10.0**-decimals
    payoff = payoffs[rng.integers(len(sets))].round(decimals)
    # Some payoffs are just beyond the tolerance, where a solver's own would let them pass.
    payoff[0, 0] += 3 * max(tolerance, 1e-11 * scale) * (rng.random() < 0.15)
    errors = np.abs(payoffs - payoff).max(axis=(1, 2))
    fitting = [{groups[g] for g in np.flatnonzero(row)} for row in sets[errors <= tolerance]]

    estimator = ExactReconstructor(
        Game.from_rule(f"{scale:f} * ({rule})", size=sizes),
        groups_per_player=(least, most),
        tolerance=tolerance,
        aggregate="mean" if is_mean else "sum",
        diagnose=False,
    )
    with doubts_ignored():
        estimator.fit(make_observations(strategy, payoff))
    assert estimator.unique_ is (len(fitting) == 1)
    assert set(estimator.possible_) == set().union(*fitting)
    assert set(estimator.certain_) == (set.intersection(*fitting) if fitting else set())
    assert not fitting or set(estimator.hypergraph_.groups()) in fitting


def five_structures():
    game = Game.from_rule("10000 * (20 - own + 0.4 * total)", size=3)
    payoff = [[206000, 196666.67, 198000, 198000, 206666.67]]
    return make_observations([[0, 1, 1, 1, 0]], payoff, game=game)


def test_large_means_are_not_called_unique():
    with pytest.warns(UndeterminedWarning, match="several structures"):
        estimator = ExactReconstructor(aggregate="mean").fit(five_structures())
    assert (estimator.unique_, estimator.certain_) == (False, [(0, 1, 4)])


@pytest.mark.parametrize("honest_runs", [0, 1, 2])
def test_routes_that_disagree_prove_nothing(monkeypatch, honest_runs):
    run_highs, calls = program.run_highs, count()

    def faulty(*arguments, **options):
        is_wrong = next(calls) >= honest_runs and options["presolve"] == "on"
        return (None, True) if is_wrong else run_highs(*arguments, **options)

    monkeypatch.setattr(program, "run_highs", faulty)
    with pytest.warns(UndeterminedWarning, match="disagree"):
        estimator = ExactReconstructor(aggregate="mean").fit(five_structures())
    assert (estimator.unique_, estimator.certain_, estimator.possible_) == (None, [], None)


def test_a_model_that_the_solver_refuses_is_not_infeasible():
    huge = program.Program(sparse.csr_array([[1e16, 1]]), np.ones(1), np.ones(1), np.ones(2))
    assert huge.solve(np.ones(2), Deadline(10)) == (None, False)


@pytest.mark.parametrize(("total", "is_feasible"), [(1, True), (0.5, False)])
def test_infeasibility_needs_a_certificate(monkeypatch, total, is_feasible):
    bound = elimination._upper_bound
    monkeypatch.setattr(
        elimination, "_upper_bound", lambda *a, **elastic: bound(*a, **elastic) if elastic else None
    )
    rows = Rows(np.arange(2), np.ones((2, 2)), np.array([1, total]), np.array([1, total]))
    on, off = elimination._by_relaxation(rows, np.zeros(2, dtype=bool), Deadline(10))
    assert (on & off).any() != is_feasible


def test_ctrl_c_stops_the_solver(monkeypatch, request):
    import highspy

    # A process that was started in the background ignores the signal.
    former = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, former))
    rng, run, ended = np.random.default_rng(0), highspy.Highs.run, []

    def interrupted(highs):
        signal.raise_signal(signal.SIGINT)
        run(highs)
        ended.append(highs.getModelStatus())

    # A market split problem, which no solver finishes.
    matrix = rng.integers(100, size=(6, 50)).astype(float)
    half = matrix.sum(axis=1) // 2
    hard = program.Program(sparse.csr_array(matrix), half, half, np.ones(50))
    monkeypatch.setattr(highspy.Highs, "run", interrupted)
    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        hard.solve(np.zeros(50), Deadline(20))
    for thread in set(threading.enumerate()) - before:
        thread.join()
    assert ended == [highspy.HighsModelStatus.kInterrupt]
