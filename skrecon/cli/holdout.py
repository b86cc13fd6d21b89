"""How well a method explains rounds that it has not seen."""

import warnings
from typing import Any

from sklearn.base import clone

from skrecon.cli.messages import plural
from skrecon.cli.rewording import reword
from skrecon.observations import Observations


def score_held_out(
    estimator: Any, observations: Observations, share: float
) -> tuple[dict[str, Any], str]:
    """Refit without the last rounds and score on them, for JSON and in words."""
    # The last ones, because under imitation a round is nearly a copy of the one before.
    n_test = round(share * observations.shape[0])
    n_train = observations.shape[0] - n_test
    record: dict[str, Any] = {"n_train": n_train, "n_test": n_test, "r2": None}
    if not n_train or not n_test:
        return record, "none, as there are too few rounds." if share else "none."
    try:
        # The report's doubts are about the fit to all rounds, and not about this one.
        with warnings.catch_warnings(action="ignore"):
            refitted = clone(estimator).fit(observations[:n_train])
            record["r2"] = refitted.score(observations[n_train:])
    except ValueError as error:
        return record, f"not scored. {reword(str(error))}"
    return record, (
        f"R2 = {record['r2']:.4f} on the last {plural(n_test, 'round')}, "
        f"from a fit to the first {n_train:,}."
    )
