"""z-Tree's session files, in which each line holds a session, a treatment, a table and a record."""

from itertools import pairwise

import numpy as np
import pandas as pd

from skrecon.io.parsing.cells import place
from skrecon.io.parsing.layouts import PLAIN, Layout
from skrecon.io.parsing.tables import Grid, Table, stack

ZTREE: Layout = {**PLAIN, "time": [{"period"}], "node": [{"subject"}], "run": [{"ztreerun"}]}


def _holds(cells: pd.DataFrame, position: int, word: str) -> np.ndarray:
    return (cells.iloc[:, position].str.casefold() == word).to_numpy(bool)


def is_ztree(grid: Grid) -> bool:
    """Tell whether a grid has a header of z-Tree's subjects table."""
    cells = grid.cells
    return cells.shape[1] > 4 and bool(
        _holds(cells[_holds(cells, 2, "subjects")], 3, "period").any()
    )


def subjects_table(grid: Grid) -> Table:
    """Gather the subjects table, whose header comes again each period and may change."""
    lines = grid.cells[_holds(grid.cells, 2, "subjects")]
    headers = np.flatnonzero(_holds(lines, 3, "period"))
    if headers[0] > 0:
        raise ValueError(
            f"No header of the subjects table comes before {place(lines.index[0])}. "
            "Use the session file as z-Tree wrote it, unsorted."
        )
    blocks = []
    for header, end in pairwise([*headers, len(lines)]):
        # The prefix keeps these apart from an experiment's own variables, such as Treatment.
        names = pd.Index(["ztree.session", "ztree.treatment", "", *lines.iloc[header, 3:]])
        block = lines.iloc[header + 1 : end].set_axis(names, axis=1)
        blocks.append(block.loc[:, (names != "") & ~names.duplicated()])
    cells = stack(blocks)
    cells["ztree.run"] = cells["ztree.session"] + "/" + cells["ztree.treatment"]
    return Table(cells, grid.source, grid.delimiter)
