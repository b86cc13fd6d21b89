"""``skrecon simulate``"""

import secrets
from argparse import Namespace

from skrecon.cli.games import chosen_game, game_file
from skrecon.cli.messages import Report
from skrecon.cli.outputs import check_outputs
from skrecon.cli.parser import given
from skrecon.cli.summaries import summarise_complex, summarise_game, summarise_observations
from skrecon.games import as_games
from skrecon.io import write_complex, write_observations
from skrecon.simulator import make_complex, simulate

_GROWTH = ("model", "n_nodes", "max_dim", "m_tri", "rho", "B")
_PLAY = ("n_rounds", "update", "temperature", "on_consensus", "run_length")
_ERRORS = ("payoff_noise", "strategy_noise", "missing_payoffs", "missing_strategies")


def run(args: Namespace) -> Report:
    """Grow a complex, play on it, and write the records."""
    outputs = {"observations": args.output, "a complex": args.truth}
    written = check_outputs(outputs, [game_file(args)])
    games = as_games(chosen_game(args) or "prisoners_dilemma")
    seed = secrets.randbelow(2**32) if args.random_state is None else args.random_state
    truth = make_complex(**given(args, *_GROWTH), random_state=seed)
    observations = simulate(truth, games, **given(args, *_PLAY, *_ERRORS), random_state=seed)
    write_observations(observations, args.output)
    if args.truth:
        write_complex(truth, args.truth)

    data, data_words = summarise_observations(observations)
    game, game_words = summarise_game(games, observations)
    counts, count_words = summarise_complex(truth, truth.dim)
    lines = [
        f"Simulated {data_words}.",
        f"Complex: {count_words} (model {args.model}, seed {seed}).",
        f"Game: {game_words}",
        f"Wrote {' and '.join(written)}.",
    ]
    if args.output.suffix.lower() == ".csv":
        lines.append("CSV holds neither the game nor the true complex; .nc holds both.")
    return {"data": data, "game": game, "counts": counts, "seed": seed, "written": written}, lines
