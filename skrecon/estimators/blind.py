"""The estimator that is given no game, and finds the rule with the groups."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Self

import numpy as np
import xarray as xr
from sklearn.base import clone

from skrecon._advice import compose
from skrecon._checks import Seed, as_generator, check_flag, check_integer, check_n_jobs
from skrecon.diagnosis import Setting, learnt
from skrecon.estimators.constraints import Search
from skrecon.estimators.doubts import alternatives_frame, outlier_frame, worded
from skrecon.estimators.encoding import encode
from skrecon.estimators.fitted import Reconstructor
from skrecon.estimators.learning import as_records
from skrecon.estimators.prediction import predict_payoffs
from skrecon.estimators.scoring import PayoffPredictor
from skrecon.estimators.sessions import Session, checked_recording, find_sessions
from skrecon.exceptions import held_warnings, plain_interrupts, warn
from skrecon.games import Game
from skrecon.groups import MAX_GROUP_SIZE
from skrecon.hypergraph import Hypergraph
from skrecon.model.readout import Readout, Unknowns
from skrecon.model.regression import Regression
from skrecon.model.simplices import in_order, padded_members
from skrecon.model.threads import single_thread
from skrecon.observations import Observations, check_observations, node_labels
from skrecon.solvers.blind import Discovery, Learnt, Records, discover, fixed_seating, learn
from skrecon.solvers.exact import separate_groups
from skrecon.solvers.regression import fit_groups

#: The peak memory of a fit for each player and round: that of some 300 terms, several times over.
_BYTES_PER_ENTRY = 10_000
#: The fewest rounds from which a rule is sought for a structure that changes.
_SHORTEST_WINDOW = 4


class BlindReconstructor(PayoffPredictor, Reconstructor):
    """Find the groups and the rule of the game together.

    Parameters
    ----------
    size : int or list of int, optional
        The sizes that a group may have. By default any.
    separate : bool or "auto", default "auto"
        True seeks one group for each player, and False a network of pairs.
    columns : list of str, optional
        The further recorded values that the rule may read. By default all, and ``role``.
    guesses : list of Game, optional
        Rules to try first. One that reproduces the payoffs needs far fewer rounds than a search.
    random_state : int, Generator or RandomState, optional
        Seeds the search. None is 0.
    n_jobs : int, optional
        The number of joblib workers that share the sessions. The result does not depend on it.

    Attributes
    ----------
    game_ : Game
        The rule, with few terms and round coefficients. Of several sessions, it is the commonest,
        and each of ``parts_`` has its own.
    intercept_ : float or DataArray
        Each player's constant, if the rule needs one, and otherwise 0. Another estimator then
        needs ``fit_intercept="player"`` beside `game_`.
    hypergraph_, complex_, weights_, doubts_, undetermined_, outliers_, alternatives_, selected_by_
        As for `GLOCReconstructor`.

    Examples
    --------
    >>> from skrecon.simulator import simulate
    >>> game = Game.from_rule("20 - own + 0.4 * total", size=3)
    >>> X = simulate([(0, 1, 4), (2, 3, 5)], game, 10, random_state=0)
    >>> fit = BlindReconstructor().fit(X)
    >>> fit.game_, fit.hypergraph_.groups()
    (Game.from_rule('20 - own + 0.4 * total', size=3), [(0, 1, 4), (2, 3, 5)])
    """

    def __init__(
        self,
        size: int | Iterable[int] | None = None,
        *,
        separate: bool | str = "auto",
        columns: Iterable[str] | None = None,
        guesses: Sequence[Game] | None = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
    ):
        self.size = size
        self.separate = separate
        self.columns = columns
        self.guesses = guesses
        self.random_state = random_state
        self.n_jobs = n_jobs

    @plain_interrupts()
    def fit(self, X: xr.Dataset | Sequence[xr.Dataset], y: None = None) -> Self:
        """Recover the groups and the rule.

        Parameters
        ----------
        X : Observations, xarray.Dataset, or a list of them
            The records of play. Any game, recorded group or true structure in them is not read.
            Runs that share no player are fitted apart, as ``parts_``, and help each other.
        y : None
            Ignored.
        """
        self._forget()
        self._check_parameters()
        observations = self._checked(X)
        if len(sessions := find_sessions(observations)) > 1:
            self._fit_sessions(observations, sessions)
            return self
        if observations.shape[1] < min(self._sizes() or [2]):
            raise ValueError(f"Too few players for a group: the data have {observations.shape[1]}.")
        records, rng = as_records(observations, self.columns), as_generator(self.random_state or 0)
        separate = None if isinstance(self.separate, str) else bool(self.separate)
        with single_thread():
            guessed = (_under(game, observations, records) for game in self.guesses or ())
            found = next((each for each in guessed if each and each.rule.is_exact), None)
            refit = partial(_members_under, observations, records)
            found = found or discover(records, self._sizes(), separate, refit, rng)
            if found.is_separate and found.rule.is_exact and len(found.members):
                found = _with_all_ties(found, observations)
        self._publish(observations, found)
        return self

    def _sizes(self) -> list[int] | None:
        if self.size is None:
            return None
        listed = self.size if isinstance(self.size, Iterable) else [self.size]
        sizes = sorted({check_integer("size", each, 2) for each in listed})
        if not sizes or sizes[-1] > MAX_GROUP_SIZE:
            raise ValueError(f"size must be from 2 to {MAX_GROUP_SIZE}; got {self.size!r}.")
        return sizes

    def _check_parameters(self) -> None:
        if not check_flag("separate", self.separate, "auto") and self._sizes() not in (None, [2]):
            raise ValueError(
                compose(
                    "{separate=} seeks a network of pairs, so leave {size} out.", separate=False
                )
            )
        self._sizes()
        check_n_jobs(self.n_jobs)
        is_listed = isinstance(self.guesses, Sequence | None)
        if not is_listed or not all(isinstance(each, Game) for each in self.guesses or ()):
            raise ValueError(f"guesses must be a list of games; got {self.guesses!r}.")

    def _checked(self, X: xr.Dataset | Sequence[xr.Dataset]) -> Observations:
        def bare(each: xr.Dataset) -> xr.Dataset:
            if not isinstance(each, xr.Dataset):
                return each
            each = each.copy()
            each.attrs = {name: value for name, value in each.attrs.items() if name != "game"}
            return each

        X = [bare(each) for each in X] if isinstance(X, list | tuple) else bare(X)  # type: ignore[arg-type]
        return checked_recording(X, ["strategy", "payoff"], None, _BYTES_PER_ENTRY)

    def _publish(self, observations: Observations, found: Discovery) -> None:
        nodes, rule = node_labels(observations), found.rule
        self.game_, self.scale_ = rule.game, 1.0
        self.intercept_: float | xr.DataArray = 0.0
        if rule.levels is not None:
            self.intercept_ = xr.DataArray(
                rule.levels, {"node": observations["node"].values}, "node"
            )
        groups = Hypergraph([nodes[v] for v in row if v >= 0] for row in found.members).groups()
        search = Search(tuple(size - 1 for size in rule.game.sizes), closed=False)
        self._set_result(groups, nodes, dict.fromkeys(groups, 1.0), search)
        when = observations["time"].values, observations["run"].values
        findings = learnt.check(found, Setting(nodes, *when, 1, Unknowns(), has_tables=False))
        left_out = rule.odd & ([each.cause for each in findings[:1]] == ["outliers"])
        expected = (rule.records.payoff - rule.error).T
        self.outliers_ = outlier_frame(observations, left_out.T, expected)
        self.alternatives_, self.selected_by_ = alternatives_frame([]), "search"
        self._is_exact = bool(len(groups)) and rule.is_exact
        quality = f"root mean square residual {np.sqrt(np.nanmean(rule.error**2)):.3g}"
        self._describe(observations, quality if rule.missed.any() else "every payoff is reproduced")
        named = (worded(f, tuple(nodes[v] for v in f.players), f.rounds) for f in findings)
        self._raise_doubts([(d, f.category) for d, f in zip(named, findings, strict=True)])

    def _fit_sessions(self, observations: Observations, sessions: list[Session]) -> None:
        """Fit each session, and again with the rules that the others, or all together, show."""
        with held_warnings() as said:
            self._fit_apart(observations, sessions)
        exact = [part for part in self.parts_ if part._is_exact]
        guesses = [game for game, _ in Counter(part.game_ for part in exact).most_common()]
        if len(guesses) > 1:
            guesses = [*_common_rule(exact, observations, self.columns), *guesses]
        if len(guesses) > 1 or 0 < len(exact) < len(sessions):
            self._fit_apart(observations, sessions, guesses=guesses)
        else:
            for message, category in said.items():
                warn(message, category)
        with_groups = [part for part in self.parts_ if part.weights_] or self.parts_
        self.game_ = Counter(part.game_ for part in with_groups).most_common()[0][0]
        self._is_exact = all(part._is_exact for part in self.parts_)

    def _with_guesses(self, observations: Observations) -> Self:
        """Return a copy that tries first the rule of the longest window of rounds that shows one.

        Where the groups change, the whole record shows none.
        """
        n_rounds, best = observations.shape[0], None
        for n_windows in 2 ** np.arange(max(n_rounds // _SHORTEST_WINDOW, 1).bit_length()):
            for rounds in np.array_split(np.arange(n_rounds), n_windows)[:2]:
                part = observations.isel(time=rounds)
                seen = part["payoff"].notnull().any("time").values
                with held_warnings():
                    fit = clone(self).fit(part.isel(node=seen)) if seen.sum() > 1 else None
                causes = {doubt.cause for doubt in fit.doubts_} if fit else {"no_groups"}
                if fit and not causes & {"no_groups", "approximate_rule", "outliers"}:
                    return clone(self).set_params(guesses=[fit.game_])
                best = best or (fit if "no_groups" not in causes else None)
        return clone(self).set_params(guesses=[best.game_] if best else self.guesses)

    def _payoffs(self, observations: Observations, fill_gaps: bool) -> np.ndarray:
        if hasattr(self, "parts_"):
            return self._payoffs_by_session(observations, fill_gaps)
        readout = Readout(intercept=np.asarray(self.intercept_))
        return predict_payoffs(self.hypergraph_, self.game_, readout, observations, fill_gaps)


def _under(game: Game, observations: Observations, records: Records) -> Discovery | None:
    """Return the groups that a stated game gives, or None if the records do not suit it."""
    dims = tuple(size - 1 for size in game.sizes if size <= observations.shape[1])
    try:
        with held_warnings():
            checked = check_observations(observations, ["strategy"], game)
            encoded = encode(checked, game, Search(dims or (1,), closed=False))
            problem = encoded.problem
            keys, fits, undecided = separate_groups(problem, encoded.record, encoded.unit)
            if not fits:
                start = Regression.of(problem, Unknowns(), encoded.unit).having(keys)
                keys = fit_groups(start).keys
            members = in_order(np.append(encoded.order, -1)[problem.index.members(keys)])
            groups = Hypergraph(
                (row[row >= 0].tolist() for row in members), range(len(encoded.order))
            )
            numbered = checked.assign_coords(node=list(groups.nodes))
            paid = predict_payoffs(groups, game, Readout(), numbered, False)
    except ValueError:
        return None
    rule = Learnt(records, game, (), None, records.payoff - paid.T)
    if not len(keys) or not (fits or len(keys) < rule.seen.sum() / 4):
        return None
    return Discovery(members, rule, fits, 1, np.inf, np.sort(encoded.order[undecided]))


def _members_under(observations: Observations, records: Records, game: Game) -> np.ndarray | None:
    found = _under(game, observations, records)
    return found.members if found else None


def _with_all_ties(found: Discovery, observations: Observations) -> Discovery:
    """Doubt also the players whom more than one exchange would regroup with no payoff changed."""
    if found.evidence == np.inf or found.rule.levels is not None or found.rule.missed.any():
        return found
    other = _under(found.rule.game, observations, found.rule.records)
    return (
        found._replace(undecided=np.union1d(found.undecided, other.undecided)) if other else found
    )


def _common_rule(
    fits: list[BlindReconstructor], observations: Observations, columns: Iterable[str] | None
) -> list[Game]:
    """Return the one rule that reproduces the payoffs of all these fits, if there is one."""
    nodes = [label for fit in fits for label in fit.hypergraph_.nodes]
    records = as_records(observations.sel(node=nodes), columns)
    groups = Hypergraph((group for fit in fits for group in fit.hypergraph_.groups()), nodes)
    members = padded_members([groups.indices(dim) for dim in range(1, groups.dim + 1)])
    is_network = np.bincount(members[members >= 0]).max() > 1
    rule = learn(records, fixed_seating(records, members), is_network)
    is_as_good = rule.missed.sum() <= sum(len(fit.outliers_) for fit in fits)
    return [rule.game] if is_as_good and rule.levels is None else []
