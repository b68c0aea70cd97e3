"""A star particle with one supernova, against Sedov's solution. There are about resolution^3 particles."""

import numpy as np

from apus_kit import Example, body_centered, gas, particles, write_ics
from apus_kit.plots import compare
from apus_kit.profiles import peak_radius, radial

# In solar masses, pc and km/s: 1e51 erg, and one hydrogen atom per cm^3.
ENERGY, DENSITY, SIDE = 5.0291e7, 0.032864, 60.0
# A Chabrier population of this mass has one star above 8 solar masses.
MASS_PER_SUPERNOVA = 1 / 0.011801


def main() -> None:
    example = Example(__file__, __doc__, resolution=32)
    cells = round(example.resolution / 2 ** (1 / 3))
    position = SIDE * body_centered(cells, cells, cells)
    center = position[np.linalg.norm(position - SIDE / 2, axis=1).argmin()]
    write_ics(
        example.ics,
        box=SIDE,
        gas=gas(position, mass=DENSITY * SIDE**3 / len(position), energy=1),
        stars=particles([center], mass=MASS_PER_SUPERNOVA, StellarFormationTime=0.0),
    )

    results = example.run()

    end, statistics = results.last, results.statistics
    radius, _ = radial(end.gas, center)
    shock = 1.1517 * (ENERGY * end.time**2 / DENSITY) ** 0.2
    profile, history = example.panels(2)
    jump = np.array([shock, shock, SIDE / 2]), np.array([4, 1, 1])
    compare(profile, (radius, end.gas["Densities"] / DENSITY), jump, "r (pc)", "density", "exact shock")
    profile.set_xlim(0, SIDE / 2)
    gained = (statistics["energy"] - statistics["energy"][0]) / ENERGY
    history.plot(statistics["time"], gained, label="gained")
    history.plot(statistics["time"], statistics["kinetic"] / ENERGY, label="kinetic")
    history.set(xlabel="time (pc s/km)", ylabel="energy (1e51 erg)")
    history.legend(frameon=False)

    peak = peak_radius(radius, end.gas["Densities"], np.linspace(0, SIDE / 2, 101))
    example.measure("Relative error of the shock's radius", abs(peak / shock - 1), limit=0.08)
    example.measure("Relative error of the energy that the gas gained", abs(gained[-1] - 1), limit=0.02)
    example.finish()


if __name__ == "__main__":
    main()
