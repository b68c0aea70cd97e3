"""A dwarf galaxy with the GEAR model: pristine gas cools in a small halo, forms stars and enriches itself.

There are resolution^3 particles each of gas and dark matter. The cooling and the yields are embedded.
"""

import h5py
import numpy as np

from apus_kit import Example, Fields, Snapshot, gas, write_ics
from apus_kit.ics import plummer_sphere

# In 1e10 solar masses, kpc and km/s.
HALO_MASS, SCALE_RADIUS, GAS_SHARE, G = 0.1, 1.5, 0.1, 43009.2
GIGAYEARS = 0.97779
# From 8 to 50 solar masses, per solar mass of Kroupa's IMF.
TYPE_II_PER_MASS = 7.72859e-3


def dwarf(count: int) -> dict[str, Fields]:
    """Two Plummer spheres. The gas turns about z at a third of the circular speed."""
    rng, speed = np.random.default_rng(1), np.sqrt(G * HALO_MASS / SCALE_RADIUS)
    halo, cloud = plummer_sphere(count, rng, outer_radius=8), plummer_sphere(count, rng, outer_radius=3)
    x, masses = cloud["Coordinates"], GAS_SHARE * HALO_MASS * cloud["Masses"]
    spin = np.cross([0, 0, 1], x) * (1 + np.sum(x**2, axis=1, keepdims=True)) ** -0.75
    sizes = {"Coordinates": SCALE_RADIUS, "Velocities": speed, "Masses": (1 - GAS_SHARE) * HALO_MASS}
    return {
        "gas": gas(SCALE_RADIUS * x, mass=masses, energy=1, velocity=speed / 3 * spin),
        "dark_matter": {name: size * halo[name] for name, size in sizes.items()},
    }


def abundances(snapshot: Snapshot) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """[Fe/H], [Mg/Fe] and the time of birth of the enriched stars, for the Sun's share of hydrogen."""
    with h5py.File(snapshot.path) as file:
        solar = [
            file["SubgridScheme"].attrs[f"Solar mass fraction of {name}"].item() for name in ("Fe", "Mg")
        ]
    fractions = snapshot.stars["MetalMassFractions"][:, :2] / solar
    enriched = fractions.min(axis=1) > 1e-5
    iron, magnesium = np.log10(fractions[enriched]).T
    return iron, magnesium - iron, GIGAYEARS * snapshot.stars["BirthTimes"][enriched]


def main() -> None:
    example = Example(__file__, __doc__, resolution=12)
    write_ics(example.ics, box=0, dimension=3, **dwarf(example.resolution**3))

    results = example.run()

    last, (history, chemistry) = results.last, example.panels(2)
    times, formed = np.loadtxt(example.output / "SFR.txt", usecols=(1, 7), unpack=True)
    masses, edges = np.histogram(GIGAYEARS * times, 30, weights=1e10 * formed)
    history.stairs(masses / (1e9 * np.diff(edges)), edges, fill=True)
    history.set(xlabel="time (Gyr)", ylabel="star formation rate (M☉/yr)")
    iron, ratio, born = abundances(last)
    dots = chemistry.scatter(iron, ratio, c=born, s=4, linewidths=0)
    chemistry.set(xlabel="[Fe/H]", ylabel="[Mg/Fe]")
    example.figure.colorbar(dots, label="time of birth (Gyr)")
    print(f"{len(last.stars['Masses'])} stars of {1e10 * formed.sum():.3g} solar masses have formed")

    mass = results.statistics["mass"]
    example.measure("Change of the total mass", abs(mass[-1] / mass[0] - 1), limit=1e-6)
    old = GIGAYEARS * (last.time - last.stars["BirthTimes"]) > 0.05
    expected = TYPE_II_PER_MASS * 1e10 * last.stars["BirthMasses"][old].sum()
    drawn = last.stars["SupernovaCounts"][old, 0].sum()
    example.measure("Supernovae of type II against the IMF", abs(drawn / expected - 1), limit=0.005)
    # Supernovae of type Ia make iron but little magnesium, from 0.4 Gyr on.
    fall = np.median(ratio[born > 1]) - np.median(ratio[born < 0.4])
    example.measure("[Mg/Fe] of late stars less that of early ones", fall, limit=-0.05)
    example.finish()


if __name__ == "__main__":
    main()
