"""The inputs of tools/bench: `bench_inputs.py CASE SIDE FOLDER` writes them and prints the particle count."""

import sys
from pathlib import Path

import numpy as np

from apus_kit import Fields, body_centered, gas, write_ics
from apus_kit.ics import plummer_sphere

ETA = 1.2348

# The two keys of Scheduler make SWIFT faster on problems of this size. Apus ignores them.
PARAMETERS = """\
InternalUnitSystem:
  UnitMass_in_cgs: 1
  UnitLength_in_cgs: 1
  UnitVelocity_in_cgs: 1
  UnitCurrent_in_cgs: 1
  UnitTemp_in_cgs: 1
InitialConditions:
  file_name: ../ics.hdf5
  periodic: {periodic}
TimeIntegration:
  time_begin: 0
  time_end: {end}
  dt_min: 1e-10
  dt_max: {max_step}
Snapshots:
  basename: snapshot
  time_first: 0
  delta_time: {end}
Statistics:
  delta_time: {end}
Restarts:
  enable: 0
Scheduler:
  max_top_level_cells: 8
  cell_split_size: 50
"""
HYDRO = f"""\
SPH:
  resolution_eta: {ETA}
  CFL_condition: 0.1
"""
GRAVITY = """\
PhysicalConstants:
  G: 1
Gravity:
  eta: 0.025
  MAC: adaptive
  theta_cr: 0.7
  epsilon_fmm: 0.001
  max_physical_DM_softening: 0.01
"""


def uniform_gas(side: int, rng: np.random.Generator) -> Fields:
    """Unit density and sound speed in the unit box, on a slightly shaken lattice."""
    cells = round(side / 2 ** (1 / 3))
    x = body_centered(cells, cells, cells)
    x += rng.normal(0, 0.01 / cells, x.shape)
    return gas(x, mass=1 / len(x), energy=0.9, SmoothingLength=ETA / np.cbrt(len(x)))


def turbulence(side: int, rng: np.random.Generator) -> Fields:
    """An Arnold-Beltrami-Childress flow at Mach 0.5: every particle is active on every step."""
    fluid = uniform_gas(side, rng)
    phase = 4 * np.pi * fluid["Coordinates"]
    fluid["Velocities"] = 0.5 / np.sqrt(3) * (np.sin(np.roll(phase, 1, 1)) + np.cos(np.roll(phase, 2, 1)))
    return fluid


def sedov(side: int, rng: np.random.Generator) -> Fields:
    """A blast in cold gas: a deep hierarchy of steps."""
    fluid = uniform_gas(side, rng)
    energy = fluid["InternalEnergy"]
    energy[:] = 1.5e-6
    energy[np.linalg.norm(fluid["Coordinates"] - 0.5, axis=1).argsort()[:15]] = len(energy) / 15
    return fluid


def main(case: str, side: int, folder: Path) -> None:
    rng = np.random.default_rng(1)
    if case == "plummer":
        fields = plummer_sphere(side**3, rng, outer_radius=20)
        fields["Coordinates"] += 40
        write_ics(folder / "ics.hdf5", box=80, dark_matter=fields)
        parameters = PARAMETERS.format(periodic=0, end=1, max_step=0.13) + GRAVITY
    else:
        fields = {"turbulence": turbulence, "sedov": sedov}[case](side, rng)
        write_ics(folder / "ics.hdf5", box=1, gas=fields)
        parameters = PARAMETERS.format(periodic=1, end=0.05, max_step=0.01) + HYDRO
    (folder / "run.yml").write_text(parameters)
    print(len(fields["Masses"]))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]))
