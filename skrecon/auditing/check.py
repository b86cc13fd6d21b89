"""The steps of an audit: settle the rule, compare the payoffs, and look for other groups."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from skrecon._advice import compose, phrase
from skrecon.auditing.recorded import Recorded
from skrecon.auditing.report import Audit, Regrouping
from skrecon.estimators import BlindReconstructor, ExactReconstructor
from skrecon.estimators.doubts import outlier_frame
from skrecon.estimators.learning import as_records
from skrecon.estimators.sessions import checked_recording, find_sessions
from skrecon.exceptions import TooLargeError, plain_interrupts
from skrecon.games import GameLike, Games, as_games, each_game
from skrecon.groups import MAX_GROUP_SIZE
from skrecon.model.residuals import read_rounding
from skrecon.observations import node_labels, over_all_cells
from skrecon.solvers.blind import Learnt, learn, winsorised
from skrecon.solvers.budget import Deadline

#: The memory for each player and round, without that of learning a rule.
_BYTES_PER_ENTRY = 600
#: The seconds for finding other groups: in one stretch of rounds, and in all.
_FOR_A_STRETCH, _IN_ALL = 5.0, 60.0
#: Other groups fit if they miss at most this share of the payoffs that the recorded ones miss.
_LEFT = 0.1


class _Comparison(NamedTuple):
    """A session under a game. The tables are ``[player, round]``."""

    games: Games
    expected: np.ndarray
    is_wrong_group: np.ndarray
    is_missed: np.ndarray
    #: How far off a payoff may be, and whether that is more than rounding.
    tolerance: float
    is_approximate: bool = False


@plain_interrupts()
def audit(X: xr.Dataset | Sequence[xr.Dataset], game: GameLike | None = None) -> Audit:
    """Test the payoffs against the recorded groups, which may be fixed or redrawn.

    Parameters
    ----------
    X : Observations, xarray.Dataset, or a list of them
        The records of play, with ``group``: see `make_observations` and `read_observations`.
    game : Game, str or dict, optional
        By default the dataset's game, or else a rule that is learnt from the recorded groups.

    Examples
    --------
    >>> from skrecon import Game, make_observations
    >>> X = make_observations([[1, 2, 3, 4]], [[3, 3, 7, 0]], group=["a", "a", "b", "b"])
    >>> audit(X, Game.from_rule("total", size=2)).mismatches
       time  run  node  recorded  expected
    0     0    0     3       0.0       7.0
    """
    observations = checked_recording(X, ["strategy", "payoff"], game, _BYTES_PER_ENTRY)
    if "group" not in observations.variables or observations["group"].isnull().all():
        raise ValueError(
            compose(
                "An audit needs the recorded groups. Name their column with {group=}{}. To find "
                "groups instead, use {}.",
                phrase(" when you read or make the observations", ""),
                phrase("an estimator", "skrecon fit"),
            )
        )
    sessions = [
        Recorded(observations.isel(time=rounds, node=players))
        for rounds, players in find_sessions(observations)
    ]
    given = observations.game if game is None else as_games(game)
    compared = (
        _learnt(sessions) if given is None else [_compare(each, given, False) for each in sessions]
    )
    frames, regroupings, n_checked, deadline = [], list[Regrouping](), 0, Deadline(_IN_ALL)
    for session, each in zip(sessions, compared, strict=True):
        frames.append(outlier_frame(session.observations, each.is_missed.T, each.expected.T))
        can_differ = np.isfinite(session.observations["payoff"].values.T + each.expected)
        n_checked += int((can_differ | each.is_missed).sum())
        regroupings += _regroupings(session, each, deadline)
    games = [each.games for each in compared]
    return Audit(
        games[0] if given is not None else Counter(games).most_common()[0][0],
        pd.concat([each for each in frames if len(each)] or frames[:1], ignore_index=True),
        regroupings,
        pd.concat(map(_wrong_groups, sessions, compared), ignore_index=True),
        n_checked,
        int(observations["payoff"].count()) - n_checked,
        games * (given is None),
        max(each.tolerance * each.is_approximate for each in compared),
    )


def _compare(
    session: Recorded, games: Games, is_learnt: bool = True, levels: np.ndarray | None = None
) -> _Comparison:
    payoff, (expected, is_wrong) = session.observations["payoff"].values.T, session.expected(games)
    tolerance = read_rounding(winsorised(payoff))[1]
    if is_learnt:
        expected = expected if levels is None else expected + levels[:, None]
        records = as_records(session.observations, ())
        tolerance = Learnt(
            records, each_game(games)[0], (), levels, records.payoff - expected
        ).tolerance
    is_missed = (np.abs(payoff - expected) > tolerance) | (is_wrong & np.isfinite(payoff))
    return _Comparison(games, expected, is_wrong, is_missed, tolerance)


def _learnt(sessions: list[Recorded]) -> list[_Comparison]:
    """Give each session the rule that misses fewest: its own, or one that suits more sessions."""
    own = [_under_own_rule(each) for each in sessions]
    rules = list(dict.fromkeys(each.games for each in own if not each.is_approximate))
    tried = [[_attempt(session, rule) for session in sessions] for rule in rules]
    tried.sort(key=lambda row: sum(np.inf if c is None else c.is_missed.sum() for c in row))

    def misses(each: _Comparison) -> float:
        return each.is_missed.size / 2 if each.is_approximate else each.is_missed.sum()

    return [
        min(filter(None, [*(row[place] for row in tried), each]), key=misses)
        for place, each in enumerate(own)
    ]


def _attempt(session: Recorded, games: Games) -> _Comparison | None:
    """Compare, unless the game has no payoff for some of the session's actions or columns."""
    try:
        return _compare(session, games)
    except ValueError:
        return None


def _under_own_rule(session: Recorded) -> _Comparison:
    """Learn the rule from the recorded groups, or from none if those are too wrong to show it."""
    records = as_records(session.observations, None)
    seating = [cells for cells in session.seating if 1 < len(cells) <= MAX_GROUP_SIZE]
    rule = learn(records, seating)
    found = _compare(session, rule.game, levels=rule.levels)
    if rule.is_exact and not (rule.missed.mean(axis=1) > 1 / 2).any():
        return found
    with warnings.catch_warnings(action="ignore"):
        blind = BlindReconstructor(separate=True).fit(session.observations)
    if blind._is_exact:
        levels = np.asarray(blind.intercept_) if np.ndim(blind.intercept_) else None
        return _compare(session, blind.game_, levels=levels)
    if rule.is_exact:
        return found
    limit = rule.residuals.limit
    is_missed = found.is_missed & ~(np.abs(rule.error) <= limit)
    return found._replace(is_missed=is_missed, tolerance=limit, is_approximate=True)


def _regroupings(session: Recorded, found: _Comparison, deadline: Deadline) -> Iterator[Regrouping]:
    """Regroup, in each stretch, the players of the groups that miss a payoff."""
    for rounds in session.stretches():
        label, missed = session.label[:, rounds[0]], found.is_missed[:, rounds]
        players = np.flatnonzero(np.isin(label, label[missed.any(axis=1)]))
        is_one_right_group = len(set(label[players])) < 2 and not found.is_wrong_group.any()
        if len(players) < 2 or is_one_right_group or not deadline.left:
            continue
        part = session.observations.isel(time=rounds, node=players)
        exact = ExactReconstructor(
            found.games,
            max(each.max_dim for each in each_game(found.games)),
            groups_per_player=1,
            tolerance=found.tolerance,
            time_limit=_FOR_A_STRETCH,
            closed=False,
            diagnose=False,
        )
        try:
            with warnings.catch_warnings(action="ignore"):
                n_missed = (np.abs(exact.fit(part).residuals(part)) > found.tolerance).sum()
        except (ValueError, TooLargeError):
            continue
        if n_missed <= _LEFT * missed.sum() and (groups := exact.hypergraph_.groups()):
            recorded = dict(zip(node_labels(part), label[players].tolist(), strict=True))
            yield Regrouping.of(
                part, recorded, groups, exact.unique_ is not False or bool(n_missed)
            )


def _wrong_groups(session: Recorded, found: _Comparison) -> pd.DataFrame:
    observations, (v, t) = session.observations, np.nonzero(found.is_wrong_group)
    labels = over_all_cells(observations, "group").values[t, v]
    rows = {"time": observations["time"].values[t], "run": observations["run"].values[t]}
    counts = pd.DataFrame(rows | {"group": labels}).value_counts(sort=False, dropna=False)
    return counts.rename("size").reset_index()
