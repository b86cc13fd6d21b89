"""A game in which a group pays what its faces would, so that no record can tell them apart."""

import numpy as np

from skrecon.complex import count_simplices
from skrecon.diagnosis.findings import Finding, Fit
from skrecon.model.problem import Problem


def without_additive_groups(problem: Problem, selected: np.ndarray) -> np.ndarray:
    """Complete the selected groups, less those that the game cannot tell from their faces."""
    structure, index, additive = problem.structure, problem.index, problem.additive_dims
    if not additive:
        return structure.complete(selected)
    # Such a group's weight stands for its faces, which may have lost their own to it.
    faces = structure.with_faces(selected[np.isin(index.dims(selected), additive)])
    keys = structure.complete(np.union1d(selected, faces))
    # A group whose own table is not additive still vouches for its faces.
    return structure.complete(structure.with_faces(keys[~np.isin(index.dims(keys), additive)]))


def check(fit: Fit) -> list[Finding]:
    """Name the players who could be in a group that was left out."""
    problem, index, additive = fit.problem, fit.problem.index, fit.problem.additive_dims
    if not additive:
        return []
    possible = np.setdiff1d(problem.structure.with_cliques(fit.keys), fit.keys)
    members = index.members(possible[np.isin(index.dims(possible), additive)])
    sizes = " and ".join(str(dim + 1) for dim in additive)
    kind = "additive" if problem.table_rule.tables[additive].any() else "zero"
    why = (
        f"the game's payoffs for groups of {sizes} are {kind}, so such a group cannot be told from "
        "its faces. The result leaves out those that nothing else implies: up to "
        f"{count_simplices(len(members), additive[0])}"
    )
    return [Finding("additive", why, np.unique(members[members >= 0]))]
