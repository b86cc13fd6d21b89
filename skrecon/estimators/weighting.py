"""What GLO and PBP share where ties have strength or direction."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skrecon._advice import compose
from skrecon._checks import brief, check_flag
from skrecon.diagnosis import Finding, Fit
from skrecon.estimators.base import Result
from skrecon.estimators.constraints import Search
from skrecon.estimators.encoding import Encoded
from skrecon.estimators.published import PublishedMethod
from skrecon.estimators.ties import tie_table
from skrecon.games import Games
from skrecon.model.simplices import among
from skrecon.model.ties import Ties
from skrecon.observations import Observations, node_labels
from skrecon.solvers.ties import Estimate, above_cut


class WeighsTies(PublishedMethod):
    """A method with the parameters `weighted`, `directed` and `positive`."""

    weighted: bool
    directed: bool
    positive: bool

    def _check_parameters(self) -> None:
        super()._check_parameters()
        for name in ("weighted", "directed", "positive"):
            check_flag(name, getattr(self, name))
        if self.weighted and self.fit_scale:
            raise ValueError(
                compose(
                    "With {weighted=} the weights hold the payoffs' unit. Leave {fit_scale} out.",
                    weighted=True,
                )
            )

    def _search(self, games: Games, observations: Observations) -> Search:
        search = super()._search(games, observations)
        if self.directed and search.dims[0] > 1:
            raise ValueError(
                "Only a pair has a direction, and the game pays only groups of "
                f"{brief(dim + 1 for dim in search.dims)}. Leave directed out."
            )
        weighted, directed = bool(self.weighted), bool(self.directed)
        signed = weighted and not self.positive
        return replace(search, weighted=weighted, directed=directed, signed=signed)

    def _result_of(self, estimate: Estimate, findings: Sequence[Finding] = ()) -> Result:
        keys, weights = above_cut(estimate, self.threshold)
        selected_by = "elimination" if self.threshold == "auto" else "threshold"
        return Result(estimate.problem, keys, weights, keys, findings, selected_by, estimate)

    def _set_fit(
        self, encoded: Encoded, observations: Observations, search: Search, fit: Fit
    ) -> None:
        if (estimate := fit.estimate) is None:
            return super()._set_fit(encoded, observations, search, fit)
        chosen, members = np.zeros(estimate.weights.shape), estimate.ties.members
        chosen[among(estimate.keys, fit.keys)] = fit.weighted[1]
        ties = Ties(members, (estimate.weights != 0) | (chosen != 0), search.directed)
        groups, selected = encoded.simplices(estimate.keys), ties.values(chosen) != 0
        weights, errors = ties.values(estimate.weights), ties.values(estimate.errors)
        weights = np.where(selected, ties.values(chosen), weights)
        errors = errors if search.weighted else np.full(len(ties), np.nan)
        ends = zip(ties.player[ties.first], ties.is_arc, strict=True)
        targets = [encoded.labels[v] if is_arc else None for v, is_arc in ends]
        own = [groups[each] for each in ties.group[ties.first]]
        table = tie_table(own, weights, errors, targets if search.directed else None, selected)
        return self._set_ties(table, node_labels(observations), search)
