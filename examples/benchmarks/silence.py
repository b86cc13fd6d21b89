"""How often does a spoilt record end in a wrong structure and no warning?

`write` spoils records at random, with one or two mishaps each, and `score` fits them by GLOC.
Scoring needs nothing that the first release lacked, so it also runs with that one installed. It
then skips the games by rule.
"""

import argparse
import json
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from common import FIRST_SEED

from skrecon import Game, GLOCReconstructor, make_observations


def write(folder: Path, seeds: range) -> None:
    from mishaps import CAUSES, RULES, TABLES, TABLES_ONLY, sound, spoilt

    folder.mkdir(parents=True, exist_ok=True)
    for seed in seeds:
        rng = np.random.default_rng(seed)
        game = str(rng.choice([*TABLES, *RULES]))
        possible = [each for each in CAUSES if game in TABLES or each not in TABLES_ONLY]
        mishaps = rng.choice(possible, rng.integers(1, 3), replace=False)
        n_nodes, noise = int(rng.choice([20, 30, 50], p=[0.6, 0.3, 0.1])), rng.choice([0, 0.01])
        case = spoilt(sound(game, n_nodes, noise, seed), mishaps, seed)
        about = {
            "name": f"{game}, N = {n_nodes}, q = {noise}, {[each.__name__ for each in mishaps]}",
            "game": game,
            "tables": case.game.to_tables() if game in TABLES else None,
            "causes": [CAUSES[each] for each in mishaps],
            "nodes": case.nodes,
            "groups": case.truth.groups(),
        }
        np.savez(
            folder / f"{seed}.npz",
            about=json.dumps(about, default=np.ndarray.tolist),
            strategy=case.strategy[:, case.nodes],
            payoff=case.payoff[:, case.nodes],
            run=case.run,
        )


def game_of(about: dict) -> Game | None:
    if about["tables"]:
        return Game.from_tables(about["tables"])
    if not hasattr(Game, "from_rule"):
        return None
    from mishaps import RULES

    return RULES[about["game"]][0]


def lower_f1(true: list[list[int]], found: list[tuple[int, ...]]) -> float:
    scores = []
    for size in set(map(len, true)):
        a, b = ({frozenset(g) for g in groups if len(g) == size} for groups in (true, found))
        scores.append(2 * len(a & b) / (len(a) + len(b)))
    return min(scores)


def score(folder: Path, seeds: range) -> None:
    counts = {"tables": Counter[str](), "rules": Counter[str]()}
    for seed in seeds:
        saved = np.load(folder / f"{seed}.npz")
        about = json.loads(saved["about"].item())
        if (game := game_of(about)) is None:
            continue
        X = make_observations(
            saved["strategy"], saved["payoff"], nodes=about["nodes"], run=saved["run"], game=game
        )
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as raised:
            fit = GLOCReconstructor().fit(X)
        found = fit.complex_.simplices() if about["tables"] else fit.hypergraph_.groups()
        f1, causes = (
            lower_f1(about["groups"], found),
            [d.cause for d in vars(fit).get("doubts_", ())],
        )
        is_silent, is_named = f1 < 0.95 and not raised, bool({*causes[:1]} & {*about["causes"]})
        counts["tables" if about["tables"] else "rules"].update(
            records=1, wrong_in_silence=int(is_silent), first_cause_is_true=int(is_named)
        )
        if is_silent or (causes and not is_named):
            print(f"    seed {seed}, {about['name']}: {causes}, F1 {f1:.3f}", flush=True)
    for kind, count in counts.items():
        print(f"Games by {kind}: {dict(count)}")


if __name__ == "__main__":
    steps = {"write": write, "score": score}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("step", choices=steps)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, nargs=2, default=(FIRST_SEED, FIRST_SEED + 500))
    args = parser.parse_args()
    steps[args.step](args.folder, range(*args.seeds))
