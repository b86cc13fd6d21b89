"""What the residuals show where no alternative explains them: which trend, rounds and players.

Reference: Cook and Weisberg, Residuals and Influence in Regression (1982).
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtr

from skrecon._advice import compose, phrase
from skrecon.diagnosis.compare import Alternative
from skrecon.diagnosis.findings import Finding, fault
from skrecon.diagnosis.setting import Setting
from skrecon.model.regression import Regression
from skrecon.model.residuals import LEVEL
from skrecon.model.simplices import NO_KEYS

#: A pattern is reported if it accounts for this share of what there is to account for.
_MAIN_SHARE = 0.5
#: A partial cure is offered as a guess if it saves so many nats on each payoff: half the variance.
_WORTH_A_GUESS = 0.35
#: The players or rounds that a message names as the worst.
_WORST = 3


def describe(model: Regression, chain: Sequence[Alternative], setting: Setting) -> Finding:
    """Say what the best groups leave, and offer the best partial cure as a guess."""
    rounds, players = _shifted_rounds(model), _worst_players(model)
    seen = _trend(model, setting) or _about_rounds(model, rounds, setting)
    seen = seen or _about_players(model, players, setting)
    why = f"{seen}, and none of the usual cures leaves noise."
    if chain and chain[0].left_out:
        why += f" As a guess, {chain[0].left_out[0].sum():,} of them are wrong in themselves."
    elif chain and model.length - chain[0].model.length > _WORTH_A_GUESS and chain[0].cure:
        why += compose(" As a guess, {} explains a part.", chain[0].cure)
    plot = phrase("plot_residuals", "--plot FILE with --show residuals")
    why += compose(" Check the game and {}, and look at {}.", setting.sizes, plot)
    return fault("misfit", why + setting.if_the_rule_is_wrong, players, rounds)


def _trend(model: Regression, setting: Setting) -> str | None:
    """Regress each round's ratio of paid to predicted on its place in the run, or in the record."""
    weight = (model.predicted**2).sum(axis=0)
    used = np.flatnonzero(weight > 0)
    ratio = (model.predicted * model.problem.payoff).sum(axis=0)[used] / weight[used]
    run = setting.run_number
    position = np.arange(len(run))
    in_run = position - np.unique(run, return_index=True)[1][run]
    places = {"the record": position} | ({"each session": in_run} if run.any() else {})
    trends = {name: _line(place[used], ratio, weight[used]) for name, place in places.items()}
    name = max(trends, key=lambda name: trends[name][0])
    share, first, last = trends[name]
    freedom = len(used) - 2
    if share < _MAIN_SHARE or freedom < 1:
        return None
    if 2 * stdtr(freedom, -np.sqrt(freedom * share / max(1 - share, LEVEL))) > LEVEL:
        return None
    # The groups were fitted to the middle, so only an end that is well explained shows a decline.
    how = "shrinks" if abs(last - 1) < abs(first - 1) / 2 else "grows"
    return (
        f"the misfit {how} through {name}, where the payoffs go from about {first:.2f} to "
        f"{last:.2f} times what the best groups would pay"
    )


def _line(x: np.ndarray, y: np.ndarray, weight: np.ndarray) -> tuple[float, float, float]:
    """Return R² of a weighted straight line, and its values at the least and the greatest x."""
    if len(np.unique(x)) < 2 or not np.ptp(y):
        return 0.0, 1.0, 1.0
    (xx, xy), (_, yy) = np.cov(x, y, aweights=weight, bias=True)
    mean_x, mean_y = np.average([x, y], axis=1, weights=weight)
    first, last = mean_y + xy / xx * (np.array([x.min(), x.max()]) - mean_x)
    return xy**2 / (xx * yy), first, last


def _round_means(model: Regression) -> np.ndarray:
    return model.error.sum(axis=0) / np.maximum(model.seen.sum(axis=0), 1)


def _shifted_rounds(model: Regression) -> np.ndarray:
    """List the rounds that are off as a whole, if those hold most of the error."""
    residuals, count = model.residuals, model.seen.sum(axis=0)
    means = _round_means(model)
    levelled = means - np.average(means, weights=count)
    if levelled**2 @ count > _MAIN_SHARE * model.mean_square * count.sum():
        scatter = ((model.error - means) ** 2 * model.seen).sum() / count.sum()
        return np.flatnonzero(means**2 * count > -2 * np.log(LEVEL) * scatter)
    rounds = np.flatnonzero(residuals.far.sum(axis=0) > _MAIN_SHARE * count)
    is_most = residuals.far[:, rounds].sum() > _MAIN_SHARE * residuals.far.sum()
    return rounds if is_most else NO_KEYS


def _about_rounds(model: Regression, rounds: np.ndarray, setting: Setting) -> str | None:
    if not len(rounds):
        return None
    size = setting.name_payoff(float(np.sqrt(np.mean(model.error[:, rounds] ** 2))))
    return f"whole rounds are off, by about {size} for each player: {setting.name_rounds(rounds)}"


def _errors(model: Regression) -> np.ndarray:
    return np.sqrt((model.error**2).sum(axis=1) / np.maximum(model.seen.sum(axis=1), 1))


def _worst_players(model: Regression) -> np.ndarray:
    players = np.union1d(model.unexplained, model.residuals.deviating(1))
    return players if len(players) else np.flatnonzero(model.residuals.far.any(axis=1))


def _about_players(model: Regression, players: np.ndarray, setting: Setting) -> str:
    if model.is_poor:
        return (
            f"the best groups found explain only {max(model.r2, 0):.0%} of the co-players' effect"
        )
    if not len(players):
        return "the residuals are not independent noise, although no player or round stands out"
    errors = _errors(model)[players]
    size = setting.name_payoff(float(np.median(errors)))
    worst = f", most of all {setting.name_players(players[np.argsort(-errors)[:_WORST]])}"
    whom = setting.name_players(players)
    if len(players) > len(model.seen) / 2:
        whom = f"{len(players):,} of the {len(model.seen):,} players"
    return f"those of {whom} are off by about {size}{worst * (len(players) > _WORST)}"
