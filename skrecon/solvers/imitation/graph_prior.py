"""The prior on graphs: the log-odds of an edge are the sum of its two players' sociabilities.

That is the β-model. The sociabilities have a Student-t distribution whose centre and width are
sampled too, so that the data say how dense the graph is, and whether it has hubs.

Reference: Chatterjee, Diaconis and Sly, Ann. Appl. Probab. 21, 1400 (2011), for this beta model.
"""

import numpy as np

from skrecon.model.compiling import kernel
from skrecon.model.logistic import logistic
from skrecon.solvers.imitation.likelihood import log_likelihood

#: Before the data, a player is believed to have about this many partners, or at most this share
#: of the others. The centre's deviation allows a fifth of that, or five times as many.
_USUAL_DEGREE, _MOST_DENSITY, _CENTRE_DEVIATION = 3.0, 0.2, 0.4
#: The scale of the Gaussian prior on the width, and tails heavy enough for hubs.
_WIDTH_SCALE, _DEGREES_OF_FREEDOM = 0.5, 3.0
#: Metropolis steps in rough standard errors: of one player, of the centre or the width, and of
#: those two with the sociabilities held still.
_OWN_STEP, _SHARED_STEP, _HELD_STEP = 2, 1.5, 2


class GraphPrior:
    """The state of a chain's sociabilities.

    Parameters
    ----------
    allowed : bool array of shape (n_nodes, n_nodes)
        The pairs that may be linked.
    """

    def __init__(self, allowed: np.ndarray, rng: np.random.Generator):
        self._allowed, self._rng = allowed, rng
        partners = max(allowed.sum() / len(allowed), 1)
        density = min(_USUAL_DEGREE / partners, _MOST_DENSITY)
        self._usual = np.log(density / (1 - density)) / 2
        self._centre, self._width = self._usual, _WIDTH_SCALE / 2
        self._own = np.zeros(len(allowed))

    @property
    def sociability(self) -> np.ndarray:
        return self._centre + self._width * self._own

    def update(self, degree: np.ndarray) -> None:
        """Take a Metropolis step for each player, and then for the centre and for the width."""
        rng, n_nodes = self._rng, len(degree)
        jump = _OWN_STEP * rng.standard_normal(n_nodes) / np.sqrt(1 + self._width**2 * (degree + 1))
        bar = _log_student(self._own) - _log_student(self._own + jump)
        bar -= rng.exponential(size=n_nodes)
        taken = _move_players(self.sociability, self._width * jump, bar, degree, self._allowed)
        self._own += taken * jump

        def log_prior(centre: float, width: float) -> float:
            return (
                -(((centre - self._usual) / _CENTRE_DEVIATION) ** 2 + (width / _WIDTH_SCALE) ** 2)
                / 2
            )

        def log_posterior(centre: float, width: float) -> float:
            sociability = centre + width * self._own
            graph = degree @ sociability + _log_chance_of_no_edge(sociability, self._allowed)
            return graph + log_prior(centre, width)

        here = log_posterior(self._centre, self._width)
        for direction in np.eye(2):
            step = (
                direction * rng.standard_normal() * _SHARED_STEP / np.sqrt(degree.sum() + n_nodes)
            )
            centre, width = self._centre + step[0], self._width + step[1]
            there = log_posterior(centre, width)
            if there - here > -rng.exponential():
                self._centre, self._width, here = centre, width, there

        # The same two moves with the sociabilities held still, for graphs that fix those closely.
        for direction in np.eye(2):
            shift, stretch = direction * rng.standard_normal() * _HELD_STEP / np.sqrt(n_nodes)
            centre, width = self._centre + shift * self._width, self._width * np.exp(stretch)
            own = (self._own - shift) * np.exp(-stretch)
            ratio = log_prior(centre, width) - log_prior(self._centre, self._width)
            ratio += (_log_student(own) - _log_student(self._own)).sum() - (n_nodes - 1) * stretch
            if ratio > -rng.exponential():
                self._centre, self._width, self._own = centre, width, own


def _log_student(x: np.ndarray) -> np.ndarray:
    return -(_DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(x**2 / _DEGREES_OF_FREEDOM)


@kernel
def _log_chance_alone(own: float, others: np.ndarray, allowed: np.ndarray) -> float:
    """Return the log of the chance that a player is linked to none of the others."""
    chance = np.empty(len(others), dtype=np.float32)
    counted = np.empty(len(others), dtype=np.float32)
    for j in range(len(others)):
        chance[j] = logistic(-(own + others[j]))
        counted[j] = allowed[j]
    return log_likelihood(chance, counted)


@kernel
def _log_chance_of_no_edge(sociability: np.ndarray, allowed: np.ndarray) -> float:
    total = 0.0
    for i in range(len(sociability)):
        total += _log_chance_alone(sociability[i], sociability[:i], allowed[i])
    return total


@kernel
def _move_players(
    sociability: np.ndarray,
    jump: np.ndarray,
    bar: np.ndarray,
    degree: np.ndarray,
    allowed: np.ndarray,
) -> np.ndarray:
    taken = np.zeros(len(jump))
    for i in range(len(jump)):
        gain = degree[i] * jump[i] - _log_chance_alone(sociability[i], sociability, allowed[i])
        gain += _log_chance_alone(sociability[i] + jump[i], sociability, allowed[i])
        if gain > bar[i]:
            sociability[i] += jump[i]
            taken[i] = 1
    return taken
