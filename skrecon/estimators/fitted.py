"""What every estimator offers once fitted: its groups, its doubts, and the ways to hand them on."""

import copy
import inspect
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skrecon._advice import compose, message_of
from skrecon._checks import Label, brief, check_integer, check_number, import_extra
from skrecon.complex import SimplicialComplex
from skrecon.diagnosis import Doubt
from skrecon.estimators import ties
from skrecon.estimators.constraints import Search, groups_of, keys_of, within
from skrecon.estimators.doubts import gathered
from skrecon.estimators.memberships import Memberships
from skrecon.estimators.sessions import Session, merged
from skrecon.estimators.summary import Summary, describe_records, summarise
from skrecon.exceptions import UndeterminedWarning, held_warnings, warn
from skrecon.groups import Simplex
from skrecon.hypergraph import Hypergraph
from skrecon.observations import Observations, node_labels
from skrecon.solvers.tasks import run_tasks

#: The runs that a doubt lists: as many as a large experiment has sessions.
_MOST_RUNS = 30


class Reconstructor(Memberships, BaseEstimator):
    """An estimator whose result is a set of weighted groups.

    A subclass's `fit` calls `_forget`, `_describe`, `_set_result`, and last `_raise_doubts`.
    Where ties have strength or direction, `_set_ties` takes the place of `_set_result`.
    """

    #: For a subclass that does not take it.
    n_jobs: int | None = None
    #: The step that chose the groups.
    selected_by_: str
    #: What estimators that were pickled without a parameter did, where that is not its default.
    _FORMER_BEHAVIOUR: Mapping[str, Any] = {}
    #: The kind of worker for sessions where the user has chosen no backend. None is joblib's own.
    _PREFER: str | None = None

    def _forget(self) -> None:
        """Drop the last fit, so that one that fails leaves no old groups beside a new game."""
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)

    def _describe(self, observations: Observations, quality: str | None = None) -> None:
        """Keep what `summary` says of the data, and of how well the result fits them."""
        self._records, self._quality = describe_records(observations), quality

    def _set_result(
        self,
        groups: Iterable[Simplex],
        nodes: Sequence[Label],
        weights: Mapping[Simplex, float],
        search: Search,
        additive: Sequence[int] = (),
    ) -> None:
        """Store the groups, and in plain types what it takes to cut the weights elsewhere."""
        self.weights_ = {group: 1.0 for group in search.known if group not in weights} | dict(
            weights
        )
        self._sought: dict[str, Any] = {
            "dims": search.dims,
            "closed": search.closed,
            "known": search.known,
        }
        self._additive = tuple(additive)
        self._set_groups(groups, nodes)

    def _set_ties(self, table: pd.DataFrame, nodes: Sequence[Label], search: Search) -> None:
        """Store a `ties.tie_table`, which lists the known groups too. All exports then read it."""
        weights = {group: values["weight"] for group, values in ties.by_group(table).items()}
        self._set_result(table["group"][table["selected"]], nodes, weights, search)
        self.ties_ = table

    def _set_groups(self, groups: Iterable[Simplex], nodes: Sequence[Label]) -> None:
        self.hypergraph_ = Hypergraph(groups, nodes)
        self.complex_ = self.hypergraph_.closure()

    def _fit_apart(
        self, observations: Observations, sessions: list[Session], **settled: Any
    ) -> None:
        """Fit each session by itself, as `parts_`, and take the union as the result.

        `settled` are parameters that the whole record has decided for all its sessions.
        """
        nodes, tasks, name_of = node_labels(observations), [], partial(_name_runs, observations)
        constraints = {n: getattr(self, n) for n in ("known", "forbidden") if hasattr(self, n)}
        for rounds, players in sessions:
            part, own = observations.isel(time=rounds, node=players), {nodes[v] for v in players}
            given = {name: within(name, each, nodes, own) for name, each in constraints.items()}
            tasks.append((clone(self).set_params(**given, **settled), part, name_of(rounds)))
        fits = run_tasks(
            [partial(fit_part, *task) for task in tasks], self.n_jobs, prefer=self._PREFER
        )
        parts = [fit for fit, _ in fits]
        found = [
            (s.rounds, fit.doubts_, said) for s, (fit, said) in zip(sessions, fits, strict=True)
        ]
        doubts = gathered(found, name_of, nodes, "parts_")
        for name in vars(parts[0]).keys() - self.get_params(deep=False).keys():
            values = [getattr(part, name) for part in parts]
            setattr(self, name, merged(name, values, sessions, observations))
        self.parts_ = parts
        self._describe(observations)
        self.weights_ = {group: w for part in parts for group, w in part.weights_.items()}
        self._set_groups((group for part in parts for group in part.hypergraph_.groups()), nodes)
        self._raise_doubts(doubts)

    def _raise_doubts(self, doubts: Sequence[tuple[Doubt, type[Warning]]]) -> None:
        """Store the doubts, most likely cause first, and warn of each under its class."""
        self.doubts_ = [doubt for doubt, _ in doubts]
        unsettled = {p for d, kind in doubts if kind is UndeterminedWarning for p in d.players}
        self.undetermined_ = [label for label in self.complex_.nodes if label in unsettled]
        for doubt, category in doubts:
            warn(doubt.message, category)

    def summary(self) -> Summary:
        """Return an account of the data, the game, the result, the fit and the doubts.

        It is a string to print, which a notebook shows as a table.
        """
        check_is_fitted(self)
        return summarise(self)

    def with_threshold(self, threshold: float) -> Self:
        """Return a fitted copy that keeps the groups whose weight is above `threshold`.

        Nothing is solved again, so the copy has the doubts and the other estimates of this fit.
        Signed ties count by their absolute weight, and directed ones each by itself.
        """
        check_is_fitted(self)
        if isinstance(threshold, str):
            raise ValueError(
                f"with_threshold takes a number; {threshold!r} needs the records. "
                + compose("Use set_params({threshold=}) and fit again.", threshold=threshold)
            )
        cut, nodes = check_number("threshold", threshold, 0), self.complex_.nodes
        other = copy.deepcopy(self)
        other._quality = f"cut at {cut:g} afterwards; the doubts are those of the first cut"
        other.selected_by_ = "threshold"
        if "threshold" in self.get_params(deep=False):
            other.set_params(threshold=threshold)
        has_ties = hasattr(self, "ties_")
        if hasattr(self, "parts_"):
            other.parts_ = [part.with_threshold(threshold) for part in self.parts_]
            groups = [group for part in other.parts_ for group in part.hypergraph_.groups()]
        else:
            structure = Search(**self._sought).structure(nodes)
            above = (g for g, w in self.weights_.items() if (abs(w) if has_ties else w) > cut)
            kept = structure.settle(keys_of(structure.index, above, nodes), self._additive)
            groups = groups_of(structure.index, kept, nodes)
        other._set_groups(groups, nodes)
        if has_ties:
            other.ties_ = ties.reselected(self.ties_, cut, groups)
        return other

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each group with a weight, the selected and the heaviest first.

        The columns are ``group``, ``size``, ``weight``, ``probability`` (NaN where the method
        gives none) and ``selected``. Weighted ties have a ``standard_error`` too. Directed ones
        have a row for each direction, from ``source`` to ``target``.
        """
        check_is_fitted(self)
        if hasattr(self, "ties_"):
            frame, strength = self.ties_.copy(), self.ties_["weight"].abs()
        else:
            selected = dict.fromkeys(self.hypergraph_.groups())
            groups = list(selected | self.weights_)
            strength = [self.weights_.get(group, 0) for group in groups]
            frame = ties.tie_table(groups, strength, np.nan, None, [g in selected for g in groups])
            del frame["standard_error"]
        probabilities = getattr(self, "probabilities_", {})
        probability = np.array([probabilities.get(g, np.nan) for g in frame["group"]], dtype=float)
        frame.insert(1, "size", np.array([len(group) for group in frame["group"]], dtype=int))
        frame.insert(frame.shape[1] - 1, "probability", probability)
        order = np.lexsort([np.negative(strength), frame["size"], ~frame["selected"]])
        return frame.iloc[order].reset_index(drop=True)

    def to_adjacency(self) -> pd.DataFrame:
        """Return a data frame of players by players: 1 where two share a group, otherwise 0.

        Weighted or directed ties give their weights, as in `to_networkx`. Row i, column j is the
        tie from i to j: what i counts for in j's payoff or next action.
        """
        check_is_fitted(self)
        if hasattr(self, "ties_"):
            return ties.adjacency(self.ties_, self.hypergraph_.nodes)
        return self.hypergraph_.to_adjacency()

    def to_networkx(self) -> Any:
        """Return a ``networkx.Graph`` that links the players who share a group.

        A link has the ``weight``, and any ``probability`` or ``standard_error``, of the pair if
        that is a group itself, and otherwise those of the heaviest group that holds it. Directed
        ties give a ``DiGraph``.
        """
        check_is_fitted(self)
        if hasattr(self, "ties_"):
            networkx = import_extra("networkx", "networkx")
            graph = networkx.DiGraph() if ties.is_directed(self.ties_) else networkx.Graph()
            graph.add_nodes_from(self.hypergraph_.nodes)
            graph.add_edges_from((*arc, values) for arc, values in ties.by_arc(self.ties_).items())
            return graph
        graph, groups = self.hypergraph_.to_networkx(), self.hypergraph_.groups()
        for group in sorted(groups, key=lambda g: (len(g) == 2, self.weights_.get(g, 0))):
            for pair in combinations(group, 2):
                graph.edges[pair].update(self._values(group))
        return graph

    def to_xgi(self) -> Any:
        """Return the groups with their ``weight`` and any ``probability``, as XGI holds them.

        That is an ``xgi.SimplicialComplex`` if faces were required, or else an ``xgi.Hypergraph``.
        Weighted ties have a ``standard_error`` too. A pair has its stronger direction's values.
        """
        check_is_fitted(self)
        is_complex = self._sought["closed"] and self.hypergraph_ == self.complex_
        network = (self.complex_ if is_complex else self.hypergraph_).to_xgi()
        of_ties = ties.by_group(self.ties_) if hasattr(self, "ties_") else {}
        values = {
            frozenset(group): self._values(group) | of_ties.get(group, {})
            for group in self.hypergraph_.groups()
        }
        members = network.edges.members(dtype=dict)
        network.set_edge_attributes({e: values[frozenset(each)] for e, each in members.items()})
        return network

    def _values(self, group: Simplex) -> dict[str, float]:
        values = {"weight": self.weights_.get(group, 0.0)}
        if hasattr(self, "probabilities_"):
            values["probability"] = self.probabilities_.get(group, 0.0)
        return values

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        for name, parameter in inspect.signature(type(self)).parameters.items():
            if name not in state and parameter.default is not parameter.empty:
                setattr(self, name, self._FORMER_BEHAVIOUR.get(name, parameter.default))
        if "complex_" in state and "hypergraph_" not in state:
            self._upgrade_first_release(state["complex_"])

    def _upgrade_first_release(self, complex: SimplicialComplex) -> None:
        """Add what a fit that version 0.1.0 pickled lacks."""

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "complex_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.allow_nan = True
        return tags


def _name_runs(observations: Observations, rounds: np.ndarray) -> str:
    runs = pd.unique(observations["run"].values[rounds]).tolist()
    return f"run{'s' * (len(runs) > 1)} {brief(runs, _MOST_RUNS)}"


def fit_part(estimator: Any, part: Observations, name: str) -> tuple[Any, dict[str, type[Warning]]]:
    """Return the fit of a session or stretch, and its warnings for the caller to word."""
    with held_warnings() as said:
        try:
            estimator.fit(part)
        except ValueError as error:
            raise type(error)(f"In {name}: " + message_of(error)) from error
    return estimator, said


def check_verbose(verbose: Any) -> None:
    """Check an estimator's `verbose`, which is a flag or a level."""
    if not isinstance(verbose, bool | np.bool_):
        check_integer("verbose", verbose, 0)


def round_weights(sample_weight: ArrayLike | None, n_rounds: int) -> np.ndarray:
    """Check the `sample_weight` of a score, which a pipeline passes when metadata is routed."""
    weights = np.ones(n_rounds) if sample_weight is None else np.asarray(sample_weight, dtype=float)
    if weights.shape != (n_rounds,) or not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError(
            f"sample_weight must hold a number of at least 0 for each of {n_rounds} rounds."
        )
    return weights
