"""Seeded mutations of the files that only the binary reads. APUS_FUZZ_CASES asks for more of them."""

import os

import numpy as np
import pytest

from problems import PERIODIC_GAS, stirred_gas
from universes import BRIEF, FLAT, generate

CASES = int(os.environ.get("APUS_FUZZ_CASES", 25))
WORDS = [b"0", b"-1", b"1e308", b"1e-320", b"nan", b"1D3", b",", b"\n", b"#", b"\xff\xff\xff\x7f", bytes(4)]
SPECTRUM = "# k P\n" + "".join(f"{k:.3e}\t{50 / k:.3e}\n" for k in np.geomspace(1e-3, 10, 6))
SHELLS = "# Minimum redshift, Maximum redshift\n0, 0.01\n0.01, 0.02\n"


def mutations(data):
    rng = np.random.default_rng(1)
    for _ in range(CASES):
        # Headers come first, so early bytes are favoured.
        at, word = int(len(data) * rng.uniform() ** 2), WORDS[rng.integers(len(WORDS))]
        ends = [b"", word + data[at:], word + data[at + len(word) :], rng.bytes(1) + data[at + 1 :]]
        yield data[:at] + ends[rng.choice(4, p=[0.1, 0.2, 0.4, 0.3])]


def assert_read_or_refused(apus, path, *words):
    assert apus.command(*words).returncode == 0
    statuses = set()
    for case, data in enumerate(mutations(path.read_bytes())):
        path.write_bytes(data)
        done = apus.command(*words)
        assert done.returncode == 0 or (done.returncode == 1 and "error: " in done.stderr), (
            case,
            done.stderr,
        )
        assert "panicked" not in done.stderr, (case, done.stderr)
        statuses.add(done.returncode)
    assert 1 in statuses


@pytest.mark.parametrize("name", ["spectrum.txt", "shells.txt"])
def test_tables(apus, name):
    (apus.folder / "spectrum.txt").write_text(SPECTRUM)
    (apus.folder / "shells.txt").write_text(SHELLS)
    cone = {"observer": [0, 0, 0], "maps": ["TotalMass"], "nside": 1, "shells_file": "shells.txt"}
    config = [FLAT, generate(4, spectrum_file="spectrum.txt"), {"lightcones": {"sky": cone}}]
    assert_read_or_refused(apus, apus.folder / name, "check", "--threads=1", apus.write_config(config))


@pytest.mark.parametrize("name", ["0000.log", "description.json"])
def test_a_stream(apus, name):
    apus.write_ics(box=1, gas=stirred_gas(3))
    folder = apus.run([PERIODIC_GAS, "time = { end = 0.01, max_step = 0.005 } \n [stream]"]).folder
    words = ["stream", "snapshot", folder / "stream", "--time=0.004", "--output=rebuilt.hdf5", "--overwrite"]
    assert_read_or_refused(apus, folder / "stream" / name, *words)


def test_a_spectrum_from_fortran_on_windows_gives_the_same_particles(apus):
    (apus.folder / "plain.txt").write_text(SPECTRUM)
    odd = SPECTRUM.replace("e", "D").replace("\n", "\r\n\r\n")
    (apus.folder / "spectre d'été.txt").write_text(odd, encoding="utf-16")
    plain, found = (
        apus.run([FLAT, BRIEF, generate(4, spectrum_file=str(apus.folder / name))]).first
        for name in ("plain.txt", "spectre d'été.txt")
    )
    assert found.differences(plain) == []
