"""The ``cumulative``, ``balance`` and ``lag`` arguments: each round's own payoff."""

import numpy as np
import pandas as pd

from skrecon.io.parsing.request import Request

# Differences of totals keep this many of the totals' digits: 51.6 - 26.6 is 25, as it was paid.
_DIGITS = 13


def own_round_payoffs(
    written: np.ndarray, run: np.ndarray, time: np.ndarray, request: Request
) -> np.ndarray:
    """Return payoffs of rounds by players. They are NaN where a cell that they need is absent."""
    cumulative, lag = request.cumulative, request.lag
    payoff = np.full(written.shape, np.nan)
    codes = pd.factorize(run, use_na_sentinel=False)[0]
    for rows in pd.Series(codes).groupby(codes).indices.values():
        step = _steps(time[rows])
        cells = pd.DataFrame(written[rows], index=step)
        own = cells.reindex(step + lag).to_numpy(copy=True)
        if cumulative:
            own[0] -= request.balance
            own[1:] -= cells.reindex(step[1:] + lag - 1).to_numpy()
        payoff[rows] = own
    if cumulative and (largest := np.abs(np.nan_to_num(written)).max(initial=0)) > 0:
        return payoff.round(_DIGITS - int(np.ceil(np.log10(largest))))
    return payoff


def _steps(time: np.ndarray) -> np.ndarray:
    """Number a run's rounds from 0, and leave room for those that its times show to be absent."""
    if pd.api.types.infer_dtype(time) == "string":
        # Names such as "round 10".
        numbers = pd.Series(time).str.extract(r"^\D*(\d{1,15})\D*$")[0]
        time = numbers.to_numpy(float, na_value=np.nan)
    if len(time) > 1 and pd.api.types.infer_dtype(time) in ("integer", "floating"):
        gaps = np.diff(time.astype(float))
        if (gaps > 0).all():
            steps = gaps / gaps.min()
            # An irregular clock says nothing of absent rounds.
            is_regular = gaps.min() == 1 or np.isclose(steps, 1).mean() > 0.5
            if is_regular and np.allclose(steps, np.rint(steps)):
                return np.append(0, np.rint(steps).cumsum()).astype(np.int64)
    return np.arange(len(time))
