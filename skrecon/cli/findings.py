"""What the report of ``skrecon fit`` says about the fitted estimator."""

from typing import Any

from skrecon.cli.messages import Report
from skrecon.cli.summaries import list_groups, summarise_structure
from skrecon.games import each_game, has_tables
from skrecon.plot.subjects import structure_of

#: Fitted attributes that are reported by any estimator that has them.
_ESTIMATES = ("alpha", "strategy_noise", "payoff_noise")


def summarise_fit(estimator: Any, method: str) -> Report:
    """Report the groups that pay, and the numbers that were estimated with them."""
    found = structure_of("The estimator", estimator)
    counts, count_words = summarise_structure(found, _sizes_sought(estimator))
    estimates = {
        name: float(getattr(estimator, f"{name}_"))
        for name in _ESTIMATES
        if hasattr(estimator, f"{name}_")
    }
    details = "".join(f", {name.replace('_', ' ')} {each:.3g}" for name, each in estimates.items())
    value = "probability" if hasattr(estimator, "probabilities_") else "weight"
    return {
        "method": method,
        "estimates": estimates,
        "players": found.nodes,
        "counts": counts,
        "simplices": [
            {"players": group, value: estimator.weights_.get(group)} for group in found.groups()
        ],
        "undetermined": estimator.undetermined_,
    }, [f"Found {count_words} ({method}{details}).", *list_groups(found)]


def _sizes_sought(estimator: Any) -> list[int]:
    if has_tables(estimator.game_):
        return list(range(2, estimator.max_dim + 2))
    return sorted({size for game in each_game(estimator.game_) for size in game.sizes})
