"""The releases' pickles, in a form that does not age with xarray and pandas.

Those two promise nothing about pickles across versions, and that is no fault of ours. So their
inner state is stored as NumPy arrays, and rebuilt on loading by the versions installed. All that
is ours, from the names of classes to their attributes, is as `pickle.dump` wrote it.
"""

import copyreg
import dataclasses
import pickle
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import BaseEstimator
from sklearn.exceptions import InconsistentVersionWarning

from skrecon import Game
from skrecon.metrics import structure_scorer
from skrecon.simulator import make_complex, simulate
from tests.release.fits import BAYES, GLO, GLOC, PBP
from tests.release.records import folder, plain
from tests.release.runs import FOUR_PLAYERS, ROLES, lettered

_PROTOCOL = 4


@dataclasses.dataclass
class _StateOf:
    dataset: xr.Dataset


def _arrays(variables):
    return {name: (v.dims, np.asarray(v.values), v.attrs) for name, v in variables.items()}


class _Pickler(pickle.Pickler):
    def reducer_override(self, value):
        if isinstance(value, xr.Dataset):
            return copyreg.__newobj__, (type(value),), _StateOf(value)
        return NotImplemented

    def persistent_id(self, value):
        if isinstance(value, xr.DataArray):
            parts = value.values, _arrays(value.coords), value.dims, value.name, value.attrs
            return "array", parts
        if isinstance(value, pd.DataFrame):
            return "frame", {name: np.asarray(column) for name, column in value.items()}
        if isinstance(value, _StateOf):
            dataset = value.dataset
            return "state", (_arrays(dataset.data_vars), _arrays(dataset.coords), dataset.attrs)
        return None


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, stored):
        kind, parts = stored
        if kind == "array":
            return xr.DataArray(*parts)
        if kind == "frame":
            return pd.DataFrame(parts)
        return xr.Dataset(*parts).__reduce_ex__(_PROTOCOL)[2]


def load(release, name):
    with (
        (folder(release) / f"{name}.pickle").open("rb") as file,
        warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning),
    ):
        return _Unpickler(file).load()


def first_values():
    """Return the values to pickle, and which of them each estimator was fitted to."""
    truth = lettered(make_complex("npa", 8, random_state=0))
    X = simulate(truth, ROLES, 60, update="random", payoff_noise=0.01, random_state=0)
    estimators = {
        "pbp": PBP(ROLES, threshold=0.5),
        "glo": GLO(alpha=0.5, known=truth.simplices(1)[:2]),
        "gloc": GLOC(),
        "bayesian": BAYES(),
    }
    values = {name: estimator.fit(X) for name, estimator in estimators.items()} | {
        "game": Game(T=1.5, S=-0.5, G=0.1),
        "tables": FOUR_PLAYERS,
        "complex": truth,
        "observations": X,
        "scorer": structure_scorer(
            "f1", dim=1, truth=lettered(make_complex("pa", 8, random_state=1))
        ),
    }
    return values, {}


def store(release, values, fitted_to):
    """Write the pickles, and return what each of them holds."""
    for name, value in values.items():
        with (folder(release) / f"{name}.pickle").open("wb") as file:
            _Pickler(file, _PROTOCOL).dump(value)
    found = {}
    for name, value in values.items():
        if name == "scorer":
            found[name] = {"score": value(values["gloc"], values["observations"])}
            continue
        records = fitted_to.get(name, "observations")
        found[name] = content(value, values.get(records))
        found[name] |= {"records": records} if name in fitted_to else {}
    return found


def content(value, X, attributes=None):
    """Describe a value, and for an estimator also what it makes of `X`."""
    if not isinstance(value, BaseEstimator):
        return {"type": type(value).__name__, "content": plain(value)}
    attributes = attributes or [name for name in vars(value) if not name.startswith("_")]
    found = {
        "type": type(value).__name__,
        "parameters": {name: plain(each) for name, each in value.get_params().items()},
        "attributes": {name: plain(getattr(value, name)) for name in attributes},
        "predict": plain(value.predict(X[:5])),
        "score": value.score(X),
    }
    if hasattr(value, "to_frame"):
        found["frame"] = plain(value.to_frame())
    if hasattr(value, "with_threshold"):
        found["cut"] = plain(value.with_threshold(0.7).hypergraph_)
    return found
