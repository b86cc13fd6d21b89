"""Fitting the stretches between breaks, and reporting their doubts together."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skrecon.diagnosis.setting import name_rounds
from skrecon.estimators.base import BaseReconstructor
from skrecon.estimators.constraints import within
from skrecon.estimators.doubts import Raised, gathered
from skrecon.estimators.exact import ExactReconstructor
from skrecon.estimators.fitted import fit_part
from skrecon.groups import Simplex
from skrecon.model.residuals import read_rounding
from skrecon.observations import Observations, node_labels, run_numbers
from skrecon.solvers.changepoint import are_alike
from skrecon.solvers.tasks import run_tasks

#: What a second fit may lose in likelihood for each group that it no longer changes.
_CHANGE_NATS = 8.0
#: A smaller share of unexplained variance is the rounding error of sums.
_NO_ERROR = 1e-12

#: A stretch's fit, and the class of each warning that it gave.
Fitted = tuple[BaseReconstructor, dict[str, type[Warning]]]


def fit_stretches(
    estimator: BaseReconstructor,
    observations: Observations,
    stretches: list[np.ndarray],
    searched: list[list[Simplex]],
    n_jobs: int | None,
) -> list[Fitted]:
    """Fit each stretch by itself, and again if its neighbours settle what it does not.

    `searched` holds the groups that the search for breaks gave each stretch, or none. Without the
    second fit, each error of a short stretch would be reported as a change.
    """
    jobs = [
        (*narrowed(estimator, observations, rounds), name_of(observations, rounds))
        for rounds in stretches
    ]
    fits = run_tasks([partial(fit_part, *job) for job in jobs], n_jobs)
    # A proof must rest on the stretch's own payoffs.
    if isinstance(estimator, ExactReconstructor) or not hasattr(estimator, "known"):
        return fits
    for own in np.argsort([-len(rounds) for rounds in stretches], kind="stable").tolist():
        fit, (_, part, name) = fits[own][0], jobs[own]
        lasting = [
            group
            for other in (own - 1, own + 1)
            if 0 <= other < len(fits) and are_alike(searched[own], searched[other])
            for group in _settled(fits[other][0], set(searched[own]) & set(searched[other]))
        ]
        if lasting and (fit.undetermined_ or set(fit.hypergraph_.groups()) != set(searched[own])):
            known = list(dict.fromkeys([*fit._sought["known"], *lasting]))
            again = fit_part(clone(fit).set_params(known=known), part, name)
            fits[own] = again if _is_no_worse(again[0], fit, part) else fits[own]
    return fits


def _is_no_worse(second: BaseReconstructor, first: BaseReconstructor, part: Observations) -> bool:
    """Tell whether the stretch's own payoffs bear out what its neighbours lent it."""
    causes = [{doubt.cause for doubt in fit.doubts_} - {"twins"} for fit in (second, first)]
    if not causes[0] <= causes[1]:
        return False
    new, old = (max(1 - fit.score(part), _NO_ERROR) for fit in (second, first))
    n_differing = len(set(second.hypergraph_.groups()) ^ set(first.hypergraph_.groups()))
    return int(part["payoff"].count()) / 2 * np.log(new / old) <= _CHANGE_NATS * n_differing


def _settled(fit: BaseReconstructor, among: set[Simplex]) -> list[Simplex]:
    unsettled = set(fit.undetermined_)
    return [g for g in fit.hypergraph_.groups() if g in among and unsettled.isdisjoint(g)]


def name_of(observations: Observations, rounds: np.ndarray) -> str:
    """Put some positions into the words of their times and runs."""
    return name_rounds(observations["time"].values, observations["run"].values, rounds)


def with_one_tolerance(estimator: Any, observations: Observations) -> BaseReconstructor:
    """Read the rounding from all payoffs. Those of a short stretch may be whole by chance."""
    if not isinstance(estimator, ExactReconstructor):
        return estimator
    automatic = read_rounding(observations["payoff"].values)[1]
    return clone(estimator).set_params(tolerance=estimator._tolerance(automatic))


def narrowed(
    estimator: Any, observations: Observations, rounds: np.ndarray
) -> tuple[BaseReconstructor, Observations]:
    """Return an estimator and the records for these rounds, without players of other runs only."""
    run = run_numbers(observations)
    in_runs = np.isin(run, run[rounds])
    seen = [pd.notna(observations[name].values[in_runs]) for name in ("strategy", "payoff")]
    present = np.any(seen, axis=(0, 1))
    if present.all() or not present.any():
        return clone(estimator), observations.isel(time=rounds)
    part, nodes = observations.isel(time=rounds, node=present), node_labels(observations)
    own = set(node_labels(part))
    names = [name for name in ("known", "forbidden") if hasattr(estimator, name)]
    given = {name: within(name, getattr(estimator, name), nodes, own) for name in names}
    return clone(estimator).set_params(**given), part


def gathered_doubts(
    observations: Observations,
    stretches: list[np.ndarray],
    fits: list[Fitted],
) -> list[Raised]:
    """Merge the stretches' doubts, and pass their other warnings on."""
    parts = [
        # A doubt that names no round concerns its whole stretch.
        (own, [d._replace(rounds=d.rounds or tuple(range(len(own)))) for d in fit.doubts_], said)
        for own, (fit, said) in zip(stretches, fits, strict=True)
    ]
    return gathered(parts, partial(name_of, observations), node_labels(observations), "estimators_")
