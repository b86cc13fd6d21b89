"""What a solver reports of itself: that it stopped short, or that its MCMC chains disagree.

Reference: Gelman and Rubin, Stat. Sci. 7, 457 (1992). For a group that is either there or not, the
range of the chains' probabilities takes the place of their R-hat.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skrecon._advice import compose, phrase, see
from skrecon._checks import brief
from skrecon.diagnosis.findings import Finding
from skrecon.diagnosis.goodness import CELLS_PER_GROUP

#: Chains disagree about a group if their probabilities for it differ by more than this.
_DISAGREEMENT = 0.9


def open_gap(
    n_iter: int, max_iter: int, gap: float, wanted: float, n_payoffs: int, n_groups: int
) -> Finding:
    """Say that the convex solver did not close its duality gap."""
    cure = compose("Raise {max_iter}, {tol} or {alpha}.")
    if n_iter < max_iter and n_payoffs < CELLS_PER_GROUP * n_groups:
        cure = (
            f"With {n_payoffs} payoffs for {n_groups} groups, many weights fit nearly as well. "
            + compose(
                "Add rounds, or use {BayesianReconstructor}; a higher {max_iter} seldom helps."
            )
        )
    why = (
        f"The solver stopped short after {n_iter} iterations: the duality gap is {gap:.3g}, and "
        + compose("{tol} asks for {:.3g}. {}", wanted, cure)
    )
    return Finding("not_converged", why, category=ConvergenceWarning)


def disputed(by_chain: np.ndarray) -> np.ndarray:
    """Tell about which groups the chains disagree, from probabilities ``[chain, group]``."""
    return np.ptp(by_chain, axis=0) > _DISAGREEMENT


def of_chains(disputed: Sequence[Any], cut_short: Sequence[bool]) -> list[Finding]:
    """Say that the chains disagree about these groups, or else that some were cut short."""
    if disputed:
        why = (
            f"The chains disagree about {len(disputed)} simplices ({brief(disputed, 3)}), so their "
            "probabilities are rough. " + compose("Raise {n_chains} and {max_iter}, or add rounds.")
        )
    elif any(cut_short):
        why = (
            f"{sum(cut_short)} of {len(cut_short)} chains used up their budget of work before they "
            "had settled, so their probabilities are rough. "
            + compose("Raise {max_iter}, and so the budget.")
        )
    else:
        return []
    return [Finding("not_converged", why, category=ConvergenceWarning)]


def unsettled_by_chains(players: np.ndarray) -> list[Finding]:
    """Name the players whose groups neither the chains nor message passing could settle."""
    why = compose(
        "with so few rounds, the best groups found leave payoffs unexplained or may not be "
        "the only ones that fit. Add rounds, or pass what is certain as {known=} and "
        "{forbidden=}"
    )
    return [Finding("few_rounds", why, players)] if len(players) else []


def unidentified_entries(entries: Sequence[Any]) -> list[Finding]:
    """List the entries of an inferred game that the data leave open."""
    why = (
        "These data cannot identify the table entries (role, dim, own, k) = "
        f"{brief(entries)}: those situations never arise, or only together. "
        + phrase("Their values in game_ are arbitrary.", "Their values are arbitrary.")
        + see("unidentified_")
    )
    return [Finding("ambiguous", why)] if entries else []


def invented_actions(share: float, n_nodes: int) -> Finding:
    """Say that the chains fit the payoffs only by ignoring the recorded actions."""
    why = (
        f"the payoffs fit only if {share:.0%} of the strategies are wrong, so no simplex is "
        "reported. Check that payoffs and strategies come from the same rounds"
    )
    return Finding("misfit", why, np.arange(n_nodes))


def breaks_unproved(time_limit: float) -> Finding:
    """Say that the search for exact breaks ran out of time."""
    why = compose(
        "The breaks could not be proved within {time_limit=} seconds, and were estimated as "
        "in noisy records. Raise {time_limit}, or give {breaks=}.",
        time_limit=time_limit,
    )
    return Finding("not_converged", why, category=ConvergenceWarning)


def cut_short(max_iter: int) -> Finding:
    """Say that the search for ties had passes left to make."""
    why = compose(
        "The search for ties was still improving after {max_iter=} passes. Raise it.",
        max_iter=max_iter,
    )
    return Finding("not_converged", why, category=ConvergenceWarning)
