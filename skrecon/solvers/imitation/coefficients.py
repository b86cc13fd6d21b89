"""Sample a rule's coefficients given the graph.

Player i's coefficients are ``shared + spread * own[i]``, with standard normal `own`. The players'
parts, and then the shared ones, take a Metropolis step whose proposal is a damped, noisy step of
Fisher scoring (after Gamerman's sampler for generalised linear mixed models).

Reference: Hastings, Biometrika 57, 97 (1970), for the Metropolis-Hastings step.
"""

from typing import NamedTuple

import numpy as np

from skrecon.solvers.imitation.designs import Design
from skrecon.solvers.imitation.likelihood import score_and_information

#: Full steps are best where the posterior is nearly Gaussian, and short ones free a stuck chain.
_DAMPINGS = (1.0, 0.5, 0.2, 0.05)
#: Keeps information that was summed in single precision positive definite.
_RIDGE = 1e-5
#: A chain starts with a tenth of the choices unexplained, so that no one choice dictates an edge.
_STARTING_LOG_ODDS = {"mistakes": -2.0, "following": -3.0, "copying": 1.0}


class _Point(NamedTuple):
    """A batch of independent blocks, with the log posterior's value, gradient and curvature."""

    position: np.ndarray
    value: np.ndarray
    gradient: np.ndarray
    curvature: np.ndarray

    def newton(self, damping: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the proposal's mean, and the Cholesky factor of its precision."""
        curvature = self.curvature * (1 + _RIDGE * np.eye(self.position.shape[1]))
        step = np.linalg.solve(curvature, self.gradient[..., None])[..., 0]
        root = np.linalg.cholesky(curvature / (damping * (2 - damping))[:, None, None])
        return self.position + damping[:, None] * step, root


def _log_density(position: np.ndarray, mean: np.ndarray, root: np.ndarray) -> np.ndarray:
    whitened = np.einsum("bf,bfg->bg", position - mean, root)
    return np.log(np.einsum("bff->bf", root)).sum(axis=1) - (whitened**2).sum(axis=1) / 2


class Coefficients:
    """The state of a chain's coefficients."""

    def __init__(self, design: Design, rng: np.random.Generator):
        self._design, self._rng = design, rng
        mean, _, spread = design.prior
        self.shared = np.array(
            [_STARTING_LOG_ODDS.get(name, 0.0) for name in design.names], dtype=float
        )
        if not design.terms.copies:
            self.shared[-2] = mean[-2]
        self._varies = np.flatnonzero(spread)
        self._spread = spread[self._varies] / 4
        self._own = np.zeros((len(design.terms.before), len(self._varies)))

    def by_player(self) -> np.ndarray:
        """Return the coefficients, as players by coefficients."""
        return self._combine(np.append(self.shared, self._spread), self._own)

    def update(self, count: np.ndarray, degree: np.ndarray, *, climbing: bool = False) -> None:
        """Take one step. While `climbing`, any better point is accepted: the mode may be far."""

        def evaluate(common: np.ndarray, own: np.ndarray) -> tuple[np.ndarray, ...]:
            coefficients = self._combine(common, own)
            return score_and_information(self._design.terms, coefficients, count, degree)

        common = np.append(self.shared, self._spread)
        fit = evaluate(common, self._own)

        here = self._own_point(self._own, fit)
        own, damping, forward = self._propose(here)
        trial = evaluate(common, own)
        taken = self._accepts(here, self._own_point(own, trial), damping, forward, climbing)
        for old, new in zip((self._own, *fit), (own, *trial), strict=True):
            old[taken] = new[taken]

        here = self._common_point(common, fit)
        (common,), damping, forward = self._propose(here)
        there = self._common_point(common, evaluate(common, self._own))
        if self._accepts(here, there, damping, forward, climbing)[0]:
            self.shared, self._spread = np.split(common, [len(self.shared)])
        self._recentre()

    def _combine(self, common: np.ndarray, own: np.ndarray) -> np.ndarray:
        shared, spread = np.split(common, [len(self.shared)])
        coefficients = np.tile(shared, (len(own), 1))
        coefficients[:, self._varies] += spread * own
        return coefficients

    def _own_point(self, own: np.ndarray, fit: tuple[np.ndarray, ...]) -> _Point:
        value, gradient, information = fit
        varies, spread = self._varies, self._spread
        return _Point(
            own,
            value - (own**2).sum(axis=1) / 2,
            gradient[:, varies] * spread - own,
            information[:, varies[:, None], varies] * np.outer(spread, spread)
            + np.eye(len(varies)),
        )

    def _common_point(self, common: np.ndarray, fit: tuple[np.ndarray, ...]) -> _Point:
        value, gradient, information = fit
        mean, deviation, spread = self._design.prior
        acts_on = np.append(np.arange(len(mean)), self._varies)
        factor = np.hstack([np.ones(gradient.shape), self._own])
        precision = np.append(deviation, spread[self._varies]) ** -2
        offset = common - np.append(mean, np.zeros(len(self._varies)))
        curvature = np.einsum(
            "if,ifg,ig->fg", factor, information[:, acts_on[:, None], acts_on], factor
        )
        return _Point(
            common[None],
            np.array([value.sum() - precision @ offset**2 / 2]),
            ((gradient[:, acts_on] * factor).sum(axis=0) - precision * offset)[None],
            (curvature + np.diag(precision))[None],
        )

    def _propose(self, here: _Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        damping = self._rng.choice(_DAMPINGS, len(here.value))
        mean, root = here.newton(damping)
        noise = self._rng.standard_normal((*mean.shape, 1))
        position = mean + np.linalg.solve(root.transpose(0, 2, 1), noise)[..., 0]
        return position, damping, _log_density(position, mean, root)

    def _accepts(
        self, here: _Point, there: _Point, damping: np.ndarray, forward: np.ndarray, climbing: bool
    ) -> np.ndarray:
        gain = there.value - here.value
        ratio = gain + _log_density(here.position, *there.newton(damping)) - forward
        return (ratio > -self._rng.exponential(size=len(gain))) | (climbing & (gain > 0))

    def _recentre(self) -> None:
        """Draw the shared values given the players' coefficients, which stay as they are.

        The steps above cannot do that, and crawl where the data fix each player's coefficient.
        """
        mean, deviation, _ = self._design.prior[:, self._varies]
        weight = (self._spread / deviation) ** 2
        precision = len(self._own) + weight
        prior_pull = (mean - self.shared[self._varies]) * self._spread / deviation**2
        shift = (self._own.sum(axis=0) + prior_pull) / precision
        shift += self._rng.standard_normal(len(shift)) / np.sqrt(precision)
        self._own -= shift
        self.shared[self._varies] += self._spread * shift
