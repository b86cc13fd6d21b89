"""What every solver is given: payoffs, a rule and a structure."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skrecon.model.readout import Readout
from skrecon.model.rule import MAX_STORED_ENTRIES, Rule
from skrecon.model.simplices import SimplexIndex, among, carry_over
from skrecon.model.structure import Structure
from skrecon.model.tables import TableRule
from skrecon.model.ties import weighted_sums

#: Up to this many simplices, every one is a candidate. For triangles that is 62 players.
MAX_EXHAUSTIVE = 40_000
#: With larger nested groups the optimum over all is far slower to prove: 15 players for tetrahedra.
MAX_EXHAUSTIVE_BEYOND_TRIANGLES = 2000
#: A fit is exact if no payoff is further off, in the game's unit: the rounding error of sums.
_EXACT = 1e-10

#: The keys of some groups, and their weights: ``[group, member]`` unless the structure is plain.
Weighted = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class Problem:
    """Payoffs to explain, and the groups that may explain them.

    `payoff` holds sums over groups and what is paid once, players by rounds. It is zero wherever
    the rule pays nothing.
    """

    structure: Structure
    rule: Rule
    payoff: np.ndarray

    @property
    def index(self) -> SimplexIndex:
        """What turns groups into keys and back."""
        return self.structure.index

    @property
    def known(self) -> np.ndarray:
        """The keys of the groups that certainly stand."""
        return self.structure.known

    @property
    def table_rule(self) -> TableRule:
        """The rule, for the methods that estimate or examine its tables."""
        if not isinstance(self.rule, TableRule):
            raise TypeError("This needs a game of two strategies.")
        return self.rule

    @cached_property
    def recorded(self) -> np.ndarray:
        """Which payoffs were recorded."""
        return self.rule.role >= 0

    @property
    def n_entries(self) -> int:
        """The entries of Φ, were it stored for all groups."""
        members = sum((dim + 1) * self.structure.count(dim) for dim in self.structure.dims)
        return members * self.payoff.shape[1]

    @property
    def is_small(self) -> bool:
        """Whether every group can be a candidate."""
        structure, beyond_triangles = self.structure, self.index.max_dim > 2
        if structure.is_nested and beyond_triangles:
            return structure.count() <= MAX_EXHAUSTIVE_BEYOND_TRIANGLES
        if isinstance(self.rule, TableRule) and not beyond_triangles:
            return structure.count() <= MAX_EXHAUSTIVE
        return self.n_entries <= MAX_STORED_ENTRIES

    @cached_property
    def from_groups(self) -> np.ndarray:
        """The payoffs less what is paid once."""
        once = self.rule.once()
        return self.payoff - once if np.ndim(once) else self.payoff

    @cached_property
    def target(self) -> np.ndarray:
        """The payoffs that the known groups leave unexplained."""
        return self.residual(self.known) if len(self.known) else self.from_groups

    @cached_property
    def effect_size(self) -> float:
        """How far one co-player's change of action moves a payoff (root mean square)."""
        return self.rule.effect_size(self.structure.dims) or 1.0

    @cached_property
    def additive_dims(self) -> list[int]:
        """The dimensions whose groups no record could tell from their faces."""
        return self.rule.additive_dims(self.structure.dims, exactly=not self.structure.closed)

    def residual(self, keys: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Return the payoffs less those of the given groups, whose weights default to 1."""
        weights = np.ones(len(keys)) if weights is None else weights
        paid = weighted_sums(self.rule, self.index.members(keys), weights)
        if np.ndim(once := self.rule.once()):
            # It follows the actions, which a sampler changes in place.
            paid += once
        return np.subtract(self.payoff, paid, out=paid)

    def remainder(self, keys: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the payoffs less those of the known groups and of these free ones."""
        paid = self.rule.forward(self.index.members(keys), weights)
        return np.subtract(self.target, paid, out=paid)

    def change(self, old: np.ndarray, new: np.ndarray) -> np.ndarray:
        """Return how the fitted payoffs move from one ascending set of whole groups to another."""
        came, went = new[~among(new, old)], old[~among(old, new)]
        signs = np.repeat([1.0, -1.0], [len(came), len(went)])
        return self.rule.forward(self.index.members(np.append(came, went)), signs)

    def fits_exactly(self, keys: np.ndarray, weights: np.ndarray) -> bool:
        """Tell whether these free groups and the known ones reproduce every payoff."""
        unit = min(1, np.abs(self.payoff).max())
        return bool(np.abs(self.remainder(keys, weights)).max() <= _EXACT * unit)

    def centred(self, values: np.ndarray) -> np.ndarray:
        """Apply `Rule.centre` to an array of players by rounds, in place."""
        return self.rule.centre(values, np.arange(len(values)))

    def with_known(self, keys: np.ndarray, weights: np.ndarray) -> Weighted:
        """Append the known groups, with weight 1."""
        return np.append(keys, self.known), np.append(weights, np.ones(len(self.known)))

    def free_part(self, keys: np.ndarray, weights: np.ndarray) -> Weighted:
        """Return the free groups among these and their faces, with weights from 0 to 1."""
        order, free = np.argsort(keys), self.structure.free(self.structure.with_faces(keys))
        return free, np.clip(carry_over(weights[order], keys[order], free), 0, 1)

    def with_payoff(self, payoff: np.ndarray) -> "Problem":
        """Return the same problem with other payoffs, of which only the recorded ones are read."""
        return replace(self, payoff=np.where(self.recorded, payoff, 0))

    def with_sums(self, sums: np.ndarray) -> "Problem":
        """Do as `with_payoff` does, for payoffs that lack what is paid once."""
        return self.with_payoff(sums + self.rule.once())

    def undoing(self, readout: Readout, members: np.ndarray) -> "Problem":
        """Return the problem in plain sums, if these groups gave its payoffs by this readout."""
        return self.with_sums(readout.sums(self.payoff, members, self.rule.once()))

    def without(self, cells: np.ndarray) -> "Problem":
        """Return the same problem with these cells ``[player, round]`` not recorded."""
        return self.having(role=np.where(cells, -1, self.rule.role)).with_payoff(self.payoff)

    def among(self, players: np.ndarray) -> "Problem":
        """Return the problem of some ascending players, who keep their whole payoffs."""
        rule = self.rule.having(strategy=self.rule.strategy[players], role=self.rule.role[players])
        return Problem(self.structure.among(players), rule, self.payoff[players])

    def during(self, rounds: np.ndarray | slice) -> "Problem":
        """Return the problem of some of the rounds."""
        strategy, role, payoff = (
            np.ascontiguousarray(table[:, rounds])
            for table in (self.rule.strategy, self.rule.role, self.payoff)
        )
        rule = self.rule.having(strategy=strategy, role=role)
        return Problem(self.structure.during(rounds), rule, payoff)

    def having(self, **parts: np.ndarray) -> "Problem":
        """Return the same problem with another `strategy`, or other `tables`."""
        return replace(self, rule=self.rule.having(**parts))
