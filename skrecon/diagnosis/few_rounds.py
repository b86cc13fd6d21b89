"""Records too few, or too noisy, for the groups that they must settle."""

import numpy as np

from skrecon.diagnosis.account import Account
from skrecon.diagnosis.consensus import why_hopeless
from skrecon.diagnosis.findings import Finding, Fit, fault
from skrecon.diagnosis.setting import Setting
from skrecon.model.simplices import players_in

#: A weight above this counts, and is blurred if it is also twice as far from 1.
_BLUR = 0.2
#: Other groups or weights that save so many nats show that the result is wrong somewhere.
_LEAST_SAVING = 15.0
#: A penalty or a threshold is to blame if the number of groups is off by this share.
_MISCOUNTED = 0.1
#: A result fits badly if its error tops this share of what the co-players do to the payoffs.
_BADLY = 0.5
#: So many groups show what a typical one pays.
_SAMPLED = 100
#: Residuals below this share of one co-player's effect hide nothing.
_NEGLIGIBLE = 0.1


def check(fit: Fit) -> list[Finding]:
    """Name the players who miss most of their payoffs, and have no more of them than groups."""
    problem = fit.problem
    members, n_payoffs = problem.index.members(fit.keys), problem.recorded.sum(axis=1)
    n_groups = np.bincount(members[members >= 0], minlength=len(n_payoffs))
    scarce = (n_payoffs <= n_groups) & (n_payoffs < problem.payoff.shape[1] / 2)
    unpaid = np.flatnonzero(scarce | (n_payoffs < 2))
    # One such player is still placed by its partners' payoffs. A link between two leaves no trace.
    if len(unpaid) < 2 or why_hopeless(problem):
        return []
    return [Finding("few_rounds", "they have too few recorded payoffs", unpaid)]


def blurred_weights(fit: Fit, most: float) -> list[Finding]:
    """Name the players of groups that are half there, if their share of all tops `most`."""
    keys, weights = fit.weighted
    blurred = (weights > _BLUR) & (np.abs(weights - 1) > 2 * _BLUR)
    share = blurred.sum() / max(np.count_nonzero(weights > _BLUR), 1)
    # An additive game lets weights trade freely, which has a check of its own.
    if share <= most or fit.problem.additive_dims:
        return []
    members = fit.problem.index.members(keys[blurred])
    why = (
        f"{share:.0%} of the larger weights are far from both 0 and 1. The records may be too "
        "noisy or too few for this method; BayesianReconstructor copes better"
    )
    return [Finding("few_rounds", why, players_in(members))]


def outnumbered(fit: Fit) -> list[Finding]:
    """Doubt a result with more groups than there are payoffs: that it fits them shows nothing."""
    problem = fit.problem
    members = problem.index.members(problem.structure.free(fit.keys))
    n_payoffs = np.count_nonzero(problem.recorded)
    if len(members) <= n_payoffs:
        return []
    why = f"{len(members)} groups rest on only {n_payoffs} payoffs. Add rounds"
    return [Finding("few_rounds", why, players_in(members))]


def drowned(fit: Fit) -> list[Finding]:
    """Doubt a result whose residuals are so large that a typical group is lost in them.

    They may pass for noise, but then chance alone would make some false group fit as well.
    """
    problem = fit.problem
    keys = problem.structure.free(fit.keys)
    dims = problem.index.dims(keys)
    if not len(keys) or problem.additive_dims:
        return []
    smallest = keys[dims == dims.min()]
    groups = problem.index.members(smallest[:: -(-len(smallest) // _SAMPLED)])[:, : dims.min() + 1]
    paid = problem.rule.pay_groups(groups)
    varying = problem.rule.centre(paid.reshape(groups.size, -1), groups.T.ravel())
    trace = np.median((varying.reshape(paid.shape) ** 2).sum(axis=(0, 2)))
    noise = np.mean(problem.residual(fit.keys)[problem.recorded] ** 2)
    is_exact = noise < (_NEGLIGIBLE * problem.effect_size) ** 2
    if is_exact or trace > noise * np.log(problem.structure.count(dims.min()) + 1):
        return []
    why = (
        f"the residuals are {np.sqrt(noise) / problem.effect_size:.1f} times what one co-player "
        "does to a payoff, which hides any group in so few rounds. Add rounds, and check the game"
    )
    return [Finding("few_rounds", why, np.arange(problem.index.n_nodes))]


def half_there(result: Account, weighted: Account) -> list[Finding]:
    """Doubt undecided groups where payoffs are few and noisy, as wrong ones leave no trace."""
    members = weighted.members[np.abs(weighted.groups[1] - 1 / 2) < _BLUR]
    if not result.is_scarce or result.is_quiet or len(members) <= _MISCOUNTED * len(result.members):
        return []
    why = f"{len(members)} groups are about half there, on few and noisy payoffs. Add rounds"
    return [Finding("few_rounds", why, players_in(members))]


def worse_than(result: Account, better: Account, setting: Setting) -> list[Finding]:
    """Say that the result is not the best fit, if it is not, and blame what kept that out."""
    noise, errors = result.noise, [(each.noise.residual**2).sum() for each in (result, better)]
    is_rounded = (better.groups[1] == 1).all()
    saving = (result.nats - better.nats) * noise.seen.sum()
    players = np.union1d(noise.strays(1), np.flatnonzero(noise.far.any(axis=1)))
    if is_rounded:
        members = result.recorded.index.members(np.setxor1d(result.groups[0], better.groups[0]))
        players = players_in(members) if saving > _LEAST_SAVING else players[:0]
    elif not len(players) and result.has_pattern:
        members = better.members[np.abs(better.groups[1] - 1 / 2) < _BLUR]
        players = players_in(members)
    if not len(players) or errors[1] >= errors[0]:
        return []
    other = "another complex" if is_rounded else "weights between 0 and 1"
    seen = f"{other} would remove {1 - errors[1] / errors[0]:.0%} of the error"
    n_found, n_better = (np.count_nonzero(each.groups[1] > 1 / 2) for each in (result, better))
    if setting.overrides and abs(n_found - n_better) > _MISCOUNTED * n_better:
        given = " and ".join(f"{name}={value!r}" for name, value, _ in setting.overrides)
        usual = " and ".join(f"{name}={value}" for name, _, value in setting.overrides)
        empty = "no group is left, although " * (not len(result.groups[0]))
        return [fault("misfit", f"with {given}, {empty}{seen}. Use {usual}.", players)]
    cure = "Add rounds, or raise max_iter"
    if not setting.corrects_strategies:
        cure = "BayesianReconstructor copes better"
    why = f"{seen}, so the records are too few or too noisy for this method. {cure}"
    varying = result.recorded.centred(result.recorded.payoff.copy())
    if is_rounded and errors[0] > _BADLY * noise.seen.sum() * varying.var():
        return [fault("few_rounds", f"{why}.", players)]
    return [Finding("few_rounds", why, players)]
