"""Deciding most groups from one player's payoffs at a time, before the integer program.

A player's own constraints are few, and usually admit only its true groups even as fractions. A
group that they rule out is gone for its other members too, so that hubs follow from their
neighbours. Nothing is lost: each decision holds for every structure that fits.

Reference: Savelsbergh, ORSA J. Comput. 6, 445 (1994), for fixing by bounds and by reduced costs.
"""

import numpy as np
import scipy
from scipy import sparse

from skrecon.solvers.budget import Deadline
from skrecon.solvers.exact.constraints import SLACK
from skrecon.solvers.exact.overlap import Domains, Rows

#: A bound decides a group only if it does so by this much, far above the error of its sums.
_MARGIN = 1e-6
#: A player is taken up again once its open groups have shrunk to this share.
_WORTH_AGAIN = 0.7
#: The most passes over the players, and linear programs for one of them in a pass.
_MAX_PASSES, _MAX_PROGRAMS = 20, 3
#: A group whose weight can move this far is left undecided, so that the others may be decided.
_MOVED = 0.02
#: With this few open groups, the integer program is quicker.
_FEW = 3


def eliminate(domains: Domains, guess: np.ndarray, deadline: Deadline) -> bool:
    """Decide what groups can be decided, in place. Return False if nothing can fit.

    `guess` holds the keys of a likely structure. It affects only how much is decided.
    """
    likely, members = np.isin(domains.keys, guess), domains.problem.index.members(guess)
    n_groups = np.bincount(members[members >= 0], minlength=domains.problem.index.n_nodes)
    last_open = np.full(len(n_groups), np.inf)
    for _ in range(_MAX_PASSES):
        before = np.count_nonzero(domains.open)
        for player in np.argsort(n_groups, kind="stable").tolist():
            if not deadline.left:
                return not domains.is_contradictory
            if len(domains.open_groups(player)) >= _WORTH_AGAIN * last_open[player]:
                continue
            deadline.progress()
            rows = domains.rows(player)
            if (rows.lower > rows.upper + _MARGIN).any():
                return False
            if _decide(domains, rows, *_by_bounds(rows)):
                rows = domains.rows(player)
            if len(rows.groups) > _FEW and len(rows.lower):
                _decide(domains, rows, *_by_relaxation(rows, likely[rows.groups], deadline))
            if (domains.on[rows.groups] & ~domains.possible[rows.groups]).any():
                return False
            last_open[player] = len(domains.open_groups(player))
        domains.close()
        if domains.is_contradictory or np.count_nonzero(domains.open) == before:
            break
    return not domains.is_contradictory


def _decide(domains: Domains, rows: Rows, on: np.ndarray, off: np.ndarray) -> bool:
    domains.on[rows.groups[on]] = True
    domains.possible[rows.groups[off]] = False
    return bool(on.any() or off.any())


def _by_bounds(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Return the groups without which, and with which, some payoff is out of reach."""
    matrix = rows.matrix
    room_above = (rows.upper - matrix.clip(max=0).sum(axis=1) + _MARGIN)[:, None]
    room_below = (matrix.clip(min=0).sum(axis=1) - rows.lower + _MARGIN)[:, None]
    on = ((matrix > room_below) | (-matrix > room_above)).any(axis=0)
    return on, ((matrix > room_above) | (-matrix > room_below)).any(axis=0)


def _by_relaxation(
    rows: Rows, likely: np.ndarray, deadline: Deadline
) -> tuple[np.ndarray, np.ndarray]:
    """Return the groups that must be on, and off, as `likely` has them.

    A linear program bounds how many of the watched groups can differ from `likely`. The bound is
    worked out here from its multipliers, and holds whatever they are. A group that cannot differ
    without bringing it below 1 does not differ. If nothing fits, every group is in both.
    """
    sign, watched = np.where(likely, -1.0, 1.0), np.ones(len(likely), dtype=bool)
    fixed = ~watched
    for _ in range(_MAX_PROGRAMS):
        if (solved := _upper_bound(rows, sign * watched, deadline)) is None:
            # Farkas's lemma: nothing fits if even the sum of no terms is bounded below 0.
            solved = _upper_bound(rows, 0 * sign, deadline, is_elastic=True)
            if solved is not None and solved[0] < -_MARGIN:
                return np.ones_like(fixed), np.ones_like(fixed)
            break
        most, reduced, x = solved
        most += np.count_nonzero(likely & watched)
        fixed |= most - (-sign * reduced).clip(min=0) < watched - _MARGIN
        moved = watched & (np.abs(x - likely) > _MOVED)
        if most < 1 or not moved.any():
            break
        watched &= ~moved
    return fixed & likely, fixed & ~likely


def _upper_bound(
    rows: Rows, gain: np.ndarray, deadline: Deadline, is_elastic: bool = False
) -> tuple[float, np.ndarray, np.ndarray] | None:
    """Bound ``gain @ x`` by weak duality, and return the reduced costs and the best `x` too.

    Elastic rows may be broken, at a cost of 1 a unit. None means that no optimum was found.
    """
    each = sparse.eye_array(n_rows := len(rows.lower))
    elastic, n_elastic = [each, -each] * is_elastic, 2 * n_rows * is_elastic
    ranges = np.sort(np.c_[rows.lower, rows.upper])
    result = scipy.optimize.linprog(
        np.concatenate([-gain, np.zeros(n_rows), np.ones(n_elastic)]),
        A_eq=sparse.hstack([sparse.csc_array(rows.matrix), -each, *elastic]),
        b_eq=np.zeros(n_rows),
        bounds=np.vstack(
            [np.tile([0, 1], (len(gain), 1)), ranges, np.tile([0, np.inf], (n_elastic, 1))]
        ),
        method="highs-ds",
        options={"presolve": False, "time_limit": deadline.left},
    )
    if not result.success:
        return None
    prices = -result.eqlin.marginals
    reduced = gain - prices @ rows.matrix
    most = reduced.clip(min=0).sum() + (prices[:, None] * ranges).max(axis=1).sum()
    # Large multipliers magnify the rounding error of the rows.
    return most + SLACK * np.abs(prices).sum(), reduced, result.x[: len(gain)]
