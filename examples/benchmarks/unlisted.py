"""Ways to spoil a record for which no cause exists. The checks were not developed on these."""

from dataclasses import replace

import numpy as np
from mishaps import Case
from scipy.stats import rankdata


def taxed(case: Case, rng: np.random.Generator) -> Case:
    above = np.maximum(case.payoff - np.median(case.payoff), 0)
    return replace(case, payoff=case.payoff - rng.uniform(0.2, 0.5) * above)


def ranked(case: Case, rng: np.random.Generator) -> Case:
    return replace(case, payoff=rankdata(case.payoff, axis=1))


def relative(case: Case, rng: np.random.Generator) -> Case:
    return replace(case, payoff=case.payoff - case.payoff.mean(axis=1, keepdims=True))


def spillover(case: Case, rng: np.random.Generator) -> Case:
    shares = np.zeros((case.payoff.shape[1],) * 2)
    for group in case.groups:
        shares[np.ix_(group, group)] = 1
    np.fill_diagonal(shares, 0)
    gift = case.payoff @ shares / shares.sum(axis=0)
    return replace(case, payoff=case.payoff + rng.uniform(0.1, 0.3) * gift)


def switching_cost(case: Case, rng: np.random.Generator) -> Case:
    switched = case.played != np.roll(case.played, 1, axis=0)
    return replace(case, payoff=case.payoff - rng.uniform(0.2, 0.6) * case.payoff.std() * switched)


def inflation(case: Case, rng: np.random.Generator) -> Case:
    prices = np.linspace(1, rng.uniform(1.3, 2), len(case.run))
    return replace(case, payoff=case.payoff * prices[:, None])


def session_fees(case: Case, rng: np.random.Generator) -> Case:
    fees = rng.uniform(0, case.payoff.std(), case.run.max() + 1)
    return replace(case, payoff=case.payoff + fees[case.run, None])


def own_currencies(case: Case, rng: np.random.Generator) -> Case:
    return replace(case, payoff=case.payoff * rng.uniform(0.5, 2, case.payoff.shape[1]))


def common_good(case: Case, rng: np.random.Generator) -> Case:
    level = case.played.mean(axis=1, keepdims=True) / case.played.max()
    return replace(case, payoff=case.payoff + rng.uniform(0.5, 1.5) * case.payoff.std() * level)


def exchanged_actions(case: Case, rng: np.random.Generator) -> Case:
    strategy, players = case.strategy.copy(), rng.choice(case.nodes, 3, replace=False)
    strategy[:, players] = strategy[:, np.roll(players, 1)]
    return replace(case, strategy=strategy)


#: Each with the causes that are true of it, besides `misfit`.
UNLISTED = {
    taxed: (),
    ranked: (),
    relative: (),
    spillover: (),
    switching_cost: (),
    inflation: (),
    session_fees: (),
    own_currencies: (),
    common_good: (),
    exchanged_actions: ("wrong_strategies",),
}
