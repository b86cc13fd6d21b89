"""``skrecon score``"""

from argparse import Namespace
from pathlib import Path
from typing import Any

from skrecon._checks import check_flag
from skrecon.cli.messages import Report
from skrecon.cli.outputs import check_outputs, picture
from skrecon.groups import GroupSet
from skrecon.hypergraph import Hypergraph
from skrecon.io import parse_where, read_observations
from skrecon.io.complexes import read_listing
from skrecon.io.files import existing_file, read_bytes
from skrecon.io.formats import netcdf
from skrecon.metrics import METRICS, evaluate, weight_error
from skrecon.plot import plot_comparison
from skrecon.plot.subjects import count_in
from skrecon.tie_sets import TieSet, as_ties


def run(args: Namespace) -> Report:
    """Score each size of group that either structure has."""
    written = check_outputs({"a picture": args.plot}, [args.truth, args.estimate])
    truth, estimate, ties = _read_both(args)
    has_weights = any(weight != 1 for weight in ties[0].weights.values())
    directed = _flag("directed", args.directed, ties[0].directed or ties[1].directed)
    sizes = sorted(set(map(len, truth.groups() + estimate.groups()))) or [2]
    scores = {size - 1: evaluate(truth, estimate, size - 1) for size in sizes}
    if directed and 1 in scores:
        scores[1] = evaluate(*ties, 1, directed=True)
    lines = [
        f"Found {score['tp']} of {count_in(truth, int(score['tp'] + score['fn']), dim + 1)}, "
        f"and {score['fp']} spurious."
        for dim, score in scores.items()
    ]
    if directed:
        lines.append("Each direction of a pair counts by itself.")
    # Structures that are equal may still differ in their directions.
    is_exact = truth == estimate and not any(s["fp"] or s["fn"] for s in scores.values())
    report = {"exact": is_exact, "scores": scores, "directed": directed, "written": written}
    if _flag("weighted", args.weighted, has_weights):
        report["weight_error"] = error = weight_error(*ties)
        lines.append(f"The weights are off by {error:.2%} of the true ones' sum.")
    lines += ["", "dim" + "".join(f"{name:>8}" for name in METRICS)]
    for dim, score in scores.items():
        lines.append(f"{dim:>3}" + "".join(f"{score[name]:8.4f}" for name in METRICS))
    if args.plot:
        with picture(args.plot) as ax:
            plot_comparison(*(ties if directed else (truth, estimate)), ax=ax)
        lines += ["", f"Wrote {args.plot}."]
    return report, lines


def _flag(name: str, given: Any, default: bool) -> bool:
    return default if given in (None, "auto") else check_flag(f"--{name}", given)


def _read_both(args: Namespace) -> tuple[GroupSet, GroupSet, tuple[TieSet, TieSet]]:
    """Read the truth and the estimate, both with their faces or both without, and their ties."""
    where = parse_where(args.where)
    is_simulated = netcdf.recognises(read_bytes(existing_file(args.truth)))
    if is_simulated:
        truth, true_ties = _simulated(args.truth, where)
    else:
        listing = read_listing(args.truth, where=where, keeps_ties=True)
        truth, true_ties = listing.to_hypergraph(), listing.to_ties(args.directed is True)
    found, closed = read_listing(args.estimate, keeps_ties=True), args.closed
    ties = true_ties, found.to_ties()
    if not isinstance(closed, bool):
        # Other programs call any list of groups a hypergraph, so a truth's file does not decide.
        closed = not (found.is_open or (is_simulated and isinstance(truth, Hypergraph)))
    if closed:
        return truth.closure() if is_simulated else listing.to_complex(), found.to_complex(), ties
    return Hypergraph(truth.groups(), truth.nodes), found.to_hypergraph(), ties


def _simulated(path: Path, where: dict[str, Any]) -> tuple[GroupSet, TieSet]:
    observations = read_observations(path, where=where)
    if (truth := observations.truth) is None:
        raise ValueError(f"{path} carries no true complex. Give the truth as .json or .csv.")
    return truth, observations.true_ties or as_ties(truth)
