"""What every solver is given."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from skrecon.payoffs import PayoffOperator
from skrecon.simplices import NO_KEYS, SimplexIndex

#: Up to this many simplices, every one is a candidate. For triangles that is 62 players.
MAX_EXHAUSTIVE = 40_000
#: With larger groups the optimum over all is far slower to prove: 15 players for tetrahedra.
MAX_EXHAUSTIVE_BEYOND_TRIANGLES = 2000


@dataclass(frozen=True, eq=False)
class Problem:
    """Payoffs to explain, and the simplices that may explain them.

    `payoff` is players by rounds, and zero wherever the operator pays nothing. `known` holds keys
    with all their faces. `forbidden` holds keys, and rules out whatever contains them too.
    """

    index: SimplexIndex
    operator: PayoffOperator
    payoff: np.ndarray
    known: np.ndarray = field(default_factory=NO_KEYS.copy)
    forbidden: np.ndarray = field(default_factory=NO_KEYS.copy)

    @cached_property
    def recorded(self) -> np.ndarray:
        """Which payoffs were recorded."""
        return self.operator.role >= 0

    @property
    def is_small(self) -> bool:
        """Whether every simplex can be a candidate."""
        limit = MAX_EXHAUSTIVE if self.index.max_dim <= 2 else MAX_EXHAUSTIVE_BEYOND_TRIANGLES
        return self.index.size <= limit

    @cached_property
    def target(self) -> np.ndarray:
        """The payoffs that the known simplices leave unexplained."""
        return self.residual(self.known)

    @cached_property
    def effect_size(self) -> float:
        """How far one co-player's change of strategy moves a payoff (root mean square)."""
        operator = self.operator
        for dim in range(1, self.index.max_dim + 1):
            steps = np.diff([operator.pays(dim, k) for k in range(dim + 1)], axis=0)
            if steps.any():
                return float(np.sqrt(np.mean(steps[:, self.recorded] ** 2)))
        return 1.0

    def residual(self, keys: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Return the payoffs less those of the given simplices, whose weights default to 1."""
        weights = np.ones(len(keys)) if weights is None else weights
        return self.payoff - self.operator.forward(self.index.members(keys), weights)

    def remainder(self, keys: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the payoffs less those of the known simplices and of these free ones."""
        return self.target - self.operator.forward(self.index.members(keys), weights)

    def free(self, keys: np.ndarray) -> np.ndarray:
        """Keep the keys that are neither known nor ruled out."""
        if len(self.known):
            keys = keys[~np.isin(keys, self.known)]
        return keys[~self.index.contains_any(keys, self.forbidden)]

    def with_closed(self, keys: np.ndarray) -> np.ndarray:
        """Add the free simplices whose faces are all among these keys or known."""
        return self.free(self.index.with_closed(np.union1d(keys, self.known)))

    def with_known(self, keys: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Append the known simplices, with weight 1."""
        return np.append(keys, self.known), np.append(weights, np.ones(len(self.known)))

    def having(self, **parts: np.ndarray) -> "Problem":
        """Return the same problem with another `strategy` or other `tables`."""
        return replace(self, operator=replace(self.operator, **parts))
