"""The intergalactic gas at z = 3, where photoheating and expansion give T = T0 (ρ/mean)^0.6.

Dense gas turns into dark matter. The resolution is the number of particles of each species along the box.
"""

import numpy as np
from scipy.integrate import solve_ivp

from apus_kit import Example
from apus_kit.cosmology import CRITICAL_DENSITY_OVER_H2, project

H, OMEGA_MATTER, OMEGA_BARYON = 0.6766, 0.3111, 0.04897
KELVIN_PER_EV, HELIUM = 11604.5, 0.248 / (4 * 0.752)


def mean_temperature(redshift: float) -> float:
    """T0 of highly ionised gas, where each recombination is undone by a photon with a fixed energy to spare.

    The energies, and the redshift from which helium is ionised twice, are those of Haardt & Madau (2012).
    """

    def change(z: float, state: np.ndarray) -> list[float]:
        temperature, twice = state[0], z < 4.6
        electrons = 1 + (1 + twice) * HELIUM
        density = 0.752 * OMEGA_BARYON * H**2 * 1.12321e-5 * (1 + z) ** 3 * electrons
        hubble_rate = H * 3.24078e-18 * np.sqrt(OMEGA_MATTER * (1 + z) ** 3 + 1 - OMEGA_MATTER)
        # Recombinations per electron, each of which gains the spare energy and loses 0.77 kT.
        spare = [(1, 4.0), (HELIUM * 5.3, 25.0) if twice else (HELIUM, 7.3)]
        gain = sum(share * (KELVIN_PER_EV * energy - 0.77 * temperature) for share, energy in spare)
        heating = 4.2e-13 * (temperature / 1e4) ** -0.7 * density * gain
        free_free = (
            1.42e-27 * 1.25 / 1.380649e-16 * np.sqrt(temperature) * density * (1 + (1 + 3 * twice) * HELIUM)
        )
        compton = 4.068e-20 * (1 + z) ** 4 * temperature * electrons
        net = (heating - free_free - compton) / (1.5 * (1 + HELIUM + electrons))
        return [(2 * temperature - net / hubble_rate) / (1 + z)]

    return float(solve_ivp(change, (12, redshift), [3e3], max_step=0.02).y[0, -1])


def main() -> None:
    example = Example(__file__, __doc__, resolution=20)

    results = example.run("--set", f"initial_conditions.generate.particles_per_side={example.resolution}")

    end = results.last
    overdensity = end.gas["Densities"] / (OMEGA_BARYON * CRITICAL_DENSITY_OVER_H2 * H**2)
    temperature = end.gas["Temperatures"]
    # Medians leave out the gas that shocks have heated.
    edges = np.linspace(-0.6, 0.2, 5)
    bins = [np.digitize(np.log10(overdensity), edges) == index for index in range(1, len(edges))]
    medians = np.log10(
        [[np.median(values[within]) for within in bins] for values in (overdensity, temperature)]
    )
    slope, log_t0 = np.polyfit(medians[0], medians[1], 1)
    expected = mean_temperature(1 / end.scale_factor - 1)

    picture, phases = example.panels(2)
    project(picture, [end.gas], end.box[0], "gas at z = 3")
    phases.loglog(overdensity, temperature, ".", markersize=1, rasterized=True)
    phases.loglog([0.1, 10], expected * np.array([0.1, 10]) ** 0.6, "k", label="expected")
    phases.set(xlabel="density over the mean", ylabel="temperature (K)")
    phases.legend()
    converted = example.resolution**3 - len(temperature)
    print(f"T0 = {10**log_t0:.0f} K, expected {expected:.0f} K; slope {slope:.3f}")
    print(f"{converted} gas particles have turned into dark matter")
    example.measure("Error of the slope", abs(slope - 0.6), limit=0.06)
    example.measure("Relative error of T0", abs(10**log_t0 / expected - 1), limit=0.1)
    example.measure(
        "Change of the total mass",
        np.ptp(results.statistics["mass"]) / results.statistics["mass"][0],
        limit=1e-6,
    )
    example.finish()


if __name__ == "__main__":
    main()
