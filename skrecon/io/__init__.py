"""Read and write observations and complexes."""

from skrecon.io.complexes import (
    read_complex,
    read_groups,
    read_probabilities,
    read_weights,
    write_complex,
)
from skrecon.io.observations import read_observations, write_observations

__all__ = [
    "read_complex",
    "read_groups",
    "read_observations",
    "read_probabilities",
    "read_weights",
    "write_complex",
    "write_observations",
]
