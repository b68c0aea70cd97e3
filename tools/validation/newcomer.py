"""A new user's first hour with an installed binary, in an empty folder outside the checkout."""

import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from .bench import Bench, ValidationError


def call(folder: Path, *words: str | Path, first_on_path: Path | None = None) -> str:
    """The output of a command that must succeed, without any variable that could lead to the checkout."""
    environment = {
        name: text for name, text in os.environ.items() if not name.startswith(("APUS_", "PYTHON"))
    }
    folders = [first_on_path, environment.get("PATH"), Path.home() / ".cargo/bin"]
    environment["PATH"] = os.pathsep.join(str(entry) for entry in folders if entry)
    print("$", *words, flush=True)
    done = subprocess.run(
        words, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    if done.returncode:
        raise ValidationError(f"that command failed in {folder}:\n{done.stdout[-3000:]}")
    return done.stdout


def holds(what: str, verdict: bool) -> bool:
    print(f"{what}: {'yes' if verdict else 'NO'}", flush=True)
    return verdict


@dataclass(frozen=True)
class Newcomer:
    """Has the folder `programs` on the PATH, and works in `home`."""

    bench: Bench
    programs: Path
    home: Path

    def do(self, folder: str | Path, *words: str | Path) -> str:
        return call(self.home / folder, *words, first_on_path=self.programs)

    def threads(self) -> list[str]:
        return [f"--threads={self.bench.threads}"] if self.bench.threads else []

    def runs_a_universe(self) -> bool:
        self.do(".", "apus", "examples", "cosmic_web")
        side = f"--set=initial_conditions.generate.particles_per_side={self.bench.side}"
        log = self.do("cosmic_web", "apus", "run", "run.toml", side, *self.threads())
        log += self.do("cosmic_web", "apus", "report")
        log += self.do("cosmic_web", "apus", "render", "snapshot_0004.hdf5")
        page = (self.home / "cosmic_web/report.html").read_text()
        is_whole = "finished after" in log and page.count("<img") == 3 and "warning:" not in log
        return holds("the box reaches z = 0 and is drawn, without a warning", is_whole)

    def runs_a_shock_tube(self, library: str) -> bool:
        """The script fails if the result is far from the exact solution."""
        self.do(".", "apus", "examples", "sod")
        log = self.do("sod", sys.executable, "sod.py", "--", *self.threads())
        return holds(f"the shock tube is right, with SPHENIX from `{library}`", f"({library}," in log)

    def writes_a_plugin(self) -> bool:
        self.do(".", "apus", "plugins", "new", "tracer", "mine")
        self.do("mine", "cargo", "build", "--release")
        library = self.home / "mine" / os.environ.get("CARGO_TARGET_DIR", "target") / "release/libmine.so"
        self.do("mine", "apus", "plugins", "test", library)
        flags = ["--plugin-path", str(library), "--model", "tracer=mine", *self.threads()]
        log = self.do("sod", sys.executable, "sod.py", "--steps=3", "--", *flags)
        return holds("a new plugin builds and runs", "tracer: mine" in log)

    def succeeds(self, library: str) -> bool:
        """`library` is where the log must say that SPHENIX came from."""
        self.home.mkdir()
        print(self.do(".", "apus", "--version"), end="")
        return all([self.runs_a_universe(), self.runs_a_shock_tube(library), self.writes_a_plugin()])
