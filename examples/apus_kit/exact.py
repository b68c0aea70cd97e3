"""Solutions of the Euler equations for an ideal gas, found without SPH."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq


class Flow(NamedTuple):
    density: np.ndarray
    velocity: np.ndarray
    pressure: np.ndarray


def shock_tube(
    speed: np.ndarray, left: tuple[float, float], right: tuple[float, float], gamma: float
) -> Flow:
    """The flow at x / t = `speed` from two states (density, pressure) at rest, the higher pressure left."""
    (rho_l, p_l), (rho_r, p_r) = left, right
    sound = np.sqrt(gamma * p_l / rho_l)
    mu = (gamma - 1) / (gamma + 1)

    def behind_fan(p: float) -> float:
        return 2 * sound / (gamma - 1) * (1 - (p / p_l) ** ((gamma - 1) / (2 * gamma)))

    def behind_shock(p: float) -> float:
        return (p - p_r) * np.sqrt((1 - mu) / (rho_r * (p + mu * p_r)))

    p_middle = brentq(lambda p: behind_fan(p) - behind_shock(p), p_r, p_l)
    v_middle = behind_fan(p_middle)
    rho_shocked = rho_r * (p_middle + mu * p_r) / (mu * p_middle + p_r)
    shock = v_middle * rho_shocked / (rho_shocked - rho_r)

    # Left of the contact the entropy and v + 2 c / (gamma - 1) keep their first values.
    v = np.clip(2 * (sound + speed) / (gamma + 1), 0, v_middle)
    rho = rho_l * (1 - (gamma - 1) * v / (2 * sound)) ** (2 / (gamma - 1))
    zones = [speed < v_middle, speed < shock]
    return Flow(
        np.select(zones, [rho, rho_shocked], rho_r),
        np.select(zones, [v, v_middle], 0),
        np.select(zones, [p_l * (rho / rho_l) ** gamma, p_middle], p_r),
    )
