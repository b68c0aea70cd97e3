"""A body of Mars's size strikes the young Earth at 45 degrees, and throws rock into orbit.

There are about resolution^3 particles. The bodies start unsettled, an hour before they touch.
"""

import numpy as np

from apus_kit import Example, planets, write_ics
from apus_kit.planets import EARTH_MASS

BOX = 24
MASSES = (0.887, 0.133)


def main() -> None:
    example = Example(__file__, __doc__, resolution=21)
    rng, particle_mass = np.random.default_rng(1), sum(MASSES) * EARTH_MASS / example.resolution**3
    profiles = [planets.two_layer_planet(mass * EARTH_MASS) for mass in MASSES]
    target, impactor = (planets.fill(profile, particle_mass, rng) for profile in profiles)
    both = planets.collide((target, impactor), sum(p.radius[-1] for p in profiles), np.pi / 4, lead_time=3600)
    write_ics(example.ics, box=BOX, gas=planets.in_earth_units(both, BOX))

    results = example.run()

    for axes, snapshot in zip(example.panels(3, 2), results.snapshots, strict=False):
        x, y, z = (snapshot.gas["Coordinates"] - BOX / 2).T
        is_iron, shown = snapshot.gas["MaterialIDs"] == planets.IRON.id, np.flatnonzero(z < 0)
        shown = shown[np.argsort(z[shown])]
        axes.scatter(x[shown], y[shown], 2, np.where(is_iron, "dimgray", "chocolate")[shown], linewidths=0)
        axes.set(xlim=(-5, 5), ylim=(-5, 5), aspect=1, title=f"{snapshot.time / 3600:.1f} h")
    end = results.last.gas
    bound = end["Masses"][planets.is_bound(end)].sum()
    print(f"Of {sum(MASSES):.3f} Earth masses, {bound:.3f} are bound and in the box")
    example.measure("Change of the total energy", results.energy_error, limit=0.01)
    example.measure("Change of the angular momentum", planets.spin_change(results), limit=1e-3)
    example.finish()


if __name__ == "__main__":
    main()
