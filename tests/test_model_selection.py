"""Observation curves, and scikit-learn's own tools on the estimators."""

import numpy as np
import pytest
import xarray as xr
from sklearn import model_selection as ms
from sklearn.base import clone
from sklearn.metrics import check_scoring
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skrecon import GLOCReconstructor, as_observations
from skrecon.metrics import structure_scorer
from skrecon.model_selection import observation_curve, rounds_needed
from tests.helpers import ESTIMATORS, play

# Searches try poor settings on purpose.
pytestmark = pytest.mark.filterwarnings("ignore::skrecon.exceptions.ReconstructionWarning")

F1 = structure_scorer("f1")
#: The checks would look long for the cause of each poor fit.
UNCHECKED = GLOCReconstructor(diagnose=False)


@pytest.fixture(scope="module")
def X():
    return play(n_rounds=120, payoff_noise=0.01)


def search(X, **options):
    grid = {"alpha": [100, 0.1]}
    return ms.GridSearchCV(UNCHECKED, grid, cv=2, error_score="raise", **options).fit(X)


@pytest.mark.parametrize("scoring", [None, F1])
def test_grid_search_in_parallel(X, scoring):
    result = search(X, scoring=scoring, n_jobs=2)
    assert result.best_params_ == {"alpha": 0.1}
    assert result.best_score_ > 0.99
    assert F1(result, X) == 1


def test_all_estimators_share_one_search(X):
    scoring = {
        "payoffs": check_scoring(UNCHECKED),
        "f1": F1,
        "precision": structure_scorer("average_precision", dim=1),
    }
    pipeline = Pipeline([("method", GLOCReconstructor())])
    grid = {"method": [make() for make in ESTIMATORS.values()]}
    result = ms.GridSearchCV(pipeline, grid, scoring=scoring, cv=3, refit="f1").fit(X)
    assert all((result.cv_results_[f"mean_test_{name}"] > 0.95).all() for name in scoring)
    assert F1(result, X) == 1


def test_cross_validation_by_run(X):
    runs = X["run"].values
    options = {"cv": ms.GroupKFold(3), "groups": runs, "return_indices": True}
    result = ms.cross_validate(GLOCReconstructor(), X, **options)
    folds = zip(result["test_score"], *result["indices"].values(), strict=True)
    for score, train, test in folds:
        assert set(runs[train]).isdisjoint(runs[test])
        assert score == GLOCReconstructor().fit(X.isel(time=train)).score(X.isel(time=test))


def test_learning_curve_and_train_test_split(X):
    sizes, _, scores = ms.learning_curve(UNCHECKED, X, None, train_sizes=[3, 60], cv=2)
    assert sizes.tolist() == [3, 60]
    assert scores[0].max() < 0.99 < scores[1].min()
    train, test = ms.train_test_split(X, test_size=20, random_state=0)
    assert (train.shape, test.shape) == ((100, 12), (20, 12))


def test_a_pipeline_can_repair_the_records(X):
    swap = FunctionTransformer(lambda data: data.assign(strategy=1 - data["strategy"]))
    swapped = swap.transform(X)
    pipeline = make_pipeline(swap, GLOCReconstructor()).fit(swapped)
    assert F1(pipeline, swapped) == 1
    assert pipeline.score(swapped) > 0.99


def test_a_plain_dataset_can_be_split_after_as_observations(X):
    plain = xr.Dataset(X.data_vars, attrs=X.attrs)
    with pytest.raises(ValueError, match="n_samples=2"):
        ms.cross_val_score(GLOCReconstructor(), plain)
    assert ms.cross_val_score(GLOCReconstructor(), as_observations(plain)).min() > 0.99


@pytest.mark.parametrize(
    "cv",
    [
        None,
        2,
        ms.ShuffleSplit(2, random_state=0),
        ms.TimeSeriesSplit(2),
        ms.GroupKFold(2),
        ms.GroupShuffleSplit(2, random_state=0),
        ms.PredefinedSplit(np.arange(120) % 2),
        [(range(50), range(50, 120))],
        [(np.arange(120) >= 50, np.arange(120) < 50)],
    ],
    ids=lambda cv: type(cv).__name__,
)
def test_the_curve_fits_the_first_training_rounds_of_each_split(X, cv):
    curve = observation_curve(UNCHECKED, X, [30, 8], cv=cv)
    groups = X["run"].values if "Group" in type(cv).__name__ else None
    splits = list(ms.check_cv(cv).split(X, groups=groups))
    assert curve.sizes == {"n_rounds": 2, "split": len(splits)}
    train, test = (X.isel(time=np.array(rows)) for rows in splits[-1])
    for size in (8, 30):
        assert curve.sel(n_rounds=size)[-1] == clone(UNCHECKED).fit(train[:size]).score(test)


def test_every_metric_must_reach_the_target(X):
    scoring = {"triangles": F1, "edges": structure_scorer("f1", dim=1)}
    curve = observation_curve(UNCHECKED, X, [2, 60], scoring=scoring, cv=2)
    assert curve["metric"].values.tolist() == list(scoring)
    assert rounds_needed(curve, 0.99) == 60
    assert rounds_needed(curve, 0) == 2
    curve.loc["edges", 60, 0] = 0.9
    assert rounds_needed(curve, 0.99) is None
    assert rounds_needed(curve.sel(metric="triangles"), 0.99) == 60


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sizes": []}, "sizes"),
        ({"sizes": [0]}, "sizes"),
        ({"sizes": [0.5]}, "sizes"),
        ({"sizes": 30}, "sizes"),
        ({"sizes": [97]}, "up to 96"),
        ({"sizes": [30], "scoring": "f1"}, "structure_scorer"),
        ({"sizes": [30], "scoring": [F1]}, "structure_scorer"),
    ],
)
def test_bad_curves(X, options, message):
    with pytest.raises(ValueError, match=message):
        observation_curve(GLOCReconstructor(), X, **options)
