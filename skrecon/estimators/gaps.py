"""Missing actions, which cost only the payoffs that they touch."""

import numpy as np
import pandas as pd

from skrecon._advice import compose
from skrecon.estimators.encoding import Encoded
from skrecon.exceptions import DataWarning, warn
from skrecon.model.problem import Problem
from skrecon.model.readout import Unknowns
from skrecon.model.regression import Regression
from skrecon.model.simplices import touched
from skrecon.observations import Observations, node_labels, run_numbers
from skrecon.solvers.exact import separate_groups
from skrecon.solvers.gaps import fit_despite_gaps


def without_gaps(encoded: Encoded, unknowns: Unknowns) -> Problem:
    """Leave out the payoffs that a missing action touches, by the groups of a first fit."""
    problem, gaps = encoded.problem, encoded.record < 0
    separation = separate_groups(problem, encoded.record, encoded.unit)
    keys = np.union1d(separation.keys, problem.known)
    if separation.fits:
        problem = problem.without(touched(problem.index.members(keys), gaps))
    else:
        start = Regression.of(problem, unknowns, encoded.unit).having(keys)
        problem = fit_despite_gaps(start, gaps).problem
    if not problem.recorded.any():
        raise ValueError(
            compose(
                "Every payoff depends on a missing strategy, so none is left to fit. "
                "{BayesianReconstructor} can infer the missing ones."
            )
        )
    return problem


def warn_of_gaps(observations: Observations, n_payoffs: int, n_kept: int) -> None:
    """Say how many payoffs were left out, if any were."""
    if n_kept == n_payoffs:
        return
    missing = pd.isna(observations["strategy"].values)
    worst = node_labels(observations)[missing.sum(axis=0).argmax()]
    cure = f"Player {worst!r} misses most ({missing.sum(axis=0).max()}). "
    absent = pd.DataFrame(missing).groupby(run_numbers(observations)).all()
    if (absent.any() & ~absent.all()).any():
        cure += compose(
            "Some players are absent from whole runs. If each session numbers its players "
            "anew, name the session's column in {node=} beside the player's, or pick one with "
            "{where=}. Otherwise "
        )
    warn(
        f"Left out {n_payoffs - n_kept} of {n_payoffs} payoffs, because a strategy is missing in "
        f"one of their player's groups. "
        + compose("{}{BayesianReconstructor} can use them.", cure),
        DataWarning,
    )
