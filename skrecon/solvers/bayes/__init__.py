"""The sampler behind `BayesianReconstructor`. The manual's page on it gives its model."""

from skrecon.solvers.bayes.chain import Draws
from skrecon.solvers.bayes.warm_up import likeliest_actions, run_chain

__all__ = ["Draws", "likeliest_actions", "run_chain"]
