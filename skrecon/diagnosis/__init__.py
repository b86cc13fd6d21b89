"""Reasons to doubt a finished fit. Nothing here changes a solution. Start with `report`.

A fault is named only by an alternative that leaves noise: `alternatives/` has a file for each.
What the data cannot settle needs no cure, and is in `identifiability`.
"""

from skrecon.diagnosis.findings import Doubt, Finding, Fit
from skrecon.diagnosis.report import UNSETTLED, Report, Trial, diagnose, revised
from skrecon.diagnosis.setting import Setting

__all__ = [
    "UNSETTLED",
    "Doubt",
    "Finding",
    "Fit",
    "Report",
    "Setting",
    "Trial",
    "diagnose",
    "revised",
]
