"""What the digits of exact payoffs tell, against plain counts."""

import numpy as np
import pytest

from skrecon import BayesianReconstructor, Game
from skrecon.estimators.encoding import encode
from skrecon.simulator import make_complex, simulate
from skrecon.solvers.bayes import few_rounds
from skrecon.solvers.bayes.adequacy import Adequacy
from skrecon.solvers.bayes.tallies import Tallies, TallySites, read_tallies
from skrecon.solvers.candidates import Candidates
from skrecon.solvers.exact import Constraints
from skrecon.solvers.exact.overlap import Domains
from tests.helpers import loop_matrix

TRUTH = make_complex("pa", 20, random_state=1)
ROLES = {"a": Game(T=1.5, S=-0.5, R=2), "b": Game(T=2**0.5, S=0.3, P=-0.5)}


def case(game="prisoners_dilemma", n_rounds=5, known=None, **options):
    """Return the records, their encoding, all candidates, and the keys of the true ones."""
    X = simulate(TRUTH, game, n_rounds, update="random", random_state=1, **options)
    data = encode(X, X.game, BayesianReconstructor(known=known)._search(X.game, X))
    candidates, true = Candidates(data.problem), set(TRUTH.simplices())
    keys = candidates.keys[[each in true for each in data.simplices(candidates.keys)]]
    return X, data, candidates, keys


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"game": "harmony"},
        {"game": ROLES, "run_length": 2},
        {"missing_payoffs": 0.2},
        {"known": TRUTH.simplices(1)[::3]},
    ],
)
def test_the_true_count_is_an_option_and_meets_the_programs_rows(options):
    X, data, candidates, keys = case(**options)
    tallies = read_tallies(candidates, keys[np.arange(len(keys)) % 20 > 0])
    paid = loop_matrix(X, data.simplices(keys)).swapaxes(0, 1)[data.order] / data.unit
    count = np.isclose(paid, tallies.amount[..., None]).sum(axis=-1)
    told = ~np.isnan(tallies.amount)
    assert told.mean() > 0.4
    assert not told[~data.problem.recorded].any()
    assert tallies.is_option[told][np.arange(told.sum()), count[told]].all()
    sure = ~np.isnan(tallies.likeliest)
    assert sure.any()
    np.testing.assert_array_equal(tallies.likeliest[sure], count[sure])

    every = np.union1d(candidates.keys, data.problem.known)
    for shift in (0, 1):
        constraints = Constraints(1e-7, tallies=(tallies.amount, tallies.likeliest + shift))
        program = Domains(data.problem, constraints, every).program()
        assert bool(len(program.broken(1.0 * np.isin(candidates.keys, keys)))) == (shift != 0)


def test_noisy_payoffs_tell_nothing():
    _, _, candidates, keys = case(payoff_noise=0.001)
    assert read_tallies(candidates, keys) is None


def test_a_stand_in_settles_on_the_option_that_the_other_equations_favour():
    is_option = np.isin(np.arange(24), [3, 13, 23])[None, None]
    nothing = np.zeros((0, 2, 1))
    sites = TallySites(nothing, nothing, Tallies(np.ones((1, 1)), is_option, np.ones((1, 1))))
    for expected, spread, is_sure in [(8.0, 100.0, False), (11.5, 1.0, True)]:
        for _ in range(40):
            sites.update(np.full((1, 2), expected), np.full((1, 2), spread))
        _, target, variance = sites.appended_to(np.zeros((1, 1)))
        assert (variance[0, 1] < 0.01) == is_sure
    assert target[0, 1] == pytest.approx(13)


def test_tallies_recover_what_the_payoffs_sizes_alone_do_not(monkeypatch):
    _, data, _, keys = case(n_rounds=4)

    def share_found():
        nothing = Adequacy(data.problem, data.problem.known)
        found = few_rounds.pass_messages(nothing, np.random.default_rng(0)).keys
        return len(np.intersect1d(found, keys)) / len(np.union1d(found, keys))

    with_tallies = share_found()
    monkeypatch.setattr(few_rounds, "read_tallies", lambda *_: None)
    assert with_tallies > max(0.9, share_found() + 0.1)
