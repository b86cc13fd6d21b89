"""Payoffs that are written beside the actions of a later round."""

from collections.abc import Iterator

import numpy as np

from skrecon._advice import argument, compose
from skrecon.diagnosis.alternatives.reading import Reading
from skrecon.diagnosis.setting import Setting
from skrecon.model.problem import Problem

_LAGS = {1: "one round", 2: "two rounds", 3: "three rounds"}


def readings(problem: Problem, setting: Setting) -> Iterator[Reading]:
    """Move the payoffs back within their runs, by a round or a few, or else forward by one."""
    for lag, words in _LAGS.items():
        earned = setting.earlier(lag)
        written = np.full(len(earned), -1)
        written[earned[earned >= 0]] = np.flatnonzero(earned >= 0)
        why = compose(
            "they fit the actions of {} earlier. Read the file with {lag=}.", words, lag=lag
        )
        yield Reading(_taken_from(problem, written), "lag", argument("lag", lag), why)
    why = "they fit the actions of one round later. Move them down by a round within each run."
    yield Reading(_taken_from(problem, setting.earlier(1)), "lag", "", why)


def _taken_from(problem: Problem, rounds: np.ndarray) -> Problem:
    usable = problem.recorded[:, rounds] & (rounds >= 0)
    return problem.without(~usable).with_payoff(problem.payoff[:, rounds])
