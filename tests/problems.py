"""Small problems that several test files run, and sums done by brute force."""

import numpy as np

from apus_kit import body_centered, directions, gas, particles

PERIODIC_GAS = "physics.hydro = true \n initial_conditions.periodic = true"
OPEN_GAS = "physics.hydro = true \n initial_conditions.periodic = false"
OPEN_GRAVITY = """
initial_conditions.periodic = false
constants.gravitational_constant = 1
gravity.softening = 0.01
"""
# A SWIFT parameter file for ics.hdf5, which ends within its `Snapshots` section.
SWIFT_GAS = """
InternalUnitSystem:
  UnitMass_in_cgs: 1
  UnitLength_in_cgs: 1
  UnitVelocity_in_cgs: 1
  UnitCurrent_in_cgs: 1
  UnitTemp_in_cgs: 1
TimeIntegration:
  time_begin: 0
  time_end: 4e-3
  dt_min: 1e-9
  dt_max: 1e-3
InitialConditions:
  file_name: ics.hdf5
  periodic: 1
SPH:
  resolution_eta: 1.2348
  CFL_condition: 0.1
Statistics:
  delta_time: 1
Snapshots:
  basename: snap
"""


def one_step(duration=1e-9):
    return {"time": {"end": duration, "max_step": duration}, "statistics": {"interval": duration}}


def shaken_lattice(cells, seed=1):
    points = body_centered(cells, cells, cells)
    return points + np.random.default_rng(seed).uniform(-0.05, 0.05, points.shape) / cells


def stirred_gas(cells=8):
    """Transonic gas of unequal masses in the unit box."""
    x, rng = shaken_lattice(cells), np.random.default_rng(2)
    velocity = np.sin(2 * np.pi * x) * (0.5, 0, 0) + np.sin(2 * np.pi * np.roll(x, 1, axis=1)) + 0.25
    return gas(x, mass=rng.uniform(0.8, 1.2, len(x)) / len(x), energy=1, velocity=velocity)


def blast(x):
    """Unit energy in the 15 particles nearest the middle of the unit box, in cold gas of unit density."""
    energy = np.full(len(x), 1.5e-6)
    energy[np.linalg.norm(x - 0.5, axis=1).argsort()[:15]] = len(x) / 15
    return gas(x, mass=1 / len(x), energy=energy)


def cusp(count, seed=1):
    """Positions in the unit ball with a density that falls as 1 / r^2."""
    rng = np.random.default_rng(seed)
    return rng.uniform(0, 1, (count, 1)) * directions(count, rng)


def write_galaxy(apus, center=0, box=0):
    """A ball of 600 gas, 500 dark and 300 star particles, all moving, that feels its own gravity."""
    rng = np.random.default_rng(3)

    def motion(count):
        return {"velocity": rng.normal(0, 0.3, (count, 3)), "mass": rng.uniform(0.2, 0.4, count) / count}

    species = {
        "gas": gas(cusp(600, 1) + center, energy=0.2, **motion(600)),
        "dark_matter": particles(cusp(500, 2) + center, **motion(500)),
        "stars": particles(cusp(300, 3) + center, **motion(300)),
    }
    apus.write_ics(box=box, **species)
    return species


def direct_gravity(x, mass, softening):
    """Accelerations and potentials for G = 1, with Wendland's C2 profile out to three softenings."""
    support = 3 * softening
    acceleration, potential = np.empty_like(x), np.empty(len(x))
    for i in range(len(x)):
        offset, others = np.delete(x, i, axis=0) - x[i], np.delete(mass, i)
        r = np.linalg.norm(offset, axis=1)
        u = np.minimum(r / support, 1)
        reach = np.maximum(r, support)
        acceleration[i] = others * np.polyval([21, -90, 140, -84, 0, 14], u) / reach**3 @ offset
        potential[i] = others @ (np.polyval([3, -15, 28, -21, 0, 7, 0, -3], u) / reach)
    return acceleration, potential
