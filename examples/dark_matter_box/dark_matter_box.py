"""A box of dark matter that makes its own initial conditions. Its largest scales grow as linear theory says.

The resolution is the number of particles along the box.
"""

from apus_kit import Example
from apus_kit.cosmology import linear_growth, project, read_spectrum

OMEGA_MATTER = 0.3111


def main() -> None:
    example = Example(__file__, __doc__, resolution=32)

    results = example.run("--set", f"initial_conditions.generate.particles_per_side={example.resolution}")

    picture, spectra = example.panels(2)
    project(picture, [results.last.dark_matter], results.last.box[0], "dark matter today")
    amplitudes = []
    for number, snapshot in enumerate(results.snapshots):
        spectrum = read_spectrum(example.output, "matter", number)
        growth = linear_growth(snapshot.scale_factor, OMEGA_MATTER) / linear_growth(1, OMEGA_MATTER)
        # Beyond the particles' Nyquist frequency there is only the lattice.
        k, power = (
            values[: example.resolution // 2 - 1] for values in (spectrum.k, spectrum.power / growth**2)
        )
        spectra.loglog(k, power, label=f"z = {1 / snapshot.scale_factor - 1:.0f}")
        amplitudes.append(power[0] ** 0.5)
    spectra.set(xlabel="k (1/Mpc)", ylabel="P over the squared linear growth (Mpc³)")
    spectra.legend(frameon=False)
    spectra.tick_params(which="minor", labelbottom=False)
    # By today the longest waves have begun to couple to the others.
    example.measure(
        "Error of the longest waves' growth to z = 5", abs(amplitudes[1] / amplitudes[0] - 1), limit=0.01
    )
    example.measure(
        "Error of the longest waves' growth to z = 0", abs(amplitudes[-1] / amplitudes[0] - 1), limit=0.05
    )
    example.finish()


if __name__ == "__main__":
    main()
