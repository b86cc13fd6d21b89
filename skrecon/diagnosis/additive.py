"""A game in which a group pays what its faces would, so that no record can tell them apart."""

import numpy as np

from skrecon.complex import count_simplices
from skrecon.diagnosis.findings import Finding, Fit
from skrecon.model.simplices import players_in


def check(fit: Fit) -> list[Finding]:
    """Name the players who could be in a group that was left out, or could be in its faces."""
    problem, index, additive = fit.problem, fit.problem.index, fit.problem.additive_dims
    if not additive:
        return []
    possible = problem.structure.with_cliques(fit.keys)
    if problem.structure.closed:
        possible = np.setdiff1d(possible, fit.keys)
    members = index.members(possible[np.isin(index.dims(possible), additive)])
    sizes = " and ".join(str(dim + 1) for dim in additive)
    kind = "additive" if problem.rule.effect_size(additive) else "zero"
    why = (
        f"the game's payoffs for groups of {sizes} are {kind}, so such a group cannot be told from "
        "its faces"
    )
    if problem.structure.closed:
        most = count_simplices(len(members), additive[0])
        why += f". The result leaves out those that nothing else implies: up to {most}"
    return [Finding("additive", why, players_in(members))]
