"""What a proof leaves in doubt: several structures fit, none does, or time ran out."""

import numpy as np

from skrecon._advice import capitalised, compose, phrase, see
from skrecon.diagnosis.alternatives.whole_rounds import about_unpaid
from skrecon.diagnosis.findings import EXACT_FOR_SEPARATE, Finding, fault
from skrecon.diagnosis.setting import Setting
from skrecon.model.problem import Problem
from skrecon.model.simplices import players_in
from skrecon.solvers import Constraints, History, Proof

#: The most payoffs that a message lists.
_MOST_CELLS = 5


def unsettled(
    problem: Problem, constraints: Constraints, proof: Proof, time_limit: float
) -> list[Finding]:
    """Name the players of groups that are possible but not certain."""
    if proof.is_contradicted:
        why = (
            "Two ways to work out which structures fit disagree, so nothing is proved. The result "
            f"{'reproduces' if proof.fits else 'does not reproduce'} every payoff. A slightly "
            "larger tolerance may settle it."
        )
        return [Finding("not_converged", why, np.arange(problem.index.n_nodes))]
    if proof.possible is None:
        found = "reproduces every payoff" if proof.fits else "does not reproduce every payoff"
        why = compose(
            "The groups are too many to try within {time_limit=} seconds, so nothing is "
            "proved. The result comes from a search, and {}. Others may. For a proof, fit "
            "fewer players at once, or give fewer sizes or known groups.",
            found,
            time_limit=time_limit,
        )
        players = players_in(problem.index.members(problem.structure.free(proof.keys)))
        return [Finding("not_converged", why, players)]
    undecided = np.setdiff1d(proof.possible, proof.certain)
    members = problem.index.members(undecided)
    players, findings = players_in(members), []
    if proof.fits and not proof.unique:
        cure = "More rounds, or known groups, would narrow it down"
        if (constraints.least, constraints.most) == (0, np.inf):
            cure = compose("More rounds, known groups or {groups_per_player=} would narrow it down")
        why = (
            f"several structures {'reproduce' if proof.unique is False else 'may reproduce'} every "
            f"payoff, and the result is one of them. Groups that are certain: "
            f"{len(proof.certain):,}; possible besides: {len(undecided):,}. " + cure
        )
        findings.append(Finding("ambiguous", why, players))
    if not proof.finished:
        state = (
            "A structure with fewer groups may fit"
            if proof.fits
            else "No structure that reproduces every payoff was found, and the result does not"
        )
        why = compose(
            "The proof could not be finished within {time_limit=} seconds. {}. Fewer groups "
            "may be listed as certain than are, and more as possible. Raise {time_limit}, or "
            "fit more rounds.",
            state,
            time_limit=time_limit,
        )
        findings.append(Finding("not_converged", why, players))
    return findings


def tied_partitions(players: np.ndarray) -> list[Finding]:
    """Name the players whom separate groups that reproduce every payoff may group otherwise."""
    why = compose(
        "they can be grouped in other ways with no payoff changed. More varied rounds, or "
        "known groups, would narrow it down, and {} lists the groups that are certain",
        EXACT_FOR_SEPARATE,
    )
    return [Finding("ambiguous", why, players)] if len(players) else []


def obstacles(
    problem: Problem, constraints: Constraints, keys: np.ndarray, setting: Setting
) -> Finding:
    """Say which payoffs keep the nearest structure from fitting, where none does."""
    errors, miscounted = constraints.errors(problem, keys), constraints.miscounted(problem, keys)
    players, rounds = np.nonzero(errors)
    worst = np.argsort(-np.abs(errors[players, rounds]), kind="stable")[:_MOST_CELLS]
    cells = "; ".join(
        f"{setting.name_players(players[[cell]])} in {setting.name_rounds(rounds[[cell]])} by "
        f"{setting.name_payoff(abs(errors[players[cell], rounds[cell]]))}"
        for cell in worst
    )
    why = (
        f"no structure reproduces them all to within {setting.name_payoff(constraints.tolerance)}."
    )
    if unpaid := about_unpaid(problem.payoff, problem.rule.strategy, problem.recorded, setting):
        why += " " + capitalised(unpaid)
    elif len(players):
        why += (
            f" The nearest that was found misses {len(players):,} of "
            f"{np.count_nonzero(problem.recorded):,}, most of all those of {cells}. "
            + compose(
                "Correct them; or allow for them with {tolerance=} if they are only rounded; or, "
                "if payoffs are noisy, use {GLOCReconstructor}.",
                tolerance=float(setting.name_payoff(1.01 * np.abs(errors).max())),
            )
        )
    if len(miscounted):
        why += compose(
            " The result gives {} a number of groups that {groups_per_player=} does not allow.",
            setting.name_players(miscounted),
        )
    why += setting.if_the_rule_is_wrong
    return fault("misfit", why, np.union1d(players, miscounted), np.unique(rounds))


def breaks_by_chance(rounds: np.ndarray) -> list[Finding]:
    """Name the rounds that one partition could fit although they had several."""
    why = compose(
        "These rounds say so little that the same groups could fit them by chance, so there "
        "may be more breaks than were found. If groups were drawn anew in every round, use "
        "{breaks=}. If you know when they were, give the positions.",
        breaks="round",
    )
    return [Finding("ambiguous", why, rounds=rounds)] if len(rounds) else []


def loose_breaks(rounds: np.ndarray, name: str) -> Finding:
    """Say that a change point could lie anywhere in these rounds, which `name` puts into words."""
    why = (
        "These data cannot settle when the structure changed: new groups could begin anywhere in "
        f"{name}. "
        + phrase("See break_ranges_, or give", "Give")
        + compose(" {breaks=} if you know.")
    )
    return Finding("ambiguous", why, rounds=rounds)


def of_history(
    problem: Problem, history: History, time_limit: float, setting: Setting
) -> list[Finding]:
    """Say which rounds a history with the fewest changes misses, and where others differ."""
    findings, everyone = [], np.arange(problem.index.n_nodes)
    if len(history.void):
        why = (
            f"no structure reproduces those of {setting.name_rounds(history.void)}, which keep a "
            "nearby round's groups. "
            + compose(
                "Check those payoffs and the game; or give {tolerance=} if they are only rounded; "
                "or, if they are noisy, use {GLOCReconstructor} with {breaks=}.",
                breaks="auto",
            )
        )
        findings.append(fault("misfit", why, everyone, history.void))
    if history.disputed.any():
        rounds = np.flatnonzero(history.disputed.any(axis=1))
        keys = history.keys[history.disputed.any(axis=0)]
        why = (
            "Other histories reproduce the payoffs with no more changes, and the result is one of "
            f"them. They differ in {'' if history.finished else 'at least '}{len(keys):,} of the "
            f"groups, in {setting.name_rounds(rounds)}." + see("disputed_")
        )
        findings.append(Finding("ambiguous", why, players_in(problem.index.members(keys)), rounds))
    if len(unfitted := np.setdiff1d(history.missed, history.void)):
        state = f"The result does not reproduce the payoffs of {setting.name_rounds(unfitted)}"
    elif not history.is_fewest:
        state = "A history with far fewer changes may fit"
    elif not history.finished and not history.disputed.any():
        state = "Other histories with as few changes may fit"
    else:
        return findings
    why = compose(
        "The search could not be finished within {time_limit=} seconds. {}. Raise "
        "{time_limit}, or fit fewer rounds at once.",
        state,
        time_limit=time_limit,
    )
    return [*findings, Finding("not_converged", why, everyone, unfitted)]
