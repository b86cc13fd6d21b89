"""Groups that count for more or less than one game: a real weight for each."""

from collections.abc import Iterator

import numpy as np

from skrecon._advice import argument, compose
from skrecon.diagnosis.alternatives import ties
from skrecon.diagnosis.compare import Alternative
from skrecon.diagnosis.findings import Finding, fault
from skrecon.diagnosis.setting import Setting
from skrecon.model.regression import Regression
from skrecon.solvers import Budget


def alternatives(model: Regression, setting: Setting, budget: Budget) -> Iterator[Alternative]:
    """Fit positive weights, and weights of either sign if those are not enough."""
    if positive := ties.fitted(model, budget, weighted=True):
        yield Alternative("weighted", _cure(positive), positive, _describe)
    best = positive or model
    if not best.leaves_noise:
        signed = ties.fitted(best, budget, weighted=True, signed=True)
        if signed and (signed.groups[1] < 0).any():
            yield Alternative("weighted", _cure(signed), signed, _describe)


def _cure(model: Regression) -> str:
    is_signed = bool((model.groups[1] < 0).any())
    return argument("weighted", True) + compose(" and {positive=}", positive=False) * is_signed


def _describe(model: Regression) -> Finding | None:
    weights = model.ties.values(model.table)
    why = f"the groups count by weights from {np.min(weights):.3g} to {np.max(weights):.3g}. "
    return fault("weighted", why + compose("Use {}, {}.", _cure(model), ties.METHODS))
