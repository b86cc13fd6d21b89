"""Grow simplicial complexes and simulate play on them."""

from skrecon.simulator.growth import make_complex
from skrecon.simulator.play import simulate

__all__ = ["make_complex", "simulate"]
