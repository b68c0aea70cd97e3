"""What the examples and the end-to-end tests share: making input, running Apus and reading its output."""

from .example import Example
from .ics import Fields, body_centered, directions, gas, hexagonal, lattice, particles, sunflower, write_ics
from .results import Results, Snapshot, apus_binary, read_snapshot

__all__ = [
    "Example",
    "Fields",
    "Results",
    "Snapshot",
    "apus_binary",
    "body_centered",
    "directions",
    "gas",
    "hexagonal",
    "lattice",
    "particles",
    "read_snapshot",
    "sunflower",
    "write_ics",
]
