import sys
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot as plt
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_hex

from skrecon import (
    Game,
    GLOCReconstructor,
    Hypergraph,
    ImitationReconstructor,
    SimplicialComplex,
    as_ties,
    make_observations,
)
from skrecon.exceptions import ReconstructionWarning
from skrecon.plot import (
    player_order,
    player_positions,
    plot_adjacency,
    plot_comparison,
    plot_complex,
    plot_curve,
    plot_neighbourhood,
    plot_residuals,
    plot_strategies,
)
from skrecon.simulator import make_complex
from tests.helpers import doubts_ignored, loop_payoffs, play

KITE = SimplicialComplex([(0, 1, 2), (1, 2, 3), (3, 4)], nodes=range(6))
POS = {player: (player, player**2) for player in KITE.nodes}
PLAY = make_observations(
    [[1, 0], [np.nan, 0], [0, 1]], np.zeros((3, 2)), nodes=["a", "b"], run=[0, 0, 1]
)
TABLES = Hypergraph([(0, 3, 5, 6), (1, 2, 4, 7)], nodes=range(9))
CURVE = xr.DataArray([[0.8, 1.0], [0.2, 0.4]], {"n_rounds": [20, 10], "split": [0, 1]}, name="f1")


@pytest.fixture(autouse=True)
def _without_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def marks(ax, kind):
    return [each for each in ax.collections if isinstance(each, kind)]


def simplices_in(collection):
    """Under POS, a corner's x is its player."""
    return [tuple(sorted({int(x) for x, _ in path.vertices})) for path in collection.get_paths()]


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(
    ("plot", "arguments"),
    [
        (plot_complex, [KITE]),
        (plot_complex, [SimplicialComplex([], nodes=[1, 2])]),
        (plot_complex, [SimplicialComplex([])]),
        (plot_comparison, [KITE, KITE]),
        (plot_complex, [TABLES]),
        (plot_complex, [KITE.to_networkx()]),
        (plot_comparison, [TABLES.groups(), TABLES]),
        (plot_adjacency, [KITE]),
        (plot_adjacency, [Hypergraph([[1]])]),
        (plot_neighbourhood, [TABLES, 3]),
        (plot_neighbourhood, [TABLES, 8]),
        (plot_strategies, [PLAY]),
        (plot_curve, [CURVE]),
    ],
)
def test_draws_on_the_given_axes_or_on_a_new_one(plot, arguments):
    ax = plt.figure().add_subplot()
    assert plot(*arguments, ax=ax) is ax
    assert ax.has_data()
    assert len(plt.get_fignums()) == 1
    ax.figure.canvas.draw()
    assert plot(*arguments).figure is not ax.figure


def test_complex_shows_every_simplex_and_player():
    ax = plot_complex(KITE, pos=POS)
    assert simplices_in(marks(ax, LineCollection)[0]) == KITE.simplices(1)
    assert simplices_in(marks(ax, PolyCollection)[0]) == KITE.simplices(2)
    assert [text.get_text() for text in ax.texts] == list("012345")
    assert len(ax.figure.axes) == 1


@pytest.mark.parametrize(
    ("source", "options", "meaning"),
    [
        (KITE, {"probabilities": {(2, 1, 0): 0.6}}, "probability"),
        (SimpleNamespace(complex_=KITE, probabilities_={(0, 1, 2): 0.6}), {}, "probability"),
        (SimpleNamespace(complex_=KITE, weights_={(0, 1, 2): 0.6}), {}, "weight"),
    ],
)
def test_triangles_are_shaded_with_the_doubtful_on_top(source, options, meaning):
    ax = plot_complex(source, pos=POS, **options)
    ax.figure.canvas.draw()
    (triangles,) = marks(ax, PolyCollection)
    assert simplices_in(triangles) == [(1, 2, 3), (0, 1, 2)]
    assert triangles.get_array().tolist() == [1, 0.6]
    assert len({to_hex(colour) for colour in triangles.get_facecolor()}) == 2
    assert ax.figure.axes[1].get_ylabel() == meaning


@pytest.mark.parametrize("pos", [POS, {player: (player, 0) for player in POS}])
def test_larger_groups_are_hatched_even_on_one_line(pos):
    ax = plot_complex(SimplicialComplex([(0, 1, 2, 3)]), pos=pos)
    assert [bool(each.get_hatch()) for each in marks(ax, PolyCollection)] == [False, True]
    assert legend_of(ax) == ["4 triangles", "1 tetrahedron"]


def test_comparison_separates_the_errors():
    estimate = SimplicialComplex([(0, 1, 2), (1, 3), (2, 3), (0, 5)], nodes=range(6))
    ax = plot_comparison(KITE, estimate, pos=POS)
    drawn = {each.get_label(): simplices_in(each) for each in ax.collections[1:]}
    assert drawn["missed: 1 edge"] == [(3, 4)]
    assert drawn["spurious: 1 edge"] == [(0, 5)]
    assert drawn["missed: 1 triangle"] == [(1, 2, 3)]
    assert drawn["correct: 1 triangle"] == [(0, 1, 2)]
    assert legend_of(ax) == list(drawn)


def test_layout_ignores_order_and_keeps_players_apart():
    edges = [*make_complex("pa", 12, random_state=0).simplices(1), ("a", "b")]
    nodes = [*range(12), "a", "b", "c", "d"]
    pos = player_positions(SimplicialComplex(edges, nodes))
    assert pos == player_positions(SimplicialComplex(edges[::-1], nodes[::-1]))
    points = np.array([pos[player] for player in nodes])
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    assert distances[np.triu_indices(len(nodes), 1)].min() > 0.2


def test_a_crowd_is_unlabelled_and_laid_out_repeatably():
    star = SimplicialComplex((0, leaf) for leaf in range(1, 302))
    pos = player_positions(star)
    assert pos == player_positions(star)
    assert not plot_complex(star, pos=pos).texts


def test_strategies_show_gaps_and_runs():
    ax = plot_strategies(PLAY.transpose("node", "time"))
    assert ax.images[0].get_array().tolist() == [[1, None, 0], [0, 0, 1]]
    assert [segment[0, 0] for segment in ax.collections[0].get_segments()] == [1.5]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "b"]
    assert legend_of(ax) == ["cooperate", "defect", "unrecorded", "new run"]


def test_curves_average_other_dimensions_and_share_an_axes():
    ax = plot_curve(xr.concat([CURVE, CURVE - 0.2], "seed"), label="one")
    plot_curve(CURVE, label="two", ax=ax)
    plot_curve(CURVE, c="red", ls=":", band=False, ax=ax)
    first, second, third = ax.lines
    np.testing.assert_allclose(first.get_xydata(), [[10, 0.2], [20, 0.8]])
    assert first.get_color() != second.get_color()
    assert (third.get_color(), third.get_linestyle()) == ("red", ":")
    assert (legend_of(ax), ax.get_ylabel(), len(ax.collections)) == (["one", "two"], "f1", 2)


def test_curve_has_a_line_for_each_metric():
    both = xr.concat([CURVE, CURVE / 2], "metric").assign_coords(metric=["edges", "groups"])
    ax = plot_curve(both, label="GLO")
    assert legend_of(ax) == ["GLO, edges", "GLO, groups"]
    np.testing.assert_allclose(ax.lines[1].get_ydata(), [0.15, 0.45])
    assert plot_curve(both.sel(metric="groups")).get_ylabel() == "groups"


def test_labels_are_not_mathtext():
    name = r"$\nonsense$"
    for ax in (
        plot_complex(SimplicialComplex([(name, "b")])),
        plot_adjacency([(name, "b")]),
        plot_neighbourhood([(name, name + "$$")], name),
        plot_strategies(make_observations([[name]], game=Game.from_rule("matches", size=2))),
        plot_strategies(PLAY.assign_coords(node=[name, "b"])),
        plot_curve(CURVE.rename(name), label=name),
    ):
        ax.figure.canvas.draw()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot_complex(GLOCReconstructor()), "Call fit first"),
        (lambda: plot_complex(KITE, pos={0: (0, 0)}), "no position for 1, 2"),
        (lambda: plot_complex(KITE, probabilities={(0, 1): 2}), "at most 1"),
        (lambda: plot_comparison(KITE, SimplicialComplex([(0, 1)])), "other players"),
        (lambda: plot_adjacency(KITE, order=[0, 1]), "other players"),
        (lambda: plot_neighbourhood(KITE, "0"), "no player '0'"),
        (lambda: plot_strategies(PLAY[:0]), "no rounds"),
        (lambda: plot_curve(CURVE.rename(n_rounds="m")), "n_rounds"),
    ],
)
def test_mistakes_are_named_and_leave_no_figure(call, message):
    with pytest.raises(ValueError, match=message):
        call()
    assert not plt.get_fignums()


def test_missing_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="'plot' extra"):
        plot_curve(CURVE)


def inside(region, pos):
    return tuple(player for player, xy in pos.items() if region.contains_point(xy))


def test_an_estimator_shows_the_groups_that_pay_as_regions_around_their_members():
    fitted = SimpleNamespace(hypergraph_=TABLES, complex_=TABLES.closure(), weights_={})
    ax, pos = plot_complex(fitted), dict(sorted(player_positions(TABLES).items()))
    (regions,) = marks(ax, PolyCollection)
    assert [inside(region, pos) for region in regions.get_paths()] == TABLES.groups()
    assert not marks(ax, LineCollection)
    assert legend_of(plot_comparison(TABLES, fitted))[0] == "correct: 2 groups of 4"
    assert legend_of(plot_comparison(TABLES.closure(), fitted))[0] == "correct: 12 edges"


def test_a_region_that_covers_an_outsider_points_to_its_members():
    pos = {0: (0, 0), 1: (2, 0), 2: (2, 2), 3: (0, 2), 4: (1, 0.5)}
    (spokes,) = marks(plot_complex(Hypergraph([range(4)], range(5)), pos=pos), LineCollection)
    assert [tuple(line[1]) for line in spokes.get_segments()] == list(pos.values())[:4]


@pytest.mark.parametrize("n_players", [24, 1200])
def test_the_order_keeps_each_group_together(n_players):
    shuffled = np.random.default_rng(0).permutation(n_players)
    # One chain of groups, each of which shares a player with the next.
    chain = Hypergraph([shuffled[start : start + 4] for start in range(0, n_players - 3, 3)])
    place = {player: row for row, player in enumerate(player_order(chain))}
    spans = [np.ptp([place[player] for player in group]) for group in chain.groups()]
    assert np.mean(spans) <= 7


def test_the_matrix_shows_the_largest_shared_group_under_the_right_names():
    ax = plot_adjacency(KITE)
    order = [int(label.get_text()) for label in ax.get_yticklabels()]
    assert order == [int(label.get_text()) for label in ax.get_xticklabels()] == player_order(KITE)
    for (a, b), size in np.ndenumerate(ax.images[0].get_array()):
        shared = [g for g in KITE.groups() if order[a] in g and order[b] in g]
        assert size == (1 if a == b else max(map(len, shared), default=0))
    assert legend_of(ax) == ["a pair only", "in a group of 3"]


def test_a_large_matrix_loses_no_link():
    cells = plot_adjacency(Hypergraph([(7, 4000)], range(5000)), order=range(5000)).images[0]
    assert np.argwhere(cells.get_array() == 2).tolist() == [[0, 400], [400, 0]]


def test_a_neighbourhood_holds_one_players_groups():
    ax = plot_neighbourhood(KITE, 3)
    assert ax.get_title() == "3: 3 edges, 1 triangle"
    assert sorted(text.get_text() for text in ax.texts) == ["1", "2", "4"]
    assert [len(each.get_segments()) for each in marks(ax, LineCollection)] == [1, 3]


def test_graded_actions_get_a_scale():
    X = make_observations([[0, 5], [20, np.nan]], game=Game.from_rule("own", size=2))
    ax = plot_strategies(X.with_game(None))
    assert ax.images[0].get_array().tolist() == [[0, 20], [5, None]]
    assert (ax.figure.axes[1].get_ylabel(), legend_of(ax)) == ("action", ["unrecorded"])
    assert legend_of(plot_strategies(make_observations([[0, 1]], game=X.game))) == ["1", "0"]


def test_each_labelled_action_has_the_colour_of_its_key():
    actions = [*"aabbccddeeffgg", "rare", "rarer"]
    ax = plot_strategies(make_observations([actions], game=Game.from_rule("matches", size=2)))
    key = {
        each.get_label(): to_hex(each.get_facecolor()) for each in ax.get_legend().legend_handles
    }
    drawn = ax.images[0].to_rgba(ax.images[0].get_array())[:, 0]
    assert list(map(to_hex, drawn)) == [key.get(action, key["other"]) for action in actions]
    assert len(set(key.values())) == 8


def test_long_labels_are_cut_but_stay_distinct():
    names = [f"{'x' * 20}{middle}{'y' * 50}" for middle in "ab"]
    shown = [label.get_text() for label in plot_adjacency([names]).get_yticklabels()]
    assert len(set(shown)) == 2
    assert max(map(len, shown)) < 50


@pytest.mark.filterwarnings("error")
def test_letters_that_the_default_font_lacks_come_from_another():
    # matplotlib's own STIX font has this kana, and its DejaVu has not.
    for plot in (plot_complex, plot_adjacency):
        plot([("の", "Zoë")]).figure.canvas.draw()


def test_a_missing_font_is_named(monkeypatch):
    monkeypatch.setattr("skrecon.plot.labels._installed_families", list)
    with pytest.warns(ReconstructionWarning, match="'伟', '张'.*Noto Sans CJK"):
        plot_complex([("张伟", "Zoë")])


def test_residuals_are_drawn_with_the_outliers_marked_and_not_bleached_by_them():
    X = play(payoff_noise=0.01, run_length=20).copy(deep=True)
    X["payoff"][47, 3], X["payoff"][5, 8] = 1e4, np.nan
    with doubts_ignored():
        est = GLOCReconstructor().fit(X)
    ax = plot_residuals(est, X)
    expected = X["payoff"].values - loop_payoffs(X, X.true_complex)
    np.testing.assert_allclose(ax.images[0].get_array().filled(np.nan), expected.T, atol=1e-9)
    assert -ax.images[0].norm.vmin == ax.images[0].norm.vmax < X["payoff"][:40].std()
    assert legend_of(ax) == ["unrecorded", "left out", "new run"]
    assert ax.collections[0].get_offsets().tolist() == [[47, 3]]
    later = plot_residuals(est, X.isel(time=slice(40, None), node=slice(None, None, -1)))
    assert later.collections[0].get_offsets().tolist() == [[7, 8]]
    assert "left out" not in legend_of(plot_residuals(est, play(run_length=20)))
    with pytest.raises(ValueError, match="takes a fitted estimator"):
        plot_residuals(X, est)


def test_residuals_of_choices_are_drawn_whatever_the_payoffs():
    X = play(run_length=5)
    with doubts_ignored():
        est = ImitationReconstructor(max_dim=1, n_chains=1, max_iter=3, random_state=0).fit(X)
    for records in (X.drop_vars("payoff"), X.assign(payoff=1000 * X["payoff"])):
        assert 0 < plot_residuals(est, records).images[0].norm.vmax <= 1


ARCS = {(0, 1): 2, (1, 0): 1, (2, 1): -0.5}


def test_ties_show_as_widths_colours_and_arrows():
    ax = plot_complex(as_ties(ARCS, directed=True), pos=POS)
    ax.figure.draw_without_rendering()
    assert [arrow.get_linewidth() for arrow in ax.patches] == [4, 2, 1]
    assert [to_hex(arrow.get_edgecolor()) for arrow in ax.patches] == ["#0072b2"] * 2 + ["#d55e00"]
    path = ax.patches[2].get_path().vertices
    assert np.linalg.norm(path[0] - POS[2]) < np.linalg.norm(path[0] - POS[1])
    assert len(plot_neighbourhood(as_ties(ARCS, directed=True), 2).patches) == 1

    mutual = plot_complex(as_ties({(0, 1): 2, (1, 2): 1, (0, 2, 3): 1}), pos=POS)
    assert [list(each.get_linewidth()) for each in mutual.collections[1:]] == [[4, 2], [2]]


def test_a_matrix_of_ties_has_a_row_for_each_source():
    ax = plot_adjacency(as_ties(ARCS, directed=True), order=range(3))
    assert ax.images[0].get_array().tolist() == [[0, 2, 0], [1, 0, 0], [0, -0.5, 0]]


def test_a_comparison_counts_each_direction():
    estimate = as_ties({(0, 1): 1, (1, 2): 1}, directed=True)
    ax = plot_comparison(as_ties(ARCS, directed=True), estimate)
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["correct: 1 edge", "missed: 2 edges", "spurious: 1 edge"]
