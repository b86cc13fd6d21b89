"""What the diagnosis found, put into the user's labels and units."""

import inspect
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from skrecon._advice import advice_in, capitalised, phrase, see
from skrecon._checks import Label, brief
from skrecon.diagnosis import Doubt, Finding, Fit, Trial
from skrecon.estimators.encoding import Encoded
from skrecon.exceptions import UndeterminedWarning, warn
from skrecon.observations import Observations

OUTLIER_COLUMNS = ("time", "run", "node", "recorded", "expected")
#: Beyond these decimals of the game's unit, a residual is the rounding error of sums.
_DECIMALS = 10


#: A doubt, and the class of its warning.
Raised = tuple[Doubt, type[Warning]]
#: The rounds of a session or stretch, its doubts, and the class of each warning that its fit gave.
Part = tuple[np.ndarray, Sequence[Doubt], dict[str, type[Warning]]]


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


def gathered(
    parts: Iterable[Part], name: Callable[[np.ndarray], str], nodes: Sequence[Label], kept_in: str
) -> list[Raised]:
    """Merge the doubts of sessions or stretches that share cause and cure. Pass other warnings on.

    `name` puts rounds into words, and `kept_in` is the attribute that holds the parts' fits.
    """
    alike, others = defaultdict(list), defaultdict(list)
    for rounds, doubts, said in parts:
        for doubt in doubts:
            # A fitted amount, such as a tolerance, differs from part to part.
            cure = [
                a.name if isinstance(a.value, float) else a.text for a in advice_in(doubt.message)
            ]
            category = said.get(doubt.message, UndeterminedWarning)
            alike[category, doubt.cause, tuple(cure)].append((rounds, doubt))
        for message in (each for each in said if each not in {d.message for d in doubts}):
            others[message, said[message]].append(rounds)
    for (message, category), where in others.items():
        warn(f"In {name(np.concatenate(where))}: " + message, category)
    return [(_merged(found, name, nodes, kept_in), key[0]) for key, found in alike.items()]


def _merged(
    found: list[tuple[np.ndarray, Doubt]],
    name: Callable[[np.ndarray], str],
    nodes: Sequence[Label],
    kept_in: str,
) -> Doubt:
    first = found[0][1]
    same = np.concatenate([rounds for rounds, doubt in found if doubt.message == first.message])
    message = f"In {name(np.unique(same))}: " + first.message
    if len(rest := np.setdiff1d(np.concatenate([rounds for rounds, _ in found]), same)):
        message += f" Likewise in {name(rest)}: see " + phrase(f"doubts_ of {kept_in}.", "--json.")
    whom = {label for _, doubt in found for label in doubt.players}
    when = np.unique(np.concatenate([rounds[list(doubt.rounds)] for rounds, doubt in found]))
    return Doubt(first.cause, message, tuple(v for v in nodes if v in whom), tuple(when.tolist()))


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
    kinds = enumerate(zip(Trial._fields, (object, object, float, bool), strict=True))
    columns = {name: pd.Series([row[k] for row in trials], dtype=kind) for k, (name, kind) in kinds}
    return pd.DataFrame(columns, copy=False)


def overridden(estimator: Any, names: Iterable[str]) -> list[tuple[str, Any, Any]]:
    """List those of these parameters that are not at their default: name, value and default."""
    parameters = inspect.signature(type(estimator)).parameters
    defaults = {name: parameters[name].default for name in names if name in parameters}
    return [
        (name, getattr(estimator, name), default)
        for name, default in defaults.items()
        if getattr(estimator, name) != default
    ]
