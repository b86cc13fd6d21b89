"""The estimator for records without payoffs: who follows whom, from choices alone."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import mode
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from tqdm import tqdm

from skrecon._advice import compose
from skrecon._checks import (
    Seed,
    as_generator,
    check_choice,
    check_integer,
    check_n_jobs,
    check_number,
)
from skrecon.estimators.choice_findings import examine_choices
from skrecon.estimators.choices import Codebook, check_steps, paying, two_actions
from skrecon.estimators.constraints import Search, SimplexList, groups_of
from skrecon.estimators.doubts import OUTLIER_COLUMNS
from skrecon.estimators.fitted import check_verbose
from skrecon.estimators.forecasting import ActionReconstructor, check_players
from skrecon.estimators.sessions import checked_recording, find_sessions
from skrecon.exceptions import plain_interrupts
from skrecon.games import GameLike, Games, as_games
from skrecon.groups import Simplex
from skrecon.model.choice import paid_dims
from skrecon.model.structure import Structure
from skrecon.model.threads import single_thread
from skrecon.observations import Observations, node_labels
from skrecon.solvers.imitation.designs import Population
from skrecon.solvers.imitation.pool import Pool
from skrecon.solvers.imitation.posterior import Posterior
from skrecon.solvers.imitation.search import RULES, ChoiceProblem
from skrecon.solvers.imitation.steps import Steps

#: The peak memory of a fit for each player and round, and for each pair, from measurements.
_BYTES_PER_ENTRY, _BYTES_PER_PAIR = 500, 8
#: Groups less probable than this are not listed.
_LEAST_PROBABILITY = 1e-4


class ImitationReconstructor(ActionReconstructor):
    """Sample who follows whom from the choices alone, by the chance of each round given the last.

    It takes two actions, and never reads the payoffs. Only consecutive rounds of one run count.

    Parameters
    ----------
    game : Game, str or dict, optional
        By default the dataset's, if it has one. Only the Fermi rule needs it, to find triangles.
    max_dim : int, default 2
        The largest group sought. Groups above edges show only under the Fermi rule with a game;
        elsewhere a doubt says so, unless this is 1. A rule or a matrix has its own sizes.
    update : {"auto", "imitation", "fermi", "response"}, default "auto"
        Whether a player copies a random neighbour; copies one the more readily the more it earned;
        or responds to the share of neighbours who cooperated, with inertia and a leaning by role.
        ``"auto"`` takes the rule that predicts best.
    threshold : float, default 0.5
        Groups whose probability is above it are kept, unless they lack a face.
    known, forbidden : list of groups, structure, graph or adjacency matrix, optional
        Groups that are certainly there, with their faces; and that are certainly not, with all
        that contain them. Both constrain the fit itself.
    n_chains : int, default 4
        The number of independent chains. A warning says if they disagree.
    max_iter : int, default 150
        The sweeps of each chain. The first third are discarded.
    n_jobs : int or None, default -1
        The number of joblib workers that share the sessions, or else the chains: by default, a
        thread for each core. It does not affect the result.
    random_state : int, Generator or RandomState, optional
        Fixes the result.
    verbose : int, default 0
        Whether to show progress.

    Attributes
    ----------
    hypergraph_ : Hypergraph
        The pairs who watch each other, and any larger groups that pay.
    complex_ : SimplicialComplex
        Those groups with all their faces.
    probabilities_, weights_ : dict
        ``{group: posterior probability}``, for those above 0.0001.
    update_ : str
        The rule fitted.
    update_scores_ : dict
        ``{rule: mean log-likelihood}`` that each rule would reach on new choices. ``"unlinked"``
        is a response to habits, roles and trends alone.
    parameters_ : dict
        The rule's parameters for a typical player, by name.
    temperature_, mistakes_ : float
        Two of them: the noise in payoff units, or NaN if the rule has none; and the chance of
        taking the other action.
    actions_ : tuple
        The action that counts as defecting, and that which counts as cooperating.
    game_ : Game, dict or None
        The game used.
    candidates_ : {"all", "screened"}
        Whether every pair could be sampled or, above 200 players, only plausible ones.
    doubts_ : list of Doubt
        The reasons to doubt the result, most likely cause first. Each is also warned.
    outliers_ : DataFrame
        Always empty: an odd choice counts among the mistakes, and none is left out.
    undetermined_ : list
        The players whose links these data cannot settle.

    Examples
    --------
    >>> from skrecon.simulator import make_complex, simulate
    >>> truth = make_complex("npa", 12, random_state=0)
    >>> choices = simulate(truth, "snowdrift", 2000, random_state=0).drop_vars("payoff")
    >>> estimator = ImitationReconstructor(max_dim=1, random_state=0).fit(choices)
    >>> estimator.update_, estimator.complex_.simplices(1) == truth.simplices(1)
    ('imitation', True)
    """

    #: The chains release the GIL, and processes would be slow to start in every default fit.
    _PREFER = "threads"

    def __init__(
        self,
        game: GameLike | None = None,
        max_dim: int = 2,
        *,
        update: str = "auto",
        threshold: float = 0.5,
        known: SimplexList = None,
        forbidden: SimplexList = None,
        n_chains: int = 4,
        max_iter: int = 150,
        n_jobs: int | None = -1,
        random_state: Seed = None,
        verbose: int = 0,
    ):
        self.game = game
        self.max_dim = max_dim
        self.update = update
        self.threshold = threshold
        self.known = known
        self.forbidden = forbidden
        self.n_chains = n_chains
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @property
    def probabilities_(self) -> dict[Simplex, float]:
        return self.weights_

    @plain_interrupts()
    def fit(self, X: xr.Dataset | Sequence[xr.Dataset], y: None = None) -> Self:
        """Recover the groups.

        Parameters
        ----------
        X : Observations, xarray.Dataset, or a list of them
            The records of play. Choices may be missing. Runs that share no player are fitted
            apart, as ``parts_``, and the result is their union.
        y : None
            Ignored.
        """
        self._forget()
        self._check_parameters()
        observations = check_players(
            checked_recording(X, ["strategy"], self.game, _BYTES_PER_ENTRY, _BYTES_PER_PAIR)
        )
        if len(sessions := find_sessions(observations)) > 1:
            self._fit_apart(observations, sessions)
            self.update_: str = mode(part.update_ for part in self.parts_)
            return self
        games = self._games(observations)
        book = Codebook.of(observations, games, two_actions(observations["strategy"].values, games))
        steps, panel = book.steps(observations)[0], book.panel(observations)
        check_steps(panel, observations)
        search = self._search(games, observations)
        tables = book.tables(observations, search.dims)
        unit = 0.0 if tables is None else float(np.abs(tables).max())
        structure = search.structure(book.labels)
        with (
            # The chains take the cores, and their matrices are small.
            single_thread(),
            tqdm(desc=type(self).__name__, unit=" steps", disable=not self.verbose) as bar,
        ):
            problem = ChoiceProblem(
                steps,
                Population(len(book.roles), steps.loadings()),
                paying(structure, tables),
                tables / unit if tables is not None and unit else None,
                int(self.n_chains),
                int(self.max_iter),
                Pool(self.n_jobs, as_generator(self.random_state), bar.update),
            )
            posterior = problem.solve(None if self.update == "auto" else self.update)
            findings = examine_choices(posterior, problem, structure, panel)
        self._book, self._predictor, self._unit = book, posterior.predictor, unit
        self._set_estimates(posterior, steps, tables)
        self._describe(observations, self._in_words())
        self._select(posterior, search, structure, observations)
        self._raise_findings(findings, panel.later)
        return self

    def _check_parameters(self) -> None:
        if isinstance(self.game, str) and self.game == "infer":
            raise ValueError(
                compose("Choices alone cannot show the game. Leave out {game=}.", game="infer")
            )
        check_integer("max_dim", self.max_dim, 1)
        check_choice("update", self.update, ("auto", *RULES))
        check_number("threshold", self.threshold, 0, 1)
        check_integer("n_chains", self.n_chains, 1)
        check_integer("max_iter", self.max_iter, 1)
        check_n_jobs(self.n_jobs)
        check_verbose(self.verbose)

    def _games(self, observations: Observations) -> Games | None:
        if self.game is not None:
            return as_games(self.game)
        try:
            return observations.game
        except ValueError:  # Other people's files use the attribute freely, and no game is needed.
            return None

    def _search(self, games: Games | None, observations: Observations) -> Search:
        nodes = node_labels(observations)
        max_dim = min(int(self.max_dim), len(nodes) - 1)
        paid = range(1, max_dim + 1) if games is None else paid_dims(games, max_dim, len(nodes))
        # Edges say who watches whom, whether or not pairs pay.
        dims = tuple(sorted({1, *paid})) if max_dim > 1 else (1,)
        return Search.checked(dims, True, self.known, self.forbidden, nodes)

    def _set_estimates(self, posterior: Posterior, steps: Steps, tables: np.ndarray | None) -> None:
        book, n_choices = self._book, np.count_nonzero(steps.outcome)
        self.game_, self.actions_, self.update_ = book.games, book.actions, posterior.predictor.rule
        self.candidates_ = "screened" if posterior.is_screened else "all"
        self.update_scores_ = {
            rule: float(each.sum() / n_choices) for rule, each in posterior.elpd.items()
        }
        self.parameters_ = book.parameters(posterior.predictor, steps, tables)
        if not posterior.has_links:
            self.parameters_.pop("temperature", None)
        self.temperature_ = self.parameters_.get("temperature", np.nan)
        self.mistakes_ = self.parameters_["mistakes"]
        self.outliers_ = pd.DataFrame(columns=OUTLIER_COLUMNS)

    def _in_words(self) -> str:
        fitted, unlinked = self.update_scores_[self.update_], self.update_scores_["unlinked"]
        heat = "" if np.isnan(self.temperature_) else f", temperature {self.temperature_:.3g}"
        return (
            f"log-likelihood {fitted:.3f} for each choice, against {unlinked:.3f} without links; "
            f"mistakes {self.mistakes_:.1%}{heat}"
        )

    def _select(
        self, posterior: Posterior, search: Search, structure: Structure, observations: Observations
    ) -> None:
        probability, index = posterior.by_chain.mean(axis=0), structure.index
        listed, labels = probability > _LEAST_PROBABILITY, self._book.labels
        keys, probability = posterior.keys[listed], probability[listed]
        weights = dict(zip(groups_of(index, keys, labels), probability.tolist(), strict=True))
        groups = groups_of(index, structure.complete(keys[probability > self.threshold]), labels)
        self._set_result(groups, node_labels(observations), weights, search)
        self.selected_by_ = "threshold"

    def _next_actions(self, records: Observations) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        (steps, later), predictor = self._book.steps(records), self._predictor
        if predictor.tables is not None:
            # A rule that reads roles has a table for each that these records hold.
            tables = self._book.tables(records, self._sought["dims"])
            predictor = replace(predictor, tables=np.asarray(tables) / self._unit)
        outcome = np.where(steps.outcome != 0, steps.outcome > 0, np.nan)
        return later, predictor.chances(steps).T, outcome.T
