"""Bring a chain near the posterior's mode, which single flips alone often fail to reach.

The warm-up takes turns: it corrects the strategies given fractional weights, then refits GLOC
given the strategies. Nothing from it is counted as a draw.
"""

from collections.abc import Callable

import numpy as np

from skrecon.solvers.bayes.chain import Draws, Play, sample
from skrecon.solvers.candidates import Candidates
from skrecon.solvers.convex import automatic_alpha, solve_convex
from skrecon.solvers.problem import Problem
from skrecon.solvers.screening import screen, with_runners_up
from skrecon.solvers.tables import fit_tables, without_idle_dims
from skrecon.solvers.threads import single_thread
from skrecon.solvers.thresholds import above_threshold, complete

_MAX_TURNS = 10
_COOLING_SWEEPS = 12
#: The turns end once fewer than this share of the strategies change.
_SETTLED = 0.001

Weighted = tuple[np.ndarray, np.ndarray]


def rough_gloc(
    problem: Problem, start: Weighted | None = None, progress: Callable[[], object] = lambda: None
) -> Weighted:
    """Solve GLOC roughly: over all simplices if there is no `start` and they are few."""
    solution = solve_convex(
        problem,
        "simplicial",
        automatic_alpha(problem, "simplicial"),
        exhaustive=start is None and problem.is_small,
        tol=1e-2,
        max_iter=40 if start is None else 3,
        start=start and screen(problem, *start, max_passes=2),
        progress=progress,
    )
    return solution.keys, solution.weights


def run_chain(
    problem: Problem,
    record: np.ndarray,
    start: Weighted,
    rng: np.random.Generator,
    *,
    infer_game: bool,
    n_sweeps: int,
    progress: Callable[[], object] = lambda: None,
) -> Draws:
    """Warm up from GLOC's keys and weights, then sample."""
    # One BLAS thread everywhere, or rounding would make the draws depend on n_jobs.
    with single_thread():
        play = Play(problem, record, rng)
        keys, weights = _warm_up(play, *start, infer_game, progress)
        problem = play.snapshot()
        listed = None if problem.is_small else with_runners_up(problem, keys, weights)
        first = _rounded(problem, keys, weights, infer_game)
        return sample(
            play,
            Candidates(problem, listed),
            first,
            infer_game=infer_game,
            n_sweeps=n_sweeps,
            progress=progress,
        )


def _rounded(
    problem: Problem, keys: np.ndarray, weights: np.ndarray, infer_game: bool
) -> np.ndarray:
    keys = complete(problem, above_threshold(problem, keys, weights, "auto"))
    return without_idle_dims(problem, keys, np.ones(len(keys)))[0] if infer_game else keys


def _warm_up(
    play: Play,
    keys: np.ndarray,
    weights: np.ndarray,
    infer_game: bool,
    progress: Callable[[], object],
) -> Weighted:
    index, known = play.problem.index, play.problem.known
    for _ in range(_MAX_TURNS):
        progress()
        before = play.snapshot()
        used = weights > 0.02
        all_keys = np.append(keys[used], known)
        all_weights = np.append(weights[used], np.ones(len(known)))
        play.set_complex(all_keys, all_weights)
        # Cool from where wrong strategies come loose, unless the fit is exact already.
        hottest = min(1.5 * before.effect_size, 10 * play.residual.std() + 1e-9)
        members = index.members(all_keys)
        for noise in np.geomspace(hottest, hottest / 20, _COOLING_SWEEPS):
            play.draw_strategies(members, all_weights, noise**2)
            play.draw_noise()
        changed = np.mean(before.operator.strategy != play.problem.operator.strategy)
        if infer_game:
            after = play.snapshot()
            tables = fit_tables(after, _rounded(after, keys, weights, True)).tables()
            play.problem = play.problem.having(tables=tables)
            changed += np.abs(tables - before.operator.tables).max() / before.effect_size / 10
        if changed:
            keys, weights = rough_gloc(play.snapshot(), (keys[used], weights[used]))
        if changed < _SETTLED:
            break
    return keys, weights
