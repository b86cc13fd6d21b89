"""``skrecon score``"""

from argparse import Namespace
from pathlib import Path
from typing import Any

from skrecon.cli.messages import Report
from skrecon.cli.outputs import check_outputs, picture
from skrecon.complex import SimplicialComplex, count_simplices
from skrecon.io import parse_where, read_complex, read_observations
from skrecon.io.files import existing_file, read_bytes
from skrecon.io.formats import netcdf
from skrecon.metrics import METRICS, evaluate
from skrecon.plot import plot_comparison


def run(args: Namespace) -> Report:
    """Score each dimension that either complex has."""
    written = check_outputs({"a picture": args.plot}, [args.truth, args.estimate])
    truth, estimate = _read_truth(args.truth, parse_where(args.where)), read_complex(args.estimate)
    dims = range(1, max(truth.dim, estimate.dim, 1) + 1)
    scores = {dim: evaluate(truth, estimate, dim) for dim in dims}
    lines = [
        f"Found {score['tp']} of {count_simplices(int(score['tp'] + score['fn']), dim)}, "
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


def _read_truth(path: Path, where: dict[str, Any]) -> SimplicialComplex:
    if not netcdf.recognises(read_bytes(existing_file(path))):
        return read_complex(path, where=where)
    truth = read_observations(path, where=where).true_complex
    if truth is None:
        raise ValueError(f"{path} carries no true complex. Give the truth as .json or .csv.")
    return truth
