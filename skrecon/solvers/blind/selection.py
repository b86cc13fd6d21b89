"""Few terms that explain the payoffs, and round numbers for their coefficients.

References: Efroymson, in Mathematical Methods for Digital Computers (1960), for stepwise
regression; Holland and Welsch, Commun. Stat. 6, 813 (1977), for reweighted least squares.
"""

from fractions import Fraction

import numpy as np
from scipy.optimize import linprog

from skrecon.model.regression import NUMBER_NATS

#: A column is a combination of others if less than this share of its length is left by them.
_DEPENDENT = 1e-7
#: What each place further down the library adds to a term's nats. It only breaks ties.
_LATER = 0.005
#: The most steps of a selection.
_STEPS = 60
#: The scale of Cauchy's loss, in root mean squares of the errors up to this quantile.
_WIDTH, _QUANTILE = 2.0, 0.85
#: A coefficient may be rounded by so many standard errors.
_LEEWAY = 3.0
#: The largest denominator of a coefficient that is written as a fraction.
_DENOMINATOR = 16
#: So many payoffs bound a few coefficients about as well as more would.
_MOST_ROWS = 5000


def independent(X: np.ndarray) -> list[int]:
    """List the columns that are no combination of earlier ones."""
    kept, rest = [], X / np.maximum(np.linalg.norm(X, axis=0), np.finfo(float).tiny)
    rest = np.asarray(np.linalg.qr(rest, mode="r"))
    for place in range(X.shape[1]):
        if (length := np.linalg.norm(rest[:, place])) > _DEPENDENT:
            kept.append(place)
            rest = rest - np.outer(along := rest[:, place] / length, along @ rest)
    return kept


def solve(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the least-squares coefficients, whatever the columns' sizes."""
    length = np.linalg.norm(X, axis=0)
    length[length == 0] = 1
    return np.linalg.lstsq(X / length, y, rcond=_DEPENDENT**1.5)[0] / length


def width(error: np.ndarray, floor: float) -> float:
    """Return the scale for Cauchy's loss of these errors."""
    squares = error**2
    cut = np.partition(squares, place := int(_QUANTILE * (len(squares) - 1)))[place]
    return max(_WIDTH * float(np.minimum(squares, cut).mean()) ** 0.5, floor)


def robust(X: np.ndarray, y: np.ndarray, floor: float, n_steps: int) -> tuple[np.ndarray, float]:
    """Return the coefficients under Cauchy's loss, and its scale."""
    error = y - np.median(y)
    for _ in range(n_steps):
        weight = 1 / np.sqrt(1 + (error / width(error, floor)) ** 2)
        error = y - X @ (coefficients := solve(X * weight[:, None], y * weight))
    return coefficients, width(error, floor)


def select(X: np.ndarray, y: np.ndarray, usual: int, floor: float) -> list[int]:
    """Return the columns of the shortest description, from none or from the first `usual` ones."""
    # A payoff that repeats with all its terms repeats its rounding too, and so counts once.
    rows = np.unique(np.column_stack([X, y]) @ np.sin(np.arange(X.shape[1] + 1) + 1.0), True)[1]
    length = np.maximum(np.linalg.norm(X[rows], axis=0), np.finfo(float).tiny)
    small = np.asarray(np.linalg.qr(np.column_stack([X[rows] / length, y[rows]]), mode="r"))
    n_rows = len(rows) if len(rows) > 2 * usual else len(y)
    ends = [_stepwise(small, n_rows, floor, start) for start in ([], independent(X[:, :usual]))]
    return sorted(min(ends)[1])


def _stepwise(
    small: np.ndarray, n_rows: int, floor: float, chosen: list[int]
) -> tuple[float, list]:
    """Add, drop or replace one column at a time. The last column of `small` is the target."""
    price = NUMBER_NATS + _LATER * np.arange(small.shape[1] - 1)

    def lengths(kept: list[int]) -> tuple[float, np.ndarray]:
        """Return the nats with these columns, and with each further one."""
        basis = np.linalg.qr(small[:, kept])[0]
        rest = small - basis @ (basis.T @ small)
        sizes = np.linalg.norm(rest[:, :-1], axis=0)
        along = rest[:, :-1] / np.where(sizes > _DEPENDENT, sizes, np.inf)
        left = np.append(
            ((rest[:, -1:] - along * (rest[:, -1] @ along)) ** 2).sum(axis=0),
            rest[:, -1] @ rest[:, -1],
        )
        nats = n_rows / 2 * np.log(left / n_rows + floor**2) + price[kept].sum()
        return nats[-1], nats[:-1] + price

    for _ in range(_STEPS):
        now, added = lengths(chosen)
        moves = [(added.min(), [*chosen, int(added.argmin())])] * (len(chosen) < n_rows / 2)
        for column in chosen:
            without, replaced = lengths(kept := [each for each in chosen if each != column])
            moves += [(without, kept), (replaced.min(), [*kept, int(replaced.argmin())])]
        if not moves or min(moves)[0] > now - _LATER / 2:
            break
        chosen = min(moves)[1]
    return lengths(chosen)[0], chosen


def rounded(X: np.ndarray, y: np.ndarray, floor: float) -> list[str]:
    """Write each coefficient as briefly as its error allows, the best known first."""
    written, free = [""] * X.shape[1], list(range(X.shape[1]))
    freedom = max(len(np.unique(np.column_stack([X, y]), axis=0)) - len(free), 1)
    variance = np.mean((y - X @ solve(X, y)) ** 2) * len(y) / freedom
    while free:
        coefficients, length = solve(X[:, free], y), np.linalg.norm(X[:, free], axis=0)
        spread = np.linalg.norm(np.linalg.pinv(X[:, free] / length), axis=1) / length
        error = spread * np.sqrt(variance + floor**2)
        place = int(np.argmax(np.abs(coefficients) / error))
        column = free.pop(place)
        written[column] = _briefest(coefficients[place], _LEEWAY * error[place])
        y = y - float(Fraction(written[column])) * X[:, column]
    return written


def within(X: np.ndarray, y: np.ndarray, most: float) -> list[str] | None:
    """Do as `rounded` does, so that no error exceeds `most`, if linear programs show a way."""
    both = np.unique(np.column_stack([X, y]), axis=0)[:_MOST_ROWS]
    rows, limits = (
        np.vstack([both[:, :-1], -both[:, :-1]]),
        most + np.append(both[:, -1], -both[:, -1]),
    )
    bounds: list[tuple] = [(None, None)] * X.shape[1]
    written = [""] * X.shape[1]
    # The constant comes last, as it depends on which way the payoffs were rounded.
    for column in reversed(range(X.shape[1])):
        unit = np.eye(X.shape[1])[column]
        ends = [linprog(sign * unit, rows, limits, bounds=bounds) for sign in (1, -1)]
        if not all(end.success for end in ends):
            return None
        low, high = ends[0].fun, -ends[1].fun
        written[column] = _briefest((low + high) / 2, (high - low) / 2 + _DEPENDENT * most)
        bounds[column] = (float(Fraction(written[column])),) * 2
    return written


def _briefest(value: float, leeway: float) -> str:
    decimals = (np.format_float_positional(value, n, False, False, "-") for n in range(1, 16))
    options = ["0", str(round(value)), *decimals]
    best = next((each for each in options if abs(float(each) - value) <= leeway), options[-1])
    fraction = Fraction(value).limit_denominator(_DENOMINATOR)
    # Some fraction is near any number, so it must save several digits.
    is_briefer = len(best.strip("-0.")) > len(str(abs(fraction)))
    return str(fraction) if is_briefer and abs(fraction - value) <= leeway else best
