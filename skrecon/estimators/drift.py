"""Groups that drift: one history for each session, cut into stretches wherever it changes."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import clone

from skrecon._advice import argument, compose
from skrecon.diagnosis import Doubt, Fit, ambiguous
from skrecon.estimators.breaks import Segmentation, session_rounds
from skrecon.estimators.constraints import Search
from skrecon.estimators.doubts import Raised, alternatives_frame, as_doubt, outlier_frame
from skrecon.estimators.encoding import Encoded, encode
from skrecon.estimators.exact import ExactReconstructor
from skrecon.estimators.numbering import naming_unpaid_groups
from skrecon.estimators.stretches import Fitted, narrowed
from skrecon.games import chances
from skrecon.model.readout import Readout
from skrecon.model.simplices import players_in
from skrecon.model.threads import single_thread
from skrecon.observations import Observations
from skrecon.solvers.budget import Deadline
from skrecon.solvers.changepoint import History, fewest_changes
from skrecon.solvers.tasks import run_tasks


def check_follows_drift(estimator: Any) -> None:
    """Refuse an estimator that cannot follow a drift."""
    if not isinstance(estimator, ExactReconstructor):
        raise ValueError(
            compose(
                "{breaks=} works only with {ExactReconstructor}; got {}. If payoffs are noisy, "
                "use {}.",
                type(estimator).__name__,
                argument("breaks", "auto"),
                breaks="drift",
            )
        )
    if estimator.fit_intercept or estimator.fit_scale:
        raise ValueError(
            compose(
                "{breaks=} takes the payoffs as the game pays them, with no {fit_intercept} or "
                "{fit_scale}. Put the constant or the unit into the game's rule.",
                breaks="drift",
            )
        )


def follow_drift(
    estimator: ExactReconstructor, observations: Observations, n_jobs: int | None
) -> tuple[Segmentation, list[Fitted]]:
    """Return the breaks of a history with the fewest changes, and a fit for each stretch."""
    sessions, whole = session_rounds(observations), Deadline(estimator.time_limit)
    n_workers, results = effective_n_jobs(n_jobs), []
    batches = [sessions[first : first + n_workers] for first in range(0, len(sessions), n_workers)]
    for number, batch in enumerate(batches):
        seconds = whole.left / (len(batches) - number)
        parts = (narrowed(estimator, observations, rounds) for rounds in batch)
        results += run_tasks([partial(_of_session, *part, seconds) for part in parts], n_jobs)
    breaks, ranges, doubts, fits = [], [], [], []
    for rounds, (found, own) in zip(sessions, results, strict=True):
        start = int(rounds[0])
        breaks += [start + position for position in (0, *found.breaks)]
        ranges += [(start + first, start + last) for first, last in [(0, 0), *found.ranges]]
        doubts += [(_shifted(doubt, start), category) for doubt, category in found.doubts]
        fits += own
    return Segmentation(breaks[1:], ranges[1:], doubts, []), [(fit, {}) for fit in fits]


def _shifted(doubt: Doubt, start: int) -> Doubt:
    return doubt._replace(rounds=tuple(start + t for t in doubt.rounds))


def _of_session(
    estimator: Any, observations: Observations, seconds: float
) -> tuple[Segmentation, list[ExactReconstructor]]:
    deadline = Deadline(seconds)
    estimator.game_ = games = estimator._games(observations)
    if chances(games):
        raise ValueError(
            compose(
                "{breaks=} cannot take a game with chance. Use {}.",
                argument("breaks", "round"),
                breaks="drift",
            )
        )
    search = estimator._search(games, observations)
    encoded = encode(observations, games, search)
    problem, setting = encoded.problem, estimator._setting(encoded, observations)
    constraints = estimator._constraints(problem, encoded.record, encoded.unit)
    with single_thread(), naming_unpaid_groups(observations, games, encoded.labels):
        history = fewest_changes(problem, constraints, deadline)
    findings = ambiguous.of_history(problem, history, estimator.time_limit, setting)
    doubts: list[Raised] = [(as_doubt(encoded, each), each.category) for each in findings]
    breaks = (np.flatnonzero(np.diff(history.stands, axis=0).any(axis=1)) + 1).tolist()
    fits = [
        _stretch(estimator, encoded, observations, search, history, slice(*ends))
        for ends in pairwise([0, *breaks, len(history.stands)])
    ]
    return Segmentation(breaks, [history.range_of(t) for t in breaks], doubts, []), fits


def _stretch(
    estimator: ExactReconstructor,
    encoded: Encoded,
    observations: Observations,
    search: Search,
    history: History,
    rounds: slice,
) -> ExactReconstructor:
    """Return an estimator that holds the history's groups of these rounds, and claims no proof."""
    fit, problem, part = clone(estimator), encoded.problem, observations.isel(time=rounds)
    keys, readout = history.keys[history.stands[rounds.start]], Readout(fit.aggregate == "mean")
    fit.game_, fit.selected_by_ = estimator.game_, "fewest_changes"
    fit._describe(part)
    result = Fit(problem, encoded.record, keys, (keys, np.ones(len(keys))), readout, problem)
    fit._publish(encoded, part, search, result)
    fit.outliers_ = outlier_frame(part, np.zeros(part.shape, dtype=bool), None)
    fit.alternatives_, fit.doubts_, fit.tolerance_ = alternatives_frame([]), [], fit.tolerance
    fit.certain_, fit.possible_, fit.unique_ = encoded.simplices(problem.known), None, None
    disputed = history.keys[history.disputed[rounds].any(axis=0)]
    is_settled = history.is_fewest and not np.isin(history.missed, np.r_[rounds]).any()
    disputed = disputed if is_settled else np.union1d(disputed, problem.structure.free(keys))
    fit.disputed_ = encoded.simplices(disputed)
    fit.undetermined_ = list(encoded.players(players_in(problem.index.members(disputed))))
    return fit
