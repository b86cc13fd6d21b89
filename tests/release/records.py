"""The recorded files, and what it means to agree with them."""

import json
import math
from pathlib import Path

FOLDER = Path(__file__).with_name("recorded")


def save(name, entries):
    """Write a line for each entry, so that a diff names what changed."""
    FOLDER.mkdir(exist_ok=True)
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def load(name):
    return json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))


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
    import xarray as xr

    from skrecon import Game, SimplicialComplex

    match value:
        case Game():
            return {"tables": value.to_tables()}
        case SimplicialComplex():
            return {"nodes": plain(value.nodes), "simplices": plain(value.simplices())}
        case xr.Dataset():
            variables = {name: plain(each) for name, each in value.variables.items()}
            return variables | {"game": plain(value.game), "truth": plain(value.true_complex)}
        case xr.DataArray():
            coords = {name: plain(each.variable) for name, each in value.coords.items()}
            return plain(value.variable) | {"name": value.name, "coords": coords}
        case xr.Variable():
            return {"dims": plain(value.dims), "values": plain(value.values)}
        case np.ndarray() | np.generic():
            return plain(value.tolist())
        case dict():
            return [[plain(key), plain(each)] for key, each in value.items()]
        case list() | tuple():
            return [plain(each) for each in value]
        case float() if math.isnan(value):
            return None
    return value
