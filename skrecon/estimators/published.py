"""What the paper's three methods share: a way back to the paper's own settings."""

from collections.abc import Mapping
from typing import Any, Self

from skrecon._checks import check_flag
from skrecon.estimators.base import BaseReconstructor
from skrecon.games import GameLike


class PublishedMethod(BaseReconstructor):
    """A method of the paper, whose defaults are ours."""

    refine: bool

    #: The paper's settings of the method's own parameters.
    _PUBLISHED: Mapping[str, Any]

    @classmethod
    def as_published(cls, game: GameLike | None = None, **changes: Any) -> Self:
        """Return the estimator with the paper's settings, and none of our additions.

        It runs no check, so a wrong result comes without a warning. ``diagnose=True`` among the
        `changes` adds the checks and leaves the result as it is.
        """
        shared = {"threshold": "gap", "refine": False, "diagnose": False, "outliers": "keep"}
        return cls(**{"game": game, **shared, **cls._PUBLISHED, **changes})

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_flag("refine", self.refine)
