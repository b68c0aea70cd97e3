"""Initial conditions in the HDF5 format of Gadget and SWIFT."""

from pathlib import Path

import h5py
import numpy as np
from numpy.typing import ArrayLike

# The datasets of one species, by name.
Fields = dict[str, np.ndarray]

# In the order of PartType0 to PartType6.
SPECIES = ("gas", "dark_matter", "background", "sinks", "stars", "black_holes", "neutrinos")


def lattice(*cells: int) -> np.ndarray:
    """The cell centres of a grid on the unit line, square or cube, as (n, 3); unused axes are 0."""
    points = np.zeros((int(np.prod(cells)), 3))
    points[:, : len(cells)] = (np.indices(cells).reshape(len(cells), -1).T + 0.5) / cells
    return points


def body_centered(*cells: int) -> np.ndarray:
    """Like `lattice`, with two points to a cell. With square cells it is more isotropic in 3-D."""
    quarter = np.zeros(3)
    quarter[: len(cells)] = 0.25 / np.array(cells)
    return np.concatenate([lattice(*cells) - quarter, lattice(*cells) + quarter])


def directions(count: int, rng: np.random.Generator) -> np.ndarray:
    """Isotropic unit vectors."""
    vectors = rng.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def particles(position: ArrayLike, *, mass: ArrayLike, velocity: ArrayLike = 0, **more: ArrayLike) -> Fields:
    """A species. A single value stands for every particle; `more` adds datasets by their names."""
    position = np.array(position, float)
    fields = {"Coordinates": position, "Velocities": np.zeros_like(position) + velocity}
    for name, values in {"Masses": np.asarray(mass, float), **more}.items():
        fields[name] = np.full(len(position), values) if np.ndim(values) == 0 else np.array(values)
    return fields


def gas(
    position: ArrayLike, *, mass: ArrayLike, energy: ArrayLike, velocity: ArrayLike = 0, **more: ArrayLike
) -> Fields:
    """Gas with an internal `energy` per unit mass."""
    return particles(position, mass=mass, velocity=velocity, InternalEnergy=np.asarray(energy, float), **more)


def write_ics(path: Path, *, box: ArrayLike = 0, dimension: int = 3, **species: Fields) -> None:
    """Write species named as in `SPECIES`, in the run's units. A `box` of 0 means none.

    Particles without `ParticleIDs` are numbered from 1, through the species in the order given.
    """
    counts = np.zeros(len(SPECIES), np.uint32)
    with h5py.File(path, "w") as file:
        for name, fields in species.items():
            kind, count = SPECIES.index(name), len(fields["Coordinates"])
            ids = np.arange(count, dtype=np.uint64) + counts.sum() + 1
            file.create_group(f"PartType{kind}").update({"ParticleIDs": ids} | fields)
            counts[kind] = count
        file.create_group("Header").attrs.update(
            BoxSize=np.asarray(box, float),
            Dimension=dimension,
            NumPart_ThisFile=counts,
            NumPart_Total=counts,
            NumPart_Total_HighWord=np.zeros_like(counts),
            Flag_Entropy_ICs=0,
        )
