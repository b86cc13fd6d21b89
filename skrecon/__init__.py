"""Recover who interacts with whom, in pairs and in groups, from records of play."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from skrecon import _former
from skrecon._version import __version__ as __version__

if TYPE_CHECKING:
    from skrecon.auditing import Audit, audit
    from skrecon.complex import SimplicialComplex
    from skrecon.diagnosis import Doubt
    from skrecon.estimators import (
        BayesianReconstructor,
        BlindReconstructor,
        ExactReconstructor,
        GLOCReconstructor,
        GLOReconstructor,
        ImitationReconstructor,
        InfluenceReconstructor,
        PBPReconstructor,
        PiecewiseReconstructor,
    )
    from skrecon.games import Game
    from skrecon.hypergraph import Hypergraph
    from skrecon.observations import Observations, as_observations, make_observations
    from skrecon.tie_sets import TieSet, as_ties

__all__ = [
    "Audit",
    "BayesianReconstructor",
    "BlindReconstructor",
    "Doubt",
    "ExactReconstructor",
    "GLOCReconstructor",
    "GLOReconstructor",
    "Game",
    "Hypergraph",
    "ImitationReconstructor",
    "InfluenceReconstructor",
    "Observations",
    "PBPReconstructor",
    "PiecewiseReconstructor",
    "SimplicialComplex",
    "TieSet",
    "as_observations",
    "as_ties",
    "audit",
    "make_observations",
]

# Names load on first use, so that `skrecon --help` does not wait for numba and scikit-learn.
_HOMES = {
    "SimplicialComplex": "complex",
    **dict.fromkeys(["Audit", "audit"], "auditing"),
    "Doubt": "diagnosis",
    "Game": "games",
    "Hypergraph": "hypergraph",
    **dict.fromkeys(["Observations", "as_observations", "make_observations"], "observations"),
    **dict.fromkeys(["TieSet", "as_ties"], "tie_sets"),
    **{name: "estimators" for name in __all__ if name.endswith("Reconstructor")},
}
_MODULES = ("datasets", "exceptions", "io", "metrics", "model_selection", "plot", "simulator")

_former.install()


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"skrecon.{_HOMES[name]}"), name)
    if name in _MODULES:
        return import_module(f"skrecon.{name}")
    raise AttributeError(f"module 'skrecon' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_MODULES])
