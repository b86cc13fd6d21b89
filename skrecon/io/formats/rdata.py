"""R's .rds and .RData files. They are parsed as data, and no code in them is run."""

import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skrecon._advice import compose
from skrecon._checks import brief, import_extra
from skrecon.exceptions import TooLargeError
from skrecon.io import files
from skrecon.io.parsing.arrays import Arrays
from skrecon.io.parsing.cells import INTEGER
from skrecon.io.parsing.choices import OpenChoices
from skrecon.io.parsing.layouts import VARIABLES
from skrecon.io.parsing.names import name_key
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.tables import Table

_TEXTS = "skrecon_texts"
#: That of an integer, a factor's code or a truth value.
_LEAST_BYTES_PER_VALUE = 4
# A workspace, or else one object in binary or in text, with the versions of the format and of R.
_START = re.compile(rb"(RD[XAB][23]\n)[XAB]\r?\n|[XB]\n[\0\2\3]{4}|A\r?\n[23]\r?\n\d{6}\r?\n")


def recognises(data: bytes) -> bool:
    """Tell an R file by its first bytes, once it is unpacked."""
    return bool(_START.match(data))


def read(data: bytes, path: Path, request: Request) -> Table | Arrays:
    """Return the data frame, or else the matrices and vectors."""
    objects = dict(_named(_load(data, path, request.encoding), path.name.partition(".")[0]))
    frames = [name for name, each in objects.items() if isinstance(each, pd.DataFrame)]
    strategies, payoffs = (
        [name for name in objects if name_key(name) in _names_of(part, request)]
        for part in ("strategy", "payoff")
    )
    # A data frame that is called "choices" may be a long table, unless "payoffs" lies beside it.
    has_matrices = any(
        np.ndim(objects[n]) == 2 and (payoffs or n not in frames) for n in strategies
    )
    if request.sheet in frames or (frames and not has_matrices and request.sheet not in objects):
        chosen = frames[0] if request.sheet is None and len(frames) == 1 else request.sheet
        if chosen not in frames:
            message = f"{path} has the data frames {brief(frames)}. " + compose(
                "Choose one with {sheet=}."
            )
            raise OpenChoices(message, {"sheet": frames if request.sheet is None else []})
        files.check_table(objects[chosen].size, path)
        return Table.from_file(_plain_frame(objects[chosen]), str(path))
    arrays = {n: _plain_array(each) for n, each in objects.items() if hasattr(each, "dtype")}
    for name in set(frames).intersection(strategies + payoffs):
        frame = _plain_frame(objects[name])
        times = [column for column in frame if name_key(column) in _names_of("time", request)]
        frame = frame.set_index(times[0]) if times else frame.reset_index(drop=True)
        arrays[name] = frame.astype(object).set_axis(_as_numbers(frame.columns), axis=1)
    return Arrays(arrays, str(path), {})


def _names_of(part: str, request: Request) -> set[str]:
    return request.keys_of(part) or set().union(*VARIABLES[part])


def _load(data: bytes, path: Path, encoding: str | None) -> Any:
    rdata = import_extra("rdata", "r")
    # No header counts the values, so the file's size bounds them before any is parsed.
    n_values = len(data) // _LEAST_BYTES_PER_VALUE
    if n_values > files.MAX_ENTRIES:
        raise TooLargeError(
            f"{path} holds more than the limit of "
            f"{files.MAX_ENTRIES * _LEAST_BYTES_PER_VALUE / 1e6:g} MB for R's files, once "
            "unpacked. Save only the objects, rows and columns that you need."
        )
    files.check_cells(n_values, path)

    def expand(constructor: Any, state: Any) -> Any:
        # R stores 1:n as three numbers.
        nonlocal n_values
        n_values += int(state.value[0])
        files.check_table(n_values, path)
        return constructor(state)

    constructors = {
        name: partial(expand, each) if name.startswith(b"compact") else each
        for name, each in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    with files.library_errors(path, "R file"), warnings.catch_warnings():
        # Of each class that it does not know, such as a tibble, it gives the plain content.
        warnings.filterwarnings(
            "ignore", "Missing constructor|Tag not implemented|Unknown encoding"
        )
        extension = ".rda" if data.startswith(b"RD") else ".rds"
        parsed = rdata.parser.parse_data(
            data, altrep_constructor_dict=constructors, extension=extension
        )
        _mark_text_matrices(parsed.object, rdata)
        classes = {"factor": _factor, "ordered": _factor, "integer64": _long, _TEXTS: _text_matrix}
        return rdata.conversion.convert(
            parsed,
            {**rdata.conversion.DEFAULT_CLASS_MAP, **classes},
            default_encoding=encoding or parsed.extra.encoding or "utf-8",
        )


def _mark_text_matrices(root: Any, rdata: Any) -> None:
    """Give each classless vector of strings a class, or rdata would flatten a matrix of them."""
    kinds = rdata.parser.RObjectType
    record = {"class": np.array([_TEXTS])}
    mark = rdata.conversion.convert_python_to_r_data(record, file_type="rda").object
    waiting = [root]
    while waiting:
        node = waiting.pop()
        if node.info.type in (kinds.LIST, kinds.VEC):
            waiting += node.value
        elif node.info.type is kinds.STR and node.attributes and not node.info.object:
            node.attributes = replace(mark, value=(mark.value[0], node.attributes))
            node.info = replace(node.info, object=True)


def _text_matrix(texts: np.ndarray, attrs: Mapping[str, Any]) -> Any:
    if "dim" not in attrs:
        return texts
    matrix = texts.reshape(attrs["dim"], order="F")
    names = attrs.get("dimnames") or [None] * matrix.ndim
    labels = names.values() if isinstance(names, dict) else names
    coords = {f"dim_{axis}": each for axis, each in enumerate(labels) if each is not None}
    return xr.DataArray(matrix, coords, [f"dim_{axis}" for axis in range(matrix.ndim)])


def _factor(codes: Any, attrs: Mapping[str, Any]) -> pd.Categorical:
    """Take a code outside the levels as missing, where rdata takes 0 for the last level."""
    levels = _as_numbers(attrs["levels"])
    return pd.Categorical.from_codes(np.ma.filled(codes, 0).clip(0) - 1, levels)


def _long(bits: np.ndarray, attrs: Mapping[str, Any]) -> Any:
    """Undo bit64's trick of keeping integers in the bytes of floats."""
    values = np.asarray(bits, dtype=float).view(np.int64)
    return pd.arrays.IntegerArray(values, values == np.iinfo(np.int64).min)


def _named(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    """Yield the objects of a workspace, and the elements of its named lists."""
    if not isinstance(value, dict):
        yield name, value
        return
    seen = set()
    for key, element in value.items():
        for inner, each in _named(element, str(key)):
            is_free = inner not in seen and (inner == key or inner not in value)
            yield (inner if is_free else f"{key}${inner}"), each
            seen.add(inner)


def _as_numbers(labels: Any) -> pd.Index:
    """R keeps levels and dimnames as text, even if they were numbers."""
    texts = [str(label) if isinstance(label, str) else label for label in labels]
    are_numerals = all(INTEGER.fullmatch(str(text)) for text in texts)
    return pd.Index(list(map(int, texts)) if are_numerals else texts)


def _plain_frame(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.rename(columns=str)
    # Row names that are more than numbers label the rows.
    is_labelled = _as_numbers(frame.index).inferred_type == "string"
    return frame.rename_axis("index") if is_labelled else frame


def _plain_array(value: Any) -> Any:
    if isinstance(value, pd.Categorical):
        return np.asarray(value, dtype=object)
    if isinstance(value, np.ma.MaskedArray):
        return np.ma.filled(value.astype(float), np.nan)
    if isinstance(value, xr.DataArray) and value.ndim == 2:
        rows, columns = (
            _as_numbers(value[d].values) if d in value.coords else None for d in value.dims
        )
        return pd.DataFrame(value.values, rows, columns)
    return np.asarray(value)
