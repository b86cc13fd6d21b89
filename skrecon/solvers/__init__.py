"""The algorithms. They see integer arrays only: no xarray and no labels.

The names here are all that `skrecon.diagnosis` may use, to try a cure or to get a second opinion.
"""

from skrecon.solvers.calibration import Unknowns, calibrate, fit_readout
from skrecon.solvers.game import fit_tables, guess_tables
from skrecon.solvers.quick import quick_fit

__all__ = ["Unknowns", "calibrate", "fit_readout", "fit_tables", "guess_tables", "quick_fit"]
