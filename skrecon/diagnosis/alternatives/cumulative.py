"""Payoffs that are running totals."""

from collections.abc import Iterator

from skrecon._advice import argument, compose
from skrecon.diagnosis.alternatives.reading import Reading
from skrecon.diagnosis.setting import Setting
from skrecon.model.problem import Problem


def readings(problem: Problem, setting: Setting) -> Iterator[Reading]:
    """Take the differences within runs. A run's first total may hold anything, and is skipped."""
    before = setting.earlier(1)
    usable = problem.recorded[:, before] & (before >= 0)
    yield Reading(
        problem.without(~usable).with_payoff(problem.payoff - problem.payoff[:, before]),
        "cumulative",
        argument("cumulative", True),
        compose(
            "they look like running totals, as their differences from round to round do fit. Read "
            "the file with {cumulative=}.",
            cumulative=True,
        ),
    )
