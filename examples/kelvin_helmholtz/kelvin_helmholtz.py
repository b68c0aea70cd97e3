"""The Kelvin-Helmholtz instability of two smooth shear layers in 2-D, against its linear growth rate.

There are about resolution^2 particles.
"""

from apus_kit import Example, gas, hexagonal, write_ics
from apus_kit.shear_layers import fastest_mode, shear

GAMMA = 5 / 3


def main() -> None:
    example = Example(__file__, __doc__, resolution=96)
    position, mode = hexagonal(example.resolution), fastest_mode(GAMMA)
    velocity, pressure = mode.seed(position)
    layers = gas(position, mass=1 / len(position), energy=pressure / (GAMMA - 1), velocity=velocity)
    write_ics(example.ics, box=1, dimension=2, gas=layers)

    results = example.run()

    left, right = example.panels(2)
    x, y, _ = results.last.gas["Coordinates"].T
    right.scatter(x, y, (280 / example.resolution) ** 2, shear(position[:, 1]), cmap="RdBu", linewidths=0)
    right.set(xlim=(0, 1), ylim=(0, 1), aspect=1, xlabel="x", ylabel="y", title=f"t = {results.last.time:g}")
    example.measure("Relative error of the growth rate", mode.compare(left, results.snapshots), limit=0.15)
    example.measure("Change of the total energy", results.energy_error, limit=1e-3)
    example.finish()


if __name__ == "__main__":
    main()
