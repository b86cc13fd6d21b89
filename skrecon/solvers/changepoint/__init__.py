"""Where the structure changes: in noisy records, in exact ones of partitions, and by drift."""

from skrecon.solvers.changepoint.drift import History, fewest_changes, trial_history
from skrecon.solvers.changepoint.partitions import (
    Breaks,
    are_partitions,
    beyond_chance,
    partition_breaks,
)
from skrecon.solvers.changepoint.segmentation import are_alike, find_breaks, fit_stretch

__all__ = [
    "Breaks",
    "History",
    "are_alike",
    "are_partitions",
    "beyond_chance",
    "fewest_changes",
    "find_breaks",
    "fit_stretch",
    "partition_breaks",
    "trial_history",
]
