"""Which payoffs a missing action touches. That depends on the groups, which depend on the rest.

So the two are found in turn, from a fit in which each missing action has been guessed.

Reference: Little and Rubin, Statistical Analysis with Missing Data (2019), on available cases.
"""

import numpy as np

from skrecon.model.regression import Regression
from skrecon.model.simplices import touched
from skrecon.solvers.regression import fit_groups

#: The most fits. The second seldom leaves anything to change.
_TURNS = 4


def fit_despite_gaps(model: Regression, gaps: np.ndarray) -> Regression:
    """Return groups, with the problem that lacks all payoffs which their `gaps` touch."""
    whole, cells = model.problem, touched(model.members, gaps)
    for _ in range(_TURNS):
        if not (whole.recorded & ~cells).any():
            break
        model = fit_groups(model.on(whole.without(cells)))
        before, cells = cells, touched(model.members, gaps)
        if (cells == before).all():
            break
    return model.on(whole.without(cells))
