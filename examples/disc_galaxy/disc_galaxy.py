"""A gas disc in a fixed halo that cools, forms stars and feels their supernovae, against the
Kennicutt-Schmidt law. There are resolution^3 gas particles."""

import numpy as np
from scipy.special import gammaincinv, i0, i1, k0, k1

from apus_kit import Example, Fields, gas, sunflower, write_ics

# In 1e10 solar masses, kpc and km/s. The halo is that of run.toml.
NEWTON, SPEED, CORE = 43009.2, 100.0, 1.0
MASS, SCALE, SOUND_SPEED = 0.2, 2.0, 11.0
SUNS_PER_PC2, SUNS_PER_YEAR = 1e4, 10.227


def disc(count: int) -> Fields:
    """An exponential disc on circular orbits, near vertical equilibrium."""
    points = sunflower(count)
    share = np.sum(points**2, axis=1)
    radius, outward = SCALE * gammaincinv(2, 0.97 * share), points / np.sqrt(share)[:, None]
    surface, y = MASS / (2 * np.pi * SCALE**2) * np.exp(-radius / SCALE), radius / (2 * SCALE)
    halo_frequency = SPEED / np.hypot(radius, CORE)
    # Freeman's rotation curve, less the support by pressure.
    own = 2 * NEWTON * MASS / SCALE * y**2 * (i0(y) * k0(y) - i1(y) * k1(y))
    speed = np.sqrt((halo_frequency * radius) ** 2 + own - SOUND_SPEED**2 * radius / SCALE)
    height = 1 / np.hypot(np.pi * NEWTON * surface / SOUND_SPEED**2, halo_frequency / SOUND_SPEED)
    position = radius[:, None] * outward
    position[:, 2] = height * np.arctanh(1.98 * ((np.arange(count) * np.sqrt(2) + 0.5) % 1 - 0.5))
    velocity = speed[:, None] * np.cross([0, 0, 1], outward)
    return gas(position, mass=0.97 * MASS / count, energy=1.5 * SOUND_SPEED**2, velocity=velocity)


def in_rings(species: Fields, amounts: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Surface densities within 2 kpc of the plane."""
    x, y, z = species["Coordinates"].T
    return np.histogram(np.hypot(x, y), edges, weights=amounts * (np.abs(z) < 2))[0] / np.diff(
        np.pi * edges**2
    )


def main() -> None:
    example = Example(__file__, __doc__, resolution=20)
    write_ics(example.ics, gas=disc(example.resolution**3))

    results = example.run()

    end, edges = results.last, np.linspace(0, 7, 11)
    surface = SUNS_PER_PC2 * in_rings(end.gas, end.gas["Masses"], edges)
    forming = SUNS_PER_YEAR * in_rings(end.gas, end.gas["StarFormationRates"].clip(0), edges)
    law = 1.515e-4 * surface**1.4
    _, time, _, _, formed, _, expected, _ = np.loadtxt(results.folder / "SFR.txt").T

    face, relation, history = example.panels(3)
    face.plot(*end.gas["Coordinates"].T[:2], ".", markersize=1.5, markeredgewidth=0, label="gas")
    face.plot(*end.stars.get("Coordinates", np.empty((0, 3))).T[:2], ".", markersize=2, label="stars")
    face.set(xlabel="x (kpc)", ylabel="y (kpc)", xlim=(-10, 10), ylim=(-10, 10), aspect=1)
    relation.loglog(surface, forming, "o", label="rings")
    relation.loglog(surface, law, "k", linewidth=1, label="Kennicutt-Schmidt")
    relation.set(xlim=(1, 100), xlabel="gas (Msun/pc²)", ylabel="star formation (Msun/yr/kpc²)")
    history.plot(time, 1e10 * formed.cumsum(), label="formed")
    history.plot(time, 1e10 * expected.cumsum(), "k", linewidth=1, label="integral of the rate")
    history.set(xlabel="time (kpc s/km)", ylabel="stellar mass (Msun)")
    for axes in (face, relation, history):
        axes.legend(frameon=False, loc="upper left")

    # Thinner rings hold few particles, and some of their gas is below the threshold.
    offset = np.log10(forming / law, where=forming > 0, out=np.full(len(law), np.inf))[surface > 10]
    deviations = (formed.sum() - expected.sum()) / np.sqrt(expected.sum() * results.first.gas["Masses"][0])
    example.measure("Largest distance of a ring from the law, in dex", np.abs(offset).max(), limit=0.2)
    example.measure("Stars formed less those expected, in standard deviations", abs(deviations), limit=4)
    example.finish()


if __name__ == "__main__":
    main()
