"""Measures what EAGLE's star formation, feedback and black holes add to the step of one active particle.

usage: PYTHONPATH=examples python tools/stellar_costs.py

Each figure is the difference in processor time between two runs on one thread, the fastest of three each, in
which all particles are active in every step.
"""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from apus_kit import apus_binary, body_centered, gas, particles, write_ics

SIDE, CELLS, STARS, STEPS = 1e5, 16, 2048, 32
CONFIG = f"""
include = ["units/galactic"]
initial_conditions = {{ file = "ics.hdf5", periodic = true }}
physics = {{ hydro = "sphenix", chemistry = "eagle" }}
time = {{ end = 0.03125, max_step = {0.03125 / STEPS} }}
statistics.interval = 1
"""


def seconds(folder: Path, *settings: str) -> float:
    def once() -> float:
        words = [f"--set={setting}" for setting in settings]
        start = os.times()
        command = [str(apus_binary()), "run", "--overwrite", "--threads=1", *words, "run.toml"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(done.stderr)
        end = os.times()
        if len(np.loadtxt(folder / "timesteps.txt")) != STEPS + 1:
            raise SystemExit(f"the run with {settings} took other steps than planned")
        return end.children_user + end.children_system - start.children_user - start.children_system

    return min(once() for _ in range(3))


def main() -> None:
    position = SIDE * body_centered(CELLS, CELLS, CELLS)
    # At this age stars have supernovae in every step.
    stars = particles(
        SIDE * np.random.default_rng(1).random((STARS, 3)), mass=1e-4, StellarFormationTime=-0.005
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_ics(folder / "ics.hdf5", box=SIDE, gas=gas(position, mass=1e-4, energy=1), stars=stars)
        (folder / "run.toml").write_text(CONFIG)
        bare = seconds(folder)

        def report(what: str, count: int, time: float) -> None:
            print(f"{what}: {1e6 * time / (count * STEPS):.2f} µs")

        report("gas with sphenix and the chemistry", len(position), bare)
        forming = "physics.star-formation=eagle", "models.eagle.threshold_max_density=1e-30 cm^-3"
        report("star-forming gas, eagle", len(position), seconds(folder, *forming) - bare)
        for model in ("eagle-thermal", "eagle-kinetic"):
            settings = [f"physics.feedback={model}", f"models.{model}.yields=simple"]
            # Too weak to wake gas, which would add steps.
            settings.append(f"models.{model}.snii_energy=1e40 erg")
            report(f"young star, {model}", STARS, seconds(folder, *settings) - bare)

        # With gravity, so that holes also look for partners and for a lower potential.
        spin = {"Spins": np.full(STARS, 0.5), "AngularMomentumDirections": np.ones((STARS, 3))}
        holes = particles(stars["Coordinates"], mass=1e-4, velocity=0, SubgridMasses=1e-5, **spin)
        write_ics(folder / "ics.hdf5", box=SIDE, gas=gas(position, mass=1e-4, energy=1), black_holes=holes)
        gravity = "gravity.softening=1", "initial_conditions.periodic=false"
        bare = seconds(folder, *gravity)
        for model in ("eagle", "spin-jet"):
            report(
                f"black hole, {model}",
                STARS,
                seconds(folder, *gravity, f"physics.black-holes={model}") - bare,
            )


if __name__ == "__main__":
    main()
