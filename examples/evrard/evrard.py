"""Evrard's collapse of a cold gas sphere in 3-D, against a solution on spherical shells.

The resolution is about the number of particles across the sphere.
"""

import numpy as np

from apus_kit import Example, body_centered, gas, write_ics
from apus_kit.exact import Flow
from apus_kit.plots import compare
from apus_kit.profiles import radial

GAMMA, ENERGY = 5 / 3, 0.05  # G = M = R = 1, and the mass within r is r^2


def spherical_collapse(end: float, shells: int = 400) -> tuple[np.ndarray, Flow]:
    """Radii and flow at `end`, by von Neumann and Richtmyer's Lagrangian finite differences."""
    r, v, u = np.linspace(0, 1, shells + 1), np.zeros(shells + 1), np.full(shells, ENERGY)
    enclosed, mass = r[1:] ** 2, np.diff(r**2)
    face_mass = (mass + np.append(mass[1:], 0)) / 2
    volume = 4 * np.pi / 3 * np.diff(r**3) / mass
    time, last_step, viscous = 0.0, 0.0, np.zeros(shells)
    while time < end:
        signal = np.sqrt(GAMMA * (GAMMA - 1) * u) + 4 * np.abs(np.diff(v))
        step = min(0.4 * np.min(np.diff(r) / signal), 1e-3, end - time)
        stress = (GAMMA - 1) * u / volume + viscous
        acceleration = -4 * np.pi * r[1:] ** 2 * np.diff(stress, append=0) / face_mass - enclosed / r[1:] ** 2
        v[1:] += acceleration * (step + last_step) / 2
        r += v * step
        old, volume = volume, 4 * np.pi / 3 * np.diff(r**3) / mass
        closing = np.maximum(-np.diff(v), 0)
        viscous = closing * (2 * closing + 0.2 * np.sqrt(GAMMA * (GAMMA - 1) * u)) / volume
        # du = -(P + q) dV, with the mean of the old and the new P.
        change = volume - old
        u = (u - ((GAMMA - 1) * u / (2 * old) + viscous) * change) / (1 + (GAMMA - 1) * change / (2 * volume))
        time, last_step = time + step, step
    return (r[1:] + r[:-1]) / 2, Flow(1 / volume, (v[1:] + v[:-1]) / 2, (GAMMA - 1) * u / volume)


def main() -> None:
    example = Example(__file__, __doc__, resolution=36)
    cells = round(example.resolution / 2 ** (1 / 3))
    ball = 2 * body_centered(cells, cells, cells) - 1
    radius = np.linalg.norm(ball, axis=1, keepdims=True)
    position = (ball * np.sqrt(radius))[radius[:, 0] < 1]
    write_ics(example.ics, gas=gas(position, mass=1 / len(position), energy=ENERGY))

    results = example.run()

    end = results.last
    radius, velocity = radial(end.gas)
    line, shells = spherical_collapse(end.time)
    ours = end.gas["Densities"], velocity, end.gas["Pressures"]
    for axes, name, values, curve in zip(example.panels(3), Flow._fields, ours, shells, strict=True):
        compare(axes, (radius, values), (line, curve), "r", name, "spherical shells")
        axes.set(xscale="log", xlim=(0.01, 1), yscale="linear" if name == "velocity" else "log")
    density_error = np.median(np.abs(ours[0] / np.interp(radius, line, shells.density) - 1))
    velocity_error = np.mean(np.abs(velocity - np.interp(radius, line, shells.velocity)))
    example.measure("Median relative error of the density", density_error, limit=0.15)
    example.measure("Mean error of the velocity", velocity_error, limit=0.15)
    example.measure("Change of the total energy", results.energy_error, limit=0.02)
    example.finish()


if __name__ == "__main__":
    main()
