"""A fit's groups as a column of the user's own table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.utils.validation import check_is_fitted

from skrecon._alignment import match_players
from skrecon.groups import Simplex
from skrecon.hypergraph import Hypergraph
from skrecon.observations import Observations, check_observations, node_labels


class Memberships:
    """What follows from the groups that stand in each round."""

    hypergraph_: Hypergraph

    def memberships(self, X: xr.Dataset) -> pd.DataFrame:
        """Return a data frame ``time, run, node, group``, with a row for each record in `X`.

        Groups are numbered from 1. A player in several groups has a row for each, and one in none
        has a missing `group`.
        """
        check_is_fitted(self)
        observations = check_observations(X, ["strategy"], any_actions=True)
        column = {label: place for place, label in enumerate(node_labels(observations))}
        numbers: dict[Simplex, int] = {}
        held = [np.empty((0, 3), dtype=int)]
        for rounds, groups in self._groups_in(observations):
            seats = [
                (column[v], numbers.setdefault(g, len(numbers) + 1)) for g in groups for v in g
            ]
            tiled = np.tile(np.array(seats, dtype=int).reshape(-1, 2), (len(rounds), 1))
            held.append(np.column_stack([rounds.repeat(len(seats)), tiled]))
        seen = np.any([pd.notna(observations[n].values) for n in ("strategy", "payoff")], axis=0)
        rows = pd.DataFrame(np.argwhere(seen), columns=["t", "v"]).merge(
            pd.DataFrame(np.vstack(held), columns=["t", "v", "group"]), how="left"
        )
        places = {"time": rows["t"], "run": rows["t"], "node": rows["v"]}
        frame = pd.DataFrame({name: observations[name].values[at] for name, at in places.items()})
        return frame.assign(group=rows["group"].astype("Int64"))

    def _groups_in(self, observations: Observations) -> Iterator[tuple[np.ndarray, list[Simplex]]]:
        """Yield some positions of rounds, and the groups that stand in them."""
        match_players(self.hypergraph_.nodes, node_labels(observations), "the fitted model")
        yield np.arange(observations.shape[0]), self.hypergraph_.groups()
