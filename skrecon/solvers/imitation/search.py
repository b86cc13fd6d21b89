"""The whole search: a short chain for each rule, the choice among them, and the final chains.

Reference: Vehtari, Gelman and Gabry, Stat. Comput. 27, 1413 (2017), for comparing models by their
expected log predictive density, elpd.
"""

from dataclasses import dataclass, replace
from functools import partial
from math import ceil

import numpy as np

from skrecon.model.simplices import carry_over
from skrecon.model.structure import Structure
from skrecon.solvers.imitation.designs import Population, make_design
from skrecon.solvers.imitation.draws import Sample
from skrecon.solvers.imitation.edge_chain import Links, run_edge_chain
from skrecon.solvers.imitation.group_chain import run_group_chain
from skrecon.solvers.imitation.likelihood import all_chances, count_neighbours, multiply_out
from skrecon.solvers.imitation.pool import Pool, Progress
from skrecon.solvers.imitation.posterior import Posterior, Predictor
from skrecon.solvers.imitation.propagation import propagate
from skrecon.solvers.imitation.relaxation import Relaxed, relax
from skrecon.solvers.imitation.screening import correlated_pairs
from skrecon.solvers.imitation.steps import Steps

#: The update rules that can be fitted.
RULES = ("imitation", "fermi", "response")

#: The sweeps of the chains that compare rules, and that start the group chains.
_PILOT_SWEEPS, _GROUP_PILOT_SWEEPS = 60, 18
#: A sweep over groups costs about as much as this many over edges.
_GROUP_SWEEP_COST = 6
#: The edges that each player starts with.
_FIRST_PARTNERS = 2
#: A smaller lead in log-likelihood than this is never clear.
_LEAST_LEAD = 3.0
#: The game is tried if free rates of copying gain this share of the best rule's gain over no links.
_WORTH_A_GAME = 0.8
#: Of two who differ, one copies the other under the Fermi rule, so it cannot pass for imitation at
#: a rate of copying above that of these log-odds.
_EAGER_COPYING = 1.0
#: The weight of expectation propagation in a group's probability, beside the chain that it starts.
#: The chain mends its errors, yet sees only one of the structures that fit.
_WEIGHT_OF_PROPAGATION = 0.4
#: Propagation takes the edges as given, so it is repeated if the chain changes them.
_MOST_PROPAGATIONS = 2
#: The most draws kept for predictions.
_MOST_DRAWS = 48

_NO_EDGES = np.empty((0, 2), dtype=np.int64)


def is_clearly_better(elpd: np.ndarray, other: np.ndarray, errors: float = 2) -> bool:
    """Compare two rules' log-likelihoods by step: is the lead above this many standard errors?"""
    lead = elpd - other
    return bool(lead.sum() > max(_LEAST_LEAD, errors * lead.std() * np.sqrt(len(lead))))


@dataclass(frozen=True)
class ChoiceProblem:
    """The problem, and the means to solve it.

    Parameters
    ----------
    structure : Structure
        The groups sought. Its dimensions start with 1, as edges say who sees whom.
    tables : array ``[dim, role, own, k]``, optional
        The game, scaled to a largest payoff of 1.
    """

    steps: Steps
    population: Population
    structure: Structure
    tables: np.ndarray | None
    n_chains: int
    n_sweeps: int
    pool: Pool

    def solve(self, rule: str | None) -> Posterior:
        """Sample the posterior under one of `RULES`, or under that which foretells best."""
        links = _links(self.structure, self.steps)
        unlinked, start = self._without_links(links)
        tasks = [partial(self._edge_pilot, each, links, start) for each in RULES]
        pilots = dict(zip(RULES, self.pool.run(tasks), strict=True))
        elpd = {"unlinked": unlinked.elpd} | {r: p.elpd for r, p in pilots.items()}

        paid, game_misfits = None, False
        if self.tables is not None and (rule == "fermi" or _may_be_fermi(pilots, unlinked)):
            ((relaxed, pilot),) = self.pool.run([partial(self._group_pilot, pilots["fermi"])])
            game_misfits = is_clearly_better(elpd["fermi"], pilot.elpd)
            if not game_misfits:
                paid = relaxed, pilot
                elpd["fermi"] = max(elpd["fermi"], pilot.elpd, key=np.sum)
        best = _best_rule(elpd)
        # With every pair settled beforehand, there are only larger groups and parameters to fit.
        has_links = not links.free.any() or is_clearly_better(elpd[rule or best], unlinked.elpd)
        rule = rule or best

        design = make_design(rule, self.steps, self.population)
        if not has_links:
            samples = [replace(pilots[rule], members=_NO_EDGES, probability=np.empty(0))]
        elif rule == "fermi" and paid:
            samples = self._group_chains(*paid)
        else:
            chain = partial(run_edge_chain, design, links, start, self.n_sweeps)
            samples = self.pool.run([chain] * self.n_chains)
        tables = self.tables if has_links and rule == "fermi" and paid else None
        draws = [draw for sample in samples for draw in sample.draws]
        draws = draws[:: ceil(len(draws) / _MOST_DRAWS)]
        return Posterior(
            Predictor(rule, self.population, tables, draws, design.names),
            *self._side_by_side(samples),
            elpd,
            best,
            has_links,
            game_misfits and rule == "fermi",
            links.is_screened,
        )

    def _without_links(self, links: Links) -> tuple[Sample, np.ndarray]:
        """Fit trends, roles and habits alone, and start from the pairs that explain the rest."""
        design = make_design("response", self.steps, self.population)
        nobody = Links(_NO_EDGES, np.zeros_like(links.free))
        sweeps = min(self.n_sweeps, _PILOT_SWEEPS)
        (sample,) = self.pool.run([partial(run_edge_chain, design, nobody, _NO_EDGES, sweeps)])
        rows = multiply_out(design.terms, sample.draws[-1].coefficients)
        chances = all_chances(design.terms, rows, *count_neighbours(self.steps.before, _NO_EDGES))
        return sample, correlated_pairs(design.terms, chances, links.free, _FIRST_PARTNERS)

    def _edge_pilot(
        self,
        rule: str,
        links: Links,
        start: np.ndarray,
        rng: np.random.Generator,
        progress: Progress,
    ) -> Sample:
        design = make_design(rule, self.steps, self.population)
        sweeps = min(self.n_sweeps, _PILOT_SWEEPS)
        return run_edge_chain(design, links, start, sweeps, rng, progress)

    def _group_pilot(
        self, edges: Sample, rng: np.random.Generator, progress: Progress
    ) -> tuple[Relaxed, Sample]:
        assert self.tables is not None
        relaxed = relax(self.steps, self.tables, self.structure, edges, progress)
        sweeps = min(self.n_sweeps, _GROUP_PILOT_SWEEPS)
        return relaxed, run_group_chain(
            self.structure, relaxed, edges.sociability, sweeps, rng, progress
        )

    def _group_chains(self, relaxed: Relaxed, pilot: Sample) -> list[Sample]:
        structure, is_free = self.structure, ~np.isin(relaxed.keys, self.structure.known)

        def likely_edges(samples: list[Sample]) -> np.ndarray:
            is_present = ~is_free
            is_present[is_free] = np.mean([each.probability for each in samples], axis=0) > 0.5
            return is_present[: relaxed.play.n_edges]

        samples, sweeps = [pilot], ceil(self.n_sweeps / _GROUP_SWEEP_COST)
        for _ in range(_MOST_PROPAGATIONS):
            edges = likely_edges(samples)
            start = replace(relaxed, coefficients=samples[0].draws[-1].coefficients)
            (propagated,) = self.pool.run([partial(propagate, structure, start, edges)])
            chain = partial(run_group_chain, structure, propagated, pilot.sociability, sweeps)
            samples = self.pool.run([chain] * self.n_chains)
            if propagated is start:
                return samples
            if (likely_edges(samples) == edges).all():
                break
        weight = _WEIGHT_OF_PROPAGATION * (structure.index.dims(relaxed.keys[is_free]) > 1)
        given = weight * propagated.weights[is_free]
        return [replace(s, probability=given + (1 - weight) * s.probability) for s in samples]

    def _side_by_side(self, samples: list[Sample]) -> tuple[np.ndarray, np.ndarray]:
        keys = [self.structure.index.keys(sample.members) for sample in samples]
        every = np.unique(np.concatenate(keys))
        return every, np.array(
            [
                carry_over(sample.probability[np.argsort(own)], np.sort(own), every)
                for sample, own in zip(samples, keys, strict=True)
            ]
        )


def _links(structure: Structure, steps: Steps) -> Links:
    index = structure.index
    known, forbidden = (
        np.ascontiguousarray(index.members(keys[index.dims(keys) == 1])[:, :2])
        for keys in (structure.known, structure.forbidden)
    )
    # The guesses at an unrecorded player's choices follow the crowd, and would attract links.
    is_recorded = steps.outcome.any(axis=1)
    free = np.outer(is_recorded, is_recorded)
    np.fill_diagonal(free, False)
    for first, second in (known.T, forbidden.T):
        free[first, second] = free[second, first] = False
    return Links(known, free)


def _may_be_fermi(pilots: dict[str, Sample], unlinked: Sample) -> bool:
    """Tell whether the game is worth trying, which costs more than all the other pilots."""
    fermi, imitation = pilots["fermi"], pilots["imitation"]
    copying = np.mean([draw.coefficients[:, 0] for draw in imitation.draws])
    if copying > _EAGER_COPYING and not is_clearly_better(fermi.elpd, imitation.elpd):
        return False
    gain = {rule: (pilot.elpd - unlinked.elpd).sum() for rule, pilot in pilots.items()}
    return bool(gain["fermi"] > max(_WORTH_A_GAME * max(gain.values()), _LEAST_LEAD))


def _best_rule(elpd: dict[str, np.ndarray]) -> str:
    """Choose a rule. A narrow lead is chance, or the price of the response's many controls."""
    # Imitation is a special case of the Fermi rule.
    copier = "fermi" if is_clearly_better(elpd["fermi"], elpd["imitation"]) else "imitation"
    has_links = is_clearly_better(elpd[copier], elpd["unlinked"])
    leads = is_clearly_better(elpd[copier], elpd["response"], errors=1)
    return copier if has_links and leads else "response"
