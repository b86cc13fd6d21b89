"""Payoffs that the result explains badly, for a reason that has no name of its own."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from skrecon.diagnosis.account import NUMBER_NATS, Account, Explanation, shortest
from skrecon.diagnosis.findings import Finding, fault
from skrecon.diagnosis.setting import Setting
from skrecon.model.simplices import NO_KEYS, players_in
from skrecon.model.tables import TableRule
from skrecon.solvers import fit_tables, guess_tables

#: Turns of fitting the tables and the groups, and the nats for each cell that earn another.
_TURNS, _PROMISING = 3, 0.05
#: Residuals beyond this share of one co-player's effect could hide a group, or feign one.
_MATERIAL = 0.25
#: A method's corrections of the actions are doubted if its R² without them is below this.
_LEAST_R2 = 0.25
#: Free tables that explain less than this of the co-players' effect may have the wrong groups.
_BENT = 0.98
#: A payoff of more effects than this is a fill value, and tables fitted to it would overflow.
_LARGEST_PAYOFF = 1e12


def other_tables(account: Account, setting: Setting) -> Iterator[Explanation]:
    """Fit the game's tables freely."""
    problem = account.recorded
    if setting.infers_game or not isinstance(problem.rule, TableRule):
        return
    is_absurd = np.abs(problem.payoff).max() > _LARGEST_PAYOFF * account.noise.effect
    if is_absurd or (account.is_close and not account.has_pattern):
        return
    cost = NUMBER_NATS * problem.rule.tables[0].size * len(problem.structure.dims)
    best = _with_fitted_tables(replace(account, cost=account.cost + cost))
    if best.due_to_others < _BENT and problem.is_small and problem.structure.is_simplicial:
        # Groups that were bent to suit the wrong game would keep the right one from showing.
        fresh = best.of(problem.having(tables=guess_tables(account.sums))).having(problem.known)
        best = shortest(best, _with_fitted_tables(fresh.refitted().polished()))
    last = account
    for _ in range(_TURNS):
        if best.is_complete or best.nats > last.nats - _PROMISING:
            break
        last, best = best, _with_fitted_tables(best.refitted().polished())
    cure = 'BayesianReconstructor with game="infer" estimates them.'
    why = (
        "other payoff tables explain them far better. Check the game's payoffs"
        f"{', and max_dim' * setting.has_tables}. {cure * setting.has_tables}"
    )
    yield Explanation([fault("misfit", why.strip())], best)


def _with_fitted_tables(account: Account) -> Account:
    tables = fit_tables(
        account.cleaned if account.is_close else account.sums, *account.groups
    ).tables()
    return account.of(account.recorded.having(tables=tables))


def other_coefficients(account: Account, setting: Setting) -> Iterator[Explanation]:
    """Regress the residuals of a rule on what it pays, and on each player's own action."""
    problem, noise = account.recorded, account.noise
    if setting.has_tables or not account.has_pattern or not len(account.members):
        return
    n_groups = np.bincount(account.members[account.members >= 0], minlength=len(account.gain))
    own = problem.rule.strategy[noise.seen] / problem.rule.n_actions
    each_group = np.broadcast_to(n_groups[:, None], noise.seen.shape)[noise.seen]
    design = np.column_stack(
        [account.predicted[noise.seen], each_group[:, None] * np.vander(own, 3)]
    )
    core, residual = ~noise.far[noise.seen], noise.residual.copy()
    residual[noise.seen] -= design @ np.linalg.lstsq(design[core], residual[noise.seen][core])[0]
    why = "the residuals follow the actions, so the groups pay by another rule. Check the game."
    yield Explanation(
        [fault("misfit", why)], account.leaving(residual, NUMBER_NATS * design.shape[1])
    )


def other_constraints(account: Account, setting: Setting) -> Iterator[Explanation]:
    """Fit again with no group known or forbidden."""
    problem, structure = account.recorded, account.recorded.structure
    if not len(structure.known) + len(structure.forbidden) or not len(account.unexplained):
        return
    free = replace(structure, known=NO_KEYS, forbidden=NO_KEYS)
    other = account.of(replace(problem, structure=free)).refitted().polished()
    keys = other.groups[0]
    unseen = np.setdiff1d(structure.known, keys)
    barred = np.setdiff1d(keys, np.union1d(structure.free(keys), structure.known))
    for name, wrong, seen in (("known", unseen, "no trace"), ("forbidden", barred, "the pay")):
        members = problem.index.members(wrong)
        if len(players := players_in(members)):
            why = (
                f"they show {seen} of {len(wrong):,} of the {name} groups, among "
                f"{setting.name_players(players)}. Correct that list, or use {name}=None."
            )
            yield Explanation([fault("misfit", why, players)], other)


def as_recorded(account: Account, corrected: np.ndarray) -> list[Finding]:
    """Doubt groups that foretell the payoffs only from the `corrected` actions.

    The account has the actions as recorded. With enough changes any groups would fit.
    """
    seen, payoff = account.noise.seen, account.recorded.payoff
    r2 = 1 - np.mean(account.noise.residual[seen] ** 2) / (payoff[seen].var() or np.inf)
    changed = np.mean(corrected != account.recorded.rule.strategy)
    why = (
        f"from the actions as recorded the result predicts them with an R² of {r2:.2f}, and it "
        f"fits only because {changed:.0%} of the actions were changed. Unless so many can "
        "be misrecorded, check the game, and that the groups stayed the same."
    )
    return [fault("misfit", why)] if changed and r2 < _LEAST_R2 else []


def unsearched(result: Account, setting: Setting) -> list[Finding]:
    """Report the players whom the result leaves unexplained, if the search for a cause ran out."""
    if not (result.allowance.is_spent and len(result.unexplained)):
        return []
    why = (
        f"those of {setting.name_players(result.unexplained)} are off by more than noise, and the "
        "search for a cause used up its work. Look at plot_residuals, and check the game."
    )
    return [fault("misfit", why, result.unexplained)]


def remainder(account: Account, setting: Setting, rivals: Sequence[Account]) -> list[Finding]:
    """Report what the best account and its rivals leave, if that could change the groups."""
    sizes = "max_dim" if setting.has_tables else "the size of its groups"
    share = max(min(account.explained, account.due_to_others), 0)
    if account.is_short and (account.is_poor or account.noise.far.any()):
        why = (
            f"the best groups found leave payoffs unexplained, but with about "
            f"{account.noise.seen.sum(axis=1).mean():.0f} for each player the search may simply "
            "have failed. Add rounds, or try ExactReconstructor if the payoffs are exact. If this "
            f"stays, check the game and {sizes}."
        )
        return [fault("few_rounds", why)]
    if account.is_poor:
        why = (
            f"the best groups found explain {share:.0%} of how they vary, and none of the usual "
            f"cures helps. Check the game, {sizes}, that payoffs and strategies come from the same "
            "rounds, and that the groups stayed the same."
        )
        return [fault("misfit", why)]
    noise, players = account.noise, account.unexplained
    error = np.sqrt((noise.residual**2).sum(axis=1) / np.maximum(noise.seen.sum(axis=1), 1))
    players = players[error[players] > _MATERIAL * noise.effect]
    for rival in rivals:
        players = np.intersect1d(players, rival.unexplained)
    if not len(players) or account.is_scarce:
        return []
    why = (
        f"those of {setting.name_players(players)} are off by about "
        f"{setting.name_payoff(float(np.median(error[players])))}, which is more than noise, and "
        f"none of the usual cures helps. Check the game and {sizes}, and whether they had partners "
        "who are not in the records."
    )
    return [fault("misfit", why, players)]
