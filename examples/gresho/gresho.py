"""The Gresho-Chan vortex in 2-D, which should not change. There are about resolution^2 particles."""

import numpy as np

from apus_kit import Example, gas, hexagonal, write_ics
from apus_kit.plots import compare

GAMMA = 5 / 3
CENTER = (0.5, 0.5, 0)


def speed(r: np.ndarray) -> np.ndarray:
    return np.interp(r, [0, 0.2, 0.4], [0, 1, 0])


def pressure(r: np.ndarray) -> np.ndarray:
    """The solution of dP/dr = v^2 / r."""
    ring = np.clip(r, 0.2, 0.4)
    return np.where(r < 0.2, 5 + 12.5 * r**2, 9 + 12.5 * ring**2 - 20 * ring + 4 * np.log(5 * ring))


def polar(position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The radius, and the unit vector of rotation."""
    radius = np.linalg.norm(position - CENTER, axis=1)
    return radius, np.cross((0, 0, 1), position - CENTER) / radius[:, None]


def main() -> None:
    example = Example(__file__, __doc__, resolution=128)
    position = hexagonal(example.resolution)
    radius, around = polar(position)
    velocity, energy = speed(radius)[:, None] * around, pressure(radius) / (GAMMA - 1)
    vortex = gas(position, mass=1 / len(position), energy=energy, velocity=velocity)
    write_ics(example.ics, box=1, dimension=2, gas=vortex)

    results = example.run()

    end, line = results.last.gas, np.linspace(0, 0.5, 500)
    radius, around = polar(end["Coordinates"])
    rotation = np.sum(end["Velocities"] * around, axis=1)
    left, right = example.panels(2)
    compare(left, (radius, rotation), (line, speed(line)), "r", "azimuthal velocity")
    compare(right, (radius, end["Pressures"]), (line, pressure(line)), "r", "pressure")
    error = np.abs(rotation - speed(radius))[radius < 0.5].mean()
    example.measure("Mean error of the azimuthal velocity", error, limit=0.05)
    example.measure("Change of the total energy", results.energy_error, limit=1e-3)
    example.finish()


if __name__ == "__main__":
    main()
