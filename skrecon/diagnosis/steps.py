"""The checks that serve any fit of each round's actions to the last. Tables are players by steps.

Reference: Page, Biometrika 41, 100 (1954), for the CUSUM test.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from skrecon.diagnosis.findings import Finding
from skrecon.exceptions import MisfitWarning
from skrecon.solvers import excess_cusum

#: Linked players' surprises go together if their mean correlation is above the first number, and
#: above the second in standard errors. Under each rule it is 0: all choose independently.
_LEAST_CORRELATION, _LEAST_Z = 0.04, 5.0
#: Chance leaves an excess CUSUM of 0.03 an edge. A break needs the first number, and the second for
#: each edge.
_LEAST_EXCESS, _EXCESS_PER_EDGE = 25.0, 0.1
#: Either side of a break must hold this share of what is known of an edge.
_LEAST_SIDE = 0.05


def changed_links(edges: np.ndarray, scores: Iterable[np.ndarray]) -> Iterator[Finding]:
    """Test whether each link has the same weight before and after some step.

    The test is a CUSUM of the scores for that weight, which have a row for each link.
    """
    rows = []
    for score in scores:
        past = np.cumsum(score**2) / (score @ score or 1)
        is_inside = np.minimum(past, 1 - past) > _LEAST_SIDE
        rows.append((excess_cusum(score, score**2) * is_inside).astype(np.float32))
    if not rows:
        return
    excess = np.array(rows)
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


def common_cause(
    edges: np.ndarray, surprise: np.ndarray, signs: np.ndarray, cure: str = ""
) -> Iterator[Finding]:
    """Test whether linked players' residuals go together, in the sense of their links' signs."""
    together, scale = np.zeros(surprise.shape[1]), 0.0
    for (i, j), sign in zip(edges, signs, strict=True):
        together += sign * surprise[i] * surprise[j]
        scale += np.linalg.norm(surprise[i]) * np.linalg.norm(surprise[j])
    if together.sum() > max(_LEAST_CORRELATION * scale, _LEAST_Z * np.linalg.norm(together)):
        why = (
            "Linked players also act alike within a round, beyond what the last round explains "
            f"(correlation {together.sum() / scale:.2f}). They may follow a shared signal and not "
            f"each other, or see each other's choices within the round." + (" " + cure) * bool(cure)
        )
        yield Finding("misfit", why, np.unique(edges), category=MisfitWarning)


def silent_players(before: np.ndarray, outcome: np.ndarray) -> Iterator[Finding]:
    """Find those whose actions show no link. An `outcome` is NaN unless both are recorded."""
    is_recorded = ~np.isnan(outcome).all(axis=1)
    changes = (np.abs(outcome - before) > 0).any(axis=1)
    if not is_recorded.all():
        why = "no two of their choices in a row are recorded. Add rounds in which they play"
        yield Finding("few_rounds", why, np.flatnonzero(~is_recorded))
    if (is_steady := is_recorded & ~changes).any():
        why = "they never change their action. Add runs in which they do"
        yield Finding("consensus", why, np.flatnonzero(is_steady))
    histories = np.ascontiguousarray(np.nan_to_num(np.hstack([before, outcome]), nan=np.inf))
    histories = histories.view(f"V{histories[0].nbytes}").ravel()
    _, kind, count = np.unique(histories, return_inverse=True, return_counts=True)
    if (is_twin := (count[kind] > 1) & changes).any():
        why = "they always act like another player. Add runs in which they start differently"
        yield Finding("twins", why, np.flatnonzero(is_twin))
