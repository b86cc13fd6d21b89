"""What the diagnosis found, put into the user's labels and units."""

import inspect
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from skrecon._advice import capitalised, see
from skrecon._checks import Label, brief
from skrecon.diagnosis import Doubt, Finding, Fit, Trial
from skrecon.estimators.encoding import Encoded
from skrecon.exceptions import UndeterminedWarning
from skrecon.observations import Observations

OUTLIER_COLUMNS = ("time", "run", "node", "recorded", "expected")
#: Beyond these decimals of the game's unit, a residual is the rounding error of sums.
_DECIMALS = 10


def describe_fit(fit: Fit, unit: float) -> str:
    """Say how well the result fits the payoffs that it was fitted to."""
    problem, seen = fit.as_recorded, fit.as_recorded.recorded
    keys, weights = fit.groups
    predicted = fit.readout.predict(problem.rule, problem.index.members(keys), weights)
    error, spread = np.mean((problem.payoff - predicted)[seen] ** 2), problem.payoff[seen].var()
    words = f"root mean square residual {round(error**0.5, _DECIMALS) * unit:.3g}"
    return f"R² {1 - error / spread:.4f}, {words}" if spread else words


def as_doubt(encoded: Encoded, finding: Finding) -> Doubt:
    """Give a finding the players' labels."""
    return worded(finding, encoded.players(finding.players), finding.rounds)


def worded(finding: Finding, players: tuple[Label, ...], rounds: np.ndarray) -> Doubt:
    """Return the doubt about these players and positions, with its message in whole sentences."""
    message = finding.why
    if finding.category is UndeterminedWarning and not message.endswith("."):
        about = f"Players {brief(players)}: " + message if players else capitalised(message)
        message = (
            "These data cannot settle the whole structure. " + about + "." + see("undetermined_")
        )
    return Doubt(finding.cause, message, players, tuple(rounds.tolist()))


def outlier_frame(
    observations: Observations, cells: np.ndarray, expected: np.ndarray | None
) -> pd.DataFrame:
    """List the cells ``[round, player]``. Only an empty list needs no expected payoffs."""
    t, v = np.nonzero(cells)
    recorded = observations["payoff"].values[t, v]
    columns = (
        observations["time"].values[t],
        observations["run"].values[t],
        observations["node"].values[v],
        recorded,
        recorded if expected is None else expected[t, v],
    )
    return pd.DataFrame(dict(zip(OUTLIER_COLUMNS, columns, strict=True)))


def alternatives_frame(trials: list[Trial]) -> pd.DataFrame:
    """List the alternatives that were tried."""
    types = dict(zip(Trial._fields, (object, object, float, bool), strict=True))
    return pd.DataFrame(trials, columns=Trial._fields, dtype=object).astype(types)


def overridden(estimator: Any, names: Iterable[str]) -> list[tuple[str, Any, Any]]:
    """List those of these parameters that are not at their default: name, value and default."""
    parameters = inspect.signature(type(estimator)).parameters
    defaults = {name: parameters[name].default for name in names if name in parameters}
    return [
        (name, getattr(estimator, name), default)
        for name, default in defaults.items()
        if getattr(estimator, name) != default
    ]
