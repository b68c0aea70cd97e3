"""Uniform gas in an expanding universe: it cools as 1/a², and its velocity divergence is 3H.

The resolution is the number of particles along the box.
"""

import numpy as np

from apus_kit import Example, lattice, particles, write_ics
from apus_kit.cosmology import BOLTZMANN_OVER_PROTON_MASS, CRITICAL_DENSITY_OVER_H2
from apus_kit.plots import compare

BOX, HUBBLE_CONSTANT, FIRST_TEMPERATURE = 64.0, 100.0, 5000.0  # Mpc, km/s/Mpc, K
MOLECULAR_WEIGHT = 4 / (1 + 3 * 0.752)  # of neutral primordial gas


def main() -> None:
    example = Example(__file__, __doc__, resolution=16)
    side = example.resolution
    mass = CRITICAL_DENSITY_OVER_H2 * (BOX / side) ** 3
    write_ics(example.ics, box=BOX, gas=particles(BOX * lattice(side, side, side), mass=mass))

    snapshots = example.run().snapshots

    a = np.array([snapshot.scale_factor for snapshot in snapshots])
    energy, density, divergence = (
        np.array([snapshot.gas[name].mean() for snapshot in snapshots])
        for name in ("InternalEnergies", "Densities", "VelocityDivergences")
    )
    # Snapshots hold comoving energies and densities.
    temperature = 2 / 3 * MOLECULAR_WEIGHT * energy / a**2 / BOLTZMANN_OVER_PROTON_MASS
    curves = {
        "temperature (K)": (temperature, FIRST_TEMPERATURE * (a[0] / a) ** 2, 1e-3),
        "physical density (1e10 Msun/Mpc³)": (density / a**3, CRITICAL_DENSITY_OVER_H2 / a**3, 0.01),
        "velocity divergence (km/s/Mpc)": (divergence, 3 * HUBBLE_CONSTANT / a**1.5, 1e-3),
    }
    for axes, (name, (ours, known, limit)) in zip(example.panels(3), curves.items(), strict=True):
        compare(axes, (a, ours), (a, known), "scale factor", name)
        axes.set(xscale="log", yscale="log")
        example.measure(f"Error of today's {name.split(' (')[0]}", abs(ours[-1] / known[-1] - 1), limit=limit)
    example.finish()


if __name__ == "__main__":
    main()
