"""``skrecon fit``"""

import sys
from argparse import Namespace
from typing import Any

from skrecon import estimators
from skrecon._checks import brief, check_number
from skrecon.cli.games import chosen_game, game_file
from skrecon.cli.holdout import score_held_out
from skrecon.cli.messages import Report, option_for
from skrecon.cli.outputs import check_outputs, picture
from skrecon.cli.parser import METHODS, given
from skrecon.cli.summaries import summarise_complex, summarise_game, summarise_observations
from skrecon.cli.values import as_where
from skrecon.io import read_complex, read_groups, read_observations, write_complex
from skrecon.observations import Observations
from skrecon.plot import plot_complex

_READING = ("time", "node", "strategy", "payoff", "run", "role", "cooperate")
_READING_FILES = ("app", "sheet", "encoding", "decimal")
_SETTINGS = ("max_dim", "alpha", "threshold", "tol", "max_iter", "n_chains")
_ESTIMATES = ("alpha", "strategy_noise", "payoff_noise")
_MOST_LISTED = 12


def run(args: Namespace) -> Report:
    """Read, fit, save, and then test on held-out rounds."""
    inputs = [*args.files, args.known, args.forbidden, game_file(args)]
    written = check_outputs({"a complex": args.output, "a picture": args.plot}, inputs)
    check_number("--holdout", args.holdout, 0, 0.9)
    method = args.method or ("bayesian" if args.game == "infer" else "gloc")
    estimator = _build_estimator(method, args)
    observations = _read(args, estimator.game)

    estimator.fit(observations)
    if args.output:
        write_complex(estimator, args.output)
    if args.plot:
        with picture(args.plot) as ax:
            plot_complex(estimator, ax=ax)
    held_out, held_out_words = score_held_out(estimator, observations, args.holdout)

    files = list(map(str, args.files))
    data, data_words = summarise_observations(observations)
    game, game_words = summarise_game(estimator.game_, observations)
    found, found_lines = _summarise_fit(estimator, method)
    lines = [
        f"Read {brief([path.name for path in args.files], 3)}: {data_words}.",
        f"{'Inferred game' if args.game == 'infer' else 'Game'}: {game_words}",
        *found_lines,
        f"Held-out rounds: {held_out_words}",
    ]
    if written:
        lines.append(f"Wrote {' and '.join(written)}.")
    report = {"files": files, "data": data, "game": game, **found}
    return report | {"held_out": held_out, "written": written}, lines


def _build_estimator(method: str, args: Namespace) -> Any:
    if args.game == "infer" and method != "bayesian":
        raise ValueError(f"--method {method} cannot infer the game. Use --method bayesian.")
    estimator = getattr(estimators, METHODS[method])(chosen_game(args, "infer"))
    accepted, settings = estimator.get_params(), given(args, *_SETTINGS)
    if foreign := [option_for(name) for name in settings if name not in accepted]:
        raise ValueError(f"--method {method} takes no {' or '.join(foreign)}. Leave it out.")
    # A method with no randomness or no workers loses nothing by ignoring these.
    settings |= given(args, *accepted.keys() & {"random_state", "n_jobs"})
    if args.known:
        settings["known"] = read_complex(args.known)
    if args.forbidden:
        settings["forbidden"] = read_groups(args.forbidden)
    return estimator.set_params(**settings, verbose=sys.stderr.isatty())


def _read(args: Namespace, game: Any) -> Observations:
    observations = read_observations(
        args.files,
        where=as_where(args.where),
        game=None if game == "infer" else game,
        **given(args, *_READING, *_READING_FILES),
    )
    if game is None and observations.game is None:
        raise ValueError(
            "The data do not say which game was played. Give --game NAME, "
            "--payoffs R=3,T=5,S=0,P=1, or --game infer."
        )
    return observations


def _summarise_fit(estimator: Any, method: str) -> Report:
    complex = estimator.complex_
    counts, count_words = summarise_complex(complex, estimator.max_dim)
    estimates = {
        name: float(getattr(estimator, f"{name}_"))
        for name in _ESTIMATES
        if hasattr(estimator, f"{name}_")
    }
    details = "".join(f", {name.replace('_', ' ')} {each:.3g}" for name, each in estimates.items())
    lines = [f"Found {count_words} ({method}{details})."]
    for dim in range(1, complex.dim + 1):
        groups = [f"({', '.join(map(str, simplex))})" for simplex in complex.simplices(dim)]
        rest = f" and {len(groups) - _MOST_LISTED:,} more" if len(groups) > _MOST_LISTED else ""
        lines.append(f"  {' '.join(groups[:_MOST_LISTED])}{rest}")
    value = "probability" if hasattr(estimator, "probabilities_") else "weight"
    return {
        "method": method,
        "estimates": estimates,
        "players": complex.nodes,
        "counts": counts,
        "simplices": [
            {"players": simplex, value: estimator.weights_.get(simplex)}
            for simplex in complex.simplices()
        ],
        "undetermined": estimator.undetermined_,
    }, lines
