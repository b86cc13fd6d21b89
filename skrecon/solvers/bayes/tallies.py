"""A second equation from each exact payoff.

A payoff is a sum of a few distinct amounts, each paid by a whole number of groups. Few such tallies
give that very sum: 3.32 from amounts of 1.3 and 0.36 is two of each. So the payoff's digits leave
one or a few options for the number of groups that paid a given amount. That number is linear in the
groups' weights too, and message passing could not have drawn it from the payoff's size.

Reference: Martello and Toth, Knapsack Problems (1990), for subset sums.
"""

from math import prod
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from skrecon.solvers.candidates import Candidates

#: Amounts are equal if they are to so many decimals, and a tally is whole if it is this close.
_DECIMALS, _WHOLE = 9, 1e-6
#: A tally is sought within so many groups of its guess, and this share of the guess more.
_REACH, _SHARE_OF_GUESS = 8, 0.5
#: Groups that explain nearly everyone miss a tally by no more than this.
_NEAR = 4
#: The most tallies tried for one payoff. It excludes graded actions, whose amounts are many.
_MAX_TRIED = 30_000
#: A tally is worth an equation if no more than this share of the numbers tried are options.
_TELLING = 0.4
#: Payoffs are taken for exact if this share of them is a sum of the amounts.
_MOSTLY = 0.9
#: The bounds on the variance of a tally's stand-in.
_SUREST, _VAGUEST = 1e-3, 1e4
#: The share of a stand-in's old value that a step keeps.
_DAMPING = 0.5


class Tallies(NamedTuple):
    """For each payoff, one amount and how many free groups may have paid it."""

    #: ``[player, round]``, or NaN where the payoff tells nothing.
    amount: np.ndarray
    #: ``[player, round, number]``: whether that number is an option.
    is_option: np.ndarray
    #: ``[player, round]``: the only option that is near the guess, or else NaN.
    likeliest: np.ndarray


def read_tallies(candidates: Candidates, guess: np.ndarray) -> Tallies | None:
    """Return the tallies that the payoffs give away, near those of the groups with these keys.

    Return None if they give none away, as when they are noisy.
    """
    problem, is_guessed = candidates.problem, np.isin(candidates.keys, guess)
    amount, likeliest = np.full((2, *problem.payoff.shape), np.nan)
    told, n_tried, n_sums = {}, 0, 0
    for player, recorded in enumerate(problem.recorded):
        own = (candidates.members == player).any(axis=1)
        offered = problem.rule.columns(player, candidates.members[own]).round(_DECIMALS)
        for t in np.flatnonzero(recorded):
            amounts = np.unique(offered[offered[:, t] != 0, t])
            guessed = (offered[is_guessed[own], t] == amounts[:, None]).sum(axis=1)
            ranges = [_near(n) for n in guessed]
            if len(amounts) < 2 or prod(map(len, ranges[1:])) > _MAX_TRIED:
                continue
            options = [np.unique(n) for n in _sums_to(problem.target[player, t], amounts, ranges)]
            n_tried, n_sums = n_tried + 1, n_sums + bool(len(options[0]))
            # Of two that are as sure, a small amount's tally repeats the payoff's equation less.
            k = np.lexsort([np.abs(amounts), [len(each) for each in options]])[0]
            if 0 < len(options[k]) <= _TELLING * len(ranges[k]):
                amount[player, t], told[player, t] = amounts[k], options[k]
                near = options[k][np.abs(options[k] - guessed[k]) <= _NEAR]
                likeliest[player, t] = near[0] if len(near) == 1 else np.nan
    if n_sums < _MOSTLY * n_tried or not told:
        return None
    is_option = np.zeros((*amount.shape, max(map(max, told.values())) + 1), dtype=bool)
    for cell, numbers in told.items():
        is_option[cell][numbers] = True
    return Tallies(amount, is_option, likeliest)


def _near(guess: int) -> np.ndarray:
    reach = _REACH + int(_SHARE_OF_GUESS * guess)
    return np.arange(max(guess - reach, 0), guess + reach + 1)


def _sums_to(payoff: float, amounts: np.ndarray, ranges: list[np.ndarray]) -> np.ndarray:
    """Return ``[amount, option]``: the tallies within their ranges that give this payoff."""
    others = np.reshape(np.meshgrid(*ranges[1:]), (len(ranges) - 1, -1))
    first = (payoff - amounts[1:] @ others) / amounts[0]
    fits = (np.abs(first - first.round()) < _WHOLE) & np.isin(first.round(), ranges[0])
    return np.vstack([first[fits].round().astype(np.int64), others[:, fits]])


class TallySites:
    """Gaussian stand-ins for the tallies' options. They start vague unless there is one option.

    A player's equations are those of its payoffs, and then as many of its tallies.
    """

    def __init__(self, paid: np.ndarray, is_counted: np.ndarray, tallies: Tallies):
        self._paid = np.concatenate([paid, is_counted], axis=-1)
        is_told = tallies.is_option.any(axis=-1)
        self._rows = np.hstack([np.zeros_like(is_told), is_told])
        self._is_option = tallies.is_option[is_told]
        self._mean = 1.0 * self._is_option.argmax(axis=1)
        self._variance = np.where(self._is_option.sum(axis=1) == 1, _SUREST, _VAGUEST)

    def appended_to(self, payoff: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return all equations' coefficients, right-hand sides, and variances of their own."""
        target, variance = np.hstack([payoff, 0 * payoff]), np.zeros(self._rows.shape)
        target[self._rows], variance[self._rows] = self._mean, self._variance
        return self._paid, target, variance

    def update(self, expected: np.ndarray, spread: np.ndarray) -> None:
        """Weigh the options by the mean and variance that the other equations give each one."""
        expected, spread = expected[self._rows], spread[self._rows]
        numbers = np.arange(self._is_option.shape[1])
        log_weight = -((numbers - expected[:, None]) ** 2) / (2 * spread[:, None])
        weight = softmax(np.where(self._is_option, log_weight, -np.inf), axis=1)
        mean = weight @ numbers
        variance = np.maximum(weight @ numbers**2 - mean**2, 0)
        own = variance * spread / np.maximum(spread - variance, _WHOLE)
        # A variance is damped, and not a precision, which one sure step would dominate.
        self._mean += (1 - _DAMPING) * (mean - self._mean)
        self._variance += (1 - _DAMPING) * (own.clip(_SUREST, _VAGUEST) - self._variance)
