"""Sod's shock tube in 1-D, against the exact solution. The resolution is the number of dense particles."""

import numpy as np

from apus_kit import Example, gas, lattice, write_ics
from apus_kit.exact import shock_tube
from apus_kit.plots import compare

GAMMA = 5 / 3
LEFT, RIGHT = (1.0, 1.0), (0.125, 0.1)  # density, pressure


def main() -> None:
    example = Example(__file__, __doc__, resolution=800)
    sparse = example.resolution // 8
    position = np.concatenate([lattice(8 * sparse), lattice(sparse) + (1, 0, 0)])
    energy = np.where(position[:, 0] < 1, LEFT[1] / LEFT[0], RIGHT[1] / RIGHT[0]) / (GAMMA - 1)
    write_ics(example.ics, box=2, dimension=1, gas=gas(position, mass=1 / (8 * sparse), energy=energy))

    results = example.run()

    # The periodic face holds a mirrored tube; keep the half around x = 1.
    end = results.last
    x = end.gas["Coordinates"][:, 0] - 1
    tube = np.abs(x) < 0.5
    ours = end.gas["Densities"], end.gas["Velocities"][:, 0], end.gas["Pressures"]
    exact = shock_tube(x / end.time, LEFT, RIGHT, GAMMA)
    line = np.linspace(-0.5, 0.5, 2000)
    curves = shock_tube(line / end.time, LEFT, RIGHT, GAMMA)
    for index, (axes, name) in enumerate(zip(example.panels(3), exact._fields, strict=True)):
        compare(axes, (x[tube], ours[index][tube]), (line, curves[index]), "x", name)
        example.measure(
            f"Mean error of the {name}", np.abs(ours[index] - exact[index])[tube].mean(), limit=0.01
        )
    example.measure("Change of the total energy", results.energy_error, limit=1e-3)
    example.finish()


if __name__ == "__main__":
    main()
