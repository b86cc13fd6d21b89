"""Payoffs that the game and the result explain badly."""

import numpy as np

from skrecon.diagnosis.findings import Finding, Fit
from skrecon.exceptions import MisfitWarning
from skrecon.model.tables import TableRule
from skrecon.solvers import fit_tables, guess_tables, quick_fit

#: A sound fit explains far more than this share of how the payoffs vary, even in heavy noise.
_LEAST_EXPLAINED = 0.5
#: Freely fitted tables must leave less than this share of the error to count against the game.
_BETTER_GAME = 0.7
#: Below this share a second opinion is worth its cost. A sound fit leaves nearly all of it.
_SUSPECT_GAME = 0.9
#: An error below this share of the payoffs' variation raises no doubt.
_NEGLIGIBLE = 0.005
#: Payoffs that hardly vary are taken to vary by this share of their mean square.
_LEAST_VARIATION = 1e-3
_CURE = (
    "Check the game, the payoffs' unit, max_dim, and that cooperation (1) and defection (0) "
    "are not swapped. If strategies may be misrecorded, try BayesianReconstructor."
)


def check(fit: Fit) -> list[Finding]:
    """Say why the payoffs fit the game badly, if they do."""
    why = _why(fit)
    message = f"The payoffs fit the game badly: {why}. {_CURE}"
    return [Finding("misfit", message, category=MisfitWarning)] if why else []


def _why(fit: Fit) -> str | None:
    problem, seen = fit.problem, fit.record >= 0
    if np.mean(fit.record[seen] != problem.rule.strategy[seen]) > 1 / 2:
        return "they fit only if most of the recorded strategies are reversed"
    # With groups left out on purpose, only the weights show how well the game fits.
    keys, weights = fit.weighted if problem.additive_dims else (fit.keys, np.ones(len(fit.keys)))
    residual = problem.residual(keys, weights)
    n_rounds = np.maximum(problem.recorded.sum(axis=1), 1)

    def variation(values: np.ndarray) -> float:
        return float((values**2).sum() - (values.sum(axis=1) ** 2 / n_rounds).sum())

    error, total = float((residual**2).sum()), variation(problem.payoff)
    negligible = _NEGLIGIBLE * max(total, _LEAST_VARIATION * float((problem.payoff**2).sum()))
    if error <= negligible:
        return None
    explained = 1 - variation(residual) / total if total > 0 else 0
    if explained < _LEAST_EXPLAINED:
        return f"the result explains {max(explained, 0):.0%} of how they vary over rounds"
    if not isinstance(problem.rule, TableRule):
        return None
    best, freed = error, fit_tables(problem, keys, weights).squared_error
    if freed < _SUSPECT_GAME * error and problem.is_small and problem.structure.is_simplicial:
        # A poor complex makes the right game look wrong, and a complex bent to suit the wrong game
        # makes it look right. So give this game and a free one a fresh search each.
        best = min(error, float((problem.residual(*quick_fit(problem)) ** 2).sum()))
        # Corrected strategies may be bent in the same way, so start from the record.
        strategy = np.where(seen, fit.record, problem.rule.strategy)
        rival = problem.having(strategy=strategy.astype(np.uint8))
        rival = rival.having(tables=guess_tables(rival))
        freed = min(freed, fit_tables(rival, *quick_fit(rival)).squared_error)
    if best > negligible and freed < _BETTER_GAME * best:
        return f"other payoff tables would remove {1 - freed / best:.0%} of the error"
    if error > (1 - _LEAST_EXPLAINED) * total and best < _BETTER_GAME * error:
        return (
            f"another complex would remove {1 - best / error:.0%} of the error, so the rounds may "
            "be too few for this method"
        )
    return None
