"""Bring a chain near the posterior's mode, which single flips alone often fail to reach.

The warm-up takes turns: it corrects the strategies given fractional weights, then refits GLOC
given the strategies. Nothing from it is counted as a draw.

Reference: Kirkpatrick, Gelatt and Vecchi, Science 220, 671 (1983), for simulated annealing.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skrecon.model.problem import Problem, Weighted
from skrecon.model.tables import TableRule
from skrecon.model.threads import single_thread
from skrecon.solvers.bayes.chain import Draws, sample
from skrecon.solvers.bayes.costs import chain_budgets, cost_of_refit
from skrecon.solvers.bayes.graded_play import GradedPlay
from skrecon.solvers.bayes.play import BinaryPlay, Play
from skrecon.solvers.candidates import Candidates
from skrecon.solvers.convex import approximate_gloc
from skrecon.solvers.game.regression import fit_tables
from skrecon.solvers.game.rounding import with_edges_held
from skrecon.solvers.game.search import without_idle_dims
from skrecon.solvers.rounding import above_threshold
from skrecon.solvers.screening import with_runners_up

#: Even a quarter of wrong strategies is corrected in this many turns.
_MAX_TURNS = 20
#: The floor under the noise in each sweep of a cooling, in units of one co-player's effect.
_COOLING = np.geomspace(6, 0.3, 10)
#: Fresh starts of each correction. Each frees most of the hubs that are still wrong.
_RESTARTS = 3
#: The share of the record that a restart flips.
_DOUBT = 0.15
#: Corrections on the rounded complex, whose residual is sharper than that of the weights.
_LAST_CORRECTIONS = 2
#: The turns end once fewer than this share of the strategies change.
_SETTLED = 0.001
#: Tables that move by one co-player's effect count as this share of changed strategies.
_TABLE_CHANGE = 0.1
#: Lighter groups cost time in a correction, and hardly affect it.
_LEAST_WEIGHT = 0.02
#: With no residual above this share of one co-player's effect, there is nothing to correct.
_EXACT = 1e-3


def run_chain(
    problem: Problem,
    record: np.ndarray,
    start: Weighted,
    rng: np.random.Generator,
    *,
    infer_game: bool,
    n_sweeps: int,
    is_warm: bool = False,
    progress: Callable[[], object] = lambda: None,
) -> Draws:
    """Warm up from these keys and weights, unless the start `is_warm`. Then sample."""
    # One BLAS thread everywhere, or rounding would make the draws depend on n_jobs.
    with single_thread():
        play = _kind_of_play(problem)(problem, record, rng)
        play.budget, for_sampling = chain_budgets(problem, n_sweeps)
        keys, weights, finished = (
            (*start, True) if is_warm else _warm_up(play, *start, infer_game, progress)
        )
        problem = play.snapshot()
        listed = None if problem.is_small else with_runners_up(problem, keys, weights)
        first = _rounded(problem, keys, weights, infer_game)
        free = problem.structure.free(first)
        for _ in range(_LAST_CORRECTIONS):
            _correct_strategies(play, free, np.ones(len(free)))
        play.budget = for_sampling
        draws = sample(
            play,
            Candidates(problem, listed),
            first,
            infer_game=infer_game,
            n_sweeps=n_sweeps,
            progress=progress,
        )
    return draws if finished else replace(draws, cut_short=True)


def likeliest_actions(problem: Problem, chains: list[Draws]) -> np.ndarray:
    """Return each entry's most probable action, over all chains."""
    votes = sum((chain.votes for chain in chains[1:]), chains[0].votes) / len(chains)
    return _kind_of_play(problem).most_voted(votes, problem.payoff.shape)


def corrected_actions(problem: Problem, groups: Weighted, record: np.ndarray) -> np.ndarray:
    """Return the likeliest true actions ``[player, round]``, given these groups and the record."""
    play = _kind_of_play(problem)(problem, record, np.random.default_rng(0))
    _correct_strategies(play, *problem.free_part(*groups))
    # The cooling ends above the noise, where small changes of action do not show.
    for _ in _COOLING:
        play.set_complex(*groups)
        play.draw_strategies(problem.index.members(groups[0]), groups[1])
    return play.problem.rule.strategy


def _kind_of_play(problem: Problem) -> type[Play]:
    return BinaryPlay if isinstance(problem.rule, TableRule) else GradedPlay


def _rounded(
    problem: Problem, keys: np.ndarray, weights: np.ndarray, infer_game: bool
) -> np.ndarray:
    plain = problem.structure.complete(above_threshold(problem, keys, weights, "auto"))
    if not infer_game:
        return plain
    better = with_edges_held(problem, *problem.with_known(keys, weights))
    keys = plain if better is None else better
    return without_idle_dims(problem, keys, np.ones(len(keys)))[0]


def _warm_up(
    play: Play,
    keys: np.ndarray,
    weights: np.ndarray,
    infer_game: bool,
    progress: Callable[[], object],
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Return the last keys and weights, and whether the budget lasted."""
    for _ in range(_MAX_TURNS):
        progress()
        before = play.snapshot()
        used = weights > _LEAST_WEIGHT
        _correct_strategies(play, keys[used], weights[used])
        changed = play.share_changed(before, keys[used], weights[used])
        if infer_game:
            after = play.snapshot()
            tables = fit_tables(after, _rounded(after, keys, weights, True)).tables()
            play.problem = play.problem.having(tables=tables)
            play.budget.spent += cost_of_refit(after, keys[weights > 1 / 2])
            moved = np.abs(tables - before.table_rule.tables).max() / before.effect_size
            changed += _TABLE_CHANGE * moved
        if changed:
            if not play.budget.affords(cost_of_refit(before, keys[used])):
                return keys, weights, changed < _SETTLED
            keys, weights = approximate_gloc(play.snapshot(), (keys[used], weights[used]))
            play.budget.spent += cost_of_refit(before, keys)
        if changed < _SETTLED:
            break
    return keys, weights, True


def _correct_strategies(play: Play, keys: np.ndarray, weights: np.ndarray) -> None:
    """Cool the strategies from several starts. Each round keeps the best that it has seen.

    A wrong hub gets locked in by its neighbours going wrong to match, and only a fresh start
    frees it. Rounds are independent given the complex, so each can pick for itself.
    """
    keys, weights = play.problem.with_known(keys, weights)
    members, effect = play.problem.index.members(keys), play.problem.effect_size
    for restart in range(_RESTARTS + 1):
        play.set_complex(keys, weights)
        best, best_residual = play.problem.rule.strategy.copy(), play.residual.copy()
        if np.abs(best_residual).max() < _EXACT * effect or not play.budget.affords():
            return
        if restart:
            play.problem = play.problem.having(strategy=play.scrambled(_DOUBT))
            play.residual = play.problem.residual(keys, weights)
        for noise in _COOLING * effect:
            play.draw_strategies(members, weights, noise**2)
        found = play.problem.rule.strategy
        gain = play.precision @ (best_residual**2 - play.residual**2) / 2
        gain += play.trust * (
            (found == play.record).sum(axis=0) - (best == play.record).sum(axis=0)
        )
        play.problem = play.problem.having(strategy=np.where(gain >= 0, found, best))
