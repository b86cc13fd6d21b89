"""Structures that reproduce every payoff, and proofs of what they all share. Start with `prove`."""

from skrecon.solvers.exact.demand import Demand, Proof, during, read_rounding
from skrecon.solvers.exact.program import Clock
from skrecon.solvers.exact.proof import prove
from skrecon.solvers.exact.separate import Separation, separate_groups
from skrecon.solvers.exact.stretches import Breaks, beyond_chance, partition_breaks
from skrecon.solvers.exact.ties import fitting_groups, interchangeable_groups, twin_classes, untied

__all__ = [
    "Breaks",
    "Clock",
    "Demand",
    "Proof",
    "Separation",
    "beyond_chance",
    "during",
    "fitting_groups",
    "interchangeable_groups",
    "partition_breaks",
    "prove",
    "read_rounding",
    "separate_groups",
    "twin_classes",
    "untied",
]
