"""The Sedov-Taylor blast in 3-D, against the similarity solution. There are about resolution^3 particles."""

import numpy as np
from scipy.integrate import solve_ivp

from apus_kit import Example, body_centered, gas, write_ics
from apus_kit.exact import Flow
from apus_kit.plots import compare
from apus_kit.profiles import peak_radius, radial

GAMMA = 5 / 3


def blast(radius: np.ndarray, time: float) -> tuple[Flow, float]:
    """The flow and the shock's radius R, for unit energy in cold gas of unit density."""

    # Density, velocity and pressure are in units of 1, dR/dt and its square; x = r / R.
    def slopes(x: float, state: np.ndarray) -> list[float]:
        rho, v, p, _ = state
        w = v - x
        dv = (1.5 * v * w - p / rho * (3 - 2 * GAMMA * v / x)) / (w * w - GAMMA * p / rho)
        dlog_rho = -(dv + 2 * v / x) / w
        energy = 4 * np.pi * x * x * (rho * v * v / 2 + p / (GAMMA - 1))
        return [rho * dlog_rho, dv, p * (3 / w + GAMMA * dlog_rho), -energy]

    jump, innermost = [(GAMMA + 1) / (GAMMA - 1), 2 / (GAMMA + 1), 2 / (GAMMA + 1), 0], 0.02
    inside = solve_ivp(slopes, (1, innermost), jump, rtol=1e-10, atol=1e-16, dense_output=True)
    # The energy is 1 = integral (dR/dt)^2 R^3, and dR/dt = 0.4 R / t.
    shock = (time**2 / (0.16 * inside.y[3, -1])) ** 0.2
    speed = 0.4 * shock / time
    rho, v, p, _ = inside.sol(np.clip(radius / shock, innermost, 1))
    hit = radius < shock
    return Flow(np.where(hit, rho, 1), hit * v * speed, hit * p * speed**2), shock


def main() -> None:
    example = Example(__file__, __doc__, resolution=40)
    cells = round(example.resolution / 2 ** (1 / 3))
    position = body_centered(cells, cells, cells)
    center, count = position[np.linalg.norm(position - 0.5, axis=1).argmin()], len(position)
    # One particle and its two nearest shells, of 8 and 6, share the energy.
    energy = np.full(count, 1e-6 / (GAMMA - 1))
    energy[np.linalg.norm(position - center, axis=1).argsort()[:15]] = count / 15
    write_ics(example.ics, box=1, gas=gas(position, mass=1 / count, energy=energy))

    results = example.run()

    end, line = results.last, np.linspace(0, 0.5, 1000)
    radius, velocity = radial(end.gas, center)
    curves, shock = blast(line, end.time)
    ours = end.gas["Densities"], velocity, end.gas["Pressures"]
    for axes, name, values, curve in zip(example.panels(3), Flow._fields, ours, curves, strict=True):
        compare(axes, (radius, values), (line, curve), "r", name)
    peak = peak_radius(radius, end.gas["Densities"], np.linspace(0, 0.5, 101))
    print(f"The density peaks at r = {peak:.4f}; the exact shock is at {shock:.4f}")
    example.measure("Relative error of the shock's radius", abs(peak / shock - 1), limit=0.06)
    example.measure("Change of the total energy", results.energy_error, limit=0.01)
    example.finish()


if __name__ == "__main__":
    main()
