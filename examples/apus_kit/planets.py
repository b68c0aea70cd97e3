"""Hydrostatic planets of Tillotson iron and granite, their collisions, and what is measured of them.

All is in SI, until `in_earth_units` converts it to the units of the preset `units/planetary`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid, solve_ivp
from scipy.spatial.transform import Rotation

from .ics import Fields, gas
from .results import Results

G, EARTH_MASS, EARTH_RADIUS = 6.67430e-11, 5.97217e24, 6.3781e6


@dataclass(frozen=True)
class Tillotson:
    """The condensed branch of a material, which is all that the inside of a planet needs."""

    id: int
    rest_density: float
    a: float
    b: float
    bulk_modulus: float
    stiffening: float
    energy_scale: float

    def pressure(self, density: np.ndarray, energy: np.ndarray) -> np.ndarray:
        eta = density / self.rest_density
        thermal = (self.a + self.b / (1 + energy / (self.energy_scale * eta**2))) * density * energy
        return thermal + self.bulk_modulus * (eta - 1) + self.stiffening * (eta - 1) ** 2

    def adiabat(self, rest_energy: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """P, rho and u along du = P drho / rho^2, through `rest_energy` at the rest density."""

        def follow(end: float) -> np.ndarray:
            nodes = np.linspace(1, end, 400) * self.rest_density
            found = solve_ivp(
                lambda rho, u: self.pressure(rho, u) / rho**2,
                nodes[[0, -1]],
                [rest_energy],
                t_eval=nodes,
                rtol=1e-9,
            )
            return np.array([found.t, found.y[0]])

        density, energy = np.hstack([follow(0.8)[:, :0:-1], follow(4)])
        return self.pressure(density, energy), density, energy


IRON = Tillotson(100, 7800, 0.5, 1.5, 1.28e11, 1.05e11, 9.5e6)
GRANITE = Tillotson(101, 2680, 0.5, 1.3, 1.8e10, 1.8e10, 1.6e7)


@dataclass(frozen=True)
class Planet:
    """A profile in thin shells, from the centre outwards. `mass` and `radius` are at their outer edges."""

    mass: np.ndarray
    radius: np.ndarray
    density: np.ndarray
    energy: np.ndarray
    material: np.ndarray

    @property
    def escape_speed(self) -> float:
        return float(np.sqrt(2 * G * self.mass[-1] / self.radius[-1]))


def two_layer_planet(mass: float, core_fraction: float = 0.3, rest_energy: float = 5e5) -> Planet:
    """An adiabatic iron core under an adiabatic granite mantle."""
    edges = mass * np.linspace(0, 1, 2001) ** 3
    in_core = edges[1:] <= core_fraction * mass
    core, mantle = IRON.adiabat(rest_energy), GRANITE.adiabat(rest_energy)
    pressure = np.zeros(len(in_core))
    for _ in range(200):
        density, energy = (
            np.where(
                in_core, np.interp(pressure, core[0], core[k]), np.interp(pressure, mantle[0], mantle[k])
            )
            for k in (1, 2)
        )
        radius = np.cbrt(np.cumsum(np.diff(edges) / density) * 3 / (4 * np.pi))
        weights = G * edges[1:] * np.diff(edges) / (4 * np.pi * radius**4)
        pressure += 0.3 * (np.cumsum(weights[::-1])[::-1] - weights / 2 - pressure)
    return Planet(edges[1:], radius, density, energy, np.where(in_core, IRON.id, GRANITE.id))


def spiral_on_sphere(count: int) -> np.ndarray:
    """Evenly spread unit vectors."""
    z = 1 - (2 * np.arange(count) + 1) / count
    ring = np.sqrt(1 - z**2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(count))
    return np.column_stack([ring.real, ring.imag, z])


def fill(planet: Planet, particle_mass: float, rng: np.random.Generator) -> Fields:
    """Particles of nearly equal mass, on turned shells that are one spacing thick and keep to the layers."""
    mass, radius = np.append(0, planet.mass), np.append(0, planet.radius)
    spacings = cumulative_trapezoid(
        np.cbrt(np.append(planet.density[0], planet.density) / particle_mass), radius, initial=0
    )
    shells = []
    for material in np.unique(planet.material):
        rows = np.flatnonzero(planet.material == material)
        inner, outer = spacings[rows[0]], spacings[rows[-1] + 1]
        edges = np.interp(np.linspace(inner, outer, max(1, round(outer - inner)) + 1), spacings, mass)
        for low, high in zip(edges[:-1], edges[1:], strict=True):
            count, inside = max(4, round((high - low) / particle_mass)), np.linspace(low, high, 33)
            distance = np.interp((inside[1:] + inside[:-1]) / 2, mass, radius).mean()
            density, energy = (
                np.interp(distance, planet.radius[rows], q[rows]) for q in (planet.density, planet.energy)
            )
            points = Rotation.from_quat(rng.normal(size=4)).apply(distance * spiral_on_sphere(count))
            more = {"Density": density, "MaterialIDs": np.int32(material)}
            shells.append(gas(points, mass=(high - low) / count, energy=energy, **more))
    return joined(*shells)


def joined(*bodies: Fields) -> Fields:
    return {name: np.concatenate([body[name] for body in bodies]) for name in bodies[0]}


def moved(body: Fields, shift: float | np.ndarray) -> Fields:
    return body | {"Coordinates": body["Coordinates"] + shift}


def collide(bodies: tuple[Fields, Fields], contact_distance: float, angle: float, lead_time: float) -> Fields:
    """Two bodies that will touch after `lead_time` at their mutual escape speed, `angle` radians off centre.

    Their centre of mass rests at the origin.
    """
    masses = np.array([body["Masses"].sum() for body in bodies])
    pull = G * masses.sum()
    touching = [
        *contact_distance * np.array([np.cos(angle), np.sin(angle), 0]),
        -np.sqrt(2 * pull / contact_distance),
        0,
        0,
    ]
    orbit = solve_ivp(
        lambda _, s: np.append(s[3:], -pull * s[:3] / np.linalg.norm(s[:3]) ** 3),
        (0, -lead_time),
        touching,
        rtol=1e-9,
    )
    placed = []
    for body, share in zip(bodies, (-masses[1] / masses.sum(), masses[0] / masses.sum()), strict=True):
        motion = zip(("Coordinates", "Velocities"), share * orbit.y[:, -1].reshape(2, 3), strict=True)
        placed.append(body | {name: body[name] - mean(body, name) + value for name, value in motion})
    return joined(*placed)


def in_earth_units(body: Fields, box: float) -> Fields:
    """The body in the middle of a box whose side is given in Earth radii."""
    length, mass = EARTH_RADIUS, EARTH_MASS
    units = {"Coordinates": length, "Velocities": length, "Masses": mass}
    units |= {"InternalEnergy": length**2, "Density": mass / length**3}
    return moved(body | {name: body[name] / unit for name, unit in units.items()}, box / 2)


def mean(body: Fields, name: str) -> np.ndarray:
    return np.average(body[name], axis=0, weights=body["Masses"].astype(float))


def distances(body: Fields) -> np.ndarray:
    """From the centre of mass."""
    return np.linalg.norm(body["Coordinates"] - mean(body, "Coordinates"), axis=1)


def rms_speed(body: Fields) -> float:
    squares = ((body["Velocities"] - mean(body, "Velocities")) ** 2).sum(axis=1)
    return float(np.sqrt(np.average(squares, weights=body["Masses"])))


def mass_radii(body: Fields, fractions: np.ndarray) -> np.ndarray:
    """The radius of the mass around each of these fractions, as a mean over a fifth of all the mass."""
    order = np.argsort(distances(body))
    radius, mass = distances(body)[order], body["Masses"][order].astype(float)
    enclosed = (np.cumsum(mass) - mass / 2) / mass.sum()
    return np.array([radius[np.abs(enclosed - fraction) < 0.1].mean() for fraction in fractions])


def spin_change(results: Results) -> float:
    """The largest relative change of the angular momentum along z, about the centre of mass."""
    totals = results.statistics
    spin = (totals["angular_momentum"] - np.cross(totals["centre_of_mass"], totals["momentum"]))[:, 2]
    return float(np.abs(spin / spin[0] - 1).max())


def is_bound(debris: Fields) -> np.ndarray:
    """Which particles of a snapshot are too slow to escape from the centre of mass of all such."""
    bound = np.ones(len(debris["Masses"]), bool)
    for _ in range(10):
        drift = np.average(debris["Velocities"][bound], axis=0, weights=debris["Masses"][bound])
        bound = 0.5 * ((debris["Velocities"] - drift) ** 2).sum(axis=1) + debris["Potentials"] < 0
    return bound
