"""What the report of ``skrecon fit`` says about the fitted estimator."""

from typing import Any

import numpy as np

from skrecon.cli.messages import Report, plural
from skrecon.cli.spelling import for_shell
from skrecon.cli.summaries import list_groups, list_ties, summarise_structure
from skrecon.diagnosis import Doubt
from skrecon.estimators import BlindReconstructor
from skrecon.estimators.forecasting import ActionReconstructor
from skrecon.games import has_tables, paid_sizes
from skrecon.plot.subjects import structure_of

#: Fitted attributes that are reported by any estimator that has them.
_ESTIMATES = ("alpha", "strategy_noise", "payoff_noise", "temperature", "mistakes", "tolerance")
#: Those that are words.
_KINDS = ("update", "regression")
#: Those that are estimates only under ``fit_<name>``.
_ON_REQUEST = ("intercept", "scale")
#: The most stretches that are printed, and the most possible groups that the JSON lists.
_MOST_STRETCHES, _MOST_POSSIBLE = 10, 10_000


def summarise_fit(estimator: Any, method: str) -> Report:
    """Report the groups that pay, and the numbers that were estimated with them."""
    found = structure_of("The estimator", estimator)
    counts, count_words = summarise_structure(found, _sizes_sought(estimator))
    estimates, details = _estimates(estimator)
    value = "probability" if hasattr(estimator, "probabilities_") else "weight"
    proof, proof_lines = _proof(estimator)
    ties, listed = list_ties(estimator) if hasattr(estimator, "ties_") else ({}, list_groups(found))
    if estimator.selected_by_ != "threshold" and not proof:
        details += f", selected by {estimator.selected_by_.replace('_', ' ')}"
    # The line on the learnt rule has said how these were found.
    how = "" if method == "blind" else f" ({method}{details})"
    return {
        "method": method,
        "selected_by": estimator.selected_by_,
        "estimates": estimates,
        "players": found.nodes,
        "counts": counts,
        "simplices": [
            {"players": group, value: estimator.weights_.get(group)} for group in found.groups()
        ],
        **ties,
        **proof,
        **_doubts(estimator),
    }, [f"Found {count_words or 'no groups'}{how}.", *listed, *proof_lines]


def summarise_stretches(estimator: Any, method: str) -> Report:
    """Report the breaks, and each stretch as `summarise_fit` does."""
    stretches, lines = (
        [],
        [f"Found {plural(len(estimator.breaks_), 'break')}. Positions count the rounds from 0."],
    )
    ranges = [(0, 0), *estimator.break_ranges_]
    for rounds, fit, (first, last) in zip(
        estimator.stretches_, estimator.estimators_, ranges, strict=True
    ):
        report, words = summarise_fit(fit, method)
        stretches.append({"start": rounds.start, "stop": rounds.stop} | report)
        name = f"From position {rounds[0]}"
        if len(stretches) <= _MOST_STRETCHES:
            lines.append(name + f" (could be {first} to {last})" * (first < last) + ":")
            lines += [f"  {line}" for line in words]
    if len(stretches) > _MOST_STRETCHES:
        lines.append(f"{len(stretches) - _MOST_STRETCHES:,} more are in the report of --json.")
    changes = estimator.changes()[["position", "group", "change"]].rename(
        columns={"group": "players"}
    )
    return {
        "method": method,
        "breaks": estimator.breaks_,
        "break_ranges": estimator.break_ranges_,
        "stretches": stretches,
        "changes": changes.to_dict("records"),
        **_doubts(estimator),
    }, lines


def _doubts(estimator: Any) -> dict[str, Any]:
    causes = [summarise_doubt(doubt) for doubt in estimator.doubts_]
    tried = (
        estimator.alternatives_.to_dict("records") if hasattr(estimator, "alternatives_") else []
    )
    tried = [row | {"cure": for_shell(row["cure"])} for row in tried]
    report = {"undetermined": estimator.undetermined_, "causes": causes, "alternatives": tried}
    if parts := getattr(estimator, "parts_", None):
        report["causes_by_session"] = [list(map(summarise_doubt, p.doubts_)) for p in parts]
    return report


def _proof(estimator: Any) -> Report:
    if hasattr(estimator, "disputed_"):
        # A stretch of a drift has no proof of its own.
        words = f"Groups that other histories may differ in: {len(estimator.disputed_):,}."
        return {"disputed": estimator.disputed_}, [words] * bool(estimator.disputed_)
    if not hasattr(estimator, "certain_"):
        return {}, []
    certain, possible = estimator.certain_, estimator.possible_
    count = None if possible is None else len(possible)
    words = f"Groups that are certain: {len(certain):,}; possible: "
    words += "too many to list." if count is None else f"{count:,}."
    return {
        "unique": estimator.unique_,
        "certain": certain,
        "possible": possible if (count or 0) <= _MOST_POSSIBLE else None,
        "n_possible": count,
    }, ["Proved: no other structure fits." if estimator.unique_ else words]


def summarise_doubt(doubt: Doubt) -> dict[str, Any]:
    """Return a doubt as JSON holds it."""
    return {
        "cause": doubt.cause,
        "message": for_shell(doubt.message),
        "players": doubt.players,
        "rounds": doubt.rounds,
    }


def _estimates(estimator: Any) -> tuple[dict[str, Any], str]:
    names = [name for name in _ESTIMATES if hasattr(estimator, f"{name}_")]
    names += [name for name in _ON_REQUEST if getattr(estimator, f"fit_{name}", False)]
    if isinstance(estimator, BlindReconstructor) and np.any(estimator.intercept_):
        names.append("intercept")
    estimates = {n: getattr(estimator, f"{n}_") for n in _KINDS if hasattr(estimator, f"{n}_")}
    words = "".join(f", {name} {kind}" for name, kind in estimates.items())
    for name in names:
        values = np.asarray(getattr(estimator, f"{name}_"), dtype=float)
        # One for each player, in the order of the report's players.
        estimates[name] = values.tolist()
        if (known := values[~np.isnan(values)]).size:
            ends = dict.fromkeys(f"{end:.3g}" for end in (known.min(), known.max()))
            words += f", {name.replace('_', ' ')} {' to '.join(ends)}"
    return estimates, words


def _sizes_sought(estimator: Any) -> list[int]:
    if isinstance(estimator, BlindReconstructor):
        return []
    if isinstance(estimator, ActionReconstructor):
        return [2]  # Larger groups show in choices only under some rules.
    if has_tables(estimator.game_):
        return list(range(2, estimator.max_dim + 2))
    return paid_sizes(estimator.game_)
