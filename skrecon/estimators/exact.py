"""The exact estimator: a structure that reproduces every payoff, and a proof of what is sure."""

from collections.abc import Callable
from dataclasses import replace
from numbers import Integral

import numpy as np

from skrecon._advice import compose
from skrecon._checks import check_choice, check_number, label_order
from skrecon.diagnosis import Finding, Fit, Report, Setting, ambiguous
from skrecon.diagnosis.findings import EXACT_FOR_SEPARATE
from skrecon.estimators.base import BaseReconstructor, Result
from skrecon.estimators.constraints import SimplexList
from skrecon.estimators.docs import with_shared_docs
from skrecon.estimators.encoding import Encoded
from skrecon.games import GameLike
from skrecon.groups import Simplex
from skrecon.model.problem import Problem
from skrecon.model.readout import Readout
from skrecon.model.residuals import read_rounding
from skrecon.observations import Observations
from skrecon.solvers.budget import Deadline
from skrecon.solvers.exact import Constraints, prove

#: A fitted intercept or unit has an error of its own, at most about that of one rounded payoff.
_FOR_THE_READOUT = 2


@with_shared_docs
class ExactReconstructor(BaseReconstructor):
    """Find a structure with the fewest groups that reproduces every payoff, up to rounding.

    It also proves which groups are in every structure that does, and which in any. The proof takes
    as given the game, the arguments and any fitted intercept or scale, and skips ``outliers_``.

    Parameters
    ----------
    game, max_dim, known, forbidden, closed, aggregate, fit_intercept, fit_scale, outliers, diagnose
        As for `GLOCReconstructor`, and so are `n_jobs` and `verbose`.
    groups_per_player : int or (least, most), optional
        In how many paying groups each player is. `most` may be None. With 1, as in most
        laboratories, the proof is much quicker, and the game may have ``chance``.
    tolerance : "auto" or float, default "auto"
        How far a recorded payoff may be from the true one. ``"auto"`` is half the step to which
        the payoffs seem rounded.
    time_limit : float, default 60
        The seconds that the proof may take.

    Attributes
    ----------
    certain_, possible_ : list of groups
        The groups in every structure that fits, and in at least one. If time ran out, the first may
        lack some and the second have too many. Both are empty if no structure fits. `possible_` is
        None if separate groups were too many to try, so that none could be ruled out.
    unique_ : bool or None
        Whether exactly one structure fits, or None if time ran out before that was known.
    tolerance_ : float
        The tolerance used.
    {attributes}

    Examples
    --------
    >>> from skrecon import Game
    >>> from skrecon.simulator import simulate
    >>> game = Game.from_rule("20 - own + 0.4 * total", size=3)
    >>> X = simulate([(0, 1, 4), (2, 3, 5)], game, 5, random_state=0)
    >>> fit = ExactReconstructor(groups_per_player=1).fit(X)
    >>> fit.unique_, fit.certain_
    (True, [(0, 1, 4), (2, 3, 5)])
    """

    #: Every weight is 1, so there is nothing to cut.
    threshold = 0.5
    _takes_gaps = True

    def __init__(
        self,
        game: GameLike | None = None,
        max_dim: int = 2,
        *,
        groups_per_player: int | tuple[int, int | None] | None = None,
        tolerance: str | float = "auto",
        time_limit: float = 60,
        known: SimplexList = None,
        forbidden: SimplexList = None,
        closed: bool | str = "auto",
        aggregate: str = "sum",
        fit_intercept: bool | str = False,
        fit_scale: bool = False,
        outliers: str = "auto",
        diagnose: bool = True,
        n_jobs: int | None = None,
        verbose: int = 0,
    ):
        self.game = game
        self.max_dim = max_dim
        self.groups_per_player = groups_per_player
        self.tolerance = tolerance
        self.time_limit = time_limit
        self.known = known
        self.forbidden = forbidden
        self.closed = closed
        self.aggregate = aggregate
        self.fit_intercept = fit_intercept
        self.fit_scale = fit_scale
        self.outliers = outliers
        self.diagnose = diagnose
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        super()._check_parameters()
        self._bounds()
        if isinstance(self.tolerance, str):
            check_choice("tolerance, if not a number,", self.tolerance, ["auto"])
        else:
            check_number("tolerance", self.tolerance, 0)
        check_number("time_limit", self.time_limit, 0, above=True)

    def _bounds(self) -> tuple[int, float]:
        given = self.groups_per_player
        if given is None:
            return 0, np.inf
        pair = tuple(given) if isinstance(given, tuple | list) else (given, given)
        counts = pair[:1] if len(pair) == 2 and pair[1] in (None, np.inf) else pair
        if len(pair) == 2 and all(isinstance(n, Integral) and n is not True for n in counts):
            least, most = pair[0], np.inf if pair[1] is None else pair[1]
            if least is not None and 0 <= least <= most and most >= 1:
                return int(least), most
        raise ValueError(
            compose(
                "{groups_per_player} must be a whole number from 1, or (least, most) such as "
                "(0, 2); got {!r}.",
                given,
            )
        )

    def _check_chance(self) -> None:
        if self._bounds()[1] != 1 or self.fit_intercept or self.fit_scale:
            raise ValueError(
                compose(
                    "A game with chance is for separate groups and payoffs as the game pays them. "
                    "Use {}, with no intercept or scale to fit.",
                    EXACT_FOR_SEPARATE,
                )
            )

    def _tolerance(self, of_rounding: float) -> float:
        if not isinstance(self.tolerance, str):
            return self.tolerance
        return of_rounding * (_FOR_THE_READOUT if self.fit_intercept or self.fit_scale else 1)

    def _constraints(
        self, problem: Problem, record: np.ndarray, unit: float, scale: float = 1
    ) -> Constraints:
        """Say what it takes to fit these payoffs, once they are divided by `scale`."""
        least, most = self._bounds()
        step, tolerance = read_rounding(problem.payoff[problem.recorded] * unit)
        tolerance = self._tolerance(tolerance)
        unit, unseen = unit * scale, record < 0
        averaged = self.aggregate == "mean" and most > 1
        return Constraints(
            tolerance / unit, step / unit, least, most, averaged, unseen if unseen.any() else None
        )

    def _diagnose(self, fit: Fit, setting: Setting) -> Report:
        """Look for faults only if nothing fits: a proof needs no other check."""
        return super()._diagnose(fit, setting) if self._fits is False else Report()

    def _doubts(self, fit: Fit, report: Report, setting: Setting) -> list[Finding]:
        if self._fits is not False:
            return [*report.faults, *fit.findings]
        in_sums = replace(setting, unit=setting.unit * fit.readout.scale)
        constraints = self._constraints(
            fit.as_recorded, fit.record, setting.unit, fit.readout.scale
        )
        constraints = replace(constraints, averaged=False)
        causes = [each for each in report.faults if each.cause != "misfit"]
        obstacles = ambiguous.obstacles(fit.problem, constraints, fit.keys, in_sums)
        return [*causes, *fit.findings, obstacles]

    def _fit(
        self, encoded: Encoded, observations: Observations, progress: Callable[[], object]
    ) -> Fit:
        """Undo only the intercept and the unit. A mean over groups is part of the proof."""
        recorded, readout = encoded.problem, Readout(self.aggregate == "mean")
        if self.fit_intercept or self.fit_scale:
            readout = self._calibrated(encoded).readout
        result = self._solve(encoded, observations, progress, readout)
        sums = recorded.undoing(readout, recorded.index.members(result.keys))
        weighted, self.selected_by_ = (result.keys, result.weights), "integer_program"
        return Fit(sums, encoded.record, result.keys, weighted, readout, recorded, result.findings)

    def _solve(
        self,
        encoded: Encoded,
        observations: Observations,
        progress: Callable[[], object],
        readout: Readout | None = None,
    ) -> Result:
        readout, recorded = readout or Readout(), encoded.problem
        levelled = recorded.payoff - np.reshape(readout.intercept, (-1, 1))
        problem = recorded.with_payoff(levelled / readout.scale)
        constraints = self._constraints(recorded, encoded.record, encoded.unit, readout.scale)
        proof = prove(problem, constraints, Deadline(self.time_limit, progress))
        self.certain_ = _in_order(encoded.simplices(proof.certain))
        self.possible_: list[Simplex] | None = None
        if proof.possible is not None:
            self.possible_ = _in_order(encoded.simplices(proof.possible))
        self.unique_ = None if proof.unique is None else bool(proof.unique)
        self.tolerance_ = float(constraints.tolerance * encoded.unit * readout.scale)
        self._fits = proof.fits
        findings = ambiguous.unsettled(problem, constraints, proof, self.time_limit)
        return Result(problem, proof.keys, np.ones(len(proof.keys)), proof.keys, findings)


def _in_order(groups: list[Simplex]) -> list[Simplex]:
    labels = sorted({label for group in groups for label in group}, key=label_order)
    rank = {label: place for place, label in enumerate(labels)}
    return sorted(groups, key=lambda group: (len(group), *map(rank.__getitem__, group)))
