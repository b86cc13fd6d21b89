"""Two strategies that were taken for each other."""

from collections.abc import Iterator

from skrecon._advice import argument, compose
from skrecon.diagnosis.alternatives.reading import Reading
from skrecon.diagnosis.setting import Setting
from skrecon.model.problem import Problem


def readings(problem: Problem, setting: Setting) -> Iterator[Reading]:
    """Swap the actions, if there are two."""
    if problem.rule.n_actions != 2:
        return
    why = "they fit once the two actions are swapped. Swap them in the game or in the records."
    cure = compose("the other label as {cooperate=}") * setting.has_tables
    if setting.has_tables:
        why = compose(
            "they fit once cooperation and defection are swapped. Read the file with the "
            "other label as cooperation: {} if the labels are C and D, or "
            "{} if they are 1 and 0.",
            argument("cooperate", "D"),
            argument("cooperate", 0),
        )
    yield Reading(problem.having(strategy=1 - problem.rule.strategy), "reversed", cure, why)
