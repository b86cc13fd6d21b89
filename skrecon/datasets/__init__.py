"""Complexes built from records of face-to-face contact."""

from skrecon.datasets.contacts import contact_complex
from skrecon.datasets.sociopatterns import fetch_complex

__all__ = ["contact_complex", "fetch_complex"]
