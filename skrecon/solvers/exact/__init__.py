"""Structures that reproduce every payoff, and proofs of what they all share. Start with `prove`."""

from skrecon.solvers.exact.demand import Demand, Proof, read_rounding
from skrecon.solvers.exact.partition import can_be_partitioned
from skrecon.solvers.exact.program import Clock
from skrecon.solvers.exact.proof import prove
from skrecon.solvers.exact.separate import Separation, separate_groups
from skrecon.solvers.exact.ties import interchangeable_groups, twin_classes, untied

__all__ = [
    "Clock",
    "Demand",
    "Proof",
    "Separation",
    "can_be_partitioned",
    "interchangeable_groups",
    "prove",
    "read_rounding",
    "separate_groups",
    "twin_classes",
    "untied",
]
