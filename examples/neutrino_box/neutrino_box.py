"""Massive neutrinos as δf particles. They cluster on large scales only, and the weights cut their shot noise.

The resolution is the number of particles of each species along the box.
"""

import numpy as np

from apus_kit import Example
from apus_kit.cosmology import project, read_spectrum

OMEGA_COLD, OMEGA_NU = 0.304, 0.006966
# The neutrinos' contrast over the cold matter's today, by k in 1/Mpc, from tools/neutrino_transfer.py.
LINEAR_K = [0.01, 0.02, 0.035, 0.05, 0.1, 0.2, 0.5]
LINEAR_RATIO = [0.693, 0.49, 0.321, 0.228, 0.1, 0.0403, 0.00919]


def main() -> None:
    example = Example(__file__, __doc__, resolution=24)
    keys = ["particles_per_side", "neutrino_particles_per_side"]

    end = example.run(*(f"--set=initial_conditions.generate.{key}={example.resolution}" for key in keys)).last

    names = ["cdm", "cdm-neutrino", "neutrino", "neutrino0-neutrino1"]
    cold, cross, auto, halves = (read_spectrum(example.output, name, 1) for name in names)
    # Each spectrum is of a density over that of all matter.
    share = OMEGA_NU / (OMEGA_COLD + OMEGA_NU)
    ratio = cross.power / cold.power * OMEGA_COLD / OMEGA_NU
    linear = np.exp(np.interp(np.log(cold.k), np.log(LINEAR_K), np.log(LINEAR_RATIO)))
    weights = end.neutrinos["Weights"]
    unweighted_noise = end.box.prod() / len(weights)

    picture, spectra, ratios = example.panels(3)
    project(picture, [end.dark_matter], end.box[0], "cold matter today")
    spectra.loglog(cold.k, cold.power / (1 - share) ** 2, label="cold matter")
    spectra.loglog(auto.k, auto.power / share**2, label="neutrinos")
    spectra.loglog(halves.k, halves.power / share**2, ".", label="their two halves, crossed")
    spectra.axhline(unweighted_noise, color="k", linestyle=":", label="their noise without weights")
    spectra.set(xlabel="k (1/Mpc)", ylabel="P (Mpc³)")
    spectra.legend(frameon=False)
    ratios.semilogx(cold.k, ratio, ".", label="Apus")
    ratios.semilogx(cold.k, linear, "k", linewidth=1, label="linear theory")
    ratios.set(xlabel="k (1/Mpc)", ylabel="δ of neutrinos / δ of cold matter")
    ratios.legend(frameon=False)
    for axes in (spectra, ratios):
        axes.tick_params(which="minor", labelbottom=False)

    noise = np.average(auto.power - halves.power, weights=auto.k**2) / share**2
    expected_noise = np.mean(weights**2) * unweighted_noise
    example.measure(
        "Error of the neutrinos' contrast on large scales", abs(np.mean((ratio / linear)[:3]) - 1), limit=0.05
    )
    example.measure("Error of the shot noise, against <w²> V/N", abs(noise / expected_noise - 1), limit=0.05)
    example.finish()


if __name__ == "__main__":
    main()
