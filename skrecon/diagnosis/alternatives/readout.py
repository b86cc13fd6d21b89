"""What the alternatives share that turn sums into payoffs in another way."""

from dataclasses import replace
from weakref import WeakKeyDictionary

from skrecon.diagnosis.compare import improves
from skrecon.model.problem import Weighted
from skrecon.model.readout import Readout, Unknowns
from skrecon.model.regression import NUMBER_NATS, Regression, shortest
from skrecon.solvers import Budget, calibrated, fit_groups, screened

#: A readout that saves fewer nats on each payoff has not misled the search for groups.
_WORTH_A_SEARCH = 0.1
#: For each model, the groups that show whatever the readout. All these alternatives start there.
_OF_ANY_READOUT: WeakKeyDictionary[Regression, Weighted] = WeakKeyDictionary()


def fitted(model: Regression, unknowns: Unknowns, budget: Budget) -> Regression | None:
    """Fit the groups under this readout. Return None unless that improves on the model."""
    # Weights hold any unit already.
    if unknowns == model.unknowns or (unknowns.scale and model.problem.structure.weighted):
        return None
    n_more = _count(unknowns, model) - _count(model.unknowns, model)
    other = replace(model, unknowns=unknowns, penalty=model.penalty + NUMBER_NATS * n_more)
    starts = [other]
    if model.has_pattern or not model.is_precise:
        # The groups in hand were chosen to suit the wrong readout, and may hide the right one.
        if model not in _OF_ANY_READOUT:
            free = replace(model, unknowns=Unknowns(scale=True))
            # Its few passes count for no family, as which comes first depends on the workers.
            _OF_ANY_READOUT[model] = screened(free, Budget()).standing
        starts.append(replace(other, groups=_OF_ANY_READOUT[model]))
    best = shortest(*(calibrated(replace(each, readout=Readout())) for each in starts))
    # Other groups may shorten the description by themselves, and the readout must add to that.
    plain = calibrated(replace(model, groups=best.standing))
    if not improves(best, plain):
        return None
    if plain.length - best.length > _WORTH_A_SEARCH:
        best = fit_groups(best, budget=budget)
    return best if improves(best, model) else None


def _count(unknowns: Unknowns, model: Regression) -> int:
    n_intercepts = len(model.seen) if unknowns.intercept == "player" else bool(unknowns.intercept)
    return n_intercepts + unknowns.scale
