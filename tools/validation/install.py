"""Both ways to install: the archive, and `cargo install --git` of this checkout's last commit.

Each runs the examples, the report and a new plugin from an empty folder outside the checkout. Cargo builds
from nothing, which takes most of the time; `archive` leaves that out.
"""

import tempfile
from pathlib import Path

from . import archive
from .bench import ROOT, Bench
from .newcomer import Newcomer, call

SIDE = archive.SIDE


def validate(bench: Bench) -> bool:
    """Try the archive, and then Cargo."""
    archive_works = archive.validate(bench)
    commit = call(ROOT, "git", "rev-parse", "HEAD").strip()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        source = ["--git", ROOT.as_uri(), "--rev", commit]
        call(scratch, "cargo", "install", "--locked", *source, "--root", scratch / "prefix", "apus")
        user = Newcomer(bench, scratch / "prefix/bin", scratch / "home")
        return user.succeeds("linked into apus") and archive_works
