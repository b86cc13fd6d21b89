import pickle
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics
from sklearn.exceptions import NotFittedError

from skrecon import GLOCReconstructor, Hypergraph, SimplicialComplex
from skrecon.metrics import average_precision, evaluate, structure_scorer
from tests.helpers import doubts_ignored, play

NODES = range(7)
complexes = st.lists(st.sets(st.sampled_from(NODES), min_size=2, max_size=4), max_size=5).map(
    lambda groups: SimplicialComplex(groups, NODES)
)
dims = st.integers(1, 3)


def indicator(complex, dim):
    return [simplex in complex.simplices(dim) for simplex in combinations(NODES, dim + 1)]


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(complexes, complexes, dims)
def test_metrics_equal_scikit_learns(truth, found, dim):
    pair = indicator(truth, dim), indicator(found, dim)
    counts = metrics.confusion_matrix(*pair, labels=[False, True]).ravel()
    expected = dict(zip(["tn", "fp", "fn", "tp"], counts, strict=True)) | {
        "acc": metrics.accuracy_score(*pair),
        "tpr": metrics.recall_score(*pair),
        "ppv": metrics.precision_score(*pair),
        "tnr": metrics.recall_score(*pair, pos_label=False),
        "f1": metrics.f1_score(*pair),
        "mcc": metrics.matthews_corrcoef(*pair),
    }
    expected["aupr"] = (expected["tpr"] + expected["ppv"]) / 2
    scores = evaluate(truth, found, dim)
    if len(set(pair[0])) == 2:
        expected["auroc"] = metrics.roc_auc_score(*pair)
    assert {name: scores[name] for name in expected} == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:No positive class")
@given(complexes, complexes, dims, st.integers(0, 99))
def test_average_precision_equals_scikit_learns(truth, listed, dim, seed):
    rng = np.random.default_rng(seed)
    weights = {simplex: rng.integers(-2, 4) / 2 for simplex in listed.simplices()}
    dense = [weights.get(simplex, 0) for simplex in combinations(NODES, dim + 1)]
    expected = metrics.average_precision_score(indicator(truth, dim), dense)
    assert average_precision(truth, weights, dim) == pytest.approx(expected)


def test_true_negatives_are_counted_and_not_listed():
    n = 30_000
    truth, found = (SimplicialComplex([(0, 1, 2), (0, 1, v)], range(n)) for v in (3, 4))
    scores = evaluate(truth, found, 2)
    assert scores["tn"] == n * (n - 1) * (n - 2) // 6 - 3
    assert scores["mcc"] == pytest.approx(0.5)
    assert average_precision(truth, {(0, 1, 2): 1}, 2) == pytest.approx(0.5)


def test_scorers_read_the_datasets_truth_or_the_one_given():
    X = play(n_rounds=8, payoff_noise=0.3)
    truth, bare = X.true_complex, X.with_true_complex(None)
    with doubts_ignored():
        est = GLOCReconstructor().fit(X)
    for dim in (1, 2):
        expected = evaluate(truth, est.complex_, dim)
        expected["average_precision"] = average_precision(truth, est.weights_, dim)
        for name, value in expected.items():
            assert structure_scorer(name, dim=dim)(est, X) == value
            scorer = pickle.loads(pickle.dumps(structure_scorer(name, dim=dim, truth=truth)))
            assert scorer(est, bare) == value
    with pytest.raises(ValueError, match="truth="):
        structure_scorer("f1")(est, bare)
    with pytest.raises(NotFittedError):
        structure_scorer("f1")(GLOCReconstructor(), X)


EDGE = SimplicialComplex([(0, 1)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: evaluate(EDGE, SimplicialComplex([(0, 2)]), 1), "other players"),
        (lambda: evaluate(EDGE, GLOCReconstructor(), 1), "complex_"),
        (lambda: evaluate(EDGE, EDGE, 0), "dim"),
        (lambda: structure_scorer("f2"), "'f1'"),
        (lambda: structure_scorer("f1", dim=0), "dim"),
        (lambda: structure_scorer("f1", truth="truth.csv"), "truth must be a SimplicialComplex"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_hypergraphs_groups_count_without_their_faces():
    truth = Hypergraph([(0, 1, 2), (2, 3)])
    assert [evaluate(truth, truth.closure(), dim)["fp"] for dim in (1, 2)] == [3, 0]
    assert average_precision(truth, {(2, 3): 0.9, (0, 1): 1}, 1) == 0.5
    fitted = GLOCReconstructor()
    fitted.hypergraph_, fitted.complex_ = truth, truth.closure()
    for form in (truth, truth.closure()):
        assert structure_scorer("f1", dim=1, truth=form)(fitted, None) == 1


def test_graphs_matrices_and_lists_are_scored():
    found = SimplicialComplex([("a", "b"), ("b", "c")], nodes=list("cabd"))
    truth = SimplicialComplex([("a", "b")], found.nodes)
    matrix = truth.to_adjacency()
    for form in (truth.to_networkx(), matrix, matrix.to_numpy(), [("b", "a")]):
        assert evaluate(form, found, 1) == evaluate(truth, found, 1)
        assert evaluate(found, form, 1) == evaluate(found, truth, 1)
    assert evaluate(iter([(0, 1)]), zip([1], [2], strict=True), 1)["tn"] == 1
