"""CPU time and peak memory of each reader, on a usual file and on one ten times as large.

Records grow by rounds, and structures by edges. Memory is what Python and NumPy allocate, so it
leaves out the buffers inside Arrow, ReadStat and HDF5. Needs the parquet, spss and r extras.
"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import rdata
import scipy.io

from skrecon import SimplicialComplex
from skrecon.io import read_complex, read_observations, write_complex, write_observations

N_PLAYERS, N_ROUNDS, N_EDGES = 50, 200, 2000
#: A reading is repeated for this many seconds. The mean counts, since the best of many short
#: readings would escape the collection of garbage that every long one pays for.
PATIENCE = 1.5


def random_play(n_rounds: int) -> pd.DataFrame:
    rng = np.random.default_rng(1000)
    rows = pd.MultiIndex.from_product([range(1, n_rounds + 1), range(1, N_PLAYERS + 1)])
    columns = {"Choice": rng.integers(0, 2, len(rows)), "Profit": rng.normal(20, 9, len(rows))}
    return pd.DataFrame(columns, rows.set_names(["Period", "Subject"])).round(2).reset_index()


def matrix(play: pd.DataFrame, name: str) -> pd.DataFrame:
    return play.pivot(index="Period", columns="Subject", values=name)


def arrays(play: pd.DataFrame) -> dict[str, np.ndarray]:
    return {name: matrix(play, name).to_numpy() for name in ("Choice", "Profit")}


def write_wide(play: pd.DataFrame, path: Path, rows: str, columns: str) -> None:
    table = play.pivot(index=rows, columns=columns)
    table.set_axis([f"{stem}_{key}" for stem, key in table.columns], axis=1).to_csv(path)


def write_ztree(play: pd.DataFrame, path: Path) -> None:
    periods = (rows.to_csv(sep="\t", index=False) for _, rows in play.groupby("Period"))
    path.write_text("".join(f"s\t1\tsubjects\t{line}\n" for line in "".join(periods).splitlines()))


def write_matrices(play: pd.DataFrame, path: Path) -> Callable:
    matrix(play, "Choice").to_csv(path)
    matrix(play, "Profit").to_csv(payoffs := path.with_name("payoffs.csv"))
    return partial(read_observations, payoffs_from=payoffs)


RECORDS = {
    "long.csv": lambda play, path: play.to_csv(path, index=False),
    "row_per_round.csv": partial(write_wide, rows="Period", columns="Subject"),
    "row_per_player.csv": partial(write_wide, rows="Subject", columns="Period"),
    "two_matrices.csv": write_matrices,
    "ztree.xls": write_ztree,
    "long.xlsx": lambda play, path: play.to_excel(path, index=False),
    "long.dta": lambda play, path: play.to_stata(path, write_index=False),
    "long.sav": lambda play, path: pyreadstat.write_sav(play, path),
    "long.rds": lambda play, path: rdata.write_rds(path, play),
    "long.parquet": lambda play, path: play.to_parquet(path),
    "arrays.mat": lambda play, path: scipy.io.savemat(path, arrays(play), do_compression=True),
    "arrays.npz": lambda play, path: np.savez_compressed(path, **arrays(play)),
    "arrays.nc": lambda play, path: write_observations(read_observations(play), path),
}


def random_graph(n_edges: int) -> SimplicialComplex:
    """Join a tenth of all pairs, so that the adjacency matrix grows as the edges do."""
    n_nodes = round((20 * n_edges) ** 0.5)
    pairs = np.transpose(np.triu_indices(n_nodes, 1))
    return SimplicialComplex(np.random.default_rng(1000).permutation(pairs)[:n_edges].tolist())


STRUCTURES = {
    "edges.txt": lambda graph, path: np.savetxt(path, graph.groups(), "%d"),
    "adjacency.csv": lambda graph, path: graph.to_adjacency().to_csv(path),
    "graph.graphml": write_complex,
}


def measure(read: Callable, path: Path) -> tuple[float, float]:
    """Return the mean CPU seconds of a few readings, and the peak in megabytes."""
    seconds: list[float] = []
    while sum(seconds) < PATIENCE:
        start = time.process_time()
        read(path)
        seconds.append(time.process_time() - start)
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return sum(seconds) / len(seconds), peak


if __name__ == "__main__":
    print(f"{'file':20}  seconds      MB   at ten times: time  memory")
    for writers, make, size, reader in (
        (RECORDS, random_play, N_ROUNDS, read_observations),
        (STRUCTURES, random_graph, N_EDGES, read_complex),
    ):
        contents = [make(size), make(10 * size)]
        for name, write in writers.items():
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, name)
                (write(contents[0], path) or reader)(path)  # Imports the format's library.
                usual, large = (measure(write(each, path) or reader, path) for each in contents)
            growth = np.divide(large, usual)
            row = "{:20}{:9.3f}{:8.1f}{:20.1f}x{:7.1f}x"
            print(row.format(name, *usual, *growth), flush=True)
