"""The chance of each choice given the last round, where only edges matter.

A player's choices depend on the graph through the share of their neighbours who cooperated, so an
edge touches two rows. The loops are in single precision and free of calls, and so vectorise.

Reference: Blume, Games Econ. Behav. 5, 387 (1993), for the logit response.
"""

from typing import NamedTuple

import numpy as np

from skrecon.model.compiling import kernel
from skrecon.model.logistic import HALF, ONE, TWO, ZERO, logistic
from skrecon.model.update import copying, responding, signed, with_mistakes
from skrecon.solvers.imitation.designs import Terms

#: No choice is held impossible. Single precision still resolves one minus this.
LEAST_MISTAKES = np.float32(1e-5)
#: A product of this many numbers below 2 fits in double precision.
_BLOCK = 1000
_MANTISSA, _BITS_OF_ONE, _EXPONENT_BIAS, _MANTISSA_BITS = 0x007FFFFF, 0x3F800000, 127, 23


class Rows(NamedTuple):
    """The coefficients, multiplied out over players and steps."""

    #: The log-odds of copying, or of cooperating, are ``base + pull * signed(share)``.
    base: np.ndarray
    pull: np.ndarray
    #: By player: the rates of copying any peer at all, and of mistakes.
    following: np.ndarray
    mistakes: np.ndarray


@kernel
def mistake_rate(log_odds: float) -> float:
    """Map a coefficient to a rate of mistakes, which is at most a half."""
    return LEAST_MISTAKES + (HALF - LEAST_MISTAKES) * logistic(log_odds)


@kernel
def multiply_out(terms: Terms, coefficients: np.ndarray) -> Rows:
    """Return the rows for coefficients of shape (n_nodes, n_terms + 2)."""
    n_nodes, n_terms, n_steps = terms.values.shape
    base = np.zeros((n_nodes, n_steps), dtype=np.float32)
    pull = np.zeros((n_nodes, n_steps), dtype=np.float32)
    following, mistakes = np.empty(n_nodes, dtype=np.float32), np.empty(n_nodes, dtype=np.float32)
    for i in range(n_nodes):
        for f in range(n_terms):
            row = base[i] if f < terms.first_pull else pull[i]
            coefficient, value = np.float32(coefficients[i, f]), terms.values[i, f]
            for t in range(n_steps):
                row[t] += coefficient * value[t]
        following[i] = logistic(coefficients[i, n_terms])
        mistakes[i] = mistake_rate(coefficients[i, n_terms + 1])
    return Rows(base, pull, following, mistakes)


@kernel(inline="always")
def write_share(terms: Terms, i: int, count: np.ndarray, degree: int, out: np.ndarray) -> None:
    """Write the share of cooperating neighbours. With none, it is the value that has no effect."""
    if degree:
        weight = ONE / np.float32(degree)
        for t in range(len(out)):
            out[t] = count[t] * weight
    else:
        for t in range(len(out)):
            out[t] = terms.before[i, t] if terms.copies else HALF


@kernel
def write_chances(
    terms: Terms, rows: Rows, i: int, count: np.ndarray, degree: int, out: np.ndarray
) -> None:
    """Write player i's chance of cooperating, if `count` of `degree` neighbours did."""
    write_share(terms, i, count, degree, out)
    following, mistakes = rows.following[i], rows.mistakes[i]
    if terms.copies:
        for t in range(len(out)):
            rate = responding(rows.base[i, t], rows.pull[i, t], out[t])
            chance = copying(terms.before[i, t], out[t], rate)
            out[t] = with_mistakes(copying(chance, terms.peers[i, t], following), mistakes)
    else:
        for t in range(len(out)):
            out[t] = with_mistakes(responding(rows.base[i, t], rows.pull[i, t], out[t]), mistakes)


@kernel
def log_likelihood(chance: np.ndarray, outcome: np.ndarray) -> float:
    """Return the log-likelihood of one player's outcomes.

    The exponents of the factors are added and their mantissas multiplied, which leaves one
    logarithm for a thousand choices.
    """
    total = 0.0
    for first in range(0, len(chance), _BLOCK):
        chances, outcomes = chance[first : first + _BLOCK], outcome[first : first + _BLOCK]
        exponents, product = 0, 1.0
        for t in range(len(chances)):
            factor = outcomes[t] * chances[t] + (ZERO if outcomes[t] > ZERO else ONE)
            bits = np.float32(factor).view(np.int32)
            exponents += int(bits >> _MANTISSA_BITS)
            product *= float(np.int32(bits & _MANTISSA | _BITS_OF_ONE).view(np.float32))
        total += np.log(product) + np.log(2.0) * (exponents - _EXPONENT_BIAS * len(chances))
    return total


@kernel
def count_neighbours(before: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the cooperating neighbours of each player at each step, and the degrees."""
    count = np.zeros(before.shape, dtype=np.float32)
    degree = np.zeros(len(before), dtype=np.int64)
    for e in range(len(edges)):
        for end in range(2):
            i, j = edges[e, end], edges[e, 1 - end]
            degree[i] += 1
            for t in range(before.shape[1]):
                count[i, t] += before[j, t]
    return count, degree


def all_chances(terms: Terms, rows: Rows, count: np.ndarray, degree: np.ndarray) -> np.ndarray:
    """Return every player's chance of cooperating at every step."""
    chances = np.empty_like(count)
    for i, row in enumerate(chances):
        write_chances(terms, rows, i, count[i], degree[i], row)
    return chances


def pointwise(chances: np.ndarray, outcome: np.ndarray) -> np.ndarray:
    """Return the log-likelihood of each outcome, and 0 where there is none."""
    return np.log(outcome * chances + (outcome <= 0))


@kernel
def score_and_information(
    terms: Terms, coefficients: np.ndarray, count: np.ndarray, degree: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each player's log-likelihood, its gradient, and the Fisher information."""
    n_nodes, n_terms, n_steps = terms.values.shape
    size = n_terms + 2
    rows = multiply_out(terms, coefficients)
    value, gradient = np.empty(n_nodes), np.empty((n_nodes, size))
    information = np.empty((n_nodes, size, size))
    chance, share = np.empty(n_steps, dtype=np.float32), np.empty(n_steps, dtype=np.float32)
    weight, slope = np.empty(n_steps, dtype=np.float32), np.empty(n_steps, dtype=np.float32)
    # The derivatives of the chance, then the residual, all in standard deviations of the choice.
    scaled = np.empty((size + 1, n_steps), dtype=np.float32)
    for i in range(n_nodes):
        write_chances(terms, rows, i, count[i], degree[i], chance)
        write_share(terms, i, count[i], degree[i], share)
        outcome, own = terms.outcome[i], terms.before[i]
        value[i] = log_likelihood(chance, outcome)
        following, mistakes = rows.following[i], rows.mistakes[i]
        sound = max(ONE - TWO * mistakes, LEAST_MISTAKES)
        by_mistakes = (mistakes - LEAST_MISTAKES) / (HALF - LEAST_MISTAKES) * HALF
        for t in range(n_steps):
            weight[t] = abs(outcome[t]) / np.sqrt(chance[t] * (ONE - chance[t]))
        for t in range(n_steps):
            scaled[size, t] = weight[t] * (HALF + HALF * outcome[t] - chance[t])
        for t in range(n_steps):
            scaled[size - 1, t] = -weight[t] * by_mistakes * signed(chance[t])
        for t in range(n_steps):
            toward_peers = sound * terms.peers[i, t] + mistakes - chance[t]
            scaled[size - 2, t] = weight[t] * following * toward_peers
        if terms.copies:
            for t in range(n_steps):
                by_rate = sound * (ONE - following) * (share[t] - own[t])
                rate = responding(rows.base[i, t], rows.pull[i, t], share[t])
                slope[t] = weight[t] * by_rate * rate * (ONE - rate)
        else:
            for t in range(n_steps):
                slope[t] = weight[t] * (chance[t] - mistakes) * (ONE - mistakes - chance[t]) / sound
        for f in range(n_terms):
            if f == terms.first_pull:
                for t in range(n_steps):
                    slope[t] *= signed(share[t])
            for t in range(n_steps):
                scaled[f, t] = slope[t] * terms.values[i, f, t]
        for f in range(size):
            gradient[i, f] = dot(scaled[f], scaled[size])
            for g in range(f + 1):
                information[i, f, g] = information[i, g, f] = dot(scaled[f], scaled[g])
    return value, gradient, information


@kernel
def dot(left: np.ndarray, right: np.ndarray) -> np.float32:
    """Return the inner product, in single precision."""
    total = ZERO
    for t in range(len(left)):
        total += left[t] * right[t]
    return total
