"""What the alternatives share that give the groups strength or direction."""

from dataclasses import replace

from skrecon._advice import compose
from skrecon.diagnosis.compare import improves
from skrecon.diagnosis.goodness import is_scarce
from skrecon.model.regression import Regression
from skrecon.solvers import PASS_OVERHEAD, Budget, fit_groups

#: Where the cures can be applied.
METHODS = compose("with {GLOReconstructor} or {PBPReconstructor}")
#: So many passes explain most players if the cure is right, and only then is it worth more.
_TRIAL_PASSES = 5


def fitted(model: Regression, budget: Budget, **kind: bool) -> Regression | None:
    """Fit the ties of this kind of structure. Return None unless that improves on the model."""
    problem, structure = model.problem, model.problem.structure
    # Other weights show in most of a player's payoffs, and not in single ones.
    if all(getattr(structure, name) for name in kind) or not budget.left or not _is_off(model):
        return None
    # Payoffs that cannot settle whole groups cannot settle more than those.
    if is_scarce(model):
        return None
    other = model.on(replace(problem, structure=replace(structure, **kind)))  # type: ignore[arg-type]
    if kind.get("weighted"):
        # Weights take the place of a unit.
        unknowns, readout = replace(other.unknowns, scale=False), replace(other.readout, scale=1.0)
        other = replace(other, unknowns=unknowns, readout=readout)
    trial = Budget(min(_TRIAL_PASSES * (model.seen.size + PASS_OVERHEAD), budget.left))
    other = fit_groups(other, "squared", trial)
    budget.spend(trial.spent)
    if other.is_precise and improves(other, model):
        other = fit_groups(other, "squared", budget)
    # So many ties would fit any payoffs.
    is_overfitted = len(other.ties.unsettled(other.seen.sum(axis=1))) > 0
    return other if improves(other, model) and not is_overfitted else None


def _is_off(model: Regression) -> bool:
    return model.has_pattern or not model.is_precise or len(model.unexplained) > 0
