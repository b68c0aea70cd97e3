"""The archive of `tools/package`, unpacked outside the checkout: the examples, the report and a new plugin.

It packs the build that `--apus` names.
"""

import sys
import tempfile
from pathlib import Path

from .bench import ROOT, Bench
from .newcomer import Newcomer, call, holds

SIDE = 32


def validate(bench: Bench) -> bool:
    """Pack, unpack into a folder with an awkward name, and use."""
    options: list[str | Path] = ["--from", bench.binary.parent, "--output", bench.folder]
    log = call(ROOT, sys.executable, "-u", ROOT / "tools/package", *options)
    print(log, end="")
    with tempfile.TemporaryDirectory() as scratch:
        place = Path(scratch).resolve() / "l'été dernier"
        place.mkdir()
        call(place, "tar", "-xzf", log.splitlines()[-1])
        (top,) = place.iterdir()
        log = call(top / "examples/sod", sys.executable, "sod.py", "--steps=3")
        finds_binary = holds("a packed example finds the binary, which is not on the PATH", str(top) in log)
        user = Newcomer(bench, top / "bin", Path(scratch) / "home")
        return user.succeeds(str(top / "bin/libapus_sphenix.so")) and finds_binary
