"""What is recorded of each release. A later one adds what it brought."""

from collections.abc import Callable
from typing import NamedTuple

from tests.release import fits, pickles, runs
from tests.release.records import FIRST


class Cases(NamedTuple):
    fits: dict
    simulations: dict
    reports: Callable
    pickled: Callable


def of(release):
    if release == FIRST:
        return Cases(
            fits.FITS, runs.SIMULATIONS, lambda: runs.reports(runs.COMMANDS), pickles.first_values
        )
    # The first release could not import this.
    from tests.release import second

    return Cases(
        second.FITS,
        second.SIMULATIONS,
        lambda: runs.reports(runs.COMMANDS + second.COMMANDS, second.SAMPLED_COMMANDS),
        second.pickled,
    )
