"""A structure that changes: the breaks, and a fit of each stretch between them."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import BaseEstimator, MetaEstimatorMixin
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted

from skrecon._alignment import match_players
from skrecon._checks import check_breaks, check_choice
from skrecon.diagnosis import ambiguous
from skrecon.estimators.base import BaseReconstructor
from skrecon.estimators.blind import BlindReconstructor
from skrecon.estimators.breaks import Segmentation, search_sessions
from skrecon.estimators.calendar import Calendar, order_of_play, run_starts
from skrecon.estimators.doubts import Raised, worded
from skrecon.estimators.drift import check_follows_drift, follow_drift
from skrecon.estimators.memberships import Memberships
from skrecon.estimators.scoring import PayoffPredictor
from skrecon.estimators.sessions import merged
from skrecon.estimators.stretches import (
    fit_stretches,
    gathered_doubts,
    name_of,
    with_one_tolerance,
)
from skrecon.estimators.summary import Summary, describe_records, summarise
from skrecon.exceptions import DataWarning, plain_interrupts, warn
from skrecon.groups import Simplex
from skrecon.observations import Observations, node_labels

#: A break that could lie further than this from where it is put raises a doubt.
_NEAR = 2


class PiecewiseReconstructor(PayoffPredictor, Memberships, MetaEstimatorMixin, BaseEstimator):
    """Follow a structure that changes, with a fit of `estimator` for each stretch of rounds.

    Parameters
    ----------
    estimator : payoff-based estimator
        It is cloned for each stretch. The search for breaks uses its game and its constraints.
    breaks : "auto", "run", "round", "drift" or list of int, default "auto"
        Whether to search for the breaks, or to begin a new structure with each run, with each
        round, or at these positions along ``time``, counted from 0. With ``"drift"`` a few groups
        may change in every round, and the result reproduces every payoff with the fewest changes.
        That takes an `ExactReconstructor`, whose `time_limit` then holds for the whole fit.
    n_jobs : int, optional
        The number of joblib workers that share the stretches, and the sessions in which breaks are
        sought. The result does not depend on it.

    Attributes
    ----------
    breaks_ : list of int
        The positions at which a new structure begins.
    break_ranges_ : list of (int, int)
        The first and the last position at which each break could lie.
    stretches_ : list of range
        The positions of each stretch.
    estimators_ : list of estimators
        The fit of each stretch. It lacks the players who have no record in the stretch's runs.
        Its ``known`` may hold groups that a neighbour settled and that the search found unchanged.
        Under drift it has no proof, and ``disputed_`` lists the groups on which histories differ.
    doubts_ : list of Doubt
        The doubts about the breaks, and those of the stretches, one for each cause.
    undetermined_ : list of labels
        The players whose groups the data cannot settle in some stretch.
    outliers_, alternatives_ : DataFrame
        The payoffs that the stretches left out, and the alternatives that they tried.
    selected_by_ : str
        The steps that chose the stretches' groups.
    game_ : Game or dict
        The game of the first stretch. Only a game that was not given differs between stretches.

    Examples
    --------
    >>> from skrecon import GLOCReconstructor
    >>> from skrecon.simulator import make_complex, simulate
    >>> A, B = (make_complex("npa", 12, random_state=seed) for seed in (0, 1))
    >>> X = simulate([A, B], "snowdrift", 100, breaks=[60], update="random", random_state=0)
    >>> fit = PiecewiseReconstructor(GLOCReconstructor()).fit(X)
    >>> fit.breaks_, fit.at(75).complex_ == B
    ([60], True)
    """

    def __init__(
        self,
        estimator: BaseReconstructor | BlindReconstructor,
        breaks: str | Iterable[int] = "auto",
        *,
        n_jobs: int | None = None,
    ):
        self.estimator = estimator
        self.breaks = breaks
        self.n_jobs = n_jobs

    @plain_interrupts()
    def fit(self, X: xr.Dataset | Sequence[xr.Dataset], y: None = None) -> Self:
        """Find the breaks, and fit each stretch.

        Parameters
        ----------
        X : Observations, xarray.Dataset, or a list of them
            The records of play. Sessions that share no player always begin a stretch.
        y : None
            Ignored.
        """
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        observations = self._checked(X)
        estimator: Any = with_one_tolerance(self.estimator, observations)
        if isinstance(estimator, BlindReconstructor):
            estimator = estimator._with_guesses(observations)
        if self._drifts:
            (breaks, ranges, doubts, _), fits = follow_drift(estimator, observations, self.n_jobs)
            stretches = np.split(np.arange(observations.shape[0]), breaks)
        else:
            breaks, ranges, doubts, groups = self._breaks(estimator, observations)
            stretches = np.split(np.arange(observations.shape[0]), breaks)
            fits = fit_stretches(estimator, observations, stretches, groups, self.n_jobs)
            doubts += _loose(observations, breaks, ranges)
        self.breaks_, self.break_ranges_ = breaks, ranges
        self.stretches_ = [range(rounds[0], rounds[-1] + 1) for rounds in stretches]
        self.estimators_ = [fit for fit, _ in fits]
        self.game_ = self.estimators_[0].game_
        self.outliers_, self.alternatives_, self.selected_by_ = (
            merged(name, [getattr(fit, name) for fit in self.estimators_], [], observations)
            for name in ("outliers_", "alternatives_", "selected_by_")
        )
        self._nodes, self._records = node_labels(observations), describe_records(observations)
        self._time, self._run = observations["time"].values, observations["run"].values
        number = np.repeat(np.arange(len(stretches)), list(map(len, stretches)))
        self._calendar = Calendar(observations, number)
        unsettled = {label for fit in self.estimators_ for label in fit.undetermined_}
        self.undetermined_ = [label for label in self._nodes if label in unsettled]
        doubts = gathered_doubts(observations, stretches, fits) + doubts
        self.doubts_ = [doubt for doubt, _ in doubts]
        for doubt, category in doubts:
            warn(doubt.message, category)
        return self

    def at(self, position: int) -> BaseReconstructor:
        """Return the fit in force at this position along ``time``. Negative ones count back."""
        check_is_fitted(self)
        n_rounds = len(self._time)
        is_whole = isinstance(position, Integral) and not isinstance(position, bool)
        if not is_whole or not -n_rounds <= position < n_rounds:
            raise ValueError(
                f"position must be a whole number from 0 to {n_rounds - 1}; got {position!r}."
            )
        return self.estimators_[np.searchsorted(self.breaks_, position % n_rounds, side="right")]

    def changes(self) -> pd.DataFrame:
        """Return a row for each group that was formed or dissolved at a break.

        The columns are the break's ``position``, ``time`` and ``run``, the ``group``, its ``size``,
        and the ``change``: "dissolved" or "formed".
        """
        check_is_fitted(self)
        rows = []
        for position, fits in zip(self.breaks_, pairwise(self.estimators_), strict=True):
            before, after = (dict.fromkeys(fit.hypergraph_.groups()) for fit in fits)
            when = position, self._time[position], self._run[position]
            rows += [(*when, g, len(g), "dissolved") for g in before if g not in after]
            rows += [(*when, g, len(g), "formed") for g in after if g not in before]
        return pd.DataFrame(rows, columns=["position", "time", "run", "group", "size", "change"])

    def to_frame(self) -> pd.DataFrame:
        """Return the stretches' own frames, after the positions ``start`` and ``stop`` of each."""
        check_is_fitted(self)
        ends = [(rounds.start, rounds.stop) for rounds in self.stretches_]
        frames = {end: fit.to_frame() for end, fit in zip(ends, self.estimators_, strict=True)}
        frame = pd.concat(frames, names=["start", "stop"])
        return frame.reset_index(["start", "stop"]).reset_index(drop=True)

    def summary(self) -> Summary:
        """Return an account of the data, the game, the stretches, their fits and the doubts."""
        check_is_fitted(self)
        return summarise(self)

    @property
    def _drifts(self) -> bool:
        return isinstance(self.breaks, str) and self.breaks == "drift"

    def _checked(self, X: xr.Dataset | Sequence[xr.Dataset]) -> Observations:
        if not isinstance(self.estimator, BaseReconstructor | BlindReconstructor):
            raise ValueError(
                "estimator must be an estimator that fits payoffs, such as GLOCReconstructor(); "
                f"got {self.estimator!r}."
            )
        if isinstance(self.breaks, str):
            kinds = "auto", "run", "round", "drift"
            check_choice("breaks, if not a list of positions,", self.breaks, kinds)
        if self._drifts:
            check_follows_drift(self.estimator)
        self.estimator._check_parameters()
        observations = self.estimator._checked(X)
        order = order_of_play(observations)
        if (np.diff(order) > 0).all():
            return observations
        warn(
            "The rounds were out of order, and have been sorted by run and time. All positions "
            "count in that order.",
            DataWarning,
        )
        return observations.isel(time=order)

    def _breaks(self, estimator: BaseReconstructor, observations: Observations) -> Segmentation:
        n_rounds = observations.shape[0]
        if not isinstance(self.breaks, str):
            given = check_breaks(self.breaks, n_rounds)
        elif self.breaks == "auto":
            return search_sessions(estimator, observations, self.n_jobs)
        else:
            given = list(range(1, n_rounds))
            given = run_starts(observations).tolist() if self.breaks == "run" else given
        return Segmentation(given, [(each, each) for each in given], [], [[]] * (len(given) + 1))

    def _payoffs(self, observations: Observations, fill_gaps: bool) -> np.ndarray:
        places = match_players(self._nodes, node_labels(observations), "the fitted model")
        column = dict(zip(self._nodes, places, strict=True))
        payoff, stretch = (
            np.full(observations.shape, np.nan),
            self._calendar.stretches(observations),
        )
        for number in np.unique(stretch):
            fit, rounds = self.estimators_[number], np.flatnonzero(stretch == number)
            players = [column[label] for label in fit.complex_.nodes]
            own = observations.isel(time=rounds, node=players)
            payoff[np.ix_(rounds, players)] = fit._payoffs(own, fill_gaps)
        return payoff

    def _groups_in(self, observations: Observations) -> Iterator[tuple[np.ndarray, list[Simplex]]]:
        match_players(self._nodes, node_labels(observations), "the fitted model")
        stretch = self._calendar.stretches(observations)
        for number in np.unique(stretch):
            yield np.flatnonzero(stretch == number), self.estimators_[number].hypergraph_.groups()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags = get_tags(self.estimator).input_tags
        return tags


def _loose(
    observations: Observations, breaks: list[int], ranges: list[tuple[int, int]]
) -> list[Raised]:
    """Doubt the breaks that could lie far from where they are put."""
    loose = [
        np.arange(first, last + 1)
        for position, (first, last) in zip(breaks, ranges, strict=True)
        if max(position - first, last - position) > _NEAR
    ]
    if not loose:
        return []
    rounds = np.unique(np.concatenate(loose))
    finding = ambiguous.loose_breaks(rounds, name_of(observations, rounds))
    return [(worded(finding, (), rounds), finding.category)]
