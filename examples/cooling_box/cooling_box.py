"""Uniform gas cools from 1e8 K, with and without metals: first by bremsstrahlung, then by lines.

The resolution is the number of particles along the box.
"""

import numpy as np

from apus_kit import Example, lattice, particles, write_ics

BOLTZMANN, PROTON_MASS, GYR = 1.380649e-16, 1.67262e-24, 3.15569e16
MASS, LENGTH, SPEED = 1.98841e43, 3.08568e21, 1e5  # the units, in cgs
HYDROGEN_DENSITY, HYDROGEN, FIRST_TEMPERATURE = 0.1, 0.752, 1e8
BOX = 1e6  # kpc; so wide that sound does not limit the step
HELIUM = (1 - HYDROGEN) / (4 * HYDROGEN)  # by number


def bremsstrahlung(seconds: np.ndarray) -> np.ndarray:
    """The energy over the first, for Λ = 1.42e-27 g √T n_e Σ Z² n_i with a Gaunt factor of 1.15."""
    loss = (
        1.42e-27 * 1.15 * np.sqrt(FIRST_TEMPERATURE) * (1 + 2 * HELIUM) * (1 + 4 * HELIUM) * HYDROGEN_DENSITY
    )
    cooling_time = 1.5 * (2 + 3 * HELIUM) * BOLTZMANN * FIRST_TEMPERATURE / loss
    return np.maximum(1 - seconds / (2 * cooling_time), 0) ** 2


def main() -> None:
    example = Example(__file__, __doc__, resolution=6)
    side = example.resolution
    mass = HYDROGEN_DENSITY * PROTON_MASS / HYDROGEN * (BOX * LENGTH / side) ** 3 / MASS
    write_ics(example.ics, box=BOX, gas=particles(BOX * lattice(side, side, side), mass=mass))

    (axes,) = example.panels(1)
    for name, metallicity in [("solar", 0.0129), ("primordial", 0)]:
        results = example.run("--set", f"models.eagle.initial_metallicity={metallicity}")
        statistics, last = results.statistics, results.last.gas["Temperatures"].mean()
        seconds, energy = (
            statistics["time"] * LENGTH / SPEED,
            statistics["internal"] / statistics["internal"][0],
        )
        axes.semilogy(seconds / GYR, energy, label=f"{name}, ending at {last:.0f} K")
        example.measure(f"Change of thermal plus radiated energy, {name}", results.energy_error, limit=0.01)

    hot = energy > 0.2
    axes.semilogy(seconds[hot] / GYR, bremsstrahlung(seconds[hot]), "k:", label="bremsstrahlung alone")
    axes.set(xlabel="time (Gyr)", ylabel="thermal energy over the first")
    axes.legend()
    example.measure(
        "Distance from bremsstrahlung while hot",
        np.abs(energy - bremsstrahlung(seconds))[hot].max(),
        limit=0.03,
    )
    example.finish()


if __name__ == "__main__":
    main()
