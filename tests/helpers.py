"""Small problems, and plain-loop statements of the model that share no code with the library."""

import warnings
from contextlib import contextmanager
from itertools import combinations, cycle

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from skrecon import (
    BayesianReconstructor,
    Game,
    GLOCReconstructor,
    GLOReconstructor,
    PBPReconstructor,
)
from skrecon.exceptions import ReconstructionWarning
from skrecon.metrics import evaluate
from skrecon.simulator import make_complex, simulate

GAMES = ("prisoners_dilemma", "snowdrift", "stag_hunt", "harmony")
FOUR_PLAYER_GAME = Game.from_tables(
    [*Game(T=1.3, S=-0.4).to_tables(), [[0, 0.9, 0.1, 1.4], [-0.6, 0.7, -0.2, 1]]]
)
#: Everyone gains by matching, but each role prefers its own side.
COORDINATION = {
    "row": Game(R=2, P=1, T=0, S=0, G=0, W=0),
    "column": Game(R=1, P=2, T=0, S=0, G=0, W=0),
}


def quick_bayesian(**parameters):
    defaults = {"n_chains": 2, "max_iter": 45, "random_state": 0}
    return BayesianReconstructor(**defaults | parameters)


ESTIMATORS = {
    "PBP": PBPReconstructor,
    "GLO": GLOReconstructor,
    "GLOC": GLOCReconstructor,
    "Bayesian": quick_bayesian,
}


def each_estimator(*names):
    """Parametrise `make` over the named estimators, or over all four."""
    names = names or tuple(ESTIMATORS)
    return pytest.mark.parametrize("make", [ESTIMATORS[name] for name in names], ids=names)


def estimators_in_turn(argument, cases):
    """Parametrise `make` and `argument`: PBP takes every case, and the others one each in turn."""
    pairs = [("PBP", case) for case in cases]
    pairs += zip(cycle(["GLOC", "Bayesian", "GLO"]), cases)
    values = [pytest.param(ESTIMATORS[name], case, id=f"{name}-{case}") for name, case in pairs]
    return pytest.mark.parametrize(("make", argument), values)


def play(game="prisoners_dilemma", n_nodes=12, n_rounds=80, *, seed=0, growth=None, **options):
    """Simulate play on a grown complex."""
    truth = make_complex("npa", n_nodes, random_state=seed, **(growth or {}))
    return simulate(truth, game, n_rounds, random_state=seed, **options)


def worst_f1(truth, found):
    return min(evaluate(truth, found, dim)["f1"] for dim in range(1, truth.dim + 1))


@contextmanager
def doubts_ignored(*categories):
    with warnings.catch_warnings():
        for category in categories or (ReconstructionWarning, ConvergenceWarning):
            warnings.simplefilter("ignore", category)
        yield


def all_simplices(nodes, max_dim):
    return [group for dim in range(1, max_dim + 1) for group in combinations(nodes, dim + 1)]


def loop_matrix(X, simplices, game=None):
    """Return ``[time, node, simplex]``: what each simplex pays, by the paper's equation."""
    game = game or X.game
    strategy, nodes = X["strategy"].values.astype(int), X["node"].values.tolist()
    roles = X["role"].values if isinstance(game, dict) else None
    matrix = np.zeros((*strategy.shape, len(simplices)))
    for column, simplex in enumerate(simplices):
        members = [nodes.index(label) for label in simplex]
        for t, row in enumerate(strategy.tolist()):
            for i in members:
                own_game = game if roles is None else game[roles[t, i]]
                k = sum(row[j] for j in members if j != i)
                matrix[t, i, column] = own_game.table(len(members) - 1)[row[i], k]
    return matrix


def loop_payoffs(X, complex, game=None):
    return loop_matrix(X, complex.simplices(), game).sum(axis=2)


def with_values(X, **arrays):
    """Return a copy of the observations with other values in some variables."""
    return X.assign({name: X[name].copy(data=np.array(a, float)) for name, a in arrays.items()})
