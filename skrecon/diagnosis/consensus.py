"""Records without the variation that would show any structure."""

import numpy as np

from skrecon.diagnosis.findings import Finding, Fit
from skrecon.model.problem import Problem


def why_hopeless(problem: Problem) -> str | None:
    """Say why no method could settle anything from these records, if that is so."""
    strategy = problem.rule.strategy
    if (strategy == strategy[0]).all():
        return "all players act alike in every round (consensus)"
    if not problem.payoff.any():
        return "every recorded payoff is zero"
    if (strategy == strategy[:, :1]).all():
        return "nobody ever changes strategy"
    if problem.structure.is_simplicial:
        if not problem.rule.effect_size([1]):
            return "in this game an edge pays the same whatever the partner does"
    elif not problem.rule.effect_size(problem.structure.dims):
        return "with these actions, a group pays the same whatever the co-players do"
    return None


def check(fit: Fit) -> list[Finding]:
    """Doubt every player of a hopeless record."""
    why = why_hopeless(fit.problem)
    return [Finding("consensus", why, np.arange(fit.problem.index.n_nodes))] if why else []
