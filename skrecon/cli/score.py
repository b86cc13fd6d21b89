"""``skrecon score``"""

from argparse import Namespace
from itertools import combinations
from pathlib import Path
from typing import Any

from skrecon.cli.messages import Report
from skrecon.cli.outputs import check_outputs, picture
from skrecon.groups import GroupSet
from skrecon.hypergraph import Hypergraph
from skrecon.io import parse_where, read_complex, read_hypergraph, read_observations, read_weights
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
    simulated, listed = _simulated_truth(args.truth, where), read_hypergraph(args.estimate)
    closed = args.closed
    if not isinstance(closed, bool):
        # People list just the largest simplices, but what fit saves, with weights, is complete.
        is_open_fit = _lacks_faces(listed) and read_weights(args.estimate)
        closed = not (is_open_fit or (simulated is not None and _lacks_faces(simulated)))
    if simulated is None:
        truth = (read_complex if closed else read_hypergraph)(args.truth, where=where)
    else:
        truth = simulated.closure() if closed else simulated
    return truth, read_complex(args.estimate) if closed else listed


def _lacks_faces(structure: Hypergraph) -> bool:
    groups = set(structure.groups())
    faces = (combinations(group, len(group) - 1) for group in groups if len(group) > 2)
    return not all(map(groups.issuperset, faces))


def _simulated_truth(path: Path, where: dict[str, Any]) -> Hypergraph | None:
    if not netcdf.recognises(read_bytes(existing_file(path))):
        return None
    truth = read_observations(path, where=where).true_hypergraph
    if truth is None:
        raise ValueError(f"{path} carries no true complex. Give the truth as .json or .csv.")
    return truth
