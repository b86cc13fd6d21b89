"""Running totals that do not start from 0. The estimators do not know that they were totals."""

from typing import Any

import numpy as np

from skrecon.exceptions import DataWarning, warn
from skrecon.observations import Observations, run_numbers


def warn_of_balance(estimator: Any, observations: Observations) -> None:
    """Name the balance, if some doubt concerns only the first rounds of runs."""
    firsts = np.unique(run_numbers(observations), return_index=True)[1]
    if not any(doubt.rounds and set(doubt.rounds) <= set(firsts) for doubt in estimator.doubts_):
        return
    residuals = estimator.residuals(observations).values[firsts]
    amounts = {f"{each:.6g}" for each in residuals[np.isfinite(residuals)].round(6)} - {"-0"}
    amount = amounts.pop() if len(amounts) == 1 and amounts != {"0"} else "unknown"
    warn(
        "First rounds misfit, as they do if the running totals start from a balance. "
        f"If so, add --balance={amount}.",
        DataWarning,
    )
