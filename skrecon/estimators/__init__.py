"""The scikit-learn estimators. Each validates, calls a solver and labels the result."""

from skrecon.estimators.bayesian import BayesianReconstructor
from skrecon.estimators.blind import BlindReconstructor
from skrecon.estimators.convex import GLOCReconstructor, GLOReconstructor
from skrecon.estimators.exact import ExactReconstructor
from skrecon.estimators.imitation import ImitationReconstructor
from skrecon.estimators.influence import InfluenceReconstructor
from skrecon.estimators.pbp import PBPReconstructor
from skrecon.estimators.piecewise import PiecewiseReconstructor

__all__ = [
    "BayesianReconstructor",
    "BlindReconstructor",
    "ExactReconstructor",
    "GLOCReconstructor",
    "GLOReconstructor",
    "ImitationReconstructor",
    "InfluenceReconstructor",
    "PBPReconstructor",
    "PiecewiseReconstructor",
]
