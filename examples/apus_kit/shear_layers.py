"""Two smooth shear layers in the periodic unit square, and the linear theory of their instability."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from .ics import Fields
from .plots import compare
from .results import Snapshot

PRESSURE = 2.5
WAVENUMBER, LAYER_WIDTH = 4 * np.pi, 0.035
SEED_VELOCITY = 0.005
GRID = (np.arange(128) + 0.5) / 128


def shear(y: np.ndarray) -> np.ndarray:
    """The velocity along x: a step of 1 at y = 1/4, and back at 3/4."""
    return 0.5 * (np.tanh((y - 0.25) / LAYER_WIDTH) - np.tanh((y - 0.75) / LAYER_WIDTH) - 1)


def is_between_layers(y: np.ndarray) -> np.ndarray:
    return np.abs(y - 0.5) < 0.25


def wave(profile: np.ndarray, position: np.ndarray) -> np.ndarray:
    return np.interp(position[:, 1], GRID, profile, period=1) * np.exp(1j * WAVENUMBER * position[:, 0])


@dataclass
class Mode:
    """A growth rate, and the profiles of v_x, v_y and P on `GRID`."""

    rate: float
    profiles: np.ndarray

    def seed(self, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The velocity and the pressure of the layers with a little of this mode."""
        vx, vy, pressure = (SEED_VELOCITY * wave(profile, position).real for profile in self.profiles)
        return np.column_stack([shear(position[:, 1]) + vx, vy, np.zeros_like(vx)]), PRESSURE + pressure

    def amplitude(self, fluid: Fields) -> float:
        """The projection of v_y on the mode."""
        shape = wave(self.profiles[1], fluid["Coordinates"])
        return 2 * abs(np.vdot(shape, fluid["Velocities"][:, 1]) / np.vdot(shape, shape))

    def compare(self, axes: Axes, snapshots: list[Snapshot]) -> float:
        """Draw the growth in a run beside the theory's, and return the relative error of its rate."""
        times = np.array([snapshot.time for snapshot in snapshots])
        amplitudes = np.array([self.amplitude(snapshot.gas) for snapshot in snapshots])
        theory = SEED_VELOCITY * np.exp(self.rate * times)
        compare(axes, (times, amplitudes), (times, theory), "t", "amplitude of the mode", "linear theory")
        axes.set(yscale="log", ylim=(SEED_VELOCITY / 2, 1))
        # Until then linear theory keeps v_y below a tenth of the step in velocity.
        rate = np.polyfit(times[theory < 0.1], np.log(amplitudes[theory < 0.1]), 1)[0]
        print(f"The mode grows at a rate of {rate:.3f}; linear theory gives {self.rate:.3f}")
        return float(abs(rate / self.rate - 1))


def fastest_mode(gamma: float, inner_density: float = 1) -> Mode:
    """From the linearised Euler equations, with unit density outside the layers."""
    one, volume = np.eye(len(GRID)), np.diag(np.where(is_between_layers(GRID), 1 / inner_density, 1))
    waves = 2j * np.pi * np.fft.rfftfreq(len(GRID), 1 / len(GRID))
    d_dx, d_dy = 1j * WAVENUMBER * one, np.fft.irfft(waves[:, None] * np.fft.rfft(one, axis=0), axis=0)
    advection, stiffness = d_dx * shear(GRID), gamma * PRESSURE
    operator = -np.block(
        [
            [advection, np.diag(d_dy @ shear(GRID)), volume @ d_dx],
            [0 * one, advection, volume @ d_dy],
            [stiffness * d_dx, stiffness * d_dy, advection],
        ]
    )
    rates, modes = np.linalg.eig(operator)
    mode = modes[:, rates.real.argmax()].reshape(3, -1)
    return Mode(rates.real.max(), mode / np.interp(0.25, GRID, mode[1]))
