"""``skrecon score``"""

from argparse import Namespace
from pathlib import Path
from typing import Any

from skrecon.cli.messages import Report
from skrecon.cli.outputs import check_outputs, picture
from skrecon.groups import GroupSet
from skrecon.hypergraph import Hypergraph
from skrecon.io import parse_where, read_hypergraph, read_observations, read_structure
from skrecon.io.files import existing_file, read_bytes
from skrecon.io.formats import netcdf
from skrecon.metrics import METRICS, evaluate
from skrecon.plot import plot_comparison
from skrecon.plot.subjects import count_in


def run(args: Namespace) -> Report:
    """Score each size of group that either structure has."""
    written = check_outputs({"a picture": args.plot}, [args.truth, args.estimate])
    truth, estimate = _read_both(args)
    sizes = sorted(set(map(len, truth.groups() + estimate.groups()))) or [2]
    scores = {size - 1: evaluate(truth, estimate, size - 1) for size in sizes}
    lines = [
        f"Found {score['tp']} of {count_in(truth, int(score['tp'] + score['fn']), dim + 1)}, "
        f"and {score['fp']} spurious."
        for dim, score in scores.items()
    ]
    lines += ["", "dim" + "".join(f"{name:>8}" for name in METRICS)]
    for dim, score in scores.items():
        lines.append(f"{dim:>3}" + "".join(f"{score[name]:8.4f}" for name in METRICS))
    if args.plot:
        with picture(args.plot) as ax:
            plot_comparison(truth, estimate, ax=ax)
        lines += ["", f"Wrote {args.plot}."]
    return {"exact": truth == estimate, "scores": scores, "written": written}, lines


def _read_both(args: Namespace) -> tuple[GroupSet, GroupSet]:
    """Read the truth and the estimate, both with their faces or both without."""
    where = parse_where(args.where)
    is_simulated = netcdf.recognises(read_bytes(existing_file(args.truth)))
    truth = (
        _simulated(args.truth, where) if is_simulated else read_structure(args.truth, where=where)
    )
    estimate, closed = read_structure(args.estimate), args.closed
    if not isinstance(closed, bool):
        # Other programs call any list of groups a hypergraph, so a truth's file does not decide.
        deciding = [estimate, truth] if is_simulated else [estimate]
        closed = not any(isinstance(each, Hypergraph) for each in deciding)
    if closed:
        return truth.closure(), estimate.closure()
    listed = truth if is_simulated else read_hypergraph(args.truth, where=where)
    return Hypergraph(listed.groups(), listed.nodes), read_hypergraph(args.estimate)


def _simulated(path: Path, where: dict[str, Any]) -> GroupSet:
    truth = read_observations(path, where=where).truth
    if truth is None:
        raise ValueError(f"{path} carries no true complex. Give the truth as .json or .csv.")
    return truth
