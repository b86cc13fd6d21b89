"""Records too few, or too noisy, for the groups that they must settle."""

import numpy as np

from skrecon.diagnosis.consensus import why_hopeless
from skrecon.diagnosis.findings import Finding, Fit

#: A weight above this counts, and is blurred if it is also twice as far from 1.
_BLUR = 0.2


def check(fit: Fit) -> list[Finding]:
    """Name the players who miss most of their payoffs, and have no more of them than groups."""
    problem = fit.problem
    members, n_payoffs = problem.index.members(fit.keys), problem.recorded.sum(axis=1)
    n_groups = np.bincount(members[members >= 0], minlength=len(n_payoffs))
    scarce = (n_payoffs <= n_groups) & (n_payoffs < problem.payoff.shape[1] / 2)
    unpaid = np.flatnonzero(scarce | (n_payoffs < 2))
    # One such player is still placed by its partners' payoffs. A link between two leaves no trace.
    if len(unpaid) < 2 or why_hopeless(problem):
        return []
    return [Finding("few_rounds", "they have too few recorded payoffs", unpaid)]


def blurred_weights(fit: Fit, most: float) -> list[Finding]:
    """Name the players of groups that are half there, if their share of all tops `most`."""
    keys, weights = fit.weighted
    blurred = (weights > _BLUR) & (np.abs(weights - 1) > 2 * _BLUR)
    share = blurred.sum() / max(np.count_nonzero(weights > _BLUR), 1)
    # An additive game lets weights trade freely, which has a check of its own.
    if share <= most or fit.problem.additive_dims:
        return []
    members = fit.problem.index.members(keys[blurred])
    why = (
        f"{share:.0%} of the larger weights are far from both 0 and 1. The records may be too "
        "noisy or too few for this method; BayesianReconstructor copes better"
    )
    return [Finding("few_rounds", why, np.unique(members[members >= 0]))]
