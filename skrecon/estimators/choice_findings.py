"""Hand a fit to actions alone over to the diagnosis, which knows no solver."""

import numpy as np

from skrecon._advice import compose
from skrecon.diagnosis import Finding
from skrecon.diagnosis.choices import ChoiceFit, diagnose_choices
from skrecon.diagnosis.influence import InfluenceFit, Ties, diagnose_influence
from skrecon.model.structure import Structure
from skrecon.solvers.imitation.posterior import Posterior
from skrecon.solvers.imitation.search import ChoiceProblem, is_clearly_better
from skrecon.solvers.influence import Influence, Panel, find_influence


def examine_choices(
    posterior: Posterior, problem: ChoiceProblem, sought: Structure, panel: Panel
) -> list[Finding]:
    """Return the reasons for doubt. `sought` also has the sizes that could not be sampled."""
    steps, rule, best = problem.steps, posterior.predictor.rule, posterior.best_rule
    is_beaten = is_clearly_better(posterior.elpd[best], posterior.elpd[rule])
    fit = ChoiceFit(
        steps.before,
        steps.outcome,
        posterior.predictor.chances(steps),
        sought.index.members(posterior.keys),
        posterior.by_chain,
        rule,
        best if is_beaten else None,
        posterior.has_links,
        posterior.game_misfits,
        None if sought.dims == (1,) else _why_no_groups(posterior, problem),
        _better_ties(panel, posterior.elpd[best]),
    )
    return diagnose_choices(fit)


def examine_influence(found: Influence, directed: bool) -> list[Finding]:
    """Return the reasons to doubt a regression."""
    panel, design = found.panel, found.design
    fit = InfluenceFit(
        _tested_ties(found),
        directed,
        found.model.is_logistic,
        found.kept,
        np.abs(found.tests.z),
        found.critical_z,
        panel.action[panel.earlier].T,
        panel.outcome.T,
        found.components.remainder().T,
        max(found.components.directions.shape[1], found.model.trends.shape[1]),
        design.distinct(design.sources),
        design.distinct(design.own[1]),
    )
    return diagnose_influence(fit)


def _tested_ties(found: Influence) -> Ties:
    tests = found.by_direction
    weight, error, z, back = tests.weight, tests.standard_error, tests.z, tests.reverse
    asymmetry = (weight - weight[back]) / np.hypot(error, error[back])
    return Ties(np.c_[tests.source, tests.target], weight, z, asymmetry, z[back])


def _better_ties(panel: Panel, elpd: np.ndarray) -> Ties | None:
    """Return the ties of a logistic regression, if it beats these log-likelihoods by step."""
    found = find_influence(panel, is_logistic=True)
    return _tested_ties(found) if is_clearly_better(found.held_out.sum(axis=1), elpd) else None


def _why_no_groups(posterior: Posterior, problem: ChoiceProblem) -> str | None:
    rule = posterior.predictor.rule
    if rule != "fermi":
        how = "copy a neighbour whatever it earned" if rule == "imitation" else "respond to actions"
        return f"the players {how}, so that their choices depend on the edges alone"
    if posterior.game_misfits:
        return "they show only through the game's payoffs, which do not fit"
    if problem.tables is None:
        return compose(
            "they show only through payoffs, and no game says what they pay: give it as {game=}"
        )
    return "the game pays them nothing" if problem.structure.dims == (1,) else None
