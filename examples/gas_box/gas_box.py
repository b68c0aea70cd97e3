"""Dark matter, and gas that does not cool: it follows on large scales, and shocks heat it in haloes.

The resolution is the number of particles of each species along the box.
"""

import numpy as np

from apus_kit import Example
from apus_kit.cosmology import BOLTZMANN_OVER_PROTON_MASS, project, read_spectrum

OMEGA_CDM, OMEGA_BARYON = 0.26213, 0.04897
MOLECULAR_WEIGHT = 4 / (3 + 5 * 0.752)  # of ionised primordial gas


def main() -> None:
    example = Example(__file__, __doc__, resolution=20)

    end = example.run("--set", f"initial_conditions.generate.particles_per_side={example.resolution}").last

    picture, phases, spectra = example.panels(3)
    project(picture, [end.gas], end.box[0], "gas today")
    overdensity = end.gas["Densities"] * end.box.prod() / end.gas["Masses"].sum()
    temperature = 2 / 3 * MOLECULAR_WEIGHT * end.gas["InternalEnergies"] / BOLTZMANN_OVER_PROTON_MASS
    phases.loglog(overdensity, temperature, ".", markersize=1, rasterized=True)
    phases.set(xlabel="density over the mean", ylabel="temperature (K)")
    # Each spectrum is of a density over that of all matter.
    dark, gas = (read_spectrum(example.output, name, 1) for name in ("cdm", "gas"))
    bias = np.sqrt(gas.power / dark.power) * OMEGA_CDM / OMEGA_BARYON
    spectra.semilogx(gas.k, bias)
    spectra.set(xlabel="k (1/Mpc)", ylabel="δ of gas / δ of dark matter")
    example.measure("Difference of the two contrasts on the largest scales", abs(bias[0] - 1), limit=0.02)
    example.finish()


if __name__ == "__main__":
    main()
