"""Structures that reproduce every payoff, and proofs of what they all share. Start with `prove`."""

from skrecon.solvers.exact.constraints import Constraints, Proof
from skrecon.solvers.exact.proof import prove
from skrecon.solvers.exact.separate import Separation, separate_groups
from skrecon.solvers.exact.ties import fitting_groups, interchangeable_groups, twin_classes, untied

__all__ = [
    "Constraints",
    "Proof",
    "Separation",
    "fitting_groups",
    "interchangeable_groups",
    "prove",
    "separate_groups",
    "twin_classes",
    "untied",
]
