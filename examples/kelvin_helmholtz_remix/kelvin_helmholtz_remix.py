"""The Kelvin-Helmholtz instability at a sharp contact of two materials in 2-D, against linear theory.

There are resolution^2 particles. One material is twice as dense as the other; the shear is smooth.
"""

import numpy as np

from apus_kit import Example, gas, lattice, write_ics
from apus_kit.shear_layers import fastest_mode, is_between_layers

# Material 0 has the run's adiabatic index, which run.toml makes that of material 1, nitrogen.
GAMMA, CONTRAST = 1.4, 2.0


def main() -> None:
    example = Example(__file__, __doc__, resolution=96)
    position, mode = lattice(example.resolution, example.resolution), fastest_mode(GAMMA, CONTRAST)
    velocity, pressure = mode.seed(position)
    material = is_between_layers(position[:, 1]).astype(np.int32)
    density = np.where(material, CONTRAST, 1)
    layers = gas(
        position,
        mass=density / len(position),
        energy=pressure / (GAMMA - 1) / density,
        velocity=velocity,
        Density=density,
        MaterialIDs=material,
    )
    write_ics(example.ics, box=1, dimension=2, gas=layers)

    results = example.run()

    left, right = example.panels(2)
    x, y, _ = results.last.gas["Coordinates"].T
    right.scatter(x, y, (280 / example.resolution) ** 2, material, cmap="RdBu", linewidths=0)
    right.set(xlim=(0, 1), ylim=(0, 1), aspect=1, xlabel="x", ylabel="y", title=f"t = {results.last.time:g}")
    example.measure("Relative error of the growth rate", mode.compare(left, results.snapshots), limit=0.15)
    example.measure("Change of the total energy", results.energy_error, limit=1e-3)
    example.finish()


if __name__ == "__main__":
    main()
