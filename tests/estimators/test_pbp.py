"""What PBP does beyond one player's pursuit: screening, and the union over players."""

import numpy as np

from skrecon import PBPReconstructor
from skrecon.simulator import make_complex, simulate
from tests.helpers import play, worst_f1


def test_screened_groups_give_one_result_whatever_n_jobs():
    X = play(n_nodes=70, n_rounds=150, update="random", payoff_noise=0.01)
    one, two = (PBPReconstructor(diagnose=False, n_jobs=n).fit(X) for n in (None, 2))
    assert one.weights_ == two.weights_
    assert worst_f1(X.true_complex, one.complex_) > 0.98


def test_screening_keeps_negative_ties():
    rng, groups = np.random.default_rng(0), make_complex("npa", 70, random_state=0).simplices()
    ties = dict(zip(groups, rng.choice([-1.0, 1.0], len(groups)).tolist(), strict=True))
    X = simulate(ties, "snowdrift", 200, update="random", weighted=True, random_state=0)
    fit = PBPReconstructor(weighted=True, positive=False, refine=False, diagnose=False).fit(X)
    assert len(set(fit.hypergraph_.groups()) ^ set(groups)) < len(groups) / 20


def test_groups_that_two_members_took_restore_an_edge_between_hubs():
    truth = make_complex("mix", random_state=0)
    X = simulate(truth, "prisoners_dilemma", 40, payoff_noise=0.01, random_state=0)
    plain, refined = (PBPReconstructor(refine=r, diagnose=False).fit(X) for r in (False, True))
    added = refined.weights_.keys() - plain.weights_.keys()
    assert len(added & set(truth.simplices(1))) > len(added) / 2
    assert worst_f1(truth, refined.complex_) > worst_f1(truth, plain.complex_)
