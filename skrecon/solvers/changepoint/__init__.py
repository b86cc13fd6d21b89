"""Where the structure changes: in noisy records, and in those that partitions pay exactly."""

from skrecon.solvers.changepoint.partitions import (
    Breaks,
    are_partitions,
    beyond_chance,
    partition_breaks,
)
from skrecon.solvers.changepoint.segmentation import are_alike, find_breaks, fit_stretch

__all__ = [
    "Breaks",
    "are_alike",
    "are_partitions",
    "beyond_chance",
    "find_breaks",
    "fit_stretch",
    "partition_breaks",
]
