"""What worked with each release still works. See `python -m tests.release --help`."""

import pickle
import warnings
from functools import cache

import numpy as np
import pytest
from sklearn.base import clone
from skrecon.payoffs import PayoffOperator
from skrecon.simplices import SimplexIndex
from skrecon.solvers.reference import explicit_matrix

from skrecon.games import stack_tables
from tests.helpers import loop_matrix, play
from tests.release import cases, fits, interface, pickles, records, second
from tests.release.records import FIRST, RELEASES, SECOND, differences, plain

load = cache(records.load)

#: For sums that another CPU may add up in another order.
ROUNDING = 1e-12
#: On another BLAS a solver may stop anywhere within its relative gap of 1e-6.
OBJECTIVE = 1e-5
#: An objective within 1e-6 pins the weights down to about its square root.
WEIGHTS = 2e-3
#: One rounding can send a chain another way, so its means agree only within sampling error.
SAMPLED = 0.02


def each_of(record, wanted=lambda entry: True):
    """Run a test for each entry of this record, in each release."""
    entries = [(r, name) for r in RELEASES for name, e in load(r, record).items() if wanted(e)]
    return pytest.mark.parametrize(("release", "name"), entries)


@each_of("signatures")
def test_signatures(release, name):
    assert interface.signature_breaks(name, load(release, "signatures")[name]) == []


@each_of("options")
def test_options(release, name):
    assert interface.option_breaks(load(release, "options")[name], interface.options()[name]) == []


def test_the_matrix_is_built_as_the_released_benchmark_builds_it():
    X, index = play(n_nodes=6, n_rounds=5), SimplexIndex(6, 2)
    strategy = np.ascontiguousarray(X["strategy"].values.T, dtype=np.uint8)
    operator = PayoffOperator(strategy, np.zeros((6, 5), dtype=int), stack_tables(X.game, 2))
    members = index.members(np.arange(index.size))
    expected = loop_matrix(X, [row[row >= 0].tolist() for row in members]).transpose(1, 0, 2)
    matrix = explicit_matrix(operator, members) @ np.eye(35)
    assert matrix == pytest.approx(expected.reshape(30, 35))


@each_of("simulations")
def test_simulations(release, name):
    new = plain(cases.of(release).simulations[name]())
    assert differences(load(release, "simulations")[name], new, ROUNDING) == []


@pytest.fixture(scope="module")
def reports():
    return cases.of(RELEASES[-1]).reports()


@each_of("reports")
def test_reports(release, name, reports):
    fitted = SAMPLED if "bayesian" in name else WEIGHTS
    tolerance = fitted if name.startswith("fit") else ROUNDING
    assert differences(load(release, "reports")[name], reports[name], tolerance) == []


@each_of("fits")
def test_fits(release, name):
    old, new = dict(load(release, "fits")[name]), fits.outcome(cases.of(release).fits[name])
    assert differences(old.pop("weights"), new["weights"], _slack(name, WEIGHTS)) == []
    assert differences(old, new, _slack(name, OBJECTIVE)) == []


def _slack(name, otherwise):
    return SAMPLED if name.startswith("bayesian") else otherwise


def _opened(release, name):
    """Return what a pickle held, the pickle, and any records that it was fitted to."""
    old = dict(load(release, "pickles")[name])
    X = pickles.load(release, old.pop("records", "observations")) if "predict" in old else None
    return old, pickles.load(release, name), X


@each_of("pickles", lambda entry: "type" in entry)
def test_pickles_open_whole(release, name):
    old, value, X = _opened(release, name)
    for each in (value, pickle.loads(pickle.dumps(value))):
        assert differences(old, pickles.content(each, X, old.get("attributes")), ROUNDING) == []
        assert type(each).__name__ in repr(each)


@each_of("pickles", lambda entry: "predict" in entry)
def test_pickled_estimators_summarise_clone_and_refit(release, name):
    old, estimator, X = _opened(release, name)
    assert old["type"] in estimator.summary()
    stored = set(estimator.to_frame().query("selected")["group"])
    for each in (clone(estimator), estimator):
        with warnings.catch_warnings(
            action="ignore" if old["attributes"].get("doubts_") else "error"
        ):
            each.fit(X)
        assert set(each.to_frame().query("selected")["group"]) == stored
        assert all(hasattr(each, attribute) for attribute in old["attributes"])


def test_a_pickled_scorer_scores():
    scorer, estimator, X = (pickles.load(FIRST, n) for n in ("scorer", "gloc", "observations"))
    score = load(FIRST, "pickles")["scorer"]["score"]
    assert scorer(estimator, X) == pytest.approx(score, rel=ROUNDING)


def test_format_2_is_read_and_written_as_it_was(tmp_path):
    second.write_files(tmp_path)
    for folder, tolerance in ((records.folder(SECOND) / "files", ROUNDING), (tmp_path, WEIGHTS)):
        new = {name: plain(each) for name, each in second.read_files(folder).items()}
        assert differences(load(SECOND, "files"), new, tolerance) == []
