"""Players who always act alike, whom their partners' payoffs cannot tell apart."""

import numpy as np

from skrecon.diagnosis.consensus import why_hopeless
from skrecon.diagnosis.findings import Finding, Fit
from skrecon.solvers import interchangeable_groups, twin_classes

#: A twin's own payoffs place it only if their residual is below this share of a co-player's effect.
_QUIET = 0.25


def check(fit: Fit) -> list[Finding]:
    """Name the twins who could trade groups with no payoff changed, or none beyond the noise."""
    problem, kind = fit.problem, twin_classes(fit.problem)
    is_twin = np.bincount(kind)[kind] > 1
    if not is_twin.any() or why_hopeless(problem):
        return []
    # A mean does not show how many groups pay it, which the search takes to be known.
    if not fit.readout.averaged:
        squares = (problem.residual(fit.keys) ** 2).sum(axis=1)
        is_noisy = squares > (_QUIET * problem.effect_size) ** 2 * problem.recorded.sum(axis=1)
        is_loose = np.isin(kind, kind[is_noisy])
        if (is_twin & ~is_loose).any():
            groups = interchangeable_groups(problem, fit.keys)
            if groups is not None:
                is_twin &= is_loose | np.isin(np.arange(len(kind)), problem.index.members(groups))
    twins = np.flatnonzero(is_twin)
    return [Finding("twins", "they always act like another player", twins)] if len(twins) else []
