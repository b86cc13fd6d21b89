"""Ties with strength or direction: a sparse search, and least squares on what it finds."""

from skrecon.solvers.ties.least_squares import FALSE_TIES, Estimate, critical_ratio, eliminate
from skrecon.solvers.ties.search import above_cut, as_estimate, fit_ties

__all__ = [
    "FALSE_TIES",
    "Estimate",
    "above_cut",
    "as_estimate",
    "critical_ratio",
    "eliminate",
    "fit_ties",
]
