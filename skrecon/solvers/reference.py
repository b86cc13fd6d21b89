"""A released name that lives in `skrecon.solvers.convex.reference`."""

from skrecon.solvers.convex.reference import explicit_matrix

__all__ = ["explicit_matrix"]
