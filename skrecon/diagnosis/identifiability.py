"""What the data cannot settle, although nothing is wrong with them. These doubts need no cure.

Reference: Rothenberg, Econometrica 39, 577 (1971), for identifiability.
"""

from collections.abc import Sequence

import numpy as np

from skrecon._advice import argument, compose, join, phrase
from skrecon.complex import count_simplices
from skrecon.diagnosis.findings import Finding, Fit, fault
from skrecon.diagnosis.goodness import is_scarce
from skrecon.diagnosis.setting import Setting
from skrecon.exceptions import UndeterminedWarning
from skrecon.model.problem import Problem
from skrecon.model.regression import Regression
from skrecon.model.simplices import NO_KEYS, players_in
from skrecon.solvers import critical_ratio, interchangeable_groups, twin_classes

#: A weight above this counts, and is blurred if it is also twice as far from 1.
_BLUR = 0.2
#: A penalty or a threshold is to blame if the number of groups is off by this share.
_MISCOUNTED = 0.1
#: A result fits badly if its error tops this share of what the co-players do to the payoffs.
_BADLY = 0.5
#: So many groups show what a typical one pays.
_SAMPLED = 100
#: The game explains a whole record if it leaves less than this share of the co-players' effect.
_UNEXPLAINED = 0.05
#: To find all groups takes this many times the signal at which a typical one matches chance
#: (Wainwright, IEEE Trans. Inf. Theory 55, 2183, 2009).
_FOR_ALL_GROUPS = 4
#: Residuals below this share of one co-player's effect hide nothing.
_NEGLIGIBLE = 0.1
#: A twin's own payoffs place it only if their residual is below this share of a co-player's effect.
_QUIET = 0.25
#: A tie is faint below this multiple of the least that shows. With the second share of faint ones,
#: about one tie in fifty is missed.
_FAINT, _MANY_FAINT = 1.5, 0.04


def check(fit: Fit) -> list[Finding]:
    """Run the checks that every fit gets."""
    if why := why_hopeless(fit.problem):
        return [*_additive(fit), Finding("consensus", why, np.arange(fit.problem.index.n_nodes))]
    return [*_additive(fit), *_twins(fit), *_unpaid(fit), *_uncertain_ties(fit)]


def why_hopeless(problem: Problem) -> str | None:
    """Say why no method could settle anything from these records, if that is so."""
    strategy = problem.rule.strategy
    if (strategy == strategy[0]).all():
        return "all players act alike in every round (consensus)"
    if not problem.payoff.any():
        return "every recorded payoff is zero"
    if strategy.shape[1] > 1 and (strategy == strategy[:, :1]).all():
        return "nobody ever changes strategy"
    if problem.structure.is_simplicial:
        if not problem.rule.effect_size([1]):
            return "in this game an edge pays the same whatever the partner does"
    elif not problem.rule.effect_size(problem.structure.dims):
        return "with these actions, a group pays the same whatever the co-players do"
    return None


def _additive(fit: Fit) -> list[Finding]:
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


def _twins(fit: Fit) -> list[Finding]:
    """Name the twins who could trade groups with no payoff changed, or none beyond the noise."""
    problem, kind = fit.problem, twin_classes(fit.problem)
    is_twin = np.bincount(kind)[kind] > 1
    if not is_twin.any():
        return []
    # A mean does not show how many groups pay it, which the search takes to be known.
    # Nor does that search know weights.
    if not fit.readout.averaged and problem.structure.is_plain:
        squares = (problem.residual(fit.keys) ** 2).sum(axis=1)
        is_noisy = squares > (_QUIET * problem.effect_size) ** 2 * problem.recorded.sum(axis=1)
        is_loose = np.isin(kind, kind[is_noisy])
        if (is_twin & ~is_loose).any():
            groups = interchangeable_groups(problem, fit.keys)
            if groups is not None:
                is_twin &= is_loose | np.isin(np.arange(len(kind)), problem.index.members(groups))
    twins = np.flatnonzero(is_twin)
    return [Finding("twins", "they always act like another player", twins)] if len(twins) else []


def steady_players(fit: Fit) -> list[Finding]:
    """Name the players whose links a method on centred columns of one player cannot see."""
    steady = np.flatnonzero(np.ptp(fit.record, axis=1) == 0)
    if 1 < len(steady) < len(fit.record) and fit.problem.structure.is_simplicial:
        why = "they never change strategy, so PBP sees no link among them"
        return [Finding("consensus", why, steady)]
    return []


def _unpaid(fit: Fit) -> list[Finding]:
    """Name the players who miss most of their payoffs, and have no more of them than groups."""
    problem = fit.problem
    members, n_payoffs = problem.index.members(fit.keys), problem.recorded.sum(axis=1)
    n_groups = np.bincount(members[members >= 0], minlength=len(n_payoffs))
    scarce = (n_payoffs <= n_groups) & (n_payoffs < problem.payoff.shape[1] / 2)
    unpaid = np.flatnonzero(scarce | (n_payoffs < 2))
    # One such player is still placed by its partners' payoffs. A link between two leaves no trace.
    if len(unpaid) < 2:
        return []
    return [Finding("few_rounds", "they have too few recorded payoffs", unpaid)]


def _uncertain_ties(fit: Fit) -> list[Finding]:
    """Name the players whose ties are too many for their payoffs, or only just stand out."""
    if (estimate := fit.estimate) is None:
        return []
    ties = estimate.ties
    if len(players := ties.unsettled(fit.problem.recorded.sum(axis=1))):
        why = "they have so many ties for their payoffs that others could fit as well. Add rounds"
        return [Finding("few_rounds", why, players)]
    limits = critical_ratio(fit.problem) * ties.values(estimate.errors)
    weights, keys = ties.values(estimate.weights), estimate.keys[ties.group[ties.first]]
    sizes = np.abs(weights) if fit.problem.structure.signed else weights
    is_faint = (sizes < _FAINT * limits) & ~np.isin(keys, fit.problem.known)
    if is_faint.sum() <= _MANY_FAINT * len(ties):
        if not (is_unseen := is_faint & (sizes < limits)).any():
            return []
        why = (
            f"{is_unseen.sum():,} of their groups stand only as the faces of larger ones, as their "
            "own weights cannot be told from 0. "
            + compose("Add rounds, or use {closed=}", closed=False)
        )
        return [Finding("few_rounds", why, np.unique(ties.player[is_unseen[ties.tie]]))]
    why = (
        f"{is_faint.sum():,} of the {len(ties):,} ties hardly stand out from the noise, so "
        f"others with a weight below about {np.median(limits[is_faint]):.2g} are probably missed. "
        "Add rounds"
    )
    return [Finding("few_rounds", why, np.unique(ties.player[is_faint[ties.tie]]))]


def blurred_weights(fit: Fit, most: float) -> list[Finding]:
    """Name the players of groups that are half there, if their share of all tops `most`."""
    if fit.estimate:
        return []
    keys, weights = fit.weighted
    blurred = (weights > _BLUR) & (np.abs(weights - 1) > 2 * _BLUR)
    share = blurred.sum() / max(np.count_nonzero(weights > _BLUR), 1)
    # An additive game lets weights trade freely, which has a check of its own.
    if share <= most or fit.problem.additive_dims:
        return []
    members = fit.problem.index.members(keys[blurred])
    why = f"{share:.0%} of the larger weights are far from both 0 and 1. " + compose(
        "The records may be too noisy or too few for this method; {BayesianReconstructor} "
        "copes better"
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


def weak_signal(fit: Fit) -> list[Finding]:
    """Doubt a result whose residuals are so large that a typical group is lost in them.

    They may pass for noise, but then chance alone would make some false group fit as well.
    """
    problem = fit.problem
    if problem.additive_dims or fit.estimate:
        return []
    noise = float(np.mean(problem.residual(fit.keys)[problem.recorded] ** 2))
    is_exact = noise < (_NEGLIGIBLE * problem.effect_size) ** 2
    return [] if is_exact else _lost_in_noise(problem, fit.keys, noise, 1)


def noisy_hubs(result: Regression, weighted: Regression) -> list[Finding]:
    """Doubt a large record that the game explains as a whole, but with noise that hides groups.

    The hubs' payoffs then set the scale of the noise. No cure could leave less, so none is sought.
    """
    problem = result.problem
    if problem.is_small or not result.is_plain:
        return []
    if weighted.mean_square > _UNEXPLAINED * problem.centred(problem.payoff.copy()).var():
        return []
    return _lost_in_noise(result.sums, result.keys, weighted.residuals.spread**2, _FOR_ALL_GROUPS)


def _lost_in_noise(
    problem: Problem, keys: np.ndarray, noise: float, margin: float
) -> list[Finding]:
    """Doubt everyone if a typical group's squares are below ``margin * noise * log(groups)``."""
    keys = problem.structure.free(keys)
    if not len(keys):
        return []
    dims = problem.index.dims(keys)
    smallest = keys[dims == dims.min()]
    groups = problem.index.members(smallest[:: -(-len(smallest) // _SAMPLED)])[:, : dims.min() + 1]
    paid = problem.rule.pay_groups(groups)
    varying = problem.rule.centre(paid.reshape(groups.size, -1), groups.T.ravel())
    trace = np.median((varying.reshape(paid.shape) ** 2).sum(axis=(0, 2)))
    if trace > margin * noise * np.log(problem.structure.count(dims.min()) + 1):
        return []
    why = (
        f"the residuals are {np.sqrt(noise) / problem.effect_size:.1f} times what one co-player "
        "does to a payoff, which hides groups in so few rounds. Add rounds, and check the game"
    )
    return [Finding("few_rounds", why, np.arange(problem.index.n_nodes))]


def half_there(result: Regression, weighted: Regression) -> list[Finding]:
    """Doubt undecided groups where payoffs are few and noisy, as wrong ones leave no trace."""
    if not result.is_plain:
        return []
    members, n_groups = _undecided(weighted), len(result.keys)
    if not is_scarce(result) or result.is_precise or len(members) <= _MISCOUNTED * n_groups:
        return []
    why = f"{len(members)} groups are about half there, on few and noisy payoffs. Add rounds"
    return [Finding("few_rounds", why, players_in(members))]


def _undecided(model: Regression) -> np.ndarray:
    keys, weights = model.groups
    return model.problem.index.members(keys[np.abs(weights - 1 / 2) < _BLUR])


def worse_than(result: Regression, better: Regression, setting: Setting) -> list[Finding]:
    """Say that the result is not the best fit of a sound record, and blame what kept that out."""
    is_whole, players = better.is_whole, result.residuals.failing
    if is_whole and (result.is_plain or not len(players)):
        players = players_in(result.problem.index.members(np.setxor1d(result.keys, better.keys)))
    elif not len(players):
        players = players_in(_undecided(better))
    if not len(players) or better.mean_square >= result.mean_square:
        return []
    other = "another complex" if is_whole else "weights between 0 and 1"
    seen = f"{other} would remove {1 - better.mean_square / result.mean_square:.0%} of the error"
    n_found, n_better = len(result.keys), len(better.keys)
    if setting.overrides and abs(n_found - n_better) > _MISCOUNTED * n_better:
        given = join(
            " and ", (phrase(f"{n}={v!r}", argument(n, v)) for n, v, _ in setting.overrides)
        )
        usual = join(" and ", (argument(name, value) for name, _, value in setting.overrides))
        empty = "no group is left, although " * (not len(result.groups[0]))
        why = compose("with {}, {}{}. Use {}.", given, empty, seen, usual)
        return [fault("misfit", why, players)]
    cure = compose("Add rounds, or raise {max_iter}")
    if not result.is_plain:
        cure = "Add rounds"
    elif not setting.corrects_strategies:
        cure = compose("{BayesianReconstructor} copes better")
    why = f"{seen}, so the records are too few or too noisy for this method. " + cure
    varying = result.problem.centred(result.problem.payoff.copy())
    if is_whole and result.mean_square - better.mean_square > _BADLY * varying.var():
        return [fault("few_rounds", why + ".", players)]
    return [Finding("few_rounds", why, players)]


def too_short(result: Regression, best: Regression, setting: Setting) -> list[Finding]:
    """Say that the record can neither settle the groups nor refute the model."""
    if best.mean_square < _BADLY * result.mean_square and (
        found := worse_than(result, best, setting)
    ):
        return found
    if not result.is_plain:
        why = (
            "the best ties found leave payoffs unexplained, and the rounds are too few to find so "
            "many. Add rounds. If this stays, check the game and " + setting.sizes
        )
        return [Finding("few_rounds", why, result.suspects)]
    why = compose(
        "the best groups found leave payoffs unexplained, but weights that fit some rounds "
        "fail on the others, so the rounds are too few to tell why. Add rounds, or try "
        "{ExactReconstructor} if the payoffs are exact. If this stays, check the game and {}",
        setting.sizes,
    )
    return [Finding("few_rounds", why, result.suspects)]


def news(shortfalls: Sequence[Finding], others: Sequence[Finding]) -> list[Finding]:
    """Keep those doubts about a result for which the other findings give no reason."""
    if any(each.cause == "not_converged" for each in others):
        return []
    is_said = any(each.cause == "few_rounds" for each in others)
    doubted = np.concatenate([NO_KEYS, *(each.players for each in others)])
    return [
        each
        for each in shortfalls
        if each.category is not UndeterminedWarning
        or not (is_said or np.isin(each.players, doubted).all())
    ]
