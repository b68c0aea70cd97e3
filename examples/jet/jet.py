"""A black hole blows two lobes into uniform gas, with jets of 1.1e45 erg/s.

There are about resolution^3 particles.
"""

import numpy as np

from apus_kit import Example, body_centered, gas, particles, write_ics

# In 1e10 solar masses, kpc and km/s: n_H = 0.01 per cm^3 at 1e6 K, around 1e9 solar masses.
BOX, DENSITY, ENERGY, HOLE = 100.0, 3.3e-5, 2.1e4, 0.1
# The jets take 0.1 of the rest energy of 0.005 of Eddington's rate, M c^2 / (0.05751 x 450.5 Myr).
POWER = 0.1 * 0.005 * HOLE * 299_792.458**2 / (0.05751 * 450.5 / 977.8)


def main() -> None:
    example = Example(__file__, __doc__, resolution=32)
    cells = round(example.resolution / 2 ** (1 / 3))
    position = BOX * body_centered(cells, cells, cells)
    spin = {"Spins": np.array([0.01]), "AngularMomentumDirections": np.array([[0.0, 0.0, 1.0]])}
    write_ics(
        example.ics,
        box=BOX,
        gas=gas(position, mass=DENSITY * BOX**3 / len(position), energy=ENERGY),
        black_holes=particles([[BOX / 2] * 3], mass=HOLE, velocity=0, SubgridMasses=HOLE, **spin),
    )

    results = example.run()

    end, time = results.last, results.statistics["time"]
    lobes, budget = example.panels(2)
    x, y, z = (end.gas["Coordinates"] - BOX / 2).T
    energy = end.gas["InternalEnergies"]
    shown = np.flatnonzero(np.abs(y) < 0.08 * BOX)
    shown = shown[energy[shown].argsort()]
    dots = lobes.scatter(x[shown], z[shown], c=np.log10(1e6 * energy[shown] / ENERGY), s=9, cmap="inferno")
    lobes.set(xlabel="x (kpc)", ylabel="z (kpc)", aspect="equal")
    example.figure.colorbar(dots, label="log T (K)")
    gain = results.statistics["energy"] - results.statistics["energy"][0]
    budget.plot(977.8 * time, gain / (POWER * end.time), label="gained by the gas")
    budget.plot(977.8 * time, time / end.time, "k--", label="power x time")
    budget.set(xlabel="time (Myr)", ylabel="energy over that of the whole run")
    budget.legend()

    hole = end.black_holes
    given, saved = hole["InjectedJetEnergies"][0], hole["JetReservoir"][0]
    print(f"The jets have kicked {hole['NumberOfJetParticlesLaunched'][0]} particles")
    # While the disc turns against the hole, Eddington's rate is 1.1% higher.
    example.measure("Error of the jets' power", abs((given + saved) / (POWER * end.time) - 1), limit=0.012)
    example.measure("Error of the energy that the gas gains", abs(gain[-1] / given - 1), limit=0.02)
    example.finish()


if __name__ == "__main__":
    main()
