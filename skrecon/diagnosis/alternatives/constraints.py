"""Known groups that do not pay, or forbidden ones that do."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from skrecon._advice import argument, compose, join
from skrecon.diagnosis.compare import Alternative, improves
from skrecon.diagnosis.findings import fault
from skrecon.diagnosis.setting import Setting
from skrecon.model.regression import Regression
from skrecon.model.simplices import NO_KEYS, players_in
from skrecon.solvers import Budget, fit_groups


def alternatives(model: Regression, setting: Setting, budget: Budget) -> Iterator[Alternative]:
    """Fit again with no group known or forbidden."""
    problem, structure = model.problem, model.problem.structure
    if not len(structure.known) + len(structure.forbidden):
        return
    free = replace(structure, known=NO_KEYS, forbidden=NO_KEYS)
    other = fit_groups(model.on(replace(problem, structure=free)), budget=budget)
    unseen = np.setdiff1d(structure.known, other.keys)
    barred = np.setdiff1d(other.keys, np.union1d(structure.free(other.keys), structure.known))
    said, cures = [], []
    for name, wrong, seen in (("known", unseen, "no trace"), ("forbidden", barred, "the pay")):
        if len(wrong):
            whom = setting.name_players(players_in(problem.index.members(wrong)))
            said.append(f"{seen} of {len(wrong):,} of the {name} groups, among {whom}")
            cures.append(argument(name, None))
    if said and improves(other, model):
        cure = join(" and ", cures)
        why = compose("they show {}. Correct that list, or use {}.", ", and ".join(said), cure)
        found = fault("misfit", why, players_in(problem.index.members(np.append(unseen, barred))))
        yield Alternative("misfit", cure, other, lambda _: found)
