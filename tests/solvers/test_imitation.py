"""The likelihoods and chains for choices, against plain loops and enumeration."""

import math
from itertools import combinations, product

import numpy as np
import pytest
from scipy.special import expit, softmax

from skrecon import Game
from skrecon.games import stack_tables
from skrecon.model.simplices import SimplexIndex
from skrecon.model.structure import Structure
from skrecon.solvers.imitation import edge_chain, group_chain
from skrecon.solvers.imitation.coefficients import Coefficients
from skrecon.solvers.imitation.designs import Population, make_design
from skrecon.solvers.imitation.edge_moves import sweep_edges
from skrecon.solvers.imitation.fermi import as_rates, make_play
from skrecon.solvers.imitation.graph_prior import GraphPrior
from skrecon.solvers.imitation.group_moves import sweep_groups
from skrecon.solvers.imitation.likelihood import (
    count_neighbours,
    log_likelihood,
    multiply_out,
    score_and_information,
)
from skrecon.solvers.imitation.relaxation import Relaxed, value_and_gradient
from skrecon.solvers.imitation.screening import promising_pairs
from skrecon.solvers.imitation.search import RULES
from skrecon.solvers.imitation.steps import Steps

GAME = Game(T=1.3, S=-0.4)
PAIRS = list(combinations(range(4), 2))
NO_EDGES = np.empty((0, 2), dtype=np.int64)


def random_steps(n_nodes=4, n_rounds=13, missing=0.0):
    rng = np.random.default_rng(0)
    choice = rng.integers(2, size=(n_nodes, n_rounds)).astype(float)
    choice[rng.random(choice.shape) < missing] = np.nan
    role, earlier = rng.integers(2, size=choice.shape), np.arange(n_rounds - 1)
    return Steps.between(choice, role, 0 * role, earlier, earlier + 1)


def random_design(rule, steps):
    design = make_design(rule, steps, Population(2, steps.loadings()))
    coefficients = np.random.default_rng(1).normal(0, 0.7, (steps.n_nodes, len(design.names)))
    coefficients[:, -2:] -= 2
    if rule == "response":
        coefficients[:, -2] = -25
    return design, coefficients


def loop_log(chance, outcome, peers, following, mistakes):
    following, mistakes = expit(following), 1e-5 + (0.5 - 1e-5) * expit(mistakes)
    chance = (1 - following) * chance + following * peers
    chance = (1 - mistakes) * chance + mistakes * (1 - chance)
    return math.log({1: chance, -1: 1 - chance, 0: 1}[outcome])


def loop_edge_fit(terms, coefficients, edges):
    total = 0
    for i, t in np.ndindex(terms.before.shape):
        seen = [float(terms.before[a + b - i, t]) for a, b in edges if i in (a, b)]
        own = float(terms.before[i, t])
        share = np.mean(seen) if seen else own if terms.copies else 0.5
        parts = coefficients[i, :-2] * terms.values[i, :, t]
        rate = expit(
            sum(parts[: terms.first_pull]) + sum(parts[terms.first_pull :]) * (2 * share - 1)
        )
        chance = rate * share + (1 - rate) * own if terms.copies else rate
        total += loop_log(
            chance, terms.outcome[i, t], float(terms.peers[i, t]), *coefficients[i, -2:]
        )
    return total


def loop_fermi_fit(steps, groups, coefficients):
    total, peers, temperature = 0, steps.peers(), math.exp(coefficients[0])
    for t, choice in enumerate(steps.before.T.astype(int).tolist()):
        payoff = [0] * len(choice)
        for group in groups:
            for i in group:
                k = sum(choice[j] for j in group if j != i)
                payoff[i] += GAME.table(len(group) - 1)[choice[i], k]
        for i, own in enumerate(choice):
            others = [sum(group) - i for group in groups if len(group) == 2 and i in group] or [i]
            rates = [1 / (1 + math.exp((payoff[i] - payoff[j]) / temperature)) for j in others]
            chance = np.mean(
                [r * choice[j] + (1 - r) * own for r, j in zip(rates, others, strict=True)]
            )
            total += loop_log(chance, steps.outcome[i, t], float(peers[i, t]), *coefficients[1:])
    return total


def test_the_sum_of_logs_holds_for_long_rows_of_tiny_chances():
    rng = np.random.default_rng(0)
    chance = np.float32(10 ** rng.uniform(-5, -0.01, 2500))
    outcome = np.float32(rng.integers(-1, 2, size=2500))
    wide = chance.astype(float)
    expected = np.log(wide[outcome > 0]).sum() + np.log1p(-wide[outcome < 0]).sum()
    assert log_likelihood(chance, outcome) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("rule", RULES)
def test_the_likelihood_of_edges_and_its_gradient(rule):
    steps, edges = random_steps(5, missing=0.1), [(0, 1), (0, 2), (0, 3), (1, 2)]
    design, coefficients = random_design(rule, steps)
    counts = count_neighbours(steps.before, np.array(edges))
    value, gradient, _ = score_and_information(design.terms, coefficients, *counts)
    expected = loop_edge_fit(design.terms, coefficients, edges)
    assert value.sum() == pytest.approx(expected, abs=1e-3)
    for place, step in enumerate(1e-6 * np.eye(len(design.names))):
        slope = (loop_edge_fit(design.terms, coefficients + step, edges) - expected) / 1e-6
        assert gradient[:, place].sum() == pytest.approx(slope, abs=2e-3)


@pytest.mark.parametrize("rule", ["imitation", "response"])
def test_the_moves_on_edges_sample_the_enumerated_posterior(rule):
    steps, rng = random_steps(n_rounds=6), np.random.default_rng(0)
    design, coefficients = random_design(rule, steps)
    sociability = np.array([0.5, -0.4, 0.1, -0.2])
    states = np.array(list(product([False, True], repeat=6)))
    logs = [
        loop_edge_fit(design.terms, coefficients, edges) + sociability[edges].sum()
        for edges in (np.array(PAIRS)[state] for state in states)
    ]
    links = edge_chain.Links(NO_EDGES, ~np.eye(4, dtype=bool))
    graph = edge_chain._graph(steps.before, links, np.array(PAIRS), NO_EDGES)
    rows, seen = multiply_out(design.terms, coefficients), np.zeros(6)
    # One visit to many changes of partner, so that a fault in those would show.
    for _ in range(20_000):
        visits, movers = rng.integers(6, size=1), rng.integers(4, size=6)
        sweep_edges(design.terms, rows, graph, sociability, visits, movers, rng.random(19))
        seen += graph.present
    np.testing.assert_allclose(seen / 20_000, softmax(logs) @ states, atol=0.03)


def test_screening_ranks_the_pairs_by_their_gain():
    steps, edges = random_steps(6, 30), [(0, 1), (2, 3)]
    design, coefficients = random_design("response", steps)
    free = ~np.eye(6, dtype=bool)
    free[[0, 1, 2, 3], [1, 0, 3, 2]] = False
    sociability = np.linspace(-1, 1, 6)

    def gain(pair):
        return (
            loop_edge_fit(design.terms, coefficients, [*edges, pair]) + sociability[[*pair]].sum()
        )

    best = {
        tuple(sorted(max(((i, j) for j in range(6) if free[i, j]), key=gain))) for i in range(6)
    }
    rows, counts = (
        multiply_out(design.terms, coefficients),
        count_neighbours(steps.before, np.array(edges)),
    )
    found = promising_pairs(design.terms, rows, *counts, sociability, free, 1)
    assert set(map(tuple, found.tolist())) == best


def test_without_data_the_coefficients_follow_their_prior():
    steps = random_steps(missing=1.0)
    design = make_design("imitation", steps, Population(1, steps.loadings()))
    chain, draws = Coefficients(design, np.random.default_rng(0)), []
    for _ in range(1000):
        chain.update(*count_neighbours(steps.before, NO_EDGES))
        draws.append(chain.shared.copy())
    mean, deviation, _ = design.prior
    np.testing.assert_allclose(np.mean(draws, axis=0), mean, atol=0.5)
    np.testing.assert_allclose(np.std(draws, axis=0), deviation, rtol=0.15)


def test_the_prior_on_graphs_learns_the_density_and_the_hub():
    degree = np.array([30, *[3] * 30, *[2] * 10])
    prior, draws = GraphPrior(~np.eye(41, dtype=bool), np.random.default_rng(0)), []
    for _ in range(400):
        prior.update(degree)
        chances = expit(np.add.outer(prior.sociability, prior.sociability))
        draws.append(chances.sum(axis=1) - chances.diagonal())
    expected = np.mean(draws[100:], axis=0)
    assert expected[0] == pytest.approx(30, abs=3)
    assert expected.sum() == pytest.approx(degree.sum(), rel=0.1)


@pytest.fixture(scope="module")
def fermi():
    steps, structure = random_steps(n_rounds=7), Structure(SimplexIndex(4, 2), (1, 2))
    members = structure.index.members(structure.all_keys())
    play = make_play(steps, steps.peers(), stack_tables(GAME, 2), members)
    groups = [tuple(row[row >= 0].tolist()) for row in members]
    return steps, structure, play, groups, np.array([-0.5, -2.0, -1.5])


def test_the_fermi_likelihood_and_its_gradient(fermi):
    steps, _, play, groups, coefficients = fermi
    weights = np.array([1, 1, 1, 0, 1, 1, 1, 0, 0, 1.0])
    present = [group for group, weight in zip(groups, weights, strict=True) if weight]
    value, _, by_temperature = value_and_gradient(play, weights, as_rates(coefficients))
    assert value == pytest.approx(loop_fermi_fit(steps, present, coefficients), abs=0.01)
    hotter, colder = (
        loop_fermi_fit(steps, present, coefficients + np.array([h, 0, 0])) for h in (1e-4, -1e-4)
    )
    assert by_temperature == pytest.approx((hotter - colder) / 2e-4, abs=0.01)
    weights = 0.2 + 0.6 * weights
    gradient = value_and_gradient(play, weights, as_rates(coefficients))[1]
    for slope, step in zip(gradient, 0.01 * np.eye(10), strict=True):
        above, below = (
            value_and_gradient(play, weights + s, as_rates(coefficients))[0] for s in (step, -step)
        )
        assert slope == pytest.approx((above - below) / 0.02, abs=0.01)


def test_the_moves_on_groups_sample_the_enumerated_posterior(fermi):
    steps, structure, play, groups, coefficients = fermi
    edge, filled = 0.8, 0.6
    states, logs = [], []
    for state in product([False, True], repeat=10):
        present = [group for group, stands in zip(groups, state, strict=True) if stands]
        closed = [g for g in groups[6:] if set(combinations(g, 2)) <= set(present)]
        if all(len(group) == 2 or group in closed for group in present):
            prior = sum(math.log(edge if g in present else 1 - edge) for g in groups[:6])
            prior += sum(math.log(filled if g in present else 1 - filled) for g in closed)
            states.append(state)
            logs.append(prior + loop_fermi_fit(steps, present, coefficients))

    rng, present = np.random.default_rng(0), np.zeros(10, dtype=bool)
    lattice = group_chain._lattice(
        structure, Relaxed(structure.all_keys(), play, present, coefficients)
    )
    state, saved = (group_chain._state(play, present, coefficients)[0] for _ in range(2))
    share = np.repeat([edge, filled], [6, 4])
    moves = np.array([*((group, -1) for group in range(10)), *combinations(range(6, 10), 2)])
    moved = np.sort(np.where(moves[..., None] >= 0, play.members[moves], -1).reshape(16, 6), axis=1)
    priors, rates = (np.log(share / (1 - share)), np.log1p(-share)), as_rates(coefficients)
    seen = np.zeros(10)
    for _ in range(10_000):
        sweep_groups(
            play, lattice, rates, state, saved, *priors, moves, moved, rng.logistic(size=16)
        )
        seen += present
    np.testing.assert_allclose(seen / 10_000, softmax(logs) @ np.array(states), atol=0.03)
