"""Gas in many states at once, so widely spaced that no sound crosses a particle."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from apus_kit import Results, gas, lattice
from cooling_tables import PROTON_MASS

# The units of `units/cosmological`, in cgs.
MASS, LENGTH, SPEED = 1.98841e43, 3.08567758149e24, 1e5
TIME, DENSITY, YEAR = LENGTH / SPEED, MASS / LENGTH**3, 3.15569251e7
SIDE, BOX = 8, 8e3
COUNT = SIDE**3


def ramp(low: float, high: float, axis: int) -> np.ndarray:
    """Values that grow geometrically along an axis of the lattice."""
    return low * (high / low) ** lattice(SIDE, SIDE, SIDE)[:, axis]


def write_probe(
    apus: Any, hydrogen_density: ArrayLike, energy: ArrayLike, a: float = 1, **more: ArrayLike
) -> None:
    """Densities are roughly these, in 1/cm³; energies are in erg/g."""
    mass = np.asarray(hydrogen_density) * PROTON_MASS / 0.752 / DENSITY * (a * BOX / SIDE) ** 3
    positions = BOX * lattice(SIDE, SIDE, SIDE)
    apus.write_ics(box=BOX, gas=gas(positions, mass=mass, energy=np.asarray(energy) / SPEED**2, **more))


def probe_config(models: dict[str, dict[str, Any]], *, years: float = 1, steps: int = 1) -> dict[str, Any]:
    """`models` holds the parameters under each `kind=name`."""
    config: dict[str, Any] = {
        "include": ["units/cosmological"],
        "physics": {"hydro": "sphenix"},
        "initial_conditions": {"periodic": True},
        "time": {"end": years * YEAR / TIME, "max_step": years * YEAR / TIME / steps},
        "models": {},
    }
    for choice, parameters in models.items():
        kind, name = choice.split("=")
        config["physics"][kind] = name
        config["models"][name] = config["models"].get(name, {}) | parameters
    return config


def expanding(config: dict[str, Any], first: float, last: float, steps: int = 1) -> dict[str, Any]:
    """The same between two scale factors."""
    return config | {
        "include": ["units/cosmological", "cosmology/planck-2018"],
        "cosmology": {"scale_factor_begin": first, "scale_factor_end": last},
        "time": {"max_step": np.log(last / first) / steps},
    }


@dataclass
class Probe:
    """The gas of a run's last snapshot, in physical cgs."""

    results: Results

    def __getitem__(self, name: str) -> np.ndarray:
        return self.results.last.gas[name].astype(float)

    @property
    def fractions(self) -> np.ndarray:
        if "SmoothedElementMassFractions" in self.results.last.gas:
            return self["SmoothedElementMassFractions"]
        return np.tile([0.752, 0.248, *7 * [0]], (len(self["Masses"]), 1))

    @property
    def hydrogen_density(self) -> np.ndarray:
        return (
            self["Densities"]
            * DENSITY
            / self.results.last.scale_factor**3
            * self.fractions[:, 0]
            / PROTON_MASS
        )

    @property
    def energy(self) -> np.ndarray:
        return self["InternalEnergies"] * SPEED**2 / self.results.last.scale_factor**2

    @property
    def net_heating(self) -> np.ndarray:
        """Its mean over the run, per volume and over n_H²."""
        duration = (self.results.last.time - self.results.first.time) * TIME
        gain = -self["RadiatedEnergies"] / self["Masses"] * SPEED**2
        return gain / duration * PROTON_MASS / (self.hydrogen_density * self.fractions[:, 0])
