"""How well a method explains rounds that it has not seen."""

import warnings
from typing import Any

import numpy as np
from sklearn.base import clone

from skrecon._advice import message_of
from skrecon.cli.messages import plural
from skrecon.cli.spelling import for_shell
from skrecon.estimators.forecasting import ActionReconstructor
from skrecon.estimators.sessions import find_sessions
from skrecon.observations import Observations


def score_held_out(
    estimator: Any, observations: Observations, share: float
) -> tuple[dict[str, Any], str]:
    """Refit without the last rounds and score on them, for JSON and in words."""
    # The last ones, because under imitation a round is nearly a copy of the one before.
    sessions = [session.rounds for session in find_sessions(observations)]
    is_test = np.zeros(observations.shape[0], dtype=bool)
    for rounds in sessions:
        is_test[rounds[len(rounds) - round(share * len(rounds)) :]] = True
    n_test, n_train = int(is_test.sum()), int((~is_test).sum())
    record: dict[str, Any] = {"n_train": n_train, "n_test": n_test, "r2": None}
    is_linear = getattr(estimator, "regression_", None) == "linear"
    scores_choices = isinstance(estimator, ActionReconstructor) and not is_linear
    key, name = ("log_likelihood", "log-likelihood") if scores_choices else ("r2", "R2")
    if hasattr(estimator, "breaks_"):
        untested = record | {"n_train": len(is_test), "n_test": 0}
        return untested, "none, as the last rounds may have groups of their own."
    if not n_train or not n_test:
        return record, "none, as there are too few rounds." if share else "none."
    try:
        # The report's doubts are about the fit to all rounds, and not about this one.
        with warnings.catch_warnings(action="ignore"):
            refitted = clone(estimator).fit(observations[~is_test])
            record[key] = refitted.score(observations[is_test])
    except ValueError as error:
        return record, f"not scored. {for_shell(message_of(error))}"
    which = f"the last {plural(n_test, 'round')}, from a fit to the first"
    if len(sessions) > 1:
        which = f"{plural(n_test, 'round')} at the sessions' ends, from a fit to the other"
    return record, f"{name} = {record[key]:.4f} on {which} {n_train:,}."
