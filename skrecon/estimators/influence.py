"""The estimator of signed and directed ties from actions alone."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from tqdm import tqdm

from skrecon._advice import compose
from skrecon._checks import Role, brief, check_choice, check_flag, check_n_jobs, check_number
from skrecon.actions import recorded_actions
from skrecon.estimators.choice_findings import examine_influence
from skrecon.estimators.choices import Codebook, check_steps, two_actions
from skrecon.estimators.constraints import Search, SimplexList
from skrecon.estimators.doubts import OUTLIER_COLUMNS
from skrecon.estimators.fitted import check_verbose
from skrecon.estimators.forecasting import ActionReconstructor, check_players
from skrecon.estimators.sessions import checked_recording, find_sessions
from skrecon.estimators.ties import tie_table
from skrecon.groups import as_group
from skrecon.model.threads import single_thread
from skrecon.observations import Observations, node_labels, stored_game
from skrecon.solvers.influence import Influence, find_influence

#: The peak memory of a fit for each player and round, and for each pair, from measurements.
_BYTES_PER_ENTRY, _BYTES_PER_PAIR = 250, 8


class InfluenceReconstructor(ActionReconstructor):
    """Find whose last action moves whose next, by a sparse regression for each player.

    It takes two actions or graded ones, and never reads the payoffs. Only consecutive rounds of one
    run count. It allows for each player's own past, the course of a run, and common trends.

    Parameters
    ----------
    directed : bool, default True
        With False a pair has one weight, for which both directions are evidence.
    regression : {"auto", "linear", "logistic"}, default "auto"
        ``"auto"`` is logistic if the records hold two actions, and otherwise linear.
    fdr : float, default 0.01
        The false discovery rate: the share of the reported ties that may be false. Where there are
        no ties, it is the chance that any is reported.
    known, forbidden : list of pairs, structure, graph or adjacency matrix, optional
        Pairs whose weights are estimated in both directions however weak; and that have no tie.
    n_jobs : int, optional
        The number of joblib workers that share the sessions. It does not affect the result.
    verbose : int, default 0
        Whether to show progress.

    Attributes
    ----------
    ties_ : DataFrame
        A row for each tie, which `to_frame` sorts. A linear ``weight`` is the change in the
        target's next action for each unit of the source's last. A logistic one is the change in the
        log-odds of taking an action if the source took it, and not the other.
    hypergraph_ : Hypergraph
        The pairs with a tie either way.
    complex_ : SimplicialComplex
        The same pairs.
    weights_ : dict
        ``{pair: weight}``, of the stronger direction.
    regression_ : str
        The regression fitted.
    actions_ : tuple
        The actions that count as 0 and as 1. Empty if numbers were taken as they are.
    n_trends_ : int
        The number of common trends that were allowed for.
    doubts_ : list of Doubt
        The reasons to doubt the result, most likely cause first. Each is also warned.
    outliers_ : DataFrame
        Always empty: no action is left out.
    undetermined_ : list
        The players whose ties these data cannot settle.
    parts_ : list of estimators
        Only where sessions share no player: the fit of each. ``actions_`` and ``n_trends_`` are
        then the first one's.

    Examples
    --------
    >>> from skrecon import make_observations
    >>> actions = np.random.default_rng(0).normal(size=(2000, 3))
    >>> actions[1:, 2] -= 0.5 * actions[:-1, 0]
    >>> estimator = InfluenceReconstructor().fit(make_observations(actions, nodes="abc"))
    >>> estimator.to_frame()[["source", "target", "weight"]].round(1)
      source target  weight
    0      a      c    -0.5
    """

    def __init__(
        self,
        *,
        directed: bool = True,
        regression: str = "auto",
        fdr: float = 0.01,
        known: SimplexList = None,
        forbidden: SimplexList = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ):
        self.directed = directed
        self.regression = regression
        self.fdr = fdr
        self.known = known
        self.forbidden = forbidden
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: xr.Dataset | Sequence[xr.Dataset], y: None = None) -> Self:
        """Recover the ties.

        Parameters
        ----------
        X : Observations, xarray.Dataset, or a list of them
            The records of play. Actions and rounds may be missing. Runs that share no player are
            fitted apart, as ``parts_``, and the result is their union.
        y : None
            Ignored.
        """
        self._forget()
        directed = check_flag("directed", self.directed)
        check_choice("regression", self.regression, ("auto", "linear", "logistic"))
        fdr = check_number("fdr", self.fdr, 0, 0.5, above=True)
        check_n_jobs(self.n_jobs)
        check_verbose(self.verbose)
        observations = check_players(
            checked_recording(X, ["strategy"], None, _BYTES_PER_ENTRY, _BYTES_PER_PAIR)
        )
        regression, actions = self._coding(observations)
        if len(sessions := find_sessions(observations)) > 1:
            self._fit_apart(observations, sessions, regression=regression)
            return self
        book, nodes = Codebook.of(observations, None, actions), node_labels(observations)
        panel = book.panel(observations)
        check_steps(panel, observations)
        search = Search.checked((1,), True, self.known, self.forbidden, nodes)
        structure = search.structure(book.labels)
        with (
            single_thread(),  # One player's matrices are small.
            tqdm(desc=type(self).__name__, unit=" players", disable=not self.verbose) as bar,
        ):
            found = find_influence(
                panel,
                regression == "logistic",
                directed=directed,
                fdr=fdr,
                known=structure.index.members(structure.known),
                forbidden=structure.index.members(structure.forbidden),
                progress=bar.update,
            )
        self._book, self._model = book, found.model
        self.regression_, self.actions_ = regression, actions
        self.n_trends_, self.selected_by_ = found.model.trends.shape[1], "significance"
        self.outliers_ = pd.DataFrame(columns=OUTLIER_COLUMNS)
        self._describe(
            observations,
            f"ties have |z| of at least {found.critical_z:.2f}; common trends: {self.n_trends_}",
        )
        self._set_ties(self._table(found), nodes, search)
        self._raise_findings(examine_influence(found, directed), panel.later)
        return self

    def _coding(self, observations: Observations) -> tuple[str, tuple[Role, ...]]:
        """Return the regression, and the actions that are 0 and 1 unless numbers count as such."""
        strategy = observations["strategy"].values
        found = pd.factorize(strategy.ravel())[1]
        if len(found) > 2 and self.regression == "logistic":
            raise ValueError(
                f"A logistic regression takes two actions, but the records hold {len(found):,}: "
                f"{brief(recorded_actions(strategy))}. "
                + compose("Use {regression=}, or recode them.", regression="linear")
            )
        regression = "linear" if len(found) > 2 or self.regression == "linear" else "logistic"
        if len(found) > 2 or (regression == "linear" and strategy.dtype != object):
            return regression, ()
        return regression, two_actions(strategy, stored_game(observations))

    def _table(self, found: Influence) -> pd.DataFrame:
        tests, labels = found.tests, self._book.labels
        listed = found.kept & (self.directed | (tests.source < tests.target))
        sources, targets = (
            [labels[v] for v in end[listed]] for end in (tests.source, tests.target)
        )
        return tie_table(
            [as_group(pair) for pair in zip(sources, targets, strict=True)],
            tests.weight[listed],
            tests.standard_error[listed],
            targets if self.directed else None,
        )

    def _next_actions(self, records: Observations) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        panel = self._book.panel(records)
        return panel.later, self._model.forecast(panel), panel.outcome
