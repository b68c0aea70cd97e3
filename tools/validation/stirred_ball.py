"""Follow a stirred ball of iron and granite in SWIFT and in Apus, and compare them particle by particle.

The ball is side particles wide. --peer names a SWIFT built with --with-equation-of-state=planetary, and with
--with-hydro=planetary, or --with-hydro=remix --with-kernel=wendland-C2; Apus takes the same flavour.
"""

import shutil
import subprocess
from pathlib import Path

import numpy as np

from apus_kit import Fields, gas, lattice, read_snapshot, write_ics
from apus_kit.planets import GRANITE, IRON

from .bench import Bench, ValidationError, within

SIDE = 14
# Of the RMS change of each quantity in the run.
LIMIT = 1e-3

# The ball is 1 m wide. All particles take 32 equal steps, in which sound crosses a sixth of that.
PARAMETERS = """
InternalUnitSystem:
  UnitMass_in_cgs: 1e3
  UnitLength_in_cgs: 1e2
  UnitVelocity_in_cgs: 1e2
  UnitCurrent_in_cgs: 1
  UnitTemp_in_cgs: 1
InitialConditions:
  file_name: ../ics.hdf5
  periodic: 0
TimeIntegration:
  time_begin: 0
  time_end: 3.2e-5
  dt_min: 1e-9
  dt_max: 1.01e-6
Snapshots:
  basename: snapshot
  time_first: 0
  delta_time: 1
Statistics:
  delta_time: 1
Restarts:
  enable: 0
SPH:
  resolution_eta: {eta}
  CFL_condition: 0.3
  h_tolerance: 1e-6
  h_max: 0.3
Scheduler:
  max_top_level_cells: 4
EoS:
  planetary_use_Til_iron: 1
  planetary_use_Til_granite: 1
"""


def stirred_ball(side: int) -> Fields:
    rng, x = np.random.default_rng(5), lattice(side, side, side) - 0.5
    x = x[np.linalg.norm(x, axis=1) < 0.5]
    x += rng.uniform(-0.2, 0.2, x.shape) / side
    in_core = np.linalg.norm(x, axis=1) < 0.27
    density = np.where(in_core, IRON.rest_density, GRANITE.rest_density) * (1.2 + 0.1 * np.sin(5 * x[:, 1]))
    return gas(
        x + 2,
        mass=density / side**3,
        energy=2e6 * (1.5 + np.sin(7 * x[:, 0])),
        velocity=1500 * np.sin(6 * np.roll(x, 1, axis=1)) - 3000 * x + rng.normal(0, 200, x.shape),
        Density=density,
        SmoothingLength=1.4 / side,
        MaterialIDs=np.where(in_core, IRON.id, GRANITE.id).astype(np.int32),
    )


def first_and_last(folder: Path, program: list[str], eta: float) -> list[Fields]:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    (folder / "run.yml").write_text(PARAMETERS.format(eta=eta))
    done = subprocess.run(
        [*program, "--hydro", "run.yml"], cwd=folder, capture_output=True, text=True, check=False
    )
    if done.returncode:
        raise ValidationError(f"{program[0]} failed:\n{done.stderr[-1000:]}")
    paths = sorted(folder.glob("snapshot_*.hdf5"))
    return [read_snapshot(path).gas for path in (paths[0], paths[-1])]


def validate(bench: Bench) -> bool:
    """Print how far each quantity differs at the end, and tell whether all are within the limit."""
    if bench.peer is None:
        raise ValidationError("there is nothing to compare with; pass --peer")
    banner = subprocess.run([bench.peer, "--help"], capture_output=True, text=True, check=False).stdout
    is_remix = "--with-hydro=remix" in banner
    flags = (
        ["--model", "hydro=remix", "--kernel", "wendland-C2"] if is_remix else ["--model", "hydro=planetary"]
    )
    eta, ball = 1.487 if is_remix else 1.2348, stirred_ball(bench.side)
    write_ics(bench.folder / "ics.hdf5", box=4, gas=ball)
    _, theirs = first_and_last(bench.folder / "peer", [str(bench.peer)], eta)
    start, ours = first_and_last(bench.folder / "apus", [str(bench.binary), "run", *flags], eta)

    print(f"{flags[1]}, {len(ball['Masses'])} particles: RMS difference over RMS change")
    verdicts = []
    # SWIFT writes the velocities of a later instant, so the positions stand for them.
    for name in ("Coordinates", "Densities", "InternalEnergies", "SmoothingLengths"):
        error = np.linalg.norm(ours[name] - theirs[name]) / np.linalg.norm(ours[name] - start[name])
        verdicts.append(within(f"  {name} ({error:.1e})", np.array(error), LIMIT))
    return all(verdicts)
