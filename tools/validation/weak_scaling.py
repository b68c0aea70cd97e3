"""Count what each rank sends and holds on 1, 8 and 27 ranks, at a fixed load per rank.

A box of gas and dark matter is replicated once for each rank, and takes a few steps in which all particles
are active. Needs a build with MPI: pass --apus target/mpi/apus. The counts do not depend on the cores.
"""

import os
import re
import subprocess

from .bench import Bench, ValidationError

SIDE = 32
STEPS = 4
COPIES_PER_SIDE = (1, 2, 3)
# From 8 to 27 ranks each gains neighbours, up to its full 26. Nothing else may grow.
MOST_GROWTH = 1.6

CONFIG = """
include = ["units/cosmological", "cosmology/planck-2018"]
cosmology.scale_factor_begin = 0.1
hydro.initial_temperature = 1e3
gravity = {{ softening = 0.04, mesh.cells_per_side = {mesh} }}
checkpoints.enabled = false

[initial_conditions]
replicate = {copies}
generate = {{ box_size = {side}, particles_per_side = {side} }}
"""


def launch(bench: Bench, ranks: int, steps: int) -> str:
    """Run the file of the folder, and return the log."""
    as_root = ["--allow-run-as-root"] if os.geteuid() == 0 else []
    mpirun = ["mpirun", *as_root, "--oversubscribe", "--bind-to", "none", "--mca", "mpi_yield_when_idle", "1"]
    flags = ["--threads=1", "--no-io", "--overwrite", f"--steps={steps}"]
    command = [*mpirun, "-n", str(ranks), str(bench.binary), "run", *flags, "run.toml"]
    done = subprocess.run(command, cwd=bench.folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise ValidationError(f"{' '.join(command)} failed:\n{done.stderr[-1000:]}")
    return done.stdout


def mean_of(log: str, label: str) -> float:
    """A figure of the closing table. A lone rank sends nothing, and reports only its memory."""
    found = re.search(rf"^{label}(?: in MB)? +([\d.]+)", log, re.MULTILINE)
    return float(found[1]) if found else 0.0


def validate(bench: Bench) -> bool:
    """Print the table, and tell whether the figures level off."""
    rows = []
    print(f"{2 * bench.side**3} particles per rank\nranks  MB sent a step  messages a step  peak MB")
    for copies in COPIES_PER_SIDE:
        config = CONFIG.format(side=bench.side, mesh=2 * bench.side * copies, copies=copies)
        (bench.folder / "run.toml").write_text(config)
        start, later = launch(bench, copies**3, 0), launch(bench, copies**3, STEPS)
        sent = [
            (mean_of(later, name) - mean_of(start, name)) / STEPS for name in ("MB sent", "messages sent")
        ]
        rows.append((*sent, mean_of(later, "peak memory")))
        print("{:5d}  {:14.1f}  {:15.0f}  {:7.0f}".format(copies**3, *rows[-1]), flush=True)
    (bytes_8, _, memory_8), (bytes_27, _, memory_27) = rows[1:]
    return bytes_27 < MOST_GROWTH * bytes_8 and memory_27 < MOST_GROWTH * memory_8
