"""Zel'dovich's pancake: a wave of cold gas that collapses at z = 1, against the exact solution at z = 2.

The resolution is the number of particles along the box.
"""

import numpy as np

from apus_kit import Example, lattice, particles, write_ics
from apus_kit.cosmology import CRITICAL_DENSITY_OVER_H2, nearest_image
from apus_kit.plots import compare

BOX, HUBBLE_CONSTANT = 64.0, 100.0  # Mpc, km/s/Mpc
A_BEGIN, A_CAUSTIC = 1 / 101, 0.5
K = 2 * np.pi / BOX


def exact(q: np.ndarray, a: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Position, peculiar velocity and density over the mean of the sheets from q, before the caustic."""
    displacement = -a / A_CAUSTIC * np.sin(K * q) / K
    return (
        q + displacement,
        HUBBLE_CONSTANT / np.sqrt(a) * displacement,
        1 / (1 - a / A_CAUSTIC * np.cos(K * q)),
    )


def main() -> None:
    example = Example(__file__, __doc__, resolution=32)
    side = example.resolution
    position = BOX * lattice(side, side, side)
    q, velocity = position[:, 0] - BOX / 2, np.zeros_like(position)
    x, velocity[:, 0], _ = exact(q, A_BEGIN)
    position[:, 0] = x + BOX / 2
    mass = CRITICAL_DENSITY_OVER_H2 * (BOX / side) ** 3
    write_ics(example.ics, box=BOX, gas=particles(position, mass=mass, velocity=velocity))

    first, middle, last = example.run("--set", f"gravity.softening={0.4 * BOX / side}").snapshots

    def profiles(gas: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        density = gas["Densities"] / CRITICAL_DENSITY_OVER_H2
        return nearest_image(gas["Coordinates"][:, 0] - BOX / 2, BOX), gas["Velocities"][:, 0], density

    a, line = middle.scale_factor, np.linspace(-BOX / 2, BOX / 2, 400)
    (x, v, density), known, curves = profiles(middle.gas), exact(q, a), exact(line, a)
    panels, sheets = example.panels(3), slice(None, None, side**2)
    compare(panels[0], (x[sheets], v[sheets]), (curves[0], curves[1]), "x (Mpc)", "velocity at z = 2 (km/s)")
    compare(
        panels[1],
        (x[sheets], density[sheets]),
        (curves[0], curves[2]),
        "x (Mpc)",
        "density over the mean at z = 2",
    )
    panels[2].semilogy(profiles(last.gas)[0], last.gas["InternalEnergies"] / last.scale_factor**2, ".")
    panels[2].set(xlabel="x (Mpc)", ylabel="thermal energy after the caustic (km²/s²)")

    # Comoving energies grow as the comoving density to the power 2/3.
    heating = middle.gas["InternalEnergies"] / first.gas["InternalEnergies"]
    adiabatic = (known[2] / exact(q, A_BEGIN)[2]) ** (2 / 3)
    example.measure(
        "Largest error of the displacement",
        np.abs(x - known[0]).max() / np.abs(known[0] - q).max(),
        limit=0.01,
    )
    example.measure("Largest error of the velocity", np.abs(v - known[1]).max() / known[1].max(), limit=0.03)
    example.measure("Median error of the density", np.median(np.abs(density / known[2] - 1)), limit=0.03)
    example.measure(
        "Median error of the thermal energy", np.median(np.abs(heating / adiabatic - 1)), limit=0.03
    )
    example.finish()


if __name__ == "__main__":
    main()
