"""Read and write observations and structures."""

from skrecon.io.complexes import (
    read_complex,
    read_groups,
    read_hypergraph,
    read_probabilities,
    read_structure,
    read_ties,
    read_weights,
    write_complex,
)
from skrecon.io.observations import read_observations, write_observations
from skrecon.io.parsing.selection import parse_where

__all__ = [
    "parse_where",
    "read_complex",
    "read_groups",
    "read_hypergraph",
    "read_observations",
    "read_probabilities",
    "read_structure",
    "read_ties",
    "read_weights",
    "write_complex",
    "write_observations",
]
