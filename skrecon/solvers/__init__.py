"""The algorithms. They see integer arrays only: no xarray and no labels, and nothing of the checks.

The names here are all that `skrecon.diagnosis` may use, to fit an alternative.
"""

from skrecon.solvers.bayes.warm_up import corrected_actions
from skrecon.solvers.blind import Discovery
from skrecon.solvers.budget import Budget
from skrecon.solvers.changepoint import (
    History,
    are_partitions,
    find_breaks,
    fit_stretch,
    trial_history,
)
from skrecon.solvers.changepoint.cusum import SHORTEST_STRETCH, excess_cusum, likeliest_break
from skrecon.solvers.exact import Constraints, Proof, interchangeable_groups, twin_classes
from skrecon.solvers.game import fit_tables, guess_tables
from skrecon.solvers.regression import (
    PASS_OVERHEAD,
    calibrated,
    fit_groups,
    relaxed,
    screened,
    winsorised,
)
from skrecon.solvers.robust import extreme_payoffs
from skrecon.solvers.tasks import run_tasks
from skrecon.solvers.ties import Estimate, critical_ratio

__all__ = [
    "PASS_OVERHEAD",
    "SHORTEST_STRETCH",
    "Budget",
    "Constraints",
    "Discovery",
    "Estimate",
    "History",
    "Proof",
    "are_partitions",
    "calibrated",
    "corrected_actions",
    "critical_ratio",
    "excess_cusum",
    "extreme_payoffs",
    "find_breaks",
    "fit_groups",
    "fit_stretch",
    "fit_tables",
    "guess_tables",
    "interchangeable_groups",
    "likeliest_break",
    "relaxed",
    "run_tasks",
    "screened",
    "trial_history",
    "twin_classes",
    "winsorised",
]
