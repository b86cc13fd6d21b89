"""One run of HiGHS on an integer program, which Ctrl-C can end. Nothing here is checked.

Reference: Huangfu and Hall, Math. Program. Comput. 10, 119 (2018).
"""

from concurrent.futures import ThreadPoolExecutor, wait
from threading import Event
from typing import Any

import numpy as np
from scipy import sparse

#: HiGHS treats numbers within 1e-6 as equal, and may then rule out a solution. It is given no
#: entry smaller than this share of its row's largest, and no solution this close to a bound.
_MARGIN = 1e-5
#: The seconds between looks for Ctrl-C, which on Windows ends no wait.
_POLL = 0.1

Rows = tuple[sparse.csr_array, np.ndarray, np.ndarray]


def well_scaled(rows: Rows, most: np.ndarray, slack: float) -> Rows:
    """Return rows that every ``0 ≤ x ≤ most`` within `slack` of these meets with room to spare.

    Rows of whole numbers are left whole, since HiGHS adds those exactly.
    """
    matrix, lower, upper = rows
    row = np.repeat(np.arange(len(lower)), np.diff(matrix.indptr))
    is_whole = np.bincount(row, matrix.data % 1, len(lower)) == 0
    scale = np.zeros(len(lower))
    np.maximum.at(scale, row, np.abs(matrix.data))
    scale[is_whole] = 1
    values = matrix.data / scale[row]
    is_tiny = np.abs(values) < _MARGIN
    room = _MARGIN + np.bincount(row, is_tiny * np.abs(values) * most[matrix.indices], len(lower))
    lower, upper = (lower - slack) / scale, (upper + slack) / scale
    kept = values[~is_tiny], (row[~is_tiny], matrix.indices[~is_tiny])
    return (
        sparse.csr_array(kept, matrix.shape),
        np.where(is_whole, np.ceil(lower), lower - room),
        np.where(is_whole, np.floor(upper), upper + room),
    )


def run_highs(
    cost: np.ndarray, rows: Rows, most: np.ndarray, start: np.ndarray | None, **options: Any
) -> tuple[np.ndarray | None, bool]:
    """Return the best whole `x` found, and whether HiGHS calls it optimal or says there is none."""
    import highspy

    (matrix, lower, upper), model, highs = rows, highspy.HighsLp(), highspy.Highs()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_, model.col_lower_, model.col_upper_ = cost, np.zeros(len(most)), 1.0 * most
    model.row_lower_, model.row_upper_ = lower, upper
    model.integrality_ = [highspy.HighsVarType.kInteger] * len(cost)
    entries = model.a_matrix_
    entries.format_ = highspy.MatrixFormat.kRowwise
    entries.start_, entries.index_, entries.value_ = matrix.indptr, matrix.indices, matrix.data
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    if highs.passModel(model) == highspy.HighsStatus.kError:
        return None, False
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), 1.0 * start)
    _run_until_interrupted(highs)
    status, solution = highs.getModelStatus(), highs.getSolution()
    if status == highspy.HighsModelStatus.kInfeasible:
        return None, True
    if highs.getInfo().primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return None, False
    return np.round(solution.col_value), status == highspy.HighsModelStatus.kOptimal


def _run_until_interrupted(highs: Any) -> None:
    """Run in another thread, because Python sees Ctrl-C only between its own instructions."""
    stop, pool = Event(), ThreadPoolExecutor(1)
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(stop.is_set()))
    try:
        running = pool.submit(highs.run)
        while not wait([running], _POLL).done:
            pass
        running.result()
    finally:
        stop.set()
        pool.shutdown(wait=False)
