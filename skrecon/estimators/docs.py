"""The parts of the estimators' docstrings that they share."""

import re
from textwrap import dedent, indent
from typing import TypeVar

_PARTS = {
    "parameters": """
        game : Game, str or dict, optional
            A game, a game's name, or ``{role: game}``. By default the dataset's.
        max_dim : int, default 2
            The largest simplex sought: 1 for edges, 2 for triangles, and so on. A rule or a matrix
            has its own sizes, and this is then not read.
        threshold : "auto", "gap" or float
            Simplices whose weight is above it are kept, unless they lack a face. ``"auto"`` takes
            the cut in each dimension that best explains the payoffs. ``"gap"`` is the paper's rule.
            The default is ``"auto"``, or 0.5 where the weights are probabilities.
        known, forbidden : list of groups, structure, graph or adjacency matrix, optional
            Groups that are certainly there, with the faces that they need; and that are certainly
            not, with all that need them. Both constrain the fit itself.
        closed : "auto" or bool, default "auto"
            Whether a group needs its faces. ``"auto"`` is True for tables and False for rules. A
            size that the game does not pay is never needed.
        aggregate : {"sum", "mean"}, default "sum"
            Whether a payoff is the sum or the average over the player's groups.
        fit_intercept : bool or "player", default False
            Whether to fit a constant that is added to every payoff, or one for each player.
        fit_scale : bool, default False
            Whether to fit the payoffs' unit, as a multiple of the game's.
        outliers : {"auto", "keep"}, default "auto"
            ``"auto"`` leaves out the payoffs that are far beyond the rest of the residuals, with a
            warning. ``"keep"`` fits every cell, and only warns.
        diagnose : bool, default True
            Whether to check the result. False runs the method once: no cause is sought, no payoff
            is left out, and ``doubts_`` holds only what the solver knows.
        verbose : int, default 0
            Whether to show progress.
        """,
    "refine": """
        refine : bool, default True
            Whether other steps may help to choose the groups, such as an integer program where
            weights are tied. With False the result is a threshold on the method's own weights.
        """,
    "ties": """
        weighted : bool, default False
            Whether each group counts by a real weight. Those that stand out from the noise are
            kept, and refitted without shrinkage. With ``positive=False`` they may be negative.
        directed : bool, default False
            Whether a pair may pay one member and not the other.
        """,
    "tie_attributes": """
        ties_ : DataFrame
            Only with `weighted` or `directed`: the rows of `to_frame`.
        """,
    "convex_parameters": """
        alpha : "auto" or float, default "auto"
            The weight of the penalty, in payoff units. 1 is the paper's penalised form, and 0 its
            equality form: the least ``‖a‖₁`` among the best fits.
        solver : {"auto", "cvxpy"}, default "auto"
            ``"cvxpy"`` states the program literally. It is slow, and for small problems only.
        candidates : {"auto", "all", "screened"}, default "auto"
            Whether to optimise over all simplices, or over those that a greedy search finds
            plausible. ``"auto"`` takes all for up to 62 players, or 283 with ``max_dim=1``, or 15
            with ``max_dim=3``; under a rule, while Φ has at most 30 million entries.
        tol : float, default 1e-6
            The duality gap at which the default solver stops, relative to the objective.
        max_iter : int, default 200
            The most times that the default solver prices the candidates. Its budget of work grows
            in proportion.
        n_jobs : int, optional
            The number of joblib workers that share the sessions, and the alternatives of a
            diagnosis; and of threads for large fits. It does not affect the result.
        """,
    "attributes": """
        hypergraph_ : Hypergraph
            The groups that pay.
        complex_ : SimplicialComplex
            Those groups with all their faces.
        game_ : Game or dict
            The game used.
        weights_ : dict
            ``{simplex: value}``: the non-zero solution before thresholding.
        intercept_, scale_ : float
            A payoff is ``intercept_ + scale_ * sum``: 0 and 1 unless fitted. An intercept for each
            player is a DataArray over ``node``.
        doubts_ : list of Doubt
            The reasons to doubt the result, most likely cause first. Each is also warned.
        alternatives_ : DataFrame
            What was tried to explain a misfit, the best first: its ``cause``, its ``cure``, the
            description length in ``nats_saved``, and whether what is left ``passes_as_noise``.
        selected_by_ : str
            What chose the groups: ``"threshold"``, ``"exact_cover"``, ``"integer_program"``,
            ``"local_refit"`` or, among ties, backward ``"elimination"``.
        outliers_ : DataFrame
            The payoffs left out: ``time``, ``run``, ``node``, ``recorded`` and ``expected``.
        undetermined_ : list
            The players whose links these data cannot settle. A warning says why.
        parts_ : list of estimators
            Only where sessions share no player: the fit of each. An estimate such as
            ``intercept_`` is then their mean, and an inferred ``game_`` the first one's.
        """,
    "convex_attributes": """
        alpha_ : float
            The alpha used.
        objective_, dual_gap_ : float
            The objective of ``weights_``, and the most by which it can exceed the optimum. At
            ``alpha=0`` the objective is ``‖a‖₁``.
        candidates_ : {"all", "screened"}
            Over which simplices that optimum is taken.
        n_iter_ : int
            The solver's iterations.
        """,
}

Class = TypeVar("Class", bound=type)


def with_shared_docs(cls: Class) -> Class:
    """Replace each line ``{name}`` of a class's docstring with the part of that name."""
    cls.__doc__ = re.sub(
        r"^( *)\{(\w+)\}$",
        lambda match: indent(dedent(_PARTS[match[2]]).strip(), match[1]),
        cls.__doc__ or "",
        flags=re.MULTILINE,
    )
    return cls
