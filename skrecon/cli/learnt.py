"""What the report of ``skrecon fit`` says about a rule that was found with the groups."""

from collections import Counter
from typing import Any

import numpy as np

from skrecon.cli.messages import Report, plural
from skrecon.game_records import games_to_record
from skrecon.games import Game
from skrecon.io.own_format import is_binary
from skrecon.model.residuals import read_rounding
from skrecon.observations import Observations

#: The most rules that are printed, where sessions or stretches differ.
_MOST_RULES = 6


def summarise_learnt(estimator: Any, observations: Observations, was_given: bool) -> Report:
    """Report each rule that was found, and how well the rules reproduce the payoffs."""
    fits = [
        part
        for stretch in getattr(estimator, "estimators_", [estimator])
        for part in getattr(stretch, "parts_", [stretch])
        if part.weights_
    ]
    rules = Counter((fit.game_, bool(np.any(fit.intercept_))) for fit in fits).most_common()
    error = np.abs(estimator.residuals(observations).values)
    error = error[np.isfinite(error)]
    # A fitted constant has an error of its own.
    slack = 2 if any(has_constants for (_, has_constants), _ in rules) else 1
    n_missed = int((error > slack * read_rounding(observations["payoff"].values.T)[1]).sum())
    record = {
        "games": [games_to_record(game) for (game, _), _ in rules],
        "n_checked": len(error),
        "n_missed": n_missed,
    }
    start = "" if was_given else "No game was given. "
    subject = "This rule reproduces" if len(rules) == 1 else "These rules reproduce"
    is_exact = bool(rules) and n_missed <= len(estimator.outliers_)
    if not rules:
        lines = [f"{start}No rule was found in which co-players count."]
    else:
        if not is_exact:
            how = f"the payoffs to within about {np.sqrt(np.mean(error**2)):.3g}"
        elif n_missed:
            how = f"all but {n_missed:,} of {plural(len(error), 'payoff')}"
        else:
            has_unchecked = len(error) < observations["payoff"].count()
            how = "every payoff" + " that can be checked" * bool(has_unchecked)
        lines = [f"{start}{subject} {how}:"]
    if len(rules) == 1:
        lines[0] += f" {_words(*rules[0][0])}"
    else:
        lines += [f"  In {n} of {len(fits)} parts: {_words(*r)}" for r, n in rules[:_MOST_RULES]]
    if len(rules) > _MOST_RULES:
        lines.append(f"  {len(rules) - _MOST_RULES:,} more are in the report of --json.")
    if not is_exact and is_binary(observations):
        lines.append("If two strategies were played in pairs and triangles, try --game infer.")
    return record, lines


def _words(game: Game, has_constants: bool) -> str:
    texts = [formula.text for formula in game.formulas.values()]
    words = texts[0] if len(set(texts)) == 1 else str(game)
    return words + ", and a constant for each player" * has_constants
