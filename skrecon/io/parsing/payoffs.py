"""A column of payoffs, and the columns that could be one."""

import re

import pandas as pd

from skrecon._advice import compose
from skrecon.io.parsing.cells import Labelled, is_number, map_cells
from skrecon.io.parsing.columns import VALUE_LABEL, parse_numbers, refuse_cells, without_unit
from skrecon.io.parsing.missing import blank_codes, blank_numbers
from skrecon.io.parsing.request import Request

# The cells that are enough to tell what kind of column it is.
_SAMPLE = 1000
_WITH_UNIT = re.compile(r"[-+]?[\d.,]+\s*[^\W\d]+\.?")


def parse_payoffs(column: pd.Series, request: Request, usual_mark: str) -> pd.Series:
    """Return the payoffs, with NaN for the user's codes as well."""
    codes = request.missing_codes("payoff")
    # Words go first, and numbers once the column has shown its decimal mark.
    words = [code for code in codes if not is_number(code)]
    labelled = map_cells(column, lambda cell: isinstance(cell, Labelled)).to_numpy(bool)
    if labelled.any():
        column = column.mask(labelled, blank_codes(column, codes).to_numpy())
    column = without_unit(blank_codes(column, words))
    refuse_cells(column, labelled & (column != "").to_numpy(), VALUE_LABEL)
    numbers = parse_numbers(column, request.decimal, usual_mark, compose("list it in {missing=}"))
    return pd.Series(blank_numbers(numbers.to_numpy(), codes), column.index, name=column.name)


def mostly_amounts(column: pd.Series) -> bool:
    """Tell whether most of a column's distinct cells are numbers, perhaps with a unit."""
    cells = {str(cell).strip() for cell in column[column != ""].head(_SAMPLE)}
    amounts = [is_number(cell) or bool(_WITH_UNIT.fullmatch(cell)) for cell in cells]
    return 2 * sum(amounts) > len(amounts)
