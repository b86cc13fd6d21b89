"""``skrecon simulate``"""

import secrets
from argparse import Namespace

from skrecon.cli.games import chosen_game, game_file
from skrecon.cli.messages import Report
from skrecon.cli.options import ERRORS, GROWTH, PLAY, given
from skrecon.cli.outputs import check_outputs
from skrecon.cli.summaries import summarise_game, summarise_observations, summarise_structure
from skrecon.games import as_games
from skrecon.io import write_complex, write_observations
from skrecon.simulator import make_complex, simulate


def run(args: Namespace) -> Report:
    """Grow a complex, play on it, and write the records."""
    outputs = {"observations": args.output, "a complex": args.truth}
    written = check_outputs(outputs, [game_file(args)])
    games = as_games(chosen_game(args) or "prisoners_dilemma")
    seed = secrets.randbelow(2**32) if args.seed is None else args.seed
    truth = make_complex(**given(args, GROWTH), random_state=seed)
    observations = simulate(truth, games, **given(args, PLAY, ERRORS), random_state=seed)
    write_observations(observations, args.output)
    if args.truth:
        write_complex(truth, args.truth)

    data, data_words = summarise_observations(observations)
    game, game_words = summarise_game(games)
    counts, count_words = summarise_structure(truth, ())
    lines = [
        f"Simulated {data_words}.",
        f"Complex: {count_words} (model {args.model}, seed {seed}).",
        f"Game: {game_words}",
        f"Wrote {' and '.join(written)}.",
    ]
    if args.output.suffix.lower() == ".csv":
        lines.append("CSV holds neither the game nor the true complex; .nc holds both.")
    return {"data": data, "game": game, "counts": counts, "seed": seed, "written": written}, lines
