"""What each rule's coefficients multiply, and what is believed of them beforehand.

Each player has a coefficient for each term: a shared value plus a deviation of their own, whose
spread is learned and may come to nothing.

Reference: McCullagh and Nelder, Generalized Linear Models (1989).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skrecon.model.update import signed
from skrecon.solvers.imitation.steps import Steps

#: Only the commonest roles get coefficients, as the cost is quadratic in their number. The others
#: are left to the term for peers.
MOST_ROLES = 8
#: Keeps the log-odds of a unanimous crowd finite.
_CROWD_MARGIN = 0.05


class Prior(NamedTuple):
    """A Gaussian on the shared value, and the scale of a Gaussian on the players' spread."""

    mean: float
    deviation: float
    spread: float


#: On log-odds, where 3 is a strong effect. People are believed to differ by about 0.5.
_FREE, _SHARED = Prior(0, 3, 0.5), Prior(0, 3, 0)
#: Terms that are there to absorb what would otherwise pass for links.
_CONTROL, _SHARED_CONTROL = Prior(0, 1, 0.3), Prior(0, 1, 0)
#: A player's payoffs, and so their rates of copying, differ widely with their place.
_PERSONAL = Prior(0, 3, 2)
#: Imitators are believed to copy in most rounds.
_EAGER = Prior(3, 3, 0)
#: From one mistake in 100,000 to a coin toss.
RARE = Prior(-4, 3, 1)
#: Holds a coefficient where it has no effect.
_NEVER = Prior(-25, 0.01, 0)


class Terms(NamedTuple):
    """What the kernels read. The arrays are players by steps, unless stated."""

    #: Whether the terms add up to the log-odds of copying, or to those of cooperating.
    copies: bool
    before: np.ndarray
    outcome: np.ndarray
    peers: np.ndarray
    #: Players by terms by steps. Those from `first_pull` on multiply the neighbours' signed share.
    values: np.ndarray
    first_pull: int


@dataclass(frozen=True)
class Design:
    """A rule laid over some steps. Its last two coefficients are for following and mistakes."""

    terms: Terms
    names: tuple[str, ...]
    #: The fields of `Prior` by coefficients.
    prior: np.ndarray


@dataclass(frozen=True)
class Population:
    """What a design takes from the fitted records, so that it can be laid over others."""

    n_roles: int
    loadings: np.ndarray


_Listed = dict[str, tuple[np.ndarray | float, Prior]]


def make_design(rule: str, steps: Steps, population: Population) -> Design:
    """Lay out a rule. ``"fermi"`` is here its form without payoffs: free rates of copying."""
    peers = steps.peers()
    plain: _Listed
    pulls: _Listed = {}
    if rule == "imitation":
        plain = {"copying": (1, _EAGER)}
    elif rule == "fermi":
        plain, pulls = _free_rate_terms(steps)
    else:
        plain, pulls = _response_terms(steps, peers, population)
    listed = plain | pulls
    values = np.empty((steps.n_nodes, len(listed), steps.before.shape[1]), dtype=np.float32)
    for place, (value, _) in enumerate(listed.values()):
        values[:, place] = value
    copies = rule != "response"
    priors = [*(prior for _, prior in listed.values()), RARE if copies else _NEVER, RARE]
    return Design(
        Terms(copies, steps.before, steps.outcome, peers, values, len(plain)),
        (*listed, "following", "mistakes"),
        np.array(priors, dtype=float).T,
    )


def _free_rate_terms(steps: Steps) -> tuple[_Listed, _Listed]:
    """Stand in for unknown payoffs, which turn on the player, their action and those around."""
    crowd = signed(steps.crowd())
    plain: _Listed = {}
    pulls: _Listed = {}
    for name, acts_so in (("defectors", 1 - steps.before), ("cooperators", steps.before)):
        plain[f"copying by {name}"] = (acts_so, _PERSONAL)
        plain[f"crowd on {name}"] = (acts_so * crowd, _FREE)
        pulls[f"neighbours on {name}"] = (acts_so, _PERSONAL)
    return plain, pulls


def _response_terms(
    steps: Steps, peers: np.ndarray, population: Population
) -> tuple[_Listed, _Listed]:
    own, crowd = signed(steps.before), steps.crowd()
    weighted = population.loadings[:, None] * own
    trend = (weighted.sum(axis=0) - weighted) * population.loadings[:, None] / steps.n_nodes
    plain: _Listed = {
        "leaning": (1, _FREE),
        "inertia": (own, _FREE),
        "habit": (steps.habit, _CONTROL),
        "crowd": (_log_odds(crowd), _CONTROL),
        "trend": (trend, _CONTROL),
    }
    pulls: _Listed = {"pull": (1, _FREE)}
    if population.n_roles > 1:
        plain["peers"] = (_log_odds(peers), _SHARED_CONTROL)
        for role in range(min(population.n_roles, MOST_ROLES)):
            plain[f"leaning {role}"] = (steps.role == role, _SHARED)
            pulls[f"pull {role}"] = (steps.role == role, _SHARED_CONTROL)
    return plain, pulls


def _log_odds(share: np.ndarray) -> np.ndarray:
    return np.log((share + _CROWD_MARGIN) / (1 - share + _CROWD_MARGIN))
