"""The recorded files, and what it means to agree with them."""

import json
import math
from pathlib import Path

#: The commits that count as released, in order.
RELEASES = FIRST, SECOND = "70c093c", "d2dc096"


def folder(release):
    return Path(__file__).with_name("recorded") / release


def save(release, name, entries):
    """Write a line for each entry, so that a diff names what changed."""
    folder(release).mkdir(exist_ok=True)
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    (folder(release) / f"{name}.json").write_text(text, encoding="utf-8")


def load(release, name):
    return json.loads((folder(release) / f"{name}.json").read_text(encoding="utf-8"))


def differences(old, new, tolerance=0.0):
    """List where `new` departs from `old`. A dictionary may gain entries, but a list may not."""
    return [f"{path}: {words}" for path, size, words in _compare(old, new, "") if size > tolerance]


def distance(old, new):
    """Return the largest difference: relative above 1, and infinite unless between floats."""
    return max((size for _, size, _ in _compare(old, new, "")), default=0.0)


def _compare(old, new, path):
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            if key in new:
                yield from _compare(old[key], new[key], f"{path}/{key}")
            else:
                yield f"{path}/{key}", math.inf, "is gone"
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for place, pair in enumerate(zip(old, new, strict=True)):
            yield from _compare(*pair, f"{path}/{place}")
    elif type(old) is not type(new) or old != new:
        numeric = isinstance(old, float) and isinstance(new, float) and math.isfinite(old - new)
        size = abs(old - new) / max(abs(old), 1) if numeric else math.inf
        yield path, size, f"was {old!r:.200}, is {new!r:.200}"


def plain(value):
    """Return the content of one of the library's values, in JSON's types."""
    import numpy as np
    import pandas as pd
    import xarray as xr
    from sklearn.base import BaseEstimator

    from skrecon import Game, SimplicialComplex

    match value:
        case Game() if getattr(value, "has_tables", True):
            return {"tables": value.to_tables()}
        case Game():
            return value.to_record()
        case SimplicialComplex():
            return {"nodes": plain(value.nodes), "simplices": plain(value.simplices())}
        case _ if type(value).__name__ == "Hypergraph":
            return {"nodes": plain(value.nodes), "groups": plain(value.groups())}
        case BaseEstimator():
            return {name: plain(each) for name, each in vars(value).items() if name[0] != "_"}
        case pd.DataFrame():
            return {name: plain(column.tolist()) for name, column in value.items()}
        case xr.Dataset():
            variables = {name: plain(each) for name, each in value.variables.items()}
            return variables | {"game": plain(value.game), "truth": plain(_truth(value))}
        case xr.DataArray():
            coords = {name: plain(each.variable) for name, each in value.coords.items()}
            return plain(value.variable) | {"name": value.name, "coords": coords}
        case xr.Variable():
            return {"dims": plain(value.dims), "values": plain(value.values)}
        case np.ndarray() | np.generic():
            return plain(value.tolist())
        case dict():
            return [[plain(key), plain(each)] for key, each in value.items()]
        case list() | tuple() | range():
            return [plain(each) for each in value]
        case float() if math.isnan(value):
            return None
    return value


def _truth(observations):
    try:
        return observations.true_complex
    except ValueError:  # The structure changes.
        return None
