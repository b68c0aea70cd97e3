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


def sunflower(count: int) -> np.ndarray:
    """Evenly spread points on the unit disc, with no preferred direction: Vogel's spiral."""
    index = np.arange(count) + 0.5
    point = np.sqrt(index / count) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * index)
    return np.column_stack([point.real, point.imag, np.zeros(count)])


def hexagonal(side: int) -> np.ndarray:
    """About side^2 points on the periodic unit square, each with six nearly equidistant neighbours."""
    columns = round(side * 0.75**0.25)
    return body_centered(columns, round(columns / np.sqrt(3)))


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


def plummer_radius(mass: np.ndarray) -> np.ndarray:
    """The radius that holds a mass: the inverse of M(r) = r^3 / (1 + r^2)^(3/2)."""
    return (mass ** (-2 / 3) - 1) ** -0.5


def plummer_sphere(count: int, rng: np.random.Generator, outer_radius: float = np.inf) -> Fields:
    """A Plummer sphere in equilibrium, with G, the scale and the uncut mass 1. `count` is made even."""
    pairs, total = count // 2, (1 + outer_radius**-2) ** -1.5
    radius = plummer_radius(total * (np.arange(pairs) + 0.5) / pairs)
    # With f(E) ~ (-E)^(7/2), (v / v_escape)^2 follows a beta distribution.
    speed = np.sqrt(rng.beta(1.5, 4.5, pairs) * 2 / np.hypot(1, radius))
    x, v = radius[:, None] * directions(pairs, rng), speed[:, None] * directions(pairs, rng)
    # Mirrored pairs put the centre at rest at the origin.
    return particles(np.concatenate([x, -x]), velocity=np.concatenate([v, -v]), mass=total / (2 * pairs))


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
