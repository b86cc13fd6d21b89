"""The updated factorisation against a plain loop that solves every step afresh."""

import numpy as np
import pytest
from scipy.optimize import nnls

from skrecon.solvers.stepwise import stepwise


def plain_loop(columns, target, cost, faces, positive):
    """Return the best step's weights, and how many columns left on the way."""
    n, total = len(target), target @ target
    weights, taken, steps, n_left = np.zeros(len(columns)), {-1}, [], 0
    while True:
        used, residual = np.flatnonzero(weights).tolist(), target - weights @ columns
        loss = max(residual @ residual, 1e-14 * total)
        steps.append((n * np.log(loss / (n - len(used))) + cost[used].sum(), weights))
        best = np.argmin([score for score, _ in steps])
        merits = {}
        for j in (j for j in range(len(columns)) if j not in used and taken.issuperset(faces[j])):
            design = columns[[*used, j]].T
            trial, _, rank, _ = np.linalg.lstsq(design, target, rcond=1e-9)
            if rank > len(used) and (trial[-1] > 0 or not positive):
                left = np.sum((target - design @ trial) ** 2)
                merits[j] = round(n * np.log(max(left / loss, 1e-14)) + cost[j], 9)
        if (
            loss <= 1e-14 * total
            or len(steps) - best > 9
            or len(used) >= 0.75 * n - 1
            or not merits
        ):
            return steps[best][1], n_left
        used.append(min(merits, key=merits.get))
        taken.add(used[-1])
        design, weights = columns[used].T, np.zeros(len(columns))
        weights[used] = (nnls if positive else np.linalg.lstsq)(design, target)[0]
        weights[np.abs(weights) <= 1e-9] = 0
        n_left += len(used) - np.count_nonzero(weights)


@pytest.mark.parametrize("positive", [True, False])
@pytest.mark.parametrize("noise", [0, 0.3])
def test_the_steps_are_those_of_fresh_least_squares(positive, noise):
    n_left = 0
    for rng in map(np.random.default_rng, range(8)):
        # Correlated columns displace each other. One is empty, and one a dearer copy.
        columns = rng.normal(size=(40, 45)) + rng.normal(size=(40, 3)) @ rng.normal(size=(3, 45))
        columns[13], columns[39] = 0, columns[0]
        faces = np.vstack([np.full((15, 2), -1), rng.integers(-1, 10, (25, 2))])
        cost = np.repeat([7.0, 2.0, 9.0], [15, 24, 1])
        target = columns[[*range(10), 20, 21, 22]].sum(axis=0) + noise * rng.normal(size=45)
        expected, left = plain_loop(columns, target, cost, faces, positive)
        n_left += left
        # Rows that were not recorded are 0.
        padded = np.pad(columns, ((0, 0), (3, 0))), np.pad(target, (3, 0))
        found = stepwise(*padded, cost, faces, 45, positive)
        np.testing.assert_allclose(found, expected, atol=1e-8)
    assert n_left > 0 or (noise and not positive)


@pytest.mark.parametrize(("n_columns", "n_rows"), [(0, 3), (2, 3), (2, 0)])
def test_nothing_is_taken_for_a_target_of_zeros(n_columns, n_rows):
    columns, faces = np.eye(3)[:n_columns] * bool(n_rows), np.full((n_columns, 0), -1)
    found = stepwise(columns, np.zeros(3), np.ones(n_columns), faces, n_rows, True)
    assert found.tolist() == [0] * n_columns
