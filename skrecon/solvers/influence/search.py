"""Whose last action moves whose next: all players' regressions, the trends, and the tests."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse, special

from skrecon.solvers.influence.model import N_LAGS, Autoregression, Design, Panel
from skrecon.solvers.influence.regression import regress, select_sources
from skrecon.solvers.influence.trends import Components

#: Selection lets in this many false sources for each player, so that the tests have the last word.
_FALSE_ENTRIES = 0.25
#: The most times that trends are added to the first, or estimated anew.
_MOST_PASSES = 4


class Tests(NamedTuple):
    """An entry for each tie that was tested."""

    target: np.ndarray
    source: np.ndarray
    weight: np.ndarray
    standard_error: np.ndarray
    freedom: np.ndarray
    #: The entry of the other direction.
    reverse: np.ndarray

    @property
    def z(self) -> np.ndarray:
        """Return the normal deviates that are as rare as the t statistics."""
        tail = special.stdtr(self.freedom, -np.abs(self.weight) / self.standard_error)
        return -special.ndtri(np.maximum(tail, np.finfo(float).tiny)) * np.sign(self.weight)

    def pooled(self) -> Self:
        """Give both directions of each pair their mean by inverse variance."""
        precision, back = self.standard_error**-2, self.reverse
        total, weighted = precision + precision[back], precision * self.weight
        return self._replace(
            weight=(weighted + weighted[back]) / total,
            standard_error=total**-0.5,
            freedom=np.minimum(self.freedom, self.freedom[back]),
        )


@dataclass(frozen=True, eq=False)
class Influence:
    """A finished fit. Weights are in the actions' own units."""

    panel: Panel
    model: Autoregression
    design: Design
    #: Each direction by itself, and the tests that chose the ties: the same if ties are directed.
    by_direction: Tests
    tests: Tests
    #: Which of the tests stand as ties.
    kept: np.ndarray
    #: The least |z| of a tie.
    critical_z: float
    #: Steps by players: the log-likelihood of each outcome had it been left out, or 0.
    held_out: np.ndarray
    components: Components


class _Fit(NamedTuple):
    model: Autoregression
    design: Design
    #: Targets by sources.
    chosen: np.ndarray
    tests: Tests
    held_out: np.ndarray

    def merit(self, cost: float) -> float:
        """Return the held-out log-likelihood, less each source's gain up to so many nats."""
        gain = self.tests.z[self.chosen[self.tests.target, self.tests.source]] ** 2 / 2
        return self.held_out.sum() - np.minimum(gain, cost).sum()


def find_influence(
    panel: Panel,
    is_logistic: bool,
    *,
    directed: bool = True,
    fdr: float = 0.01,
    known: np.ndarray | None = None,
    forbidden: np.ndarray | None = None,
    progress: Callable[[], object] = lambda: None,
) -> Influence:
    """Select each player's sources, test them, and refit on those that pass.

    Common trends are added while they describe the actions better than ties alone do.
    The tests keep the false discovery rate over all pairs at `fdr` (Benjamini and Hochberg, J. R.
    Stat. Soc. B 57, 289, 1995). `known` and `forbidden` are rows of two players.
    """
    n = panel.action.shape[1]
    given = _as_mask(known, n)
    allowed = ~(given | _as_mask(forbidden, n) | np.eye(n, dtype=bool))
    model, level = Autoregression.unfitted(panel, is_logistic), max(_FALSE_ENTRIES, fdr) / n
    outcome = panel.outcome if is_logistic else (panel.outcome - model.centre) / model.scale

    def select_and_fit(model: Autoregression, action: np.ndarray) -> _Fit:
        design = model.design(panel, action)
        chosen = given | _select(outcome, design, given, allowed, level, progress)
        return _fit(model, outcome, design, chosen)

    best = select_and_fit(model, panel.action)
    if np.isnan(panel.action[panel.later]).any():
        best = select_and_fit(model, best.model.filled(panel))
    unlinked = _fit(model, outcome, best.design, np.zeros_like(given)).model
    for baseline in [unlinked, *[None] * _MOST_PASSES]:
        trends = Components.of(best.model, best.design, panel.outcome, baseline).trends(best.design)
        n_before = best.model.trends.shape[1]
        if trends.size:
            trial = select_and_fit(replace(model, trends=trends), best.model.filled(panel))
            best = max(best, trial, key=lambda fit: fit.merit(np.log(n / fdr)))
        if baseline is None and best.model.trends.shape[1] <= n_before:
            break
    tests = best.tests if directed else best.tests.pooled()
    size, cells, chosen = np.abs(tests.z), (tests.target, tests.source), np.zeros_like(given)
    critical_z = _critical_z(size[allowed[cells]], int(allowed.sum()), fdr)
    chosen[cells] = kept = given[cells] | (allowed[cells] & (size >= critical_z))
    model, design, _, _, held_out = _fit(best.model, outcome, best.design, chosen)
    components = Components.of(model, design, panel.outcome)
    return Influence(
        panel, model, design, best.tests, tests, kept, critical_z, held_out, components
    )


def _as_mask(pairs: np.ndarray | None, n: int) -> np.ndarray:
    mask = np.zeros((n, n), dtype=bool)
    if pairs is not None:
        mask[pairs, pairs[:, ::-1]] = True
    return mask


def _select(
    outcome: np.ndarray,
    design: Design,
    given: np.ndarray,
    allowed: np.ndarray,
    level: float,
    progress: Callable[[], object],
) -> np.ndarray:
    sources, chosen = design.distinct(design.sources), np.zeros_like(allowed)
    for i, row in enumerate(chosen):
        controls = np.vstack([design.controls(i), design.sources[given[i]]])
        row[select_sources(outcome[:, i], controls, sources, allowed[i], level)] = True
        progress()
    return chosen


def _fit(model: Autoregression, outcome: np.ndarray, design: Design, chosen: np.ndarray) -> _Fit:
    """Regress each player on its chosen sources, and test also the reverse of each tie."""
    n, n_controls, tested = len(chosen), N_LAGS + len(design.shared), chosen | chosen.T
    target, source = np.nonzero(tested)
    controls, held_out = np.zeros((n, n_controls)), np.zeros(outcome.shape)
    is_chosen, (weight, error, freedom) = chosen[target, source], np.zeros((3, len(target)))
    for i, entries in enumerate(np.split(np.arange(len(target)), np.cumsum(tested.sum(1))[:-1])):
        seen = ~np.isnan(outcome[:, i])
        own, further = entries[is_chosen[entries]], entries[~is_chosen[entries]]
        regressors = np.vstack([design.controls(i), design.sources[source[own]]])[:, seen]
        others, entries = design.sources[source[further]][:, seen], np.r_[own, further]
        fit = regress(outcome[seen, i], regressors, others, model.is_logistic)
        controls[i], weight[entries] = np.split(fit.coefficient, [n_controls])
        error[entries], freedom[entries] = fit.standard_error[n_controls:], fit.freedom
        held_out[seen, i] = fit.held_out
    ties = sparse.csr_array((weight * is_chosen, (target, source)), chosen.shape)
    unit, reverse = model.scale[target] / model.scale[source], np.lexsort([target, source])
    tests = Tests(target, source, weight * unit, error * unit, freedom, reverse)
    return _Fit(replace(model, controls=controls, ties=ties), design, chosen, tests, held_out)


def _critical_z(size: np.ndarray, n_tests: int, fdr: float) -> float:
    """Return the least |z| that Benjamini and Hochberg accept, given the largest of the tests."""
    bounds = -special.ndtri(fdr / 2 * np.arange(1, len(size) + 2) / max(n_tests, 1))
    return float(bounds[np.flatnonzero(np.sort(size)[::-1] >= bounds[:-1]).max(initial=0)])
