"""Particles as Gadget's codes store them. `types` maps a type's number to its datasets."""

import struct
from pathlib import Path

import h5py
import numpy as np

from apus_kit.ics import Fields

BLOCKS = {"POS": "Coordinates", "VEL": "Velocities", "ID": "ParticleIDs", "MASS": "Masses"}
BLOCKS |= {"U": "InternalEnergy"}


def counts_of(types: dict[int, Fields], length: int = 6) -> list[int]:
    return [len(types[kind]["Coordinates"]) if kind in types else 0 for kind in range(length)]


def write_hdf5(path: Path, types: dict[int, Fields], length: int = 6, **header: object) -> Path:
    """The datasets as they are, under a header that has only the counts and what is given."""
    with h5py.File(path, "w") as file:
        file.create_group("Header").attrs.update({"NumPart_Total": counts_of(types, length)} | header)
        for kind, fields in types.items():
            file.create_group(f"PartType{kind}").update(fields)
    return path


def write_binary(
    path: Path,
    types: dict[int, Fields],
    *,
    order: str = "<",
    labelled: bool = False,
    box: float = 0,
    redshift: float = 0,
    hubble: float = 1,
) -> Path:
    """Format 1, or with labels 2, in double precision."""

    def record(contents: bytes) -> bytes:
        marker = struct.pack(order + "I", len(contents))
        return marker + contents + marker

    counts = counts_of(types)
    values = [*counts, *[0] * 6, 0, redshift, *counts, 1, box, 0.3, 0.7, hubble]
    blocks = {"HEAD": struct.pack(order + "6I8d8x6I4xI4d96x", *values)}
    for label, name in BLOCKS.items():
        stored = order + ("u4" if label == "ID" else "f8")
        parts = [types[kind][name].astype(stored).tobytes() for kind in sorted(types) if name in types[kind]]
        blocks |= {label: b"".join(parts)} if parts else {}
    with path.open("wb") as file:
        for label, contents in blocks.items():
            tag = struct.pack(order + "4sI", label.ljust(4).encode(), len(contents) + 8)
            file.write((record(tag) if labelled else b"") + record(contents))
    return path


def numbered(types: dict[int, Fields], first: int = 1) -> dict[int, Fields]:
    """With IDs that run through the types in the order given."""
    ends = first + np.cumsum([len(fields["Coordinates"]) for fields in types.values()])
    return {
        kind: fields | {"ParticleIDs": np.arange(end - len(fields["Coordinates"]), end)}
        for (kind, fields), end in zip(types.items(), ends, strict=True)
    }
