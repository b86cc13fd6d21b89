"""Bring a chain near the posterior's mode, which single flips alone often fail to reach.

The warm-up takes turns: it corrects the strategies given fractional weights, then refits GLOC
given the strategies. Nothing from it is counted as a draw.
"""

from collections.abc import Callable

import numpy as np

from skrecon.solvers.bayes.chain import Draws, Play, sample
from skrecon.solvers.candidates import Candidates
from skrecon.solvers.convex import automatic_alpha, solve_convex
from skrecon.solvers.game_search import without_idle_dims
from skrecon.solvers.problem import Problem
from skrecon.solvers.screening import screen, with_runners_up
from skrecon.solvers.tables import fit_tables
from skrecon.solvers.threads import single_thread
from skrecon.solvers.thresholds import above_threshold, complete

_MAX_TURNS = 10
#: The floor under the noise in each sweep of a cooling, in units of one co-player's effect.
_COOLING = np.geomspace(6, 0.3, 10)
_RESTARTS = 3
#: The share of the record that a restart flips.
_DOUBT = 0.15
_LAST_CORRECTIONS = 2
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
        free = problem.free(first)
        for _ in range(_LAST_CORRECTIONS):
            _correct_strategies(play, free, np.ones(len(free)))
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
    for _ in range(_MAX_TURNS):
        progress()
        before = play.snapshot()
        used = weights > 0.02
        _correct_strategies(play, keys[used], weights[used])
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


def _correct_strategies(play: Play, keys: np.ndarray, weights: np.ndarray) -> None:
    """Cool the strategies from several starts. Each round keeps the best that it has seen.

    A wrong hub gets locked in by its neighbours going wrong to match, and only a fresh start
    frees it. Rounds are independent given the complex, so each can pick for itself.
    """
    keys, weights = play.problem.with_known(keys, weights)
    members, effect = play.problem.index.members(keys), play.problem.effect_size
    for restart in range(_RESTARTS + 1):
        play.set_complex(keys, weights)
        best, best_residual = play.problem.operator.strategy.copy(), play.residual.copy()
        if np.abs(best_residual).max() < 1e-3 * effect:
            return
        if restart:
            doubted = play.rng.random(best.shape) < np.where(play.record, _DOUBT, 0.5)
            play.problem = play.problem.having(
                strategy=((play.record > 0) ^ doubted).view(np.uint8)
            )
            play.residual = play.problem.residual(keys, weights)
        for noise in _COOLING * effect:
            play.draw_strategies(members, weights, noise**2)
        found = play.problem.operator.strategy
        gain = play.precision @ (best_residual**2 - play.residual**2) / 2
        gain += (play.evidence() * (found.astype(float) - best)).sum(axis=0)
        play.problem = play.problem.having(strategy=np.where(gain >= 0, found, best))
