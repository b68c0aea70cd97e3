"""A planet of one Earth mass, with an iron core and a granite mantle, settles into balance.

There are about resolution^3 particles.
"""

import numpy as np

from apus_kit import Example, planets, write_ics
from apus_kit.planets import EARTH_MASS, EARTH_RADIUS
from apus_kit.plots import compare

BOX = 10
FRACTIONS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])


def main() -> None:
    example = Example(__file__, __doc__, resolution=17)
    planet = planets.two_layer_planet(EARTH_MASS)
    body = planets.in_earth_units(
        planets.fill(planet, EARTH_MASS / example.resolution**3, np.random.default_rng(1)), BOX
    )
    write_ics(example.ics, box=BOX, gas=body)

    results = example.run()

    end, totals = results.last.gas, results.statistics
    speeds = np.sqrt(2 * totals["kinetic"] / totals["mass"]) * EARTH_RADIUS / planet.escape_speed
    left, right = example.panels(2)
    found = planets.distances(end), end["Densities"] * EARTH_MASS / EARTH_RADIUS**3
    compare(
        left,
        found,
        (planet.radius / EARTH_RADIUS, planet.density),
        "r in Earth radii",
        "kg/m³",
        "hydrostatic",
    )
    right.semilogy(totals["time"][1:], speeds[1:])
    right.set(xlabel="t in s", ylabel="RMS speed over escape speed")
    shifts = planets.mass_radii(end, FRACTIONS) / planets.mass_radii(body, FRACTIONS) - 1
    example.measure("RMS speed over the escape speed", speeds[-1], limit=0.01)
    example.measure("Largest relative shift of a shell of mass", np.abs(shifts).max(), limit=0.05)
    example.measure("Change of the total energy", results.energy_error, limit=0.01)
    example.finish()


if __name__ == "__main__":
    main()
