import numpy as np
import pytest

from skrecon import GLOCReconstructor, SimplicialComplex
from skrecon.exceptions import MisfitWarning, UndeterminedWarning
from skrecon.simulator import simulate
from tests.helpers import doubts_ignored, each_estimator, loop_payoffs, play, with_values

#: Players 6 and 7 will act as 4 and 5 do, so each of 4 and 6 could be with either of 5 and 7.
TWO_PAIRS = SimplicialComplex([(0, 1, 2), (2, 3), (4, 5), (6, 7)])


def with_twins(X, acts_like):
    X = with_values(X, strategy=X["strategy"].values[:, acts_like])
    return with_values(X, payoff=loop_payoffs(X, X.true_complex))


def two_pairs():
    X = simulate(TWO_PAIRS, "prisoners_dilemma", 60, update="random", random_state=0)
    return with_twins(X, [0, 1, 2, 3, 4, 5, 4, 5])


@each_estimator()
def test_twins_who_could_trade_places_are_listed(make):
    estimator = make()
    with doubts_ignored(MisfitWarning), pytest.warns(UndeterminedWarning, match="act like"):
        estimator.fit(two_pairs().assign_coords(node=list("abcdefgh")))
    assert estimator.undetermined_ == list("efgh")


@each_estimator("GLO", "GLOC")
def test_tied_weights_become_groups_that_reproduce_the_payoffs(make):
    X = two_pairs()
    with pytest.warns(UndeterminedWarning):
        estimator = make().fit(X)
    assert np.abs(estimator.residuals(X)).max() < 1e-9


def test_twins_whom_their_payoffs_place_are_not_listed():
    X = with_twins(play(update="random"), [*range(11), 4])
    estimator = GLOCReconstructor().fit(X)
    assert (estimator.complex_, estimator.doubts_) == (X.true_complex, [])
