"""The algorithms. They see integer arrays only: no xarray and no labels.

The names here are all that `skrecon.diagnosis` may use, to try a cure or to get a second opinion.
"""

from skrecon.solvers.actions import corrected_actions
from skrecon.solvers.calibration import Unknowns, calibrate, fit_readout
from skrecon.solvers.exact import (
    Breaks,
    Demand,
    Proof,
    during,
    interchangeable_groups,
    twin_classes,
)
from skrecon.solvers.game import fit_tables, guess_tables
from skrecon.solvers.quick import quick_fit, rough_groups
from skrecon.solvers.regrouping import regrouped
from skrecon.solvers.robust import (
    SD_PER_MEDIAN,
    groups_of_any_gain,
    relaxed_weights,
    robust_groups,
    robust_readout,
    robust_weights,
    row_medians,
    without_extremes,
)
from skrecon.solvers.suspects import refitted_among

__all__ = [
    "SD_PER_MEDIAN",
    "Breaks",
    "Demand",
    "Proof",
    "Unknowns",
    "calibrate",
    "corrected_actions",
    "during",
    "fit_readout",
    "fit_tables",
    "groups_of_any_gain",
    "guess_tables",
    "interchangeable_groups",
    "quick_fit",
    "refitted_among",
    "regrouped",
    "relaxed_weights",
    "robust_groups",
    "robust_readout",
    "robust_weights",
    "rough_groups",
    "row_medians",
    "twin_classes",
    "without_extremes",
]
