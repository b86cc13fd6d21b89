"""The ``missing`` argument: the user's own codes for what was not recorded."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from skrecon._checks import check_choice
from skrecon.io.parsing.cells import Labelled, either_number, map_cells

_PARTS = ("strategy", "payoff", "role")


def check_missing(
    missing: Any, further: Collection[str] = ()
) -> tuple[Any, ...] | dict[str, tuple[Any, ...]]:
    """Return the codes, for all parts or by part. `further` names more parts."""
    if isinstance(missing, Mapping):
        return {
            check_choice("A key of missing", part, [*_PARTS, *further]): _as_codes(codes)
            for part, codes in missing.items()
        }
    return _as_codes(missing)


def _as_codes(given: Any) -> tuple[Any, ...]:
    codes = tuple(given) if pd.api.types.is_list_like(given) else (given,)
    if not all(map(pd.api.types.is_scalar, codes)):
        raise ValueError(f"missing must be a number or a label, or a list of them; got {given!r}.")
    return tuple(code for code in codes if not pd.isna(code))


def blank_codes(column: pd.Series, codes: Collection[Any], mark: str = ".") -> pd.Series:
    """Empty the cells that spell one of the codes. `mark` is the likelier decimal mark."""
    if not codes:
        return column
    words = {str(code).strip().casefold() for code in codes}
    numbers = set(_numbers(codes).tolist())

    def is_code(cell: Any) -> bool:
        number = cell.code if isinstance(cell, Labelled) else either_number(cell, mark)
        return number in numbers or str(cell).strip().casefold() in words

    return column.mask(map_cells(column, is_code).to_numpy(bool), "")


def blank_numbers(values: np.ndarray, codes: Collection[Any]) -> np.ndarray:
    """Put NaN in place of the codes, in an array of numbers."""
    return np.where(np.isin(values, _numbers(codes)), np.nan, values) if codes else values


def _numbers(codes: Collection[Any]) -> np.ndarray:
    """Return the codes that are numbers, also as a file of 32-bit numbers would hold them."""
    numbers = np.array([either_number(code) for code in codes])
    numbers = numbers[np.isfinite(numbers)]
    with np.errstate(over="ignore"):
        return np.concatenate([numbers, numbers.astype(np.float32)])
