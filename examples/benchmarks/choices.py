"""The structure from choices alone: accuracy beside the peers, the choice of rule, and the cost.

    python examples/benchmarks/choices.py accuracy
    python examples/benchmarks/choices.py peers --netrd netrd-env/bin/python

netrd needs an older numpy, and so an environment of its own. Without it, its column is left out.

    python -m venv netrd-env
    netrd-env/bin/pip install "numpy<2.3" scipy scikit-learn networkx ortools
    netrd-env/bin/pip install --no-deps netrd==0.3.0

`people` reads a folder with tidy.csv and true_edges.csv. `cost` and `scale` give times in usual
fits of GLOC: PA, 50 players, 95 rounds, q = 1%. `--release` names a checkout of version 0.1.0 to
time that with; by default it is the code at hand.
"""

import argparse
import subprocess
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import FIRST_SEED, peak_gigabytes, usual_fit
from scipy.special import expit
from sklearn.metrics import precision_recall_curve

from skrecon import (
    GLOCReconstructor,
    ImitationReconstructor,
    Observations,
    SimplicialComplex,
    make_observations,
)
from skrecon.io import read_observations
from skrecon.metrics import evaluate
from skrecon.simulator import make_complex, simulate

MODELS, RUN_LENGTH = ("npa", "pa", "mix"), 20
CELLS = ("imitation:300", "imitation:1000", "fermi:1000", "fermi:3000", "response:1000")
#: In the Prisoner's Dilemma a best response is always to defect, which shows nothing.
RESPONDING = {"game": "stag_hunt", "temperature": 0.15, "inertia": 0.5}
BINS = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 1)


def play(update: str, n_rounds: int, model: str, seed: int, n_nodes: int = 50) -> Observations:
    options = RESPONDING if update == "response" else {"game": "prisoners_dilemma"}
    truth = make_complex(model, n_nodes, random_state=seed)
    return simulate(
        truth, n_rounds=n_rounds, update=update, run_length=RUN_LENGTH, random_state=seed, **options
    )


def fit(X: Observations, seed: int = FIRST_SEED) -> ImitationReconstructor:
    return ImitationReconstructor(random_state=seed).fit(X.drop_vars("payoff"))


def f1(truth: SimplicialComplex, found: SimplicialComplex, dim: int = 1) -> float:
    return evaluate(truth, found, dim)["f1"]


def best_f1(truth: SimplicialComplex, scores: np.ndarray) -> float:
    """Return the F1 of a matrix of scores at the threshold that the truth shows to be best."""
    upper = np.triu_indices(len(scores), 1)
    precision, recall, _ = precision_recall_curve(
        truth.to_adjacency().values[upper], np.nan_to_num(scores + scores.T)[upper]
    )
    return float(np.max(2 * precision * recall / np.maximum(precision + recall, 1e-12)))


def peer_scores(
    X: Observations, truth: SimplicialComplex, arguments: argparse.Namespace
) -> dict[str, float]:
    """Return the edge F1 of least squares on the last round, and of netrd's methods."""
    choice, run = X["strategy"].sel(node=list(truth.nodes)).values, X["run"].values
    earlier = np.flatnonzero(run[1:] == run[:-1])
    design, later = np.column_stack([choice[earlier], np.ones(len(earlier))]), choice[earlier + 1]
    inverse = np.linalg.pinv(design.T @ design)
    slopes = inverse @ design.T @ later
    noise = ((later - design @ slopes) ** 2).sum(axis=0) / (len(design) - len(inverse))
    z = (slopes / np.sqrt(np.outer(inverse.diagonal(), noise)))[:-1]
    np.fill_diagonal(z, 0)
    found = SimplicialComplex.from_adjacency(
        pd.DataFrame((z + z.T) / np.sqrt(2) > 3, truth.nodes, truth.nodes).astype(int)
    )
    scores = {"least squares, z > 3": f1(truth, found), "least squares, best": best_f1(truth, z)}
    if arguments.netrd:
        with tempfile.TemporaryDirectory() as folder:
            files = Path(folder, "choices.npy"), Path(folder, "weights.npz")
            np.save(files[0], choice)
            script = Path(__file__).with_name("netrd_weights.py")
            subprocess.run([arguments.netrd, script, *files, *arguments.skip], check=True)
            with np.load(files[1]) as weights:
                scores |= {f"netrd: {name}": best_f1(truth, each) for name, each in weights.items()}
    return scores


def show(table: pd.DataFrame | pd.Series) -> None:
    print(table.round(3).to_string(), end="\n\n", flush=True)


def records(arguments: argparse.Namespace, cell: str) -> Iterator[tuple[str, int, Observations]]:
    update, n_rounds = cell.split(":")
    for model, seed in product(arguments.models, range(FIRST_SEED, FIRST_SEED + arguments.seeds)):
        yield model, seed, play(update, int(n_rounds), model, seed)


def show_by_model(rows: list[dict]) -> None:
    table = pd.DataFrame(rows).set_index("model")
    by_model = table.groupby("model", sort=False).mean().T
    show(by_model.assign(mean=table.mean(), lowest=table.min()))


def accuracy(arguments: argparse.Namespace) -> None:
    """F1, the rule that "auto" names, and the calibration."""
    pooled = []
    for cell in arguments.cells:
        rows, named, judged = [], Counter(), []
        for model, seed, X in records(arguments, cell):
            truth, estimator = X.true_complex, fit(X, seed)
            scores = {"edges": f1(truth, estimator.complex_)}
            if cell.startswith("fermi"):
                scores["triangles"] = f1(truth, estimator.complex_, 2)
            rows.append({"model": model} | scores)
            named[estimator.update_] += 1
            true = set(truth.simplices())
            judged += [(len(g), p, g in true) for g, p in estimator.probabilities_.items()]
        print(f"{cell}. Named: {dict(named)}")
        show_by_model(rows)
        show_calibration(judged)
        pooled += judged
    print("All cells")
    show_calibration(pooled)


def show_calibration(judged: list[tuple[int, float, bool]]) -> None:
    groups = pd.DataFrame(judged, columns=["size", "probability", "true"])
    bins = groups.groupby(["size", pd.cut(groups["probability"], BINS)], observed=True)
    show(bins[["probability", "true"]].mean().assign(groups=bins.size()))


def peers(arguments: argparse.Namespace) -> None:
    """Least squares and netrd, on the records of `accuracy`."""
    for cell in arguments.cells:
        print(cell)
        show_by_model(
            [
                {"model": model} | peer_scores(X, X.true_complex, arguments)
                for model, _, X in records(arguments, cell)
            ]
        )


def people(arguments: argparse.Namespace) -> None:
    """A network of people, without the payoffs."""
    X = read_observations(arguments.folder / "tidy.csv", payoff=False)
    truth = SimplicialComplex(pd.read_csv(arguments.folder / "true_edges.csv").values.tolist())
    fits = [fit(X, FIRST_SEED + n) for n in range(arguments.seeds)]
    print([(each.update_, round(f1(truth, each.complex_), 3)) for each in fits])
    show(pd.Series(peer_scores(X, truth, arguments)))


def unlinked(arguments: argparse.Namespace) -> None:
    """The edges reported among 30 players who have none, in 400 rounds."""
    found: dict[str, list[int]] = {}
    role, run = np.arange(30) % 2, np.arange(400) // RUN_LENGTH
    for seed in range(FIRST_SEED, FIRST_SEED + arguments.seeds):
        rng, drift = np.random.default_rng(seed), np.zeros((400, 2))
        for t in range(1, 400):
            drift[t] = 0.9 * drift[t - 1] + 0.9 * rng.standard_normal(2)
        decay = 2 - 0.25 * (np.arange(400) % RUN_LENGTH)
        for name, log_odds, roles in (
            ("coin flips", np.zeros((400, 30)), None),
            ("one drift", drift[:, [0] * 30], None),
            ("one drift, unequally felt", drift[:, :1] * rng.normal(1, 0.7, 30), None),
            ("decay within each run", decay[:, None] + rng.standard_normal(30), None),
            ("a drift for each role", drift[:, role] + role, role),
        ):
            X = make_observations(
                1.0 * (rng.random((400, 30)) < expit(log_odds)), run=run, role=roles
            )
            found.setdefault(name, []).append(len(fit(X, seed).complex_.simplices(1)))
    show(pd.DataFrame(found).agg(["mean", "max"]).T)


def with_payoffs(arguments: argparse.Namespace) -> None:
    """GLOC on the first rounds of the same records, with their payoffs."""
    rows = []
    seeds = range(FIRST_SEED, FIRST_SEED + arguments.seeds)
    for update, model, seed in product(("imitation", "fermi"), MODELS, seeds):
        X = play(update, 100, model, seed)
        for n_rounds in 15, 20, 30, 50, 100:
            found = GLOCReconstructor().fit(X[:n_rounds]).complex_
            rows.append((update, n_rounds, *(f1(X.true_complex, found, dim) for dim in (1, 2))))
    table = pd.DataFrame(rows, columns=["update", "rounds", "edges", "triangles"])
    show(table.groupby(["update", "rounds"], sort=False).mean())


def timed(arguments: argparse.Namespace, cases: list[tuple[str, str]], n_nodes: int) -> None:
    fit(play("fermi", 300, "npa", 0, n_nodes=10))
    for update, model in cases:
        X = play(update, 1000, model, FIRST_SEED, n_nodes)
        start = time.process_time()
        estimator = fit(X)
        seconds = time.process_time() - start
        usual = usual_fit(arguments.release)
        edges, triangles = (f1(X.true_complex, estimator.complex_, dim) for dim in (1, 2))
        print(
            f"{update}, {model}, N = {n_nodes}: named {estimator.update_}, F1 {edges:.3f} / "
            f"{triangles:.3f}, {seconds:.1f} s of CPU = {seconds / usual:.0f} usual fits of "
            f"{usual:.2f} s, peak {peak_gigabytes():.2f} GB",
            flush=True,
        )


def cost(arguments: argparse.Namespace) -> None:
    """The CPU time of 1,000 rounds of 50 players, summed over the threads."""
    timed(arguments, [("imitation", "pa"), ("response", "pa"), *product(["fermi"], MODELS)], 50)


def scale(arguments: argparse.Namespace) -> None:
    """The same for many players."""
    timed(arguments, [(arguments.update, "npa")], arguments.players)


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (accuracy, peers, people, unlinked, with_payoffs, cost, scale)
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument("folder", nargs="?", type=Path, help="for people")
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--cells", nargs="+", default=CELLS, help="as rule:rounds")
    parser.add_argument("--models", nargs="+", default=MODELS, choices=MODELS)
    parser.add_argument("--netrd", help="the Python of an environment that has netrd")
    parser.add_argument("--skip", nargs="+", default=[], help="methods of netrd to leave out")
    parser.add_argument("--release", type=Path, help="a checkout of version 0.1.0")
    parser.add_argument("--players", type=int, default=1000, help="for scale")
    parser.add_argument("--update", default="imitation", help="for scale")
    arguments = parser.parse_args()
    if arguments.part == "people" and arguments.folder is None:
        parser.error("people needs a folder")
    warnings.simplefilter("ignore")
    parts[arguments.part](arguments)
