"""The result of a search: a rule, the probabilities of groups, and draws to predict with."""

from dataclasses import dataclass

import numpy as np

from skrecon.model.logistic import logistic
from skrecon.solvers.imitation.designs import Population, make_design
from skrecon.solvers.imitation.draws import Draw
from skrecon.solvers.imitation.fermi import as_rates, chances_and_fit, make_play, payoffs_and_drift
from skrecon.solvers.imitation.likelihood import (
    all_chances,
    count_neighbours,
    mistake_rate,
    multiply_out,
)
from skrecon.solvers.imitation.steps import Steps


@dataclass(frozen=True)
class Predictor:
    """A rule with draws of its structure and coefficients."""

    rule: str
    population: Population
    #: The game, if the rule is Fermi's and its payoffs are computed.
    tables: np.ndarray | None
    draws: list[Draw]
    #: Of the coefficients, where there are no tables.
    names: tuple[str, ...]

    def chances(self, steps: Steps) -> np.ndarray:
        """Return each player's chance of cooperating at each step, as a mean over the draws."""
        total = np.zeros(steps.before.shape)
        if self.tables is None:
            terms = make_design(self.rule, steps, self.population).terms
            for edges, coefficients in self.draws:
                rows = multiply_out(terms, coefficients)
                total += all_chances(terms, rows, *count_neighbours(steps.before, edges))
            return total / len(self.draws)
        # Read from the right, padded rows sort by size, which puts the edges first.
        listed = np.concatenate([draw.members for draw in self.draws])
        backward, place = np.unique(listed[:, ::-1], axis=0, return_inverse=True)
        members = np.ascontiguousarray(backward[:, ::-1])
        play = make_play(steps, steps.peers(), self.tables, members)
        ends = np.cumsum([len(draw.members) for draw in self.draws])
        for draw, present in zip(self.draws, np.split(place.ravel(), ends[:-1]), strict=True):
            rates, weights = as_rates(draw.coefficients), np.zeros(len(members))
            weights[present] = 1
            _, drift, degree = payoffs_and_drift(play, weights, rates.temperature)
            total += chances_and_fit(play, rates, drift, degree)[0]
        return total / len(self.draws)

    def parameters(self) -> dict[str, float]:
        """Return the posterior medians for a typical player. Rates are given as rates."""
        draws = np.array([draw.coefficients for draw in self.draws])
        medians = np.median(draws if draws.ndim == 2 else draws.mean(axis=1), axis=0)
        if self.tables is not None:
            return {name: float(rate) for name, rate in as_rates(medians)._asdict().items()}
        values = dict(zip(self.names, medians.tolist(), strict=True))
        mistakes = {"mistakes": float(mistake_rate(values.pop("mistakes")))}
        if self.rule == "response":
            del values["following"]
            return values | mistakes
        rates = [name for name in values if name.startswith(("copying", "following"))]
        return {name: float(logistic(values[name])) for name in rates} | mistakes


@dataclass(frozen=True)
class Posterior:
    """What the chains found."""

    predictor: Predictor
    #: The free groups that were candidates, and their probabilities as chains by groups.
    keys: np.ndarray
    by_chain: np.ndarray
    #: How well each rule foretells each step. ``"unlinked"`` is a response to nobody.
    elpd: dict[str, np.ndarray]
    #: The rule that foretells best, whichever was fitted.
    best_rule: str
    #: Whether the fitted rule foretells clearly better than ``"unlinked"``.
    has_links: bool
    #: Whether the Fermi rule was fitted without the game, because that foretells clearly better.
    game_misfits: bool
    is_screened: bool
