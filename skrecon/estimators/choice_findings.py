"""Hand a fit to choices over to the diagnosis, which knows no solver."""

from skrecon.diagnosis import Finding
from skrecon.diagnosis.choices import ChoiceFit, diagnose_choices
from skrecon.model.structure import Structure
from skrecon.solvers.imitation.posterior import Posterior
from skrecon.solvers.imitation.search import ChoiceProblem, is_clearly_better


def examine_choices(
    posterior: Posterior, problem: ChoiceProblem, sought: Structure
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
    )
    return diagnose_choices(fit)


def _why_no_groups(posterior: Posterior, problem: ChoiceProblem) -> str | None:
    rule = posterior.predictor.rule
    if rule != "fermi":
        how = "copy a neighbour whatever it earned" if rule == "imitation" else "respond to actions"
        return f"the players {how}, so that their choices depend on the edges alone"
    if posterior.game_misfits:
        return "they show only through the game's payoffs, which do not fit"
    if problem.tables is None:
        return "they show only through payoffs, and no game says what they pay: give it as game="
    return "the game pays them nothing" if problem.structure.dims == (1,) else None
