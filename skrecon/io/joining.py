"""The observations of several files as one dataset, over all their players."""

from collections.abc import Mapping

import numpy as np

from skrecon._advice import compose
from skrecon.games import Games, declared_columns
from skrecon.io.files import check_entries
from skrecon.io.own_format import has_group
from skrecon.io.parsing.columns import shared_type, typed_array
from skrecon.observations import (
    Observations,
    held_columns,
    make_observations,
    node_labels,
    over_all_cells,
)


def join_files(parts: Mapping[str, Observations], game: Games | None, apart: bool) -> Observations:
    """Put the files' rounds one after another, with NaN for the players whom a file lacks.

    If `apart`, runs of the same name in two files stay two runs.
    """
    nodes = list(dict.fromkeys(label for part in parts.values() for label in node_labels(part)))
    lengths = [part.sizes["time"] for part in parts.values()]
    check_entries(sum(lengths) * len(nodes), f"{sum(lengths):,} rounds by {len(nodes):,} players")
    games = [game] if game else [part.game for part in parts.values() if part.game is not None]
    if any(each != games[0] for each in games):
        raise ValueError(
            compose("The files record different games. Read them apart, or pass {game=}.")
        )
    place = {label: position for position, label in enumerate(nodes)}

    def by_entry(name: str) -> np.ndarray:
        is_float = all(part[name].dtype == float for part in parts.values() if name in part)
        values = np.full((sum(lengths), len(nodes)), np.nan, dtype=float if is_float else object)
        for part, end, length in zip(parts.values(), np.cumsum(lengths), lengths, strict=True):
            if name in part:
                columns = [place[label] for label in node_labels(part)]
                values[end - length : end, columns] = over_all_cells(part, name).values
        return values

    def by_round(name: str) -> np.ndarray:
        return np.concatenate([part[name].to_pandas().to_numpy(object) for part in parts.values()])

    def is_held(name: str) -> bool:
        return any(name in part for part in parts.values())

    names = [name for part in parts.values() for name in held_columns(part)]
    names += filter(is_held, declared_columns(games[0])) if games else ()
    run = by_round("run")
    if apart and len(set(run)) < sum(len(set(part["run"].values)) for part in parts.values()):
        files = np.repeat(list(parts), lengths)
        run = np.array([f"{file}/{each}" for file, each in zip(files, run, strict=True)], object)
    result = make_observations(
        by_entry("strategy"),
        by_entry("payoff"),
        nodes=nodes,
        run=typed_array(run),
        role=by_entry("role") if is_held("role") else None,
        game=games[0] if games else None,
        columns={name: shared_type(by_entry(name)) for name in dict.fromkeys(names)},
        group=shared_type(by_entry("group")) if any(map(has_group, parts.values())) else None,
    )
    truths = {part.truth for part in parts.values()}
    result = result.assign_coords(time=typed_array(by_round("time")))
    first, *others = (part.true_ties for part in parts.values())
    if len(truths) > 1 or any(each != first for each in others):
        return result.with_true_complex(None)
    return result.with_true_complex(first or truths.pop())
