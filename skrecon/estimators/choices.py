"""Where records of choices become the solvers' arrays, and estimates get labels."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skrecon._advice import compose
from skrecon._alignment import match_players
from skrecon._checks import Label, Role, as_role, brief, label_order
from skrecon.actions import recorded_actions
from skrecon.estimators.encoding import order_by_play
from skrecon.estimators.numbering import number_roles, positions_in
from skrecon.estimators.succession import consecutive_rounds, time_in_run
from skrecon.games import Games, has_tables, named_actions
from skrecon.model.choice import choose_rule
from skrecon.model.payer import Payer
from skrecon.model.structure import Structure
from skrecon.model.tables import TableRule
from skrecon.model.update import stakes
from skrecon.observations import Observations, node_labels
from skrecon.solvers.imitation.posterior import Predictor
from skrecon.solvers.imitation.steps import Steps
from skrecon.solvers.influence import Panel

#: Below this share of the largest payoff, a stake is a rounding error.
_NO_STAKE = 1e-9


@dataclass(frozen=True)
class Codebook:
    """How a fit numbered its records, so that others can be numbered alike."""

    games: Games | None
    #: The action that counts as defecting, and that which counts as cooperating. Empty if the
    #: actions are graded.
    actions: tuple[Role, ...]
    #: The players in the solvers' order, and the roles from the commonest.
    labels: tuple[Label, ...]
    roles: tuple[Role, ...]
    #: The time from one round to the next.
    interval: float | None
    #: The time at which each run starts.
    starts: dict[Any, float] | None = None

    @classmethod
    def of(cls, observations: Observations, games: Games | None, actions: tuple[Role, ...]) -> Self:
        """Number the players by their records alone, so that no result depends on their labels."""
        earlier, _, interval = consecutive_rounds(observations)
        choice = np.nan_to_num(_choices(observations, actions)[:, earlier], nan=0.5)
        order = order_by_play(choice)
        nodes, roles = node_labels(observations), []
        if "role" in observations:
            counts = pd.Series(observations["role"].values.ravel()).value_counts()
            ranked = sorted((-n, label_order(as_role(role))) for role, n in counts.items())
            roles = [key[1] for _, key in ranked]
        labels, starts = tuple(nodes[v] for v in order), time_in_run(observations, {})[1]
        return cls(games, actions, labels, tuple(roles), interval, starts)

    def columns(self, observations: Observations) -> np.ndarray:
        """Return the dataset's column for each of the solvers' players."""
        return match_players(self.labels, node_labels(observations), "the fitted model")

    def steps(self, observations: Observations) -> tuple[Steps, np.ndarray]:
        """Return the steps between consecutive rounds, and the position of each later round."""
        columns = self.columns(observations)
        earlier, later, _ = consecutive_rounds(observations, self.interval)
        choice = _choices(observations, self.actions)[columns]
        role = table = np.zeros(choice.shape, dtype=np.int64)
        if len(self.roles) > 1:
            if "role" not in observations:
                raise ValueError(
                    f"The fit used the roles {brief(self.roles)}, but these observations have no "
                    "'role' variable. Add role(time, node)."
                )
            role = positions_in(observations["role"].values.T[columns], self.roles)
        if self.games is not None:
            table = number_roles(observations, self.games)[1][columns]
        return Steps.between(choice, role, table, earlier, later), later

    def panel(self, observations: Observations) -> Panel:
        """Return the actions, with the same steps as `steps` has."""
        earlier, later, _ = consecutive_rounds(observations, self.interval)
        action = _choices(observations, self.actions)[self.columns(observations)].T
        return Panel(action, earlier, later, time_in_run(observations, self.starts or {})[0][later])

    def tables(self, observations: Observations, dims: tuple[int, ...]) -> np.ndarray | None:
        """Return the game as ``[dim, role, own, k]``, if it has tables, for `steps` to index."""
        if self.games is None:
            return None
        roles, no_play = number_roles(observations, self.games)[0], np.empty((0, 0), dtype=int)
        rule = choose_rule(Payer(self.games, self.actions, roles), dims, no_play, no_play)
        return rule.tables if isinstance(rule, TableRule) else None

    def parameters(
        self, predictor: Predictor, steps: Steps, tables: np.ndarray | None
    ) -> dict[str, Any]:
        """Return the rule's parameters in the game's units, and by role where roles differ."""
        values: dict[str, Any] = predictor.parameters()
        if predictor.tables is not None and tables is not None:
            values["temperature"] *= float(np.abs(tables).max())
        if predictor.rule != "response":
            return values
        by_role = {
            name: [values[name] + values.pop(f"{name} {n}", 0.0) for n in range(len(self.roles))]
            for name in ("pull", "leaning")
        }
        pull = np.array([*by_role["pull"], values["pull"]])[steps.role]
        # Without a game, the stake is that of a match, or of a mismatch, that pays 1.
        stake = np.sign(pull) if tables is None else stakes(tables[1, :, :, :2])[0][steps.table]
        agreement = float(np.mean(stake * pull))
        has_stake = agreement > _NO_STAKE * (1 if tables is None else np.abs(tables).max())
        values["temperature"] = float(np.mean(stake**2)) / agreement if has_stake else np.nan
        if len(self.roles) > 1:
            values |= {k: dict(zip(self.roles, v, strict=True)) for k, v in by_role.items()}
        return values


def check_steps(panel: Panel, observations: Observations) -> None:
    """Refuse records in which no choice follows another."""
    if not len(panel.later):
        raise ValueError(
            "No two rounds follow one another, and choices alone show links only from one round to "
            f"the next. The rounds are {brief(observations['time'].values.tolist(), 4)}, in the "
            f"runs {brief(observations['run'].values.tolist(), 4)}. Number the rounds of a run in "
            "steps of 1, and keep them together when splitting."
        )
    if np.isnan(panel.outcome).all():
        raise ValueError(
            "No player has two recorded choices in a row, so there is nothing to fit. Check the "
            "strategies."
        )


def paying(structure: Structure, tables: np.ndarray | None) -> Structure:
    """Keep the edges, and the sizes that the game pays anything."""
    dims = [dim for dim in structure.dims[1:] if tables is not None and tables[dim].any()]
    known = structure.known[np.isin(structure.index.dims(structure.known), [1, *dims])]
    return replace(structure, dims=(1, *dims), known=known)


def two_actions(strategy: np.ndarray, games: Games | None) -> tuple[Role, ...]:
    """Return the actions that count as 0 and as 1."""
    if games is not None and has_tables(games):
        return 0, 1
    found = recorded_actions(strategy)
    if len(found) > 2:
        raise ValueError(
            compose(
                "{ImitationReconstructor} takes two actions, but the records hold {}: {}. Recode "
                "them as 1 and 0, such as high and low, and give no rule. "
                "{InfluenceReconstructor} takes graded actions, and with payoffs the other "
                "estimators take any.",
                len(found),
                brief(found),
            )
        )
    named = [] if games is None else named_actions(games)
    if len(found) < 2:
        usual: list[Role] = named if len(named) == 2 else [0, 1]
        if not set(found) <= set(usual):
            raise ValueError(
                f"The records hold only the action {brief(found)}, so they show nothing of who "
                "follows whom. Check the strategies."
            )
        found = usual
    if not any(isinstance(action, str) for action in found):
        return tuple(sorted(found))
    # Tables of payoffs list cooperation first, and so does the alphabet.
    return tuple(reversed([action for action in dict.fromkeys(named + found) if action in found]))


def _choices(observations: Observations, actions: tuple[Role, ...]) -> np.ndarray:
    """Return players by rounds: 1, 0 or NaN, or the numbers themselves if they are graded."""
    strategy = observations["strategy"].values.T
    if not actions:
        if strategy.dtype == object:
            labels = [each for each in recorded_actions(strategy) if isinstance(each, str)]
            raise ValueError(
                f"Graded actions must be numbers, but the records hold {brief(labels)}. Recode "
                "them as numbers if they have an order, or as two actions."
            )
        return strategy
    places = positions_in(strategy, actions)
    if (others := (places < 0) & pd.notna(strategy)).any():
        raise ValueError(
            f"The fit knows the actions {brief(actions)}, but these records also hold "
            f"{brief(recorded_actions(strategy[others]))}. Recode them, or mark them as unrecorded."
        )
    return np.where(places < 0, np.nan, places)
