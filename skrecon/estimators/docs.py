"""The parts of the estimators' docstrings that they share."""

import re
from textwrap import dedent, indent
from typing import TypeVar

_PARTS = {
    "parameters": """
        game : Game, str or dict, optional
            A game, a game's name, or ``{role: game}``. By default the dataset's.
        max_dim : int, default 2
            The largest simplex sought: 1 for edges, 2 for triangles, and so on.
        threshold : "auto", "gap" or float
            Simplices whose weight is above it are kept, unless they lack a face. ``"auto"`` takes
            the cut in each dimension that best explains the payoffs. ``"gap"`` is the paper's rule.
            The default is ``"auto"``, or 0.5 where the weights are probabilities.
        known, forbidden : list of simplices, optional
            Simplices that are certainly there, with their faces; and that are certainly not, with
            all that contain them. Both constrain the fit itself.
        verbose : int, default 0
            Whether to show progress.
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
            with ``max_dim=3``.
        tol : float, default 1e-6
            The duality gap at which the default solver stops, relative to the objective.
        max_iter : int, default 200
            The most times that the default solver prices the candidates.
        """,
    "attributes": """
        complex_ : SimplicialComplex
            The result.
        game_ : Game or dict
            The game used.
        weights_ : dict
            ``{simplex: value}``: the non-zero solution before thresholding.
        undetermined_ : list
            The players whose links these data cannot settle. A warning says why.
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
