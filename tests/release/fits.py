"""Seeded fits that find the true complex without a warning, and so have no reason to change."""

import warnings
from functools import partial

from skrecon import (
    BayesianReconstructor,
    Game,
    GLOCReconstructor,
    GLOReconstructor,
    PBPReconstructor,
)
from skrecon.simulator import make_complex, simulate
from tests.release.records import plain
from tests.release.runs import FOUR_PLAYERS, ROLES

PBP, GLO, GLOC = PBPReconstructor, GLOReconstructor, GLOCReconstructor
BAYES = partial(BayesianReconstructor, n_chains=2, max_iter=60, random_state=0)


def play(game="prisoners_dilemma", n_nodes=14, n_rounds=120, model="npa", max_dim=2, **options):
    def simulated(seed):
        rho = 0.9 if max_dim == 3 else 0.5
        truth = make_complex(model, n_nodes, max_dim=max_dim, rho=rho, random_state=seed)
        return simulate(truth, game, n_rounds, **options, random_state=seed)

    return simulated


NOISY = {"payoff_noise": 0.02}
TETRAHEDRA = play(FOUR_PLAYERS, 10, 150, max_dim=3, update="random")
#: Stands for ``known`` and ``forbidden`` simplices, which depend on the truth.
HINTS = {"known": ..., "forbidden": ...}

#: ``{name: (estimator, parameters, data, seed)}``
FITS = {
    "pbp": (PBP, {}, play(n_rounds=200), 0),
    "pbp signed": (PBP, {"positive": False}, play("snowdrift", update="random"), 1),
    "pbp noise": (PBP, {}, play("stag_hunt", update="random", **NOISY), 2),
    "pbp roles": (PBP, {}, play(ROLES, update="random"), 3),
    "pbp hints": (PBP, HINTS, play(update="random", missing_payoffs=0.1), 4),
    "pbp tetrahedra": (PBP, {"max_dim": 3}, TETRAHEDRA, 5),
    "glo": (GLO, {}, play("harmony"), 6),
    "glo signed": (GLO, {"positive": False}, play("snowdrift", **NOISY), 7),
    "glo alpha 0": (GLO, {"alpha": 0}, play(model="pa"), 8),
    "glo gap": (GLO, {"alpha": 0.5, "threshold": "gap"}, play(update="fermi", **NOISY), 9),
    "glo roles": (GLO, {}, play(ROLES, run_length=10, **NOISY), 10),
    "glo missing payoffs": (GLO, HINTS, play(missing_payoffs=0.2, **NOISY), 11),
    "glo screened": (GLO, {"candidates": "screened"}, play(n_nodes=30, **NOISY), 12),
    "gloc": (GLOC, {}, play(model="pa"), 13),
    "gloc noise": (GLOC, {}, play("stag_hunt", 25, model="pa", payoff_noise=0.05), 14),
    "gloc alpha 0": (GLOC, {"alpha": 0}, play("snowdrift", model="mix"), 15),
    "gloc edges": (GLOC, {"max_dim": 1}, play(max_dim=1, **NOISY), 16),
    "gloc public goods": (GLOC, {}, play(Game.public_goods(synergy=1.8), update="random"), 17),
    "gloc roles": (GLOC, {}, play(ROLES, run_length=10, **NOISY), 18),
    "gloc tetrahedra": (GLOC, {"max_dim": 3}, TETRAHEDRA, 19),
    "gloc hints": (GLOC, HINTS, play(**NOISY), 20),
    "gloc missing payoffs": (GLOC, {}, play("harmony", missing_payoffs=0.3, **NOISY), 21),
    "gloc large": (GLOC, {}, play(n_nodes=200, update="random", payoff_noise=0.01), 22),
    "bayesian": (BAYES, {}, play("snowdrift"), 23),
    "bayesian noise": (BAYES, {}, play(model="pa", payoff_noise=0.05), 24),
    "bayesian wrong strategies": (BAYES, {}, play(strategy_noise=0.05, **NOISY), 25),
    "bayesian gaps": (BAYES, {}, play(missing_payoffs=0.1, missing_strategies=0.1, **NOISY), 26),
    "bayesian roles": (BAYES, HINTS, play(ROLES, run_length=10, **NOISY), 27),
    "bayesian tetrahedra": (BAYES, {"max_dim": 3}, TETRAHEDRA, 28),
    "bayesian infers": (BAYES, {"game": "infer"}, play(update="random", **NOISY), 29),
}
_ATTRIBUTES = [
    "complex",
    "game",
    "objective",
    "alpha",
    "candidates",
    "strategy_noise",
    "payoff_noise",
    "certain",
    "possible",
    "unique",
]


def prepare(make, parameters, data, seed):
    """Return an estimator and its data."""
    X = data(seed)
    if "known" in parameters:
        edges = X.true_complex.simplices(1)
        absent = [(0, v) for v in X.true_complex.nodes[1:] if (0, v) not in edges]
        parameters = parameters | {"known": edges[:4], "forbidden": absent[:3]}
    return make(**parameters), X


def outcome(case):
    estimator, X = prepare(*case)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        estimator.fit(X)
    found = {
        key: plain(getattr(estimator, f"{key}_"))
        for key in _ATTRIBUTES
        if hasattr(estimator, f"{key}_")
    }
    weights = [estimator.weights_.get(simplex, 0.0) for simplex in estimator.complex_.simplices()]
    return found | {"weights": weights, "exact": estimator.complex_ == X.true_complex}
