"""``skrecon simulate``"""

import secrets
from argparse import Namespace
from itertools import cycle, pairwise
from typing import Any

import numpy as np

from skrecon._checks import as_generator, brief, check_breaks, check_flag, check_integer
from skrecon.cli.games import chosen_game, game_file, refuse_size
from skrecon.cli.messages import Report, list_written
from skrecon.cli.options import DRAWN_TIES, ERRORS, GROWTH, PLAY, given
from skrecon.cli.outputs import check_outputs, write_structures
from skrecon.cli.summaries import summarise_game, summarise_observations, summarise_structure
from skrecon.cli.values import by_name
from skrecon.games import Games, as_games, has_tables, paid_sizes
from skrecon.groups import GroupSet
from skrecon.hypergraph import Hypergraph
from skrecon.io import write_complex, write_observations
from skrecon.simulator import make_complex, simulate
from skrecon.tie_sets import TieSet

_DEFAULT_PLAYERS = 50
#: The weights of ``--weighted``: the weakest tie is a tenth of the strongest.
_WEIGHTS = 0.2, 2.0


def run(args: Namespace) -> Report:
    """Make a structure, play on it, and write the records."""
    outputs = {"observations": args.output, "a complex": args.truth}
    written = check_outputs(outputs, [game_file(args)])
    columns = by_name([*(args.column or ()), *(args.fixed_column or ())])
    if (game := chosen_game(args, columns)) is None:
        refuse_size(args)
    games = as_games(game or "prisoners_dilemma")
    seed = secrets.randbelow(2**32) if args.seed is None else args.seed
    make = _separate_groups if args.model == "groups" else _grown
    truth, play = make(games, given(args, GROWTH), seed), given(args, PLAY, ERRORS)
    if "role" in play:
        play["role"] = dict(zip(truth.nodes, cycle(play["role"])))
    for name, values in args.fixed_column or ():
        columns[name] = dict(zip(truth.nodes, cycle(values)))
    if columns:
        play["columns"] = columns
    starts = check_breaks(args.breaks or [], check_integer("n_rounds", args.rounds, 1))
    later = np.random.SeedSequence(seed).generate_state(len(starts)).tolist()
    truths: list[Any] = [truth, *(make(games, given(args, GROWTH), each) for each in later)]
    kind: dict[str, Any] = {
        name: check_flag(name, each) for name, each in given(args, DRAWN_TIES).items()
    }
    if any(kind.values()):
        # A stream of its own, so that the weights do not follow the growth or the play.
        rng = np.random.default_rng(np.random.SeedSequence(seed).spawn(1)[0])
        truths = [_with_ties(each, rng, **kind) for each in truths]
    played = truths if starts else truths[0]
    observations = simulate(played, games, **play | kind, random_state=seed)
    write_observations(observations, args.output)
    if args.truth and starts:
        stretches = [range(*ends) for ends in pairwise([0, *starts, args.rounds])]
        written[1:] = write_structures(
            truths, stretches, args.truth, [args.output, game_file(args)]
        )
    elif args.truth:
        write_complex(truths[0], args.truth)

    data, data_words = summarise_observations(observations)
    game, game_words = summarise_game(games)
    counts, count_words = summarise_structure(truth, ())
    noun = "Groups" if isinstance(truth, Hypergraph) else "Complex"
    lines = [
        f"Simulated {data_words}.",
        f"{noun}: {count_words} (model {args.model}, seed {seed}).",
        f"Game: {game_words}",
        list_written(written),
    ]
    if starts:
        lines.insert(
            2, f"Drawn anew at {brief(starts)}. Only --truth saves structures that change."
        )
    elif args.output.suffix.lower() == ".csv":
        lines.append("CSV never holds the truth, and not always the game; .nc holds both.")
    return {"data": data, "game": game, "counts": counts, "seed": seed, "written": written}, lines


def _with_ties(
    truth: GroupSet, rng: np.random.Generator, weighted: bool = False, directed: bool = False
) -> TieSet:
    """Draw each group's weight, and whom each pair pays."""
    if directed and not truth.groups(2):
        raise ValueError("Only a pair has a direction, and there is none. Leave out --directed.")
    weights: dict[Any, float] = {}
    for group in truth.groups():
        ties: list[Any] = [group]
        if directed and len(group) == 2:
            ties = [[group[:1]], [group[1:]], [group[:1], group[1:]]][rng.integers(3)]
        for paid in ties:
            weight = rng.uniform(*_WEIGHTS) if weighted else 1.0
            weights |= {(group, member): weight for member in paid}
    return TieSet(truth, weights, directed)


def _grown(games: Games, growth: dict[str, Any], seed: int) -> GroupSet:
    """Grow a complex. Under a rule or a matrix, keep just the groups that pay."""
    if has_tables(games):
        return make_complex(**growth, random_state=seed)
    sizes = paid_sizes(games)
    growth.setdefault("max_dim", sizes[-1] - 1)
    grown = make_complex(**growth, random_state=seed)
    groups = [group for size in sizes for group in grown.groups(size)]
    if not groups:
        raise ValueError(f"The model grew no groups of {brief(sizes)}. Use --model groups.")
    return Hypergraph(groups, grown.nodes)


def _separate_groups(games: Games, growth: dict[str, Any], seed: int) -> GroupSet:
    """Deal the players into groups of the game's sizes in turn. The last few may be left over."""
    if foreign := [o.flag for o in GROWTH if o.name in growth.keys() - {"model", "n_nodes"}]:
        raise ValueError(f"--model groups takes no {' or '.join(foreign)}. Leave it out.")
    sizes = paid_sizes(games)[-1:] if has_tables(games) else paid_sizes(games)
    n_nodes = check_integer("n_nodes", growth.get("n_nodes", _DEFAULT_PLAYERS), sizes[0])
    waiting, groups = as_generator(seed).permutation(n_nodes).tolist(), []
    for size in cycle(sizes):
        if size > len(waiting):
            break
        groups.append([waiting.pop() for _ in range(size)])
    truth = Hypergraph(groups, range(n_nodes))
    return truth.closure() if has_tables(games) else truth
