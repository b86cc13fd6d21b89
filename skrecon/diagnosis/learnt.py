"""What is in doubt about groups and a rule that were found together."""

import numpy as np

from skrecon._advice import capitalised, compose, see
from skrecon._checks import brief
from skrecon.diagnosis.alternatives.whole_rounds import about_unpaid, remark
from skrecon.diagnosis.findings import Finding
from skrecon.diagnosis.setting import Setting
from skrecon.exceptions import DataWarning, MisfitWarning
from skrecon.model.residuals import critical_z
from skrecon.model.simplices import players_in
from skrecon.solvers import Discovery

#: Groups that explain less of what shuffled ones leave have a rough rule, or much noise.
_WELL = 0.99
#: Groups last if they leave, in each third of the rounds, less than this multiple of another's.
_UNEVEN = 2.5
#: Below this share, even groups that no exchange improves may be those of some rounds only.
_MOSTLY = 0.6


def check(found: Discovery, setting: Setting) -> list[Finding]:
    """List the doubts. The first is `outliers` if, and only if, the odd payoffs were left out."""
    rule, everyone = found.rule, np.arange(len(found.rule.error))
    if not len(found.members):
        if not rule.missed.any():
            return [
                Finding(
                    "no_groups",
                    "The payoffs follow from each player's own record, so they show no groups.",
                    everyone,
                )
            ]
        why = compose(
            "No groups explain the payoffs better than chance would. The rule may need "
            "further columns, or be none that the search knows: then give the game. If the "
            "groups were redrawn, use {PiecewiseReconstructor}; if so in every round, it "
            "needs the game too."
        )
        if flat := about_unpaid(
            rule.records.payoff, rule.records.values["own"], rule.seen, setting
        ):
            why = capitalised(flat) + " " + why
        return [Finding("no_groups", why, everyone)]
    is_right = rule.is_exact or (
        _leaves_noise(found) and found.explained > _WELL and rule.has_few_odd and rule.is_brief
    )
    findings = []
    if not is_right or len(found.often_odd):
        findings.append(_approximate(found, np.union1d(found.often_odd, found.undecided), setting))
    elif rule.odd.any():
        shared = remark(rule.records.payoff, rule.error, rule.odd, rule.residuals.limit, setting)
        why = (
            f"Left out {rule.odd.sum():,} of {rule.seen.sum():,} payoffs that the rule does not "
            "give. They may be errors, or a part of the rule that was not found."
            + (" " + shared) * bool(shared)
            + see("outliers_")
        )
        whom, when = (np.flatnonzero(rule.odd.any(axis=axis)) for axis in (1, 0))
        findings.append(Finding("outliers", why, whom, when, DataWarning))
    if len(found.undecided):
        why = "other groups fit them about as well. More varied rounds would help"
        findings.append(Finding("ambiguous", why, found.undecided))
    actions = np.nan_to_num(rule.records.values["own"], nan=np.inf)
    _, kind, counts = np.unique(actions, axis=0, return_inverse=True, return_counts=True)
    # Exchanges have been tried only between separate groups.
    if not found.is_separate and len(twins := np.flatnonzero(counts[kind] > 1)):
        findings.append(Finding("twins", "they always act like another player", twins))
    n_groups = np.bincount(found.members[found.members >= 0], minlength=len(everyone))
    if (
        len(unpaid := np.flatnonzero(rule.seen.sum(axis=1) < n_groups + (not found.is_separate)))
        > 1
    ):
        findings.append(
            Finding("few_rounds", "they have too few payoffs that can be checked", unpaid)
        )
    if found.is_separate and len(alone := np.setdiff1d(everyone, players_in(found.members))):
        findings.append(Finding("ambiguous", "no group was found for them", alone))
    if rule.unplayed:
        why = (
            f"No pair ever played {brief(rule.unplayed)}, so the matrix has 0 there for want of a "
            "payoff. The groups do not depend on it."
        )
        findings.append(Finding("few_rounds", why, category=DataWarning))
    return findings


def _leaves_noise(found: Discovery) -> bool:
    """Test the players and the rounds, and whether like predictions have like errors.

    The last is von Neumann's test for lack of fit: Ann. Math. Stat. 12, 367 (1941).
    """
    rule, residuals = found.rule, found.rule.residuals
    predicted = (rule.records.payoff - rule.error)[rule.seen]
    error = residuals.core[rule.seen][np.argsort(predicted)]
    is_smooth = error[1:] @ error[:-1] > critical_z(1) * (error @ error) / len(error) ** 0.5
    return not (is_smooth or len(residuals.deviating(0)) or len(residuals.deviating(1)))


def _approximate(found: Discovery, doubted: np.ndarray, setting: Setting) -> Finding:
    rule = found.rule
    thirds = np.array_split(np.flatnonzero(rule.seen.any(axis=0)), 3)
    low, _, high = sorted(
        np.nanmean(rule.error[:, each] ** 2) if len(each) else 0 for each in thirds
    )
    if high > _UNEVEN * low:
        groups = compose(
            "It fits some rounds far better than others, so the groups may not stand: if they "
            "were redrawn, use {PiecewiseReconstructor}"
        )
    elif found.explained < _MOSTLY:
        groups = "The groups beat chance, but explain too little to be trusted"
    elif len(doubted):
        groups = f"The groups of {setting.name_players(doubted)} may not stand"
    elif found.is_separate and len(found.members) > 1:
        groups = "The groups stand all the same: every exchange of two players fits clearly worse"
    else:
        groups = "The groups beat chance, but some of them may not stand"
    size = setting.name_payoff(float(np.sqrt(np.nanmean(rule.error**2))))
    why = (
        "The rule is only an approximation, or the payoffs are noisy: with "
        f"{len(rule.terms)} terms it is off by about {size}. "
        + compose("{}. If you know the rule, or columns that it reads, give them.", groups)
    )
    return Finding("approximate_rule", why, doubted, category=MisfitWarning)
