"""Reasons to doubt a fit: a file for each cause.

A check is a function from a `Fit` to its `Finding`s. List it in `CHECKS` to have it run.
"""

from skrecon.diagnosis import additive, consensus, few_rounds, misfit, twins
from skrecon.diagnosis.findings import Doubt, Finding, Fit

__all__ = ["CHECKS", "Doubt", "Finding", "Fit", "diagnose"]

CHECKS = (additive.check, consensus.check, twins.check, few_rounds.check, misfit.check)


def diagnose(fit: Fit) -> list[Finding]:
    """Run every check."""
    return [finding for check in CHECKS for finding in check(fit)]
