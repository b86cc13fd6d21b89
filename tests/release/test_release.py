"""What worked with release 0.1.0 still works. See `python -m tests.release --help`."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone

from skrecon.games import stack_tables
from skrecon.payoffs import PayoffOperator
from skrecon.simplices import SimplexIndex
from skrecon.solvers.reference import explicit_matrix
from tests.helpers import loop_matrix, play
from tests.release import fits, interface, pickles, runs
from tests.release.records import differences, load

SIGNATURES, OPTIONS, FITS, PICKLES = map(load, ["signatures", "options", "fits", "pickles"])
SIMULATIONS, REPORTS = load("simulations"), load("reports")
ESTIMATORS = ("pbp", "glo", "gloc", "bayesian")

#: For sums that another CPU may add up in another order.
ROUNDING = 1e-12
#: On another BLAS a solver may stop anywhere within its relative gap of 1e-6.
OBJECTIVE = 1e-5
#: An objective within 1e-6 pins the weights down to about its square root.
WEIGHTS = 2e-3
#: One rounding can send a chain another way, so its means agree only within sampling error.
SAMPLED = 0.02


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures(name):
    assert interface.signature_breaks(name, SIGNATURES[name]) == []


@pytest.mark.parametrize("command", OPTIONS)
def test_options(command):
    assert interface.option_breaks(OPTIONS[command], interface.options()[command]) == []


def test_the_matrix_is_built_as_the_released_benchmark_builds_it():
    X, index = play(n_nodes=6, n_rounds=5), SimplexIndex(6, 2)
    strategy = np.ascontiguousarray(X["strategy"].values.T, dtype=np.uint8)
    operator = PayoffOperator(strategy, np.zeros((6, 5), dtype=int), stack_tables(X.game, 2))
    members = index.members(np.arange(index.size))
    expected = loop_matrix(X, [row[row >= 0].tolist() for row in members]).transpose(1, 0, 2)
    matrix = explicit_matrix(operator, members) @ np.eye(35)
    assert matrix == pytest.approx(expected.reshape(30, 35))


@pytest.mark.parametrize("name", SIMULATIONS)
def test_simulations(name):
    assert differences(SIMULATIONS[name], runs.simulation(name), ROUNDING) == []


@pytest.fixture(scope="module")
def reports():
    return runs.reports()


@pytest.mark.parametrize("command", REPORTS)
def test_reports(command, reports):
    fitted = SAMPLED if "bayesian" in command else WEIGHTS
    tolerance = fitted if command.startswith("fit") else ROUNDING
    assert differences(REPORTS[command], reports[command], tolerance) == []


@pytest.mark.parametrize("name", FITS)
def test_fits(name):
    old, new = dict(FITS[name]), fits.outcome(name)
    assert differences(old.pop("weights"), new["weights"], _slack(name, WEIGHTS)) == []
    assert differences(old, new, _slack(name, OBJECTIVE)) == []


def _slack(name, otherwise):
    return SAMPLED if name.startswith("bayesian") else otherwise


@pytest.mark.parametrize("name", [name for name in PICKLES if name != "scorer"])
def test_pickles_open_whole(name):
    old, value, X = PICKLES[name], pickles.load(name), pickles.load("observations")
    for each in (value, pickle.loads(pickle.dumps(value))):
        assert differences(old, pickles.content(each, X, old.get("attributes")), ROUNDING) == []
        assert type(each).__name__ in repr(each)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_pickled_estimators_clone_and_refit(name):
    estimator, X = pickles.load(name), pickles.load("observations")
    stored = estimator.complex_
    for each in (clone(estimator), estimator):
        assert each.fit(X).complex_ == stored
        assert all(hasattr(each, attribute) for attribute in PICKLES[name]["attributes"])


def test_a_pickled_scorer_scores():
    score = pickles.load("scorer")(pickles.load("gloc"), pickles.load("observations"))
    assert score == pytest.approx(PICKLES["scorer"]["score"], rel=ROUNDING)
