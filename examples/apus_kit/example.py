"""The frame of an example: its command line, its run, its picture and its verdict."""

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .results import Results, apus_binary


class Example:
    """An example is a folder NAME with `run.toml` and a script `NAME.py`, which calls these in turn:

    `Example(...)`; `write_ics(example.ics, ...)`; `run`; `panels`; `measure` for each figure; `finish`.
    Apus runs in the output folder, so `run.toml` names its input `ics.hdf5`.
    """

    def __init__(self, script: str, description: str | None, *, resolution: int) -> None:
        self.folder = Path(script).resolve().parent
        parser = argparse.ArgumentParser(
            description=description,
            epilog="Words after -- go to `apus run`. APUS_BINARY names the binary to run.",
        )
        parser.add_argument("--resolution", type=int, default=resolution, help="default: %(default)s")
        parser.add_argument("--steps", type=int, help="stop after this many steps, and measure nothing")
        parser.add_argument("--output", type=Path, default=self.folder / "output", help="the run's folder")
        words = sys.argv[1:]
        cut = words.index("--") if "--" in words else len(words)
        options = parser.parse_args(words[:cut])

        self.resolution: int = options.resolution
        self.output: Path = options.output.resolve()
        self.ics = self.output / "ics.hdf5"
        self.figure = Figure(layout="constrained")
        self._steps: int | None = options.steps
        self._flags = words[cut + 1 :]
        # The limits are set for the default resolution; a coarser run is measured but not judged.
        self._judged = self.resolution >= resolution
        self._failed = False
        self.output.mkdir(parents=True, exist_ok=True)

    def run(self, *flags: str, file: str = "run.toml") -> Results:
        """Run Apus in the output folder. With `--steps` the script ends here."""
        if not apus_binary().is_file():
            sys.exit(f"{apus_binary()} is missing: build or install Apus, or set APUS_BINARY")
        # An earlier run may have written more snapshots than this one will replace.
        for stale in self.output.glob("snapshot_[0-9][0-9][0-9][0-9].hdf5"):
            stale.unlink()
        limit = [] if self._steps is None else [f"--steps={self._steps}"]
        command = [str(apus_binary()), "run", "--overwrite", *limit, *flags, *self._flags]
        status = subprocess.run([*command, str(self.folder / file)], cwd=self.output).returncode
        if status or limit:
            sys.exit(status)
        return Results(self.output)

    def panels(self, columns: int, rows: int = 1) -> list[Axes]:
        """The panels of the picture, row by row."""
        self.figure.set_size_inches(4.2 * columns, 3.6 * rows)
        return list(np.ravel(self.figure.subplots(rows, columns, squeeze=False)))

    def measure(self, what: str, error: float | np.floating, *, limit: float) -> None:
        """Print a distance from the known solution. Above `limit`, or NaN, it fails the example."""
        failed = self._judged and not error <= limit
        self._failed |= failed
        verdict = "FAILED" if failed else "ok" if self._judged else "not judged at this resolution"
        print(f"{what}: {error:.3g} (limit {limit:g}) {verdict}")

    def finish(self) -> None:
        """Save the picture as NAME.png and exit, with status 1 if a limit was passed."""
        picture = self.output / f"{self.folder.name}.png"
        self.figure.savefig(picture, dpi=110)
        print(f"Picture: {picture}")
        sys.exit(int(self._failed))
