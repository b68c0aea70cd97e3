"""The Kelvin-Helmholtz instability of two smooth shear layers in 2-D, against its linear growth rate.

There are about resolution^2 particles.
"""

import numpy as np

from apus_kit import Example, Fields, gas, hexagonal, write_ics
from apus_kit.plots import compare

GAMMA, PRESSURE = 5 / 3, 2.5
WAVENUMBER, LAYER_WIDTH = 4 * np.pi, 0.035
SEED_VELOCITY = 0.005
GRID = np.arange(128) / 128


def shear(y: np.ndarray) -> np.ndarray:
    """The velocity along x: a step of 1 at y = 1/4, and back at 3/4."""
    return 0.5 * (np.tanh((y - 0.25) / LAYER_WIDTH) - np.tanh((y - 0.75) / LAYER_WIDTH) - 1)


def fastest_mode() -> tuple[float, np.ndarray]:
    """The growth rate, and (v_x, v_y, P) on `GRID`, from the linearised Euler equations at unit density."""
    one = np.eye(len(GRID))
    waves = 2j * np.pi * np.fft.rfftfreq(len(GRID), GRID[1])
    d_dx, d_dy = 1j * WAVENUMBER * one, np.fft.irfft(waves[:, None] * np.fft.rfft(one, axis=0), axis=0)
    advection, stiffness = d_dx * shear(GRID), GAMMA * PRESSURE
    operator = -np.block(
        [
            [advection, np.diag(d_dy @ shear(GRID)), d_dx],
            [0 * one, advection, d_dy],
            [stiffness * d_dx, stiffness * d_dy, advection],
        ]
    )
    rates, modes = np.linalg.eig(operator)
    mode = modes[:, rates.real.argmax()].reshape(3, -1)
    return rates.real.max(), mode / mode[1, len(GRID) // 4]


def wave(profile: np.ndarray, position: np.ndarray) -> np.ndarray:
    return np.interp(position[:, 1], GRID, profile, period=1) * np.exp(1j * WAVENUMBER * position[:, 0])


def amplitude(mode: np.ndarray, fluid: Fields) -> float:
    """The projection of v_y on the mode."""
    shape = wave(mode[1], fluid["Coordinates"])
    return 2 * abs(np.vdot(shape, fluid["Velocities"][:, 1]) / np.vdot(shape, shape))


def main() -> None:
    example = Example(__file__, __doc__, resolution=96)
    position, (exact_rate, mode) = hexagonal(example.resolution), fastest_mode()
    vx, vy, pressure = (SEED_VELOCITY * wave(profile, position).real for profile in mode)
    velocity = np.column_stack([shear(position[:, 1]) + vx, vy, np.zeros_like(vx)])
    layers = gas(
        position, mass=1 / len(position), energy=(PRESSURE + pressure) / (GAMMA - 1), velocity=velocity
    )
    write_ics(example.ics, box=1, dimension=2, gas=layers)

    results = example.run()

    times = np.array([snapshot.time for snapshot in results.snapshots])
    amplitudes = np.array([amplitude(mode, snapshot.gas) for snapshot in results.snapshots])
    # Until then linear theory keeps v_y below a tenth of the step in velocity.
    linear = SEED_VELOCITY * np.exp(exact_rate * times) < 0.1
    rate = np.polyfit(times[linear], np.log(amplitudes[linear]), 1)[0]

    left, right = example.panels(2)
    theory = times, SEED_VELOCITY * np.exp(exact_rate * times)
    compare(left, (times, amplitudes), theory, "t", "amplitude of the mode", "linear theory")
    left.set(yscale="log", ylim=(SEED_VELOCITY / 2, 1))
    x, y, _ = results.last.gas["Coordinates"].T
    right.scatter(x, y, (280 / example.resolution) ** 2, shear(position[:, 1]), cmap="RdBu", linewidths=0)
    right.set(xlim=(0, 1), ylim=(0, 1), aspect=1, xlabel="x", ylabel="y", title=f"t = {times[-1]:g}")
    print(f"The mode grows at a rate of {rate:.3f}; linear theory gives {exact_rate:.3f}")
    example.measure("Relative error of the growth rate", abs(rate / exact_rate - 1), limit=0.15)
    example.measure("Change of the total energy", results.energy_error, limit=1e-3)
    example.finish()


if __name__ == "__main__":
    main()
