"""A dense cube in pressure balance keeps its corners under REMIX, and rounds off under `planetary`.

There are resolution^3 evenly spaced particles; the cube is half as wide as the box, and four times as dense.
"""

import numpy as np

from apus_kit import Example, gas, lattice, write_ics

GAMMA, PRESSURE, CONTRAST = 5 / 3, 2.5, 4.0


def corner_distance(cube: np.ndarray) -> float:
    """From the centre to the eight farthest particles."""
    return float(np.sort(np.linalg.norm(cube - 0.5, axis=1))[-8:].mean())


def main() -> None:
    example = Example(__file__, __doc__, resolution=16)
    position = lattice(*[example.resolution] * 3)
    is_dense = np.abs(position - 0.5).max(axis=1) < 0.25
    density = np.where(is_dense, CONTRAST, 1.0)
    more = {"Density": density, "MaterialIDs": np.zeros(len(position), np.int32)}
    fluid = gas(position, mass=density / len(position), energy=PRESSURE / (GAMMA - 1) / density, **more)
    write_ics(example.ics, box=1, gas=fluid)

    # The outermost particles of a ball of the same volume would be this far from its centre.
    ball = np.cbrt(3 * is_dense.mean() / (4 * np.pi)) - 0.5 / example.resolution
    corner = corner_distance(position[is_dense])
    lost = {}
    for axes, flavour in zip(example.panels(2), ("remix", "planetary"), strict=True):
        end = example.run("--model", f"hydro={flavour}").last.gas["Coordinates"]
        lost[flavour] = (corner - corner_distance(end[is_dense])) / (corner - ball)
        layer = np.abs(end[:, 2] - 0.5 - 0.5 / example.resolution) < 0.5 / example.resolution
        x, y, _ = end[layer].T
        axes.scatter(x, y, (150 / example.resolution) ** 2, np.where(is_dense, "navy", "silver")[layer])
        axes.set(xlim=(0, 1), ylim=(0, 1), aspect=1, title=flavour)
    example.measure("Share of the corners that REMIX loses", abs(lost["remix"]), limit=0.02)
    example.measure("Share of the corners that `planetary` keeps", 1 - lost["planetary"], limit=0.6)
    example.finish()


if __name__ == "__main__":
    main()
