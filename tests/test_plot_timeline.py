import numpy as np
import pytest
from matplotlib.figure import Figure

from skrecon import ExactReconstructor, Game, GLOCReconstructor, PiecewiseReconstructor
from skrecon.plot import plot_timeline
from skrecon.simulator import simulate
from tests.helpers import doubts_ignored

GAME = Game.from_rule("total", size=2)


def drawn(structures, estimator, hidden=slice(0)):
    """Return the Axes, and the colours of each row by its name."""
    X = simulate(structures, GAME, 24, breaks=[12], update="random", random_state=0)
    X["payoff"][hidden] = np.nan
    with doubts_ignored():
        ax = plot_timeline(PiecewiseReconstructor(estimator).fit(X), ax=Figure().add_subplot())
    names = [label.get_text() for label in ax.get_yticklabels()]
    return ax, dict(zip(names, np.asarray(ax.images[0].get_array()).tolist(), strict=True))


def test_players_who_are_together_share_a_colour():
    structures = [[(0, 1), (2, 3), (4, 5)], [(0, 2), (1, 3), (4, 5)]]
    ax, rows = drawn(structures, ExactReconstructor(groups_per_player=1), slice(11, 13))
    assert rows["0"][0] == rows["1"][0] != rows["2"][0]
    assert rows["0"][-1] == rows["2"][-1] != rows["1"][-1]
    assert rows["4"][0] == rows["4"][-1]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["break", "could lie here"]


def test_groups_that_overlap_have_a_row_each():
    _, rows = drawn([[(0, 1), (1, 2), (2, 3)], [(0, 1), (1, 2), (0, 3)]], GLOCReconstructor())
    n_rounds = {name: sum(colour[3] > 0 for colour in row) for name, row in rows.items()}
    assert n_rounds == {"0, 1": 24, "1, 2": 24, "2, 3": 12, "0, 3": 12}


def test_it_needs_stretches():
    with pytest.raises(ValueError, match="fitted PiecewiseReconstructor"):
        plot_timeline(GLOCReconstructor())
