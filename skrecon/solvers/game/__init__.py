"""Estimating the tables of a two-strategy game, with the complex known or not."""

from skrecon.solvers.game.regression import fit_tables
from skrecon.solvers.game.search import guess_tables, without_idle_dims

__all__ = ["fit_tables", "guess_tables", "without_idle_dims"]
