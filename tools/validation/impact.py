"""Settle two WoMa planets of ANEOS materials, let them collide, and compare that with SWIFT.

There are about side^3 particles. --peer names a SWIFT built with --with-hydro=planetary and
--with-equation-of-state=planetary. Both codes read the same files. Speeds need an idle machine.
"""

import os
import shutil
import subprocess

import h5py
import numpy as np

from apus_kit import Fields, Results, directions, gas, planets, read_snapshot, write_ics

from .bench import Bench, ValidationError, within
from .woma_planets import EARTH_RADIUS, LENGTH_UNIT, MASS_UNIT, save_planet, table_folder

SIDE = 22
# The radius, the core's radius and a bound on the mass of each body, in SI.
BODIES = {
    "target": (EARTH_RADIUS, 0.497 * EARTH_RADIUS, 8e24),
    "impactor": (0.566 * EARTH_RADIUS, 0.276 * EARTH_RADIUS, 2e24),
}
TOTAL_MASS = 6.1e24
BOX, LEAD_TIME, DURATION = 160, 1000, 10_000
FRACTIONS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
LEAST_SPEED_UP, MOST_COST_OF_STRAYS = 3, 0.2
# Snapshots and initial conditions name some datasets differently.
INPUT_NAMES = {"InternalEnergies": "InternalEnergy", "SmoothingLengths": "SmoothingLength"}
PHYSICS = ["--hydro", "--self-gravity"]

PARAMETERS = """
InternalUnitSystem:
  UnitMass_in_cgs: 1e27
  UnitLength_in_cgs: 1e8
  UnitVelocity_in_cgs: 1e8
  UnitCurrent_in_cgs: 1
  UnitTemp_in_cgs: 1
InitialConditions:
  file_name: ../{ics}
  periodic: 0
TimeIntegration:
  time_begin: 0
  time_end: {end}
  dt_min: 1e-6
  dt_max: 1000
Snapshots:
  basename: snapshot
  time_first: 0
  delta_time: {end}
Statistics:
  time_first: 0
  delta_time: 500
Restarts:
  enable: 0
SPH:
  resolution_eta: 1.2348
  CFL_condition: 0.2
  viscosity_alpha: 1.5
  h_max: {h_max}
Gravity:
  eta: 0.025
  MAC: adaptive
  epsilon_fmm: 0.001
  theta_cr: 0.5
  max_physical_baryon_softening: 0.16
Scheduler:
  max_top_level_cells: 16
EoS:
  planetary_use_ANEOS_forsterite: 1
  planetary_use_ANEOS_Fe85Si15: 1
  planetary_ANEOS_forsterite_table_file: ../tables/ANEOS_forsterite_S19.txt
  planetary_ANEOS_Fe85Si15_table_file: ../tables/ANEOS_Fe85Si15_S20.txt
"""


def launch(
    bench: Bench, name: str, program: list[str], ics: str, *, end: float = DURATION, h_max: float = 1.2
) -> Results:
    """Run either code afresh."""
    folder = bench.folder / name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    (folder / "run.yml").write_text(PARAMETERS.format(ics=ics, end=end, h_max=h_max))
    command = [*program, *PHYSICS, f"--threads={bench.threads or os.cpu_count()}", "run.yml"]
    with (folder / "run.log").open("w") as log:
        if subprocess.run(command, cwd=folder, stdout=log, stderr=log, check=False).returncode:
            raise ValidationError(f"{' '.join(command)} failed; see {folder / 'run.log'}")
    return Results(folder)


def apus(bench: Bench, *flags: str) -> list[str]:
    return [str(bench.binary), "run", "--model", "hydro=planetary", *flags]


def as_input(body: Fields) -> Fields:
    names = ["Coordinates", "Velocities", "Masses", "MaterialIDs", *INPUT_NAMES]
    return {INPUT_NAMES.get(name, name): body[name] for name in names}


def scaled(body: Fields, power: int) -> Fields:
    """To SI with a power of 1, and back with -1, as far as orbits need it."""
    units = {"Coordinates": LENGTH_UNIT, "Velocities": LENGTH_UNIT, "Masses": MASS_UNIT}
    return body | {name: body[name].astype(float) * unit**power for name, unit in units.items()}


def settle(bench: Bench, name: str) -> tuple[Fields, bool]:
    """A body after its time at fixed entropy, and whether that has gone well. Both files are kept."""
    made, settled = bench.folder / f"{name}.hdf5", bench.folder / name / "snapshot_0001.hdf5"
    if not made.exists():
        save_planet(made, *BODIES[name], TOTAL_MASS / bench.side**3)
    if not settled.exists():
        launch(bench, name, apus(bench, "--set", "models.planetary.fixed_entropy=true"), made.name)
    with h5py.File(made) as file:
        start = {key: file["PartType0"][key][:] for key in ("Coordinates", "Masses", "Densities")}
    end = read_snapshot(settled).gas
    escape_speed = np.sqrt(2 * planets.G * MASS_UNIT * end["Masses"].sum() / BODIES[name][0]) / LENGTH_UNIT
    shifts = planets.mass_radii(end, FRACTIONS) / planets.mass_radii(start, FRACTIONS) - 1
    print(f"{name}: {len(end['Masses'])} particles")
    verdicts = [
        within("  RMS speed over escape speed", np.array(planets.rms_speed(end) / escape_speed), 0.01),
        within("  radii of the fifths of its mass", shifts, 0.05),
    ]
    return as_input(end), all(verdicts)


def step_seconds(results: Results) -> np.ndarray:
    """The wall-clock time of each step but the first, in which tables are read."""
    return np.loadtxt(results.folder / "timesteps.txt", usecols=12)[1:] / 1000


def bound_mass(results: Results) -> float:
    end = results.last.gas
    return float(end["Masses"][planets.is_bound(end)].sum(dtype=float))


def compare_impacts(bench: Bench, target: Fields, impactor: Fields) -> bool:
    contact_distance = sum(body[0] for body in BODIES.values())
    both = scaled(
        planets.collide((scaled(target, 1), scaled(impactor, 1)), contact_distance, np.pi / 4, LEAD_TIME), -1
    )
    write_ics(bench.folder / "impact.hdf5", box=BOX, gas=planets.moved(both, BOX / 2))
    ours = launch(bench, "impact", apus(bench), "impact.hdf5")
    print(f"impact: {len(step_seconds(ours))} steps in {step_seconds(ours).sum():.2f} s")
    holds = within("  energy", np.array(ours.energy_error), 0.01)
    holds &= within("  angular momentum", np.array(planets.spin_change(ours)), 1e-3)
    if bench.peer is None:
        print("  not compared with SWIFT: pass --peer")
        return holds

    theirs = launch(bench, "impact-peer", [str(bench.peer)], "impact.hdf5")
    print(f"SWIFT: {len(step_seconds(theirs))} steps in {step_seconds(theirs).sum():.2f} s")
    for name, results in (("Apus", ours), ("SWIFT", theirs)):
        end, bound = results.last.gas, bound_mass(results)
        heat = np.dot(end["Masses"].astype(float), end["InternalEnergies"])
        lost = both["Masses"].sum() - bound
        print(f"  {name}: mass {bound:.5f} bound and {lost:.5f} not; thermal energy {heat:.4e}")
    holds &= within("  bound mass", np.array(bound_mass(ours) / bound_mass(theirs) - 1), 0.02)
    speed_up = step_seconds(theirs).sum() / step_seconds(ours).sum()
    print(f"  Apus is {speed_up:.1f} times as fast (at least {LEAST_SPEED_UP})")
    return holds and bool(speed_up >= LEAST_SPEED_UP)


def compare_empty_boxes(bench: Bench, target: Fields) -> bool:
    """With an h_max of 16 of the planet's radii, the five nearest strays have much of it for neighbours."""
    rng, body = np.random.default_rng(2), planets.moved(target, -planets.mean(target, "Coordinates"))
    narrow = 10 * EARTH_RADIUS / LENGTH_UNIT
    far = directions(20, rng) * np.geomspace(narrow, 45 * narrow, 20)[:, None]
    strays = gas(far, mass=target["Masses"][0], energy=1e-5, SmoothingLength=100.0, MaterialIDs=np.int32(400))
    means = []
    for name, box, contents in [
        ("narrow", narrow, body),
        ("wide", 100 * narrow, planets.joined(body, strays)),
    ]:
        write_ics(bench.folder / f"{name}.hdf5", box=box, gas=planets.moved(contents, box / 2))
        runs = (launch(bench, name, apus(bench), f"{name}.hdf5", end=2500, h_max=100) for _ in range(3))
        # The runs take the same steps, so the least time of each is that with the least disturbance.
        means.append(np.min([step_seconds(results) for results in runs], axis=0).mean())
    cost = means[1] / means[0] - 1
    print(
        f"a step takes {1e3 * means[0]:.1f} ms; with 20 far particles in a box 100 times as wide, "
        f"{cost:+.1%} (limit {MOST_COST_OF_STRAYS:+.0%})"
    )
    return bool(cost < MOST_COST_OF_STRAYS)


def validate(bench: Bench) -> bool:
    """Print the figures, and tell whether all are within their limits."""
    tables = bench.folder / "tables"
    tables.unlink(missing_ok=True)
    tables.symlink_to(table_folder())
    (target, target_holds), (impactor, impactor_holds) = (settle(bench, name) for name in BODIES)
    verdicts = [compare_impacts(bench, target, impactor), compare_empty_boxes(bench, target)]
    return all([target_holds, impactor_holds, *verdicts])
