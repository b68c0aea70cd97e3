"""A Plummer sphere of dark matter, which should stay in equilibrium. There are resolution^3 particles."""

import numpy as np

from apus_kit import Example, write_ics
from apus_kit.ics import plummer_radius, plummer_sphere
from apus_kit.plots import compare

MASS_FRACTIONS = np.array([0.1, 0.25, 0.5, 0.75, 0.9])


def main() -> None:
    example = Example(__file__, __doc__, resolution=28)
    write_ics(example.ics, dark_matter=plummer_sphere(example.resolution**3, np.random.default_rng(1)))

    results = example.run()

    times = [snapshot.time for snapshot in results.snapshots]
    radii = np.array([np.linalg.norm(s.dark_matter["Coordinates"], axis=1) for s in results.snapshots])
    measured, exact = np.quantile(radii, MASS_FRACTIONS, axis=1).T, plummer_radius(MASS_FRACTIONS)
    left, right = example.panels(2)
    edges = np.geomspace(0.1, 20, 25)
    middles = np.sqrt(edges[1:] * edges[:-1])
    density = np.histogram(radii[-1], edges)[0] / len(radii[-1]) / (4 * np.pi / 3 * np.diff(edges**3))
    compare(left, (middles, density), (edges, 3 / (4 * np.pi) * (1 + edges**2) ** -2.5), "r", "density")
    left.set(xscale="log", yscale="log")
    right.plot(times, measured, ".", color="C0")
    right.hlines(exact, times[0], times[-1], "k", linewidth=1)
    right.set(xlabel="t", ylabel="r", title="10, 25, 50, 75 and 90% of the mass", yscale="log")

    potential = results.statistics["potential"][0] / (-3 * np.pi / 32)
    example.measure("Relative error of the first potential energy", abs(potential - 1), limit=0.01)
    example.measure(
        "Largest relative error of the mass radii", np.abs(measured / exact - 1).max(), limit=0.05
    )
    example.measure("Change of the total energy", results.energy_error, limit=1e-3)
    example.finish()


if __name__ == "__main__":
    main()
