"""F1 beyond the paper's setting: groups of four, and players with roles. Five seeds each."""

import numpy as np
from common import FIRST_SEED, f1_by_dim, timed_fit

from skrecon import (
    BayesianReconstructor,
    Game,
    GLOCReconstructor,
    GLOReconstructor,
    Observations,
    PBPReconstructor,
)
from skrecon.simulator import make_complex, simulate

SEEDS = range(FIRST_SEED, FIRST_SEED + 5)
PUBLIC_GOODS = Game.public_goods(r=1.5, synergy=1.8, max_dim=3)
#: Everyone gains by matching, but each role prefers its own side.
BATTLE_OF_THE_SEXES = {
    "row": Game(R=2, P=1, T=0, S=0, G=0, W=0),
    "column": Game(R=1, P=2, T=0, S=0, G=0, W=0),
}


def report(title: str, datasets: list[Observations], max_dim: int) -> None:
    top = np.mean([len(X.true_complex.simplices(max_dim)) for X in datasets])
    print(f"\n{title}; {top:.0f} simplices of dimension {max_dim} on average")
    kinds = (PBPReconstructor(), GLOReconstructor(), GLOCReconstructor())
    for estimator in (*kinds, BayesianReconstructor(random_state=0)):
        estimator.set_params(max_dim=max_dim)
        rows = np.array([[timed_fit(estimator, X), *f1_by_dim(estimator, X)] for X in datasets])
        print(
            f"{type(estimator).__name__:23} F1 {rows[:, 1:].mean(axis=0).round(3)}, exact in "
            f"{(rows[:, 1:] == 1).all(axis=1).sum()} of {len(rows)}, {np.median(rows[:, 0]):.1f} s"
        )


if __name__ == "__main__":
    for n_nodes in (30, 200):
        truths = [make_complex("npa", n_nodes, max_dim=3, random_state=seed) for seed in SEEDS]
        datasets = [simulate(truth, PUBLIC_GOODS, 150, random_state=FIRST_SEED) for truth in truths]
        report(f"Public goods with synergy, N = {n_nodes}, M = 150", datasets, 3)

    settling = {"update": "fermi", "on_consensus": "continue", "run_length": 20}
    datasets = [
        simulate(
            make_complex("npa", 20, random_state=seed),
            BATTLE_OF_THE_SEXES,
            240,
            random_state=seed,
            **settling,
        )
        for seed in SEEDS
    ]
    settled = np.mean([X["strategy"].std("node") == 0 for X in datasets])
    report(f"Two roles, N = 20, 12 runs of 20 rounds, {settled:.0%} at consensus", datasets, 2)
