"""Which other column of an audited file matches, as the group or as the payoff."""

import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import xarray as xr

from skrecon._advice import message_of
from skrecon.auditing import Audit
from skrecon.auditing.recorded import Recorded
from skrecon.cli.options import READING
from skrecon.cli.reading import Records
from skrecon.estimators.learning import as_records
from skrecon.estimators.sessions import find_sessions
from skrecon.exceptions import DataWarning, warn
from skrecon.games import Games
from skrecon.groups import MAX_GROUP_SIZE
from skrecon.io.observations import unread_columns
from skrecon.model.residuals import read_rounding
from skrecon.observations import Observations, held_columns, over_all_cells
from skrecon.solvers.blind import learn
from skrecon.solvers.budget import Deadline

#: The seconds for trying all columns. An export may have hundreds.
_SECONDS = 30.0
#: A column matches if it leaves at most this share of the mismatches: the file may have others.
_LEFT = 0.1


class Match(NamedTuple):
    """A column that matches as the "group" or the "payoff", and how many it still misses."""

    part: str
    column: str
    n_missed: int

    @property
    def option(self) -> str:
        """What to type to use it."""
        return next(each for each in READING if each.name == self.part).spell(self.column) or ""


def matching_columns(records: Records, observations: Observations, result: Audit) -> list[Match]:
    """Try each unused column in the place of the group and of the payoff. The best come first."""
    columns, sessions = _unused(records, observations), find_sessions(observations)
    # Wrong groups show no rule. Each column must then show one of its own.
    game = None if result.is_approximate else result.game
    allowed = _LEFT * (len(result.mismatches) if game else result.n_checked)
    matches, deadline = [], Deadline(_SECONDS)
    for number, (name, values) in enumerate(columns.items()):
        if not deadline.left:
            untried = len(columns) - number
            warn(f"There was no time to try the last {untried:,} other columns.", DataWarning)
            break
        is_amount = values.dtype.kind in "iuf" and not records.options.keys() & {
            "cumulative",
            "lag",
        }
        for part in ["group", "payoff"] if game and is_amount else ["group"]:
            changed, n_missed = observations.assign({part: values}), 0
            for rounds, players in sessions:
                if n_missed <= allowed + result.n_unchecked:
                    session = Recorded(changed.isel(time=rounds, node=players))
                    n_paid = observations["payoff"][rounds, players].count()
                    n_missed += int(n_paid) - _n_matched(session, game)
            if (n_missed := max(n_missed - result.n_unchecked, 0)) <= allowed and allowed:
                matches.append(Match(part, name, n_missed))
    return sorted(matches, key=lambda each: each.n_missed)


def _unused(records: Records, observations: Observations) -> dict[str, xr.Variable]:
    """Return the arrays that came with the records, and the columns that a table has besides."""
    whole, used = records.observations, held_columns(observations) * (observations.game is None)
    columns = {n: over_all_cells(whole, n) for n in held_columns(whole) if n not in used}
    try:
        with warnings.catch_warnings(action="ignore"):
            names = unread_columns(records.files, **records.options)
        return columns | (records.further(names) if names else {})
    except ValueError as error:
        warn("The file's other columns were not tried. " + message_of(error), DataWarning)
        return columns


def _n_matched(session: Recorded, game: Games | None) -> int:
    payoff = session.observations["payoff"].values.T
    with suppress(ValueError):  # The game may have no payoff for such groups.
        if game is not None:
            error = np.abs(payoff - session.expected(game)[0])
            return int((error <= read_rounding(payoff)[1]).sum()) if np.isfinite(error).any() else 0
        seating = [cells for cells in session.seating if 1 < len(cells) <= MAX_GROUP_SIZE]
        if sum(cells.size for cells in seating) >= (1 - _LEFT) * np.isfinite(payoff).sum():
            rule = learn(as_records(session.observations, None), seating)
            return int((rule.seen & ~rule.missed).sum()) if rule.is_exact else 0
    return 0
