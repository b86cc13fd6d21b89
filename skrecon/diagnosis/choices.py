"""Reasons to doubt a fit to choices alone. They read probabilities, as there are no payoffs.

Reference: Page, Biometrika 41, 100 (1954), for the CUSUM test.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skrecon.diagnosis import convergence
from skrecon.diagnosis.findings import Finding
from skrecon.exceptions import MisfitWarning
from skrecon.solvers import excess_cusum

#: A result is in doubt if it expects this many wrong groups, and this share of those it reports.
_LEAST_ERRORS, _LEAST_SHARE_OF_ERRORS = 0.5, 0.02
#: A group is open if it is wrong with at least this probability.
_OPEN = 0.1
#: Linked players' surprises go together if their mean correlation is above the first number, and
#: above the second in standard errors. Under each rule it is 0: all choose independently.
_LEAST_CORRELATION, _LEAST_Z = 0.04, 5.0
#: Chance leaves an excess CUSUM of 0.03 an edge. A break needs the first number, and the second for
#: each edge.
_LEAST_EXCESS, _EXCESS_PER_EDGE = 25.0, 0.1
#: Either side of a break must hold this share of what is known of an edge.
_LEAST_SIDE = 0.05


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
        return [*_wrong_rule(fit), Finding("ambiguous", why, everyone)]
    checks = (
        _changed_links,
        _wrong_rule,
        _common_cause,
        _silent_players,
        _open_groups,
        _chains,
        _no_groups,
    )
    return [finding for check in checks for finding in check(fit)]


def _changed_links(fit: ChoiceFit) -> Iterator[Finding]:
    """Test whether each neighbour has the same say before and after some step.

    The score for a neighbour's weight is the player's surprise times the neighbour's departure from
    all the neighbours. The test is a CUSUM of those scores.
    """
    edges, surprise = fit.edges, fit.surprise
    count, degree = np.zeros_like(fit.before), np.bincount(edges.ravel(), minlength=len(surprise))
    for ends in edges:
        count[ends] += fit.before[ends[::-1]]
    share = count / np.maximum(degree, 1)[:, None]
    excess = np.zeros((len(edges), surprise.shape[1]), dtype=np.float32)
    for row, ends in zip(excess, edges, strict=True):
        score = (surprise[ends] * (fit.before[ends[::-1]] - share[ends])).sum(axis=0)
        past = np.cumsum(score**2) / (score @ score or 1)
        row[:] = excess_cusum(score, score**2) * (np.minimum(past, 1 - past) > _LEAST_SIDE)
    last = int(excess.sum(axis=0).argmax())
    if excess[:, last].sum() > _LEAST_EXCESS + _EXCESS_PER_EDGE * len(edges):
        changed = edges[excess[:, last] > 0]
        why = (
            f"Who follows whom is not the same throughout: at least {len(changed)} of the links "
            f"count differently after about {(last + 1) / excess.shape[1]:.0%} of the rounds, "
            "and the result mixes both structures. Fit the rounds before and after that apart. If "
            "the players were numbered anew in each session, give each session its own labels."
        )
        yield Finding(
            "structure_changed", why, np.unique(changed), np.array([last + 1]), MisfitWarning
        )


def _wrong_rule(fit: ChoiceFit) -> Iterator[Finding]:
    if fit.better_rule:
        why = (
            f'The choices are foretold clearly better with update="{fit.better_rule}" than with '
            f'update="{fit.rule}", so the links may be wrong. Use update="auto" to fit the best.'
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
    edges, surprise = fit.edges, fit.surprise
    together, scale = np.zeros(surprise.shape[1]), 0.0
    for i, j in edges:
        together += surprise[i] * surprise[j]
        scale += np.linalg.norm(surprise[i]) * np.linalg.norm(surprise[j])
    if together.sum() > max(_LEAST_CORRELATION * scale, _LEAST_Z * np.linalg.norm(together)):
        why = (
            "Linked players also act alike within a round, beyond what the last round explains "
            f"(correlation {together.sum() / scale:.2f}). They may follow a shared signal and not "
            "each other, or see each other's choices within the round. If some players share a "
            "signal, give them a role of their own."
        )
        yield Finding("misfit", why, np.unique(edges), category=MisfitWarning)


def _silent_players(fit: ChoiceFit) -> Iterator[Finding]:
    is_recorded = fit.outcome.any(axis=1)
    if not is_recorded.all():
        why = "no two of their choices in a row are recorded. Add rounds in which they play"
        yield Finding("few_rounds", why, np.flatnonzero(~is_recorded))
    if (is_steady := is_recorded & ~fit.changes).any():
        why = "they never change their action. Add runs in which they do"
        yield Finding("consensus", why, np.flatnonzero(is_steady))
    histories = np.hstack([fit.before, fit.outcome])
    histories = histories.view(f"V{histories[0].nbytes}").ravel()
    _, kind, count = np.unique(histories, return_inverse=True, return_counts=True)
    if (is_twin := (count[kind] > 1) & fit.changes).any():
        why = "they always act like another player. Add runs in which they start differently"
        yield Finding("twins", why, np.flatnonzero(is_twin))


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
    if counts:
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
            "rough. Raise n_chains and max_iter, or add rounds."
        )
        yield Finding("not_converged", why, np.setdiff1d(disputed, -1), category=ConvergenceWarning)


def _no_groups(fit: ChoiceFit) -> Iterator[Finding]:
    if fit.why_no_groups:
        why = (
            f"No triangle or larger group is sought, because {fit.why_no_groups}. With payoffs, "
            "GLOCReconstructor finds them. Set max_dim=1 to seek edges alone."
        )
        yield Finding("ambiguous", why)
