"""The command line: converting, reporting progress, and recording which plugins ran."""

import hashlib
import os
import pty
import re
import shutil
import subprocess
import termios
import tomllib

import h5py
import pytest

from apus_kit import read_snapshot
from problems import PERIODIC_GAS, stirred_gas

CONFIG = [PERIODIC_GAS, "time.end = 0.1"]

SWIFT_FILE = """\
InternalUnitSystem:
  UnitMass_in_cgs: 2e33
  UnitLength_in_cgs: 3e18
  UnitVelocity_in_cgs: 1e5
  UnitCurrent_in_cgs: 1
  UnitTemp_in_cgs: 1
InitialConditions:
  file_name: ics.hdf5
  periodic: 1
TimeIntegration:
  time_begin: 0
  time_end: 0.1
  dt_min: 1e-9
  dt_max: 0.02
Snapshots:
  basename: snapshot
  delta_time: 0.1
Statistics:
  delta_time: 0.05
SPH:
  resolution_eta: 1.3
  CFL_condition: 0.15
  viscosity_alpha: 0.7
  h_tolerence: 1e-3
"""


@pytest.fixture
def apus(apus):
    apus.write_ics(box=1, gas=stirred_gas())
    return apus


def test_a_converted_file_gives_the_same_run(apus):
    (apus.folder / "swift.yml").write_text(SWIFT_FILE)
    flags = ["--hydro", "--limiter", "--kernel=wendland-C2", "--gamma=1.4", "-P", "SPH:CFL_condition:0.12"]
    done = apus.command("run", *flags, "swift.yml")
    assert done.returncode == 0, done.stderr
    assert re.search("warning.*h_tolerence.*h_tolerance", done.stderr, re.DOTALL)

    text = apus.command("convert", *flags, "swift.yml").stdout
    table = tomllib.loads(text)
    assert (table["hydro"]["courant_factor"], table["models"]["sphenix"]["viscosity_alpha"]) == (0.12, 0.7)
    (apus.folder / "converted.toml").write_text(text)
    assert apus.command("convert", "converted.toml").stdout == text

    from_toml = apus.run([text, {"initial_conditions": {"file": str(apus.folder / "ics.hdf5")}}])
    assert from_toml.last.differences(read_snapshot(apus.folder / "snapshot_0001.hdf5")) == []


def test_a_snapshot_holds_a_config_that_repeats_its_run(apus):
    first = apus.run(CONFIG, "--gamma=1.4", "--set", "models.sphenix.viscosity_alpha=0.5")
    with h5py.File(first.last.path) as file:
        config = file["Provenance/Configuration"][()].decode()
    assert apus.run(config).last.differences(first.last) == []


def test_a_log_gets_plain_lines(apus):
    log = apus.run(CONFIG).log
    assert "\x1b" not in log and "\r" not in log
    shares = [float(share) for share in re.findall(r"^ *([\d.]+)% step \d+", log, re.MULTILINE)]
    assert len(shares) > 10 and shares == sorted(shares) and shares[-1] == 100
    assert " left" in log
    assert re.search(r"where the time went.*\ndensity .*\ntotal ", log, re.DOTALL)


def test_a_terminal_gets_a_progress_bar(apus):
    # Far more steps than the test waits for.
    path = apus.write_config([PERIODIC_GAS, "time = { end = 1000, max_step = 1e-3 }"])
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 120))
    environment = os.environ | {"TERM": "xterm"}
    streams = {"stdin": subprocess.DEVNULL, "stdout": terminal, "stderr": terminal}
    with subprocess.Popen([apus.binary, "run", path], cwd=path.parent, env=environment, **streams) as child:
        os.close(terminal)
        shown = b""
        try:
            while shown.count(b" left") < 2:
                shown += os.read(screen, 4096)
        finally:
            child.kill()
            os.close(screen)
    bar = shown.decode(errors="replace")
    bar = bar[bar.index("░") :]
    assert re.search(r"░ +\d+% step \d+, .* left", bar)
    assert "\r\x1b[2K" in bar and "\n" not in bar, "the bar should be redrawn in place"


def provenance(snapshot):
    """The version, library and hash of each (kind, name)."""
    with h5py.File(snapshot.path) as file:
        columns = [
            file["Provenance/Models"].attrs[key].astype(str)
            for key in ("Kind", "Name", "Version", "Library", "Hash")
        ]
    return {(kind, name): rest for kind, name, *rest in zip(*columns, strict=True)}


def digest(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


@pytest.fixture
def lone_binary(apus):
    """A copy with no plugin libraries beside it."""
    return shutil.copy(apus.binary, apus.folder / "apus")


def test_a_lone_binary_records_its_linked_models(apus, lone_binary):
    results = apus.run(CONFIG, launcher=[lone_binary])
    record = [apus.command("--version").stdout.split()[1], "linked into apus", digest(lone_binary)]
    assert provenance(results.last) == {("hydro", "sphenix"): record, ("eos", "ideal-gas"): record}


def test_a_library_is_recorded_and_gives_the_bits_of_its_linked_copy(apus, lone_binary):
    library = next(apus.binary.parent.glob("libapus_sphenix.[sd][oy]*"), None)
    if library is None:
        pytest.skip(f"no plugin library lies beside {apus.binary}")
    copy = shutil.copy(library, apus.folder / f"mine{library.suffix}")
    linked = apus.run(CONFIG, launcher=[lone_binary])
    for flags, path in ([], library), (["--plugin-path", copy], copy):
        results = apus.run(CONFIG, *flags)
        assert provenance(results.last)["hydro", "sphenix"][1:] == [str(path.resolve()), digest(library)]
        assert path.name in results.log
        assert results.last.differences(linked.last) == []


def test_plugins_are_listed_and_described(apus):
    listing = apus.command("plugins", "list").stdout
    assert re.search("^hydro +sphenix", listing, re.MULTILINE) and re.search(
        "^eos +ideal-gas", listing, re.MULTILINE
    )
    page = apus.command("plugins", "show", "sphenix").stdout
    assert "SPH:viscosity_alpha" in page and "Densities" in page
