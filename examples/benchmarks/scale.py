"""Time, peak memory and F1 from 500 to 10,000 players. Each fit gets a process of its own."""

from concurrent.futures import ProcessPoolExecutor

from common import f1_by_dim, peak_gigabytes, play, timed_fit

import skrecon

NOISY_PAYOFFS, WRONG_STRATEGIES = {"payoff_noise": 0.01}, {"strategy_noise": 0.02}
CASES = [
    ("GLOC", "npa", 1000, 200, NOISY_PAYOFFS),
    ("GLOC", "npa", 1000, 2000, NOISY_PAYOFFS),
    ("GLOC", "npa", 1000, 300, NOISY_PAYOFFS),
    ("GLOC", "npa", 10_000, 300, NOISY_PAYOFFS),
    ("GLOC", "pa", 1000, 200, NOISY_PAYOFFS),
    ("GLOC", "mix", 1000, 200, NOISY_PAYOFFS),
    ("GLO", "npa", 1000, 200, NOISY_PAYOFFS),
    ("PBP", "npa", 500, 200, NOISY_PAYOFFS),
    ("Bayesian", "npa", 1000, 200, WRONG_STRATEGIES),
]


def measure(method: str, model: str, n_nodes: int, n_rounds: int, noise: dict) -> tuple:
    estimator = getattr(skrecon, f"{method}Reconstructor")()
    if "random_state" in estimator.get_params():
        estimator.set_params(random_state=0)
    timed_fit(estimator, play(model, 70, **noise))  # Loads the compiled kernels.
    observations = play(model, n_nodes, n_rounds, **noise)
    seconds = timed_fit(estimator, observations)
    return seconds, peak_gigabytes(), *f1_by_dim(estimator, observations)


if __name__ == "__main__":
    print("method    model       N     M  seconds     GB  edge F1  triangle F1")
    times = []
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for case in CASES:
            result = pool.submit(measure, *case).result()
            times.append(result[0])
            row = "{:10}{:6}{:7}{:6}{:9.1f}{:7.2f}{:9.4f}{:13.4f}"
            print(row.format(*case[:4], *result), flush=True)
    print(f"Ten times the rounds costs {times[1] / times[0]:.1f} times the time.")
    print(f"Ten times the players costs {times[3] / times[2]:.1f} times the time.")
