"""A small Einstein-de Sitter universe whose lightcone has a closed form, and readers of lightcone files."""

import h5py
import numpy as np

from apus_kit import gas, lattice, particles
from apus_kit.cosmology import CRITICAL_DENSITY_OVER_H2, nearest_image

BOX, BEGIN, H = 300, 0.9, 0.7
OBSERVER = np.array([40.0, 170.0, 295.0])
GROUPS = {"gas": "Gas", "dark_matter": "DM"}

UNIVERSE = f"""
include = ["units/cosmological"]
initial_conditions.periodic = true
physics = {{ hydro = true, heating = "pulse" }}
models.pulse = {{ scale_factor = 0.96, energy = 1e9, center = [60, 60, 60], radius = 35 }}
gravity.softening = 2
hydro.courant_factor = 0.02
time.max_step = 0.03
statistics.scale_factor_ratio = 10
[cosmology]
h = {H}
omega_cdm = 0.8
omega_baryon = 0.2
omega_lambda = 0
scale_factor_begin = {BEGIN}
"""


def radius(scale_factor):
    return 2 * 299792.458 / (100 * H) * (1 - np.sqrt(scale_factor))


def drift(scale_factor):
    """The integral of dt / a^2, up to a constant."""
    return -2 / (100 * H * np.sqrt(scale_factor))


def write_universe(apus, side=11):
    """Fast dark matter, and gas with a hot spot that wakes its neighbours. The pulse synchronises others."""
    rng, points = np.random.default_rng(5), BOX * lattice(side, side, side)
    mass = CRITICAL_DENSITY_OVER_H2 * H**2 * (BOX / side) ** 3
    energy = np.where(np.linalg.norm(points - 200, axis=1) < 35, 1e9, 1e5)
    apus.write_ics(
        box=BOX,
        gas=gas(points + rng.uniform(-2, 2, points.shape), mass=0.2 * mass, energy=energy, velocity=500),
        dark_matter=particles(points + 12, mass=0.8 * mass, velocity=rng.normal(0, 2000, points.shape)),
    )


def read_particles(folder, name, group):
    """All files of a lightcone that its index lists, joined in the order of the crossings."""
    with h5py.File(folder / f"{name}_index.hdf5") as index:
        last_files = index["Lightcone"].attrs["final_particle_file_on_rank"]
    names = [
        f"{name}_{file:04}.{rank}.hdf5" for rank, last in enumerate(last_files) for file in range(last + 1)
    ]
    assert sorted(names) == sorted(path.name for path in (folder / f"{name}_particles").iterdir())
    parts = []
    for file_name in names:
        with h5py.File(folder / f"{name}_particles" / file_name) as file:
            if group in file:
                parts.append({key: data[:] for key, data in file[group].items()})
    joined = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    order = np.lexsort([joined["ParticleIDs"], joined["ExpansionFactors"]])
    return {key: data[order] for key, data in joined.items()}


def read_shell(folder, name, shell):
    with h5py.File(folder / f"{name}_shells/shell_{shell}/{name}.shell_{shell}.0.hdf5") as file:
        return {key: data[:] for key, data in file.items() if isinstance(data, h5py.Dataset)}


def images_found(crossings, start):
    """The sorted rows (ID, i, j, k) that say which periodic image of which particle each crossing is."""
    rows = np.searchsorted(start["ParticleIDs"], crossings["ParticleIDs"])
    images = np.round((crossings["Coordinates"] + OBSERVER - start["Coordinates"][rows]) / BOX)
    return sorted(np.column_stack([crossings["ParticleIDs"], images]).astype(int).tolist())


def images_inside(start):
    """The same for every image that starts inside the cone. Each must have left it by a = 1."""
    rows = []
    for image in np.indices((7, 7, 7)).reshape(3, -1).T - 3:
        inside = np.linalg.norm(start["Coordinates"] + BOX * image - OBSERVER, axis=1) < radius(BEGIN)
        rows += [[int(number), *image.tolist()] for number in start["ParticleIDs"][inside]]
    return sorted(rows)


def distances_from_paths(crossings, snapshots, species):
    """How far each crossing is from its particle's path, drawn straight from snapshot to snapshot."""
    paths = np.array([getattr(snapshot, species)["Coordinates"] for snapshot in snapshots])
    rows = np.searchsorted(getattr(snapshots[0], species)["ParticleIDs"], crossings["ParticleIDs"])
    clock = drift(np.array([snapshot.scale_factor for snapshot in snapshots]))
    leg, share = np.divmod(np.interp(drift(crossings["ExpansionFactors"]), clock, np.arange(len(clock))), 1)
    start, end = paths[leg.astype(int), rows], paths[leg.astype(int) + 1, rows]
    expected = start + share[:, None] * nearest_image(end - start, BOX)
    return np.linalg.norm(nearest_image(crossings["Coordinates"] + OBSERVER - expected, BOX), axis=1)
