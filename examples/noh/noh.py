"""Noh's implosion in 2-D, against the exact solution. The resolution is the particles across the disc."""

import numpy as np

from apus_kit import Example, gas, sunflower, write_ics
from apus_kit.plots import compare
from apus_kit.profiles import radial

# For gamma = 5/3 and unit inflow.
SHOCK_SPEED, SHOCKED_DENSITY, SHOCKED_ENERGY = 1 / 3, 16, 0.5


def main() -> None:
    example = Example(__file__, __doc__, resolution=128)
    position = sunflower(round(np.pi / 4 * example.resolution**2))
    inward = -position / np.linalg.norm(position, axis=1, keepdims=True)
    disc = gas(position, mass=np.pi / len(position), energy=1e-6, velocity=inward)
    write_ics(example.ics, dimension=2, gas=disc)

    results = example.run()

    end, line = results.last, np.linspace(1e-3, 0.35, 1000)
    radius, velocity = radial(end.gas)
    density, energy, shock = end.gas["Densities"], end.gas["InternalEnergies"], SHOCK_SPEED * end.time
    left, middle, right = example.panels(3)
    hit = line < shock
    compare(
        left, (radius, density), (line, np.where(hit, SHOCKED_DENSITY, 1 + end.time / line)), "r", "density"
    )
    compare(middle, (radius, velocity), (line, hit - 1.0), "r", "velocity")
    compare(right, (radius, energy), (line, hit * SHOCKED_ENERGY), "r", "internal energy")

    # Away from the shock, the disc's edge and the centre, which artificial viscosity overheats.
    behind, ahead = (radius > 0.4 * shock) & (radius < 0.8 * shock), (radius > 0.26) & (radius < 0.32)
    for name, ratio, limit in [
        ("density behind the shock", density[behind] / SHOCKED_DENSITY, 0.1),
        ("energy behind the shock", energy[behind] / SHOCKED_ENERGY, 0.1),
        ("density ahead of it", density[ahead] / (1 + end.time / radius[ahead]), 0.03),
    ]:
        example.measure(f"Mean relative error of the {name}", np.abs(ratio - 1).mean(), limit=limit)
    example.measure("Change of the total energy", results.energy_error, limit=0.01)
    example.finish()


if __name__ == "__main__":
    main()
