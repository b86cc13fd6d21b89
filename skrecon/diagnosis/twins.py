"""Players who always act alike, whom their partners' payoffs cannot tell apart."""

import numpy as np

from skrecon.diagnosis.consensus import why_hopeless
from skrecon.diagnosis.findings import Finding, Fit


def check(fit: Fit) -> list[Finding]:
    """Name the players whose actions equal another's in every round."""
    strategy = np.ascontiguousarray(fit.problem.rule.strategy)
    histories = strategy.view(f"V{strategy[0].nbytes}").ravel()
    _, kind, count = np.unique(histories, return_inverse=True, return_counts=True)
    twins = np.flatnonzero(count[kind] > 1)
    if not len(twins) or why_hopeless(fit.problem):
        return []
    return [Finding("twins", "they always act like another player", twins)]
