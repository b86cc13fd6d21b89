"""The Bayesian estimator on very few rounds, where it passes messages.

Each figure is over NPA, PA, MIX and LH10, with five seeds each. Times are those of the CPU.
"""

import argparse
import time
from itertools import product

import pandas as pd
from common import FIRST_SEED, f1_by_dim, play, timed_fit

from skrecon import BayesianReconstructor
from skrecon.datasets import fetch_complex
from skrecon.simulator import make_complex, simulate

#: The rounds, and the payoff noise.
CASES = {"6": (6, 0), "7": (7, 0), "8": (8, 0), "10": (10, 0), "10-noisy": (10, 0.01)}
MODELS = ("npa", "pa", "mix", "lh10")


def measure(case: str, model: str, seed: int) -> dict[str, object]:
    """Return one fit's figures."""
    n_rounds, noise = CASES[case]
    truth = fetch_complex(model) if model == "lh10" else make_complex(model, random_state=seed)
    records = simulate(truth, "prisoners_dilemma", n_rounds, payoff_noise=noise, random_state=seed)
    estimator, start = BayesianReconstructor(random_state=0), time.process_time()
    timed_fit(estimator, records)
    edges, triangles = f1_by_dim(estimator, records)
    return {
        "model": model,
        "seed": seed,
        "edges": edges,
        "triangles": triangles,
        "exact": estimator.complex_ == truth,
        "seconds": time.process_time() - start,
        "doubts": ", ".join(doubt.cause for doubt in estimator.doubts_),
    }


def summarise(table: pd.DataFrame) -> str:
    """Put one case's fits into a line."""
    doubted = table["doubts"] != ""
    return (
        f"F1 {table['edges'].mean():.3f} and {table['triangles'].mean():.3f}; "
        f"exact {table['exact'].sum()} of {len(table)}; "
        f"wrong without a doubt {(~table['exact'] & ~doubted).sum()}; "
        f"exact with one {(table['exact'] & doubted).sum()}; "
        f"seconds {table['seconds'].median():.1f}, at most {table['seconds'].max():.1f}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--seeds", nargs="+", type=int, default=range(FIRST_SEED, FIRST_SEED + 5))
    parser.add_argument("--verbose", action="store_true", help="list every fit")
    args = parser.parse_args()
    # Compile first, so that no time includes that.
    timed_fit(BayesianReconstructor(random_state=0), play("pa", 25, 5))
    for case in args.cases:
        table = pd.DataFrame([measure(case, *trial) for trial in product(MODELS, args.seeds)])
        if args.verbose:
            print(table.round(3).to_string(index=False))
        print(f"{case}: {summarise(table)}", flush=True)
