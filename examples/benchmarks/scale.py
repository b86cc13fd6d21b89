"""Time, peak memory and F1 from 500 to 100,000 players. Each fit gets a process of its own."""

import argparse
from concurrent.futures import ProcessPoolExecutor

from common import f1_by_dim, peak_gigabytes, play, timed_fit

import skrecon

NOISY_PAYOFFS, WRONG_STRATEGIES = {"payoff_noise": 0.01}, {"strategy_noise": 0.02}
CASES = [
    ("GLOC", "npa", 1000, 200, NOISY_PAYOFFS),
    ("GLOC", "npa", 1000, 2000, NOISY_PAYOFFS),
    ("GLOC", "pa", 1000, 200, NOISY_PAYOFFS),
    ("GLOC", "mix", 1000, 200, NOISY_PAYOFFS),
    ("GLO", "npa", 1000, 200, NOISY_PAYOFFS),
    ("PBP", "npa", 500, 200, NOISY_PAYOFFS),
    ("Bayesian", "npa", 1000, 200, WRONG_STRATEGIES),
    ("GLOC", "npa", 10_000, 300, NOISY_PAYOFFS),
    ("GLOC", "pa", 10_000, 300, NOISY_PAYOFFS),
    ("GLOC", "mix", 10_000, 300, NOISY_PAYOFFS),
    ("GLOC", "npa", 100_000, 300, NOISY_PAYOFFS),
]
#: Pairs of rows whose times are compared.
TENFOLD = {"rounds": (0, 1), "players": (7, 10)}


def measure(n_jobs: int, method: str, model: str, n_nodes: int, n_rounds: int, noise: dict):
    estimator = getattr(skrecon, f"{method}Reconstructor")()
    settings = {"random_state": 0, "n_jobs": n_jobs}
    estimator.set_params(
        **{name: settings[name] for name in settings & estimator.get_params().keys()}
    )
    # Loads the compiled kernels, some of which only thousands of players need.
    timed_fit(estimator, play("npa", 1600 if n_nodes > 1000 else 70, **noise))
    observations = play(model, n_nodes, n_rounds, **noise)
    seconds = timed_fit(estimator, observations)
    gigabytes, causes = peak_gigabytes(), [each.cause for each in getattr(estimator, "doubts_", [])]
    return seconds, gigabytes, *f1_by_dim(estimator, observations), ", ".join(causes)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=range(len(CASES)), help="from 0")
    parser.add_argument("--jobs", type=int, help="the estimators' n_jobs")
    arguments, times = parser.parse_args(), {}
    print("method    model       N     M  seconds     GB  edge F1  triangle F1  doubts")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for row in arguments.rows:
            result = pool.submit(measure, arguments.jobs, *CASES[row]).result()
            times[row] = result[0]
            line = "{:10}{:6}{:7}{:6}{:9.1f}{:7.2f}{:9.4f}{:13.4f}  {}"
            print(line.format(*CASES[row][:4], *result), flush=True)
    for what, (few, many) in TENFOLD.items():
        if {few, many} <= times.keys():
            print(f"Ten times the {what} costs {times[many] / times[few]:.1f} times the time.")
