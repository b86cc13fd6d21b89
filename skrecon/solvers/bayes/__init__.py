"""The methods behind `BayesianReconstructor`. The manual's page on it gives their model."""

from skrecon.solvers.bayes.adequacy import without_stuck
from skrecon.solvers.bayes.chain import Draws, pooled
from skrecon.solvers.bayes.few_rounds import better_start, unsettled_players
from skrecon.solvers.bayes.warm_up import likeliest_actions, run_chain

__all__ = [
    "Draws",
    "better_start",
    "likeliest_actions",
    "pooled",
    "run_chain",
    "unsettled_players",
    "without_stuck",
]
