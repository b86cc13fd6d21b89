"""Reasons to doubt a regression of actions on the last round's. They read tests and residuals."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtr

from skrecon._advice import compose
from skrecon.diagnosis.findings import Finding
from skrecon.diagnosis.steps import changed_links, common_cause, silent_players
from skrecon.exceptions import MisfitWarning
from skrecon.model.residuals import LEVEL, critical_z

#: A result is in doubt if it is expected to miss this many ties for each that it found.
_LEAST_SHARE_MISSED = 0.03
#: A difference within so many standard errors is no evidence.
_CHANCE_Z = 2.0
#: Older rounds matter if their mean squared z is this far above 1. Less could not bend a weight.
_LEAST_EXCESS = 1.0
#: Fewer players measure a common trend too roughly to tell it from their ties.
_PLAYERS_PER_TREND = 10
#: Among fewer residuals, one may outweigh the others by chance.
_LEAST_STEPS = 60


@dataclass(frozen=True, eq=False)
class Ties:
    """The ties that were tested, each direction by itself, in the solvers' integers."""

    #: Rows of source and target.
    arcs: np.ndarray
    weight: np.ndarray
    z: np.ndarray
    #: The weight less that of the other direction, in standard errors; and that direction's z.
    asymmetry: np.ndarray
    reverse_z: np.ndarray

    @property
    def lopsided(self) -> np.ndarray:
        """Tell which ties are clearly stronger than their reverse."""
        return self.asymmetry * np.sign(self.weight) > critical_z(len(self.z))

    @property
    def one_way(self) -> np.ndarray:
        """Tell which of those have a reverse that shows nothing."""
        return self.lopsided & (np.abs(self.reverse_z) < _CHANCE_Z)


@dataclass(frozen=True, eq=False)
class InfluenceFit:
    """A finished regression. The tables are players by steps."""

    tested: Ties
    directed: bool
    is_logistic: bool
    #: Which of the tested ties are reported, with the |z| that decided it and the least that does.
    kept: np.ndarray
    size: np.ndarray
    least_size: float
    #: The earlier and the later action, or NaN.
    before: np.ndarray
    outcome: np.ndarray
    #: The standardised residuals less what the common trends explain, and 0 where there is none.
    surprise: np.ndarray
    n_trends: int
    #: The last actions less the course of a run and the trends, with norms of 1; and those before.
    sources: np.ndarray
    older: np.ndarray

    @property
    def arcs(self) -> np.ndarray:
        return self.tested.arcs[self.kept]


def diagnose_influence(fit: InfluenceFit) -> list[Finding]:
    """Run the checks, the most likely cause first."""
    silent = list(silent_players(fit.before, fit.outcome))
    if not fit.kept.any():
        why = (
            "no player's last action clearly moves another's, beyond habits and common trends. "
            "There may be no ties, or the rounds are too few: add short runs from varied starts"
        )
        everyone = np.arange(len(fit.before))
        if any(len(each.players) == len(everyone) for each in silent):
            return silent
        return [*_outliers(fit), *_one_way(fit), *silent, Finding("ambiguous", why, everyone)]
    rivals = _rivals(fit)
    # Where another source would serve as well, a pattern in the residuals may be that one's.
    settled = fit.arcs[np.array([not len(each) for each in rivals], dtype=bool)]
    return [
        *_outliers(fit),
        *changed_links(settled, (fit.surprise[i] * fit.sources[j] for j, i in settled)),
        *_one_way(fit),
        *common_cause(fit.arcs, fit.surprise, np.sign(fit.tested.weight[fit.kept])),
        *_older_rounds(fit),
        *silent,
        *_few_players(fit),
        *_open_sources(fit, rivals),
        *_weak_ties(fit),
    ]


def _outliers(fit: InfluenceFit) -> Iterator[Finding]:
    """Find the graded actions whose squared residual outweighs all the player's others."""
    squares, n_steps = fit.surprise**2, np.count_nonzero(~np.isnan(fit.outcome), axis=1)
    largest = squares.max(axis=1)
    is_far = (largest > squares.sum(axis=1) / 2) & (n_steps >= _LEAST_STEPS)
    if is_far.any() and not fit.is_logistic:
        players, steps = np.flatnonzero(is_far), squares[is_far].argmax(axis=1)
        why = (
            f"One action outweighs all others in the residuals of {len(players)} of the players, "
            f"such as {fit.outcome[players[0], steps[0]]:g}, which can hide their ties. If it is "
            "misrecorded, mark it as missing; if not, fit ranks or logarithms."
        )
        yield Finding("outliers", why, players, np.unique(steps), MisfitWarning)


def _one_way(fit: InfluenceFit) -> Iterator[Finding]:
    if not fit.directed and (arcs := fit.tested.arcs[fit.tested.lopsided]).size:
        why = (
            f"In at least {len(np.unique(np.sort(arcs), axis=0))} of the pairs, one player moves "
            "the other clearly more than the reverse, so one weight describes neither. "
            + compose("Use {directed=}.", directed=True)
        )
        yield Finding("directed", why, np.unique(arcs), category=MisfitWarning)


def _older_rounds(fit: InfluenceFit) -> Iterator[Finding]:
    """Test whether the sources' actions of the round before last explain the residuals."""
    squares = np.zeros(len(fit.arcs))
    for k, (j, i) in enumerate(fit.arcs):
        score = fit.surprise[i] * (fit.older[j] - (fit.older[j] @ fit.sources[j]) * fit.sources[j])
        squares[k] = score.sum() ** 2 / (score @ score or 1)
    n_ties = len(squares)
    if squares.sum() > max((1 + _LEAST_EXCESS) * n_ties, chdtri(n_ties, LEVEL)):
        why = (
            "The sources' actions of the round before last also foretell their targets', so the "
            "last round is not all that counts. Players may remember or react late, or the actions "
            "may be recorded with noise. Some ties may be indirect, and the weights too small."
        )
        yield Finding("misfit", why, np.unique(fit.arcs), category=MisfitWarning)


def _few_players(fit: InfluenceFit) -> Iterator[Finding]:
    if (n_players := len(fit.before)) < _PLAYERS_PER_TREND * fit.n_trends:
        why = (
            "they act alike within a round, and are too few to tell a common trend from ties among "
            "them. Ties may be false or missed. Add players, or short runs from varied starts"
        )
        yield Finding("ambiguous", why, np.arange(n_players))


def _rivals(fit: InfluenceFit) -> list[np.ndarray]:
    """List for each tie the players who act so like its source that they would serve as well."""
    sources, position = np.unique(fit.arcs[:, 0], return_inverse=True)
    likeness = (fit.sources[sources] @ fit.sources.T) ** 2
    # A known tie may be weak, and is in no doubt for that.
    sizes = np.maximum(fit.size[fit.kept], fit.least_size)
    return [
        np.setdiff1d(np.flatnonzero(size**2 * (1 - likeness[row]) < _CHANCE_Z**2), arc)
        for arc, row, size in zip(fit.arcs, position, sizes, strict=True)
    ]


def _open_sources(fit: InfluenceFit, rivals: list[np.ndarray]) -> Iterator[Finding]:
    if groups := [np.r_[a, each] for a, each in zip(fit.arcs, rivals, strict=True) if len(each)]:
        why = (
            f"some of them act so alike that {len(groups)} of the {len(rivals)} ties would fit as "
            "well with another source. Add runs in which they start differently"
        )
        yield Finding("ambiguous", why, np.unique(np.concatenate(groups)))


def _weak_ties(fit: InfluenceFit) -> Iterator[Finding]:
    """Estimate the missed ties: one that is found with chance p stands for 1 / p such ties."""
    is_found = fit.kept & (fit.size >= fit.least_size)
    margin = fit.size[is_found] - fit.least_size
    if np.sum(1 / ndtr(margin) - 1) > _LEAST_SHARE_MISSED * len(margin):
        why = (
            "some of their ties only just stand out from the noise, so others as strong may be "
            "missed, and the weights of those found may be too large. Add rounds"
        )
        yield Finding("few_rounds", why, np.unique(fit.tested.arcs[is_found][margin < _CHANCE_Z]))
