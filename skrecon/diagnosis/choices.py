"""Reasons to doubt a fit to choices alone. They read probabilities, as there are no payoffs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skrecon._advice import argument, compose
from skrecon.diagnosis import convergence
from skrecon.diagnosis.findings import Finding
from skrecon.diagnosis.influence import Ties
from skrecon.diagnosis.steps import changed_links, common_cause, silent_players
from skrecon.exceptions import MisfitWarning
from skrecon.model.residuals import critical_z

#: A result is in doubt if it expects this many wrong groups, and this share of those it reports.
_LEAST_ERRORS, _LEAST_SHARE_OF_ERRORS = 0.5, 0.02
#: A group is open if it is wrong with at least this probability.
_OPEN = 0.1


@dataclass(frozen=True, eq=False)
class ChoiceFit:
    """A finished fit to choices, in the solvers' integers."""

    #: Players by steps: the earlier choice; the later one as +1, -1 or 0; and its fitted chance.
    before: np.ndarray
    outcome: np.ndarray
    chance: np.ndarray
    #: The candidate groups as padded rows, and their probabilities as chains by groups.
    members: np.ndarray
    by_chain: np.ndarray
    rule: str
    #: Another rule that foretells the choices clearly better.
    better_rule: str | None
    #: Whether links foretell the choices clearly better than none, or were not left to the data.
    has_links: bool
    game_misfits: bool
    #: Why groups above edges were asked for and not sought.
    why_no_groups: str | None
    #: Ties with weights of their own, if those foretell the choices clearly better.
    better_ties: Ties | None

    @property
    def edges(self) -> np.ndarray:
        return self.members[(self.sizes == 2) & (self.probability > 0.5), :2]

    @property
    def surprise(self) -> np.ndarray:
        """Return each choice less its chance, and 0 where there is none."""
        return np.abs(self.outcome) * ((self.outcome > 0) - self.chance)

    @property
    def probability(self) -> np.ndarray:
        return self.by_chain.mean(axis=0)

    @property
    def sizes(self) -> np.ndarray:
        return (self.members >= 0).sum(axis=1)

    @property
    def changes(self) -> np.ndarray:
        """Tell which players ever changed their action from one round to the next."""
        return (self.outcome * (2 * self.before - 1) < 0).any(axis=1)


def diagnose_choices(fit: ChoiceFit) -> list[Finding]:
    """Run the checks, the most likely cause first."""
    everyone = np.arange(len(fit.before))
    if not fit.changes.any():
        why = (
            "nobody ever changes their action, so nothing shows who follows whom. Record short "
            "runs from varied starts"
        )
        return [Finding("consensus", why, everyone)]
    if not fit.has_links:
        why = (
            "habits, roles and a common trend foretell the choices as well as any links do, so no "
            "link is reported. There may be none; one or two cliques would look the same; or the "
            "rounds are too few: add short runs from varied starts"
        )
        return [*_unequal_ties(fit), *_wrong_rule(fit), Finding("ambiguous", why, everyone)]
    checks = (
        _changed_links,
        _unequal_ties,
        _wrong_rule,
        _common_cause,
        _silent_players,
        _open_groups,
        _chains,
        _no_groups,
    )
    return [finding for check in checks for finding in check(fit)]


def _changed_links(fit: ChoiceFit) -> Iterator[Finding]:
    """A neighbour's score is the player's surprise times its departure from all the neighbours."""
    edges, surprise = fit.edges, fit.surprise
    count, degree = np.zeros_like(fit.before), np.bincount(edges.ravel(), minlength=len(surprise))
    for ends in edges:
        count[ends] += fit.before[ends[::-1]]
    share = count / np.maximum(degree, 1)[:, None]
    scores = ((surprise[e] * (fit.before[e[::-1]] - share[e])).sum(axis=0) for e in edges)
    return changed_links(edges, scores)


def _unequal_ties(fit: ChoiceFit) -> Iterator[Finding]:
    if (ties := fit.better_ties) is None:
        return
    limit = critical_z(len(fit.before) ** 2)
    rarer = min(ties.z > limit, ties.z < -limit, key=np.count_nonzero)
    for cause, shown, seen in (
        ("directed", ties.one_way, "Some players move others who do not move them"),
        (
            "weighted",
            rarer,
            "Some ties draw players to the same action, others to the opposite",
        ),
    ):
        if shown.any():
            why = (
                f"{seen}, but links here are mutual and count equally, so they and their "
                "probabilities may be wrong. "
                + compose(
                    "Use {InfluenceReconstructor}, whose signed and directed ties foretell these "
                    "choices clearly better."
                )
            )
            yield Finding(cause, why, np.unique(ties.arcs[shown]), category=MisfitWarning)


def _wrong_rule(fit: ChoiceFit) -> Iterator[Finding]:
    if fit.better_rule:
        why = compose(
            "The choices are foretold clearly better with {} than with {}, so "
            "the links may be wrong. Use {update=} to fit the best.",
            argument("update", fit.better_rule),
            argument("update", fit.rule),
            update="auto",
        )
        yield Finding("misfit", why, category=MisfitWarning)
    if fit.game_misfits:
        why = (
            "The game's payoffs do not explain who is copied: a free rate of copying for each "
            "player does clearly better, and was used instead. Check the game, and which strategy "
            "is cooperation."
        )
        yield Finding("misfit", why, category=MisfitWarning)


def _common_cause(fit: ChoiceFit) -> Iterator[Finding]:
    cure = "If some players share a signal, give them a role of their own."
    return common_cause(fit.edges, fit.surprise, np.ones(len(fit.edges)), cure)


def _silent_players(fit: ChoiceFit) -> Iterator[Finding]:
    return silent_players(fit.before, np.where(fit.outcome != 0, fit.outcome > 0, np.nan))


def _open_groups(fit: ChoiceFit) -> Iterator[Finding]:
    error = np.minimum(fit.probability, 1 - fit.probability)
    counts, is_open = [], np.zeros(len(error), dtype=bool)
    for size in np.unique(fit.sizes).tolist():
        own = fit.sizes == size
        expected, found = error[own].sum(), np.count_nonzero(fit.probability[own] > 0.5)
        if expected > max(_LEAST_ERRORS, _LEAST_SHARE_OF_ERRORS * found):
            name = {2: "edges", 3: "triangles"}.get(size, f"groups of {size}")
            counts.append(f"about {max(expected, 1):.0f} among the {name} ({found} found)")
            is_open |= own & (error >= min(_OPEN, error[own].max()))
    # The probabilities count errors only if the model holds.
    if counts and not any(_unequal_ties(fit)):
        why = (
            "the choices leave some of their links open. Counting wrong and missing groups, expect "
            f"errors of {' and '.join(counts)}. Go by the probabilities, or add short runs from "
            "varied starts"
        )
        yield Finding("few_rounds", why, np.setdiff1d(fit.members[is_open], -1))


def _chains(fit: ChoiceFit) -> Iterator[Finding]:
    disputed = fit.members[convergence.disputed(fit.by_chain)]
    if len(disputed):
        why = (
            f"The chains disagree about {len(disputed)} of the groups, so those probabilities are "
            "rough. " + compose("Raise {n_chains} and {max_iter}, or add rounds.")
        )
        yield Finding("not_converged", why, np.setdiff1d(disputed, -1), category=ConvergenceWarning)


def _no_groups(fit: ChoiceFit) -> Iterator[Finding]:
    if fit.why_no_groups:
        why = compose(
            "No triangle or larger group is sought, because {}. With payoffs, {GLOCReconstructor} "
            "finds them. Set {max_dim=} to seek edges alone.",
            fit.why_no_groups,
            max_dim=1,
        )
        yield Finding("ambiguous", why)
