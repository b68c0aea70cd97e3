"""tools/bench, with Apus standing in for the peer."""

import shlex
import subprocess
import sys
from pathlib import Path

BENCH = Path(__file__).resolve().parents[1] / "tools/bench"


def bench(tmp_path, peer_command):
    peer = tmp_path / "a peer"
    peer.write_text(f"#!/bin/sh\n{peer_command}\n")
    peer.chmod(0o755)
    return subprocess.run(
        [sys.executable, BENCH, peer, "--side=10", "--repeats=1"], capture_output=True, text=True
    )


def test_every_case_gets_a_row(binary, tmp_path):
    done = bench(tmp_path, f'exec {shlex.quote(str(binary))} run "$@"')
    assert done.returncode == 0, done.stderr
    rows = [line.split()[:2] for line in done.stdout.splitlines()[2:]]
    assert rows == [["turbulence", "1024"], ["sedov", "1024"], ["plummer", "1000"]]


def test_a_peer_that_writes_no_snapshot_gets_no_ratio(binary, tmp_path):
    done = bench(tmp_path, "echo giving up")
    assert done.returncode == 1
    assert "giving up" in done.stderr and "turbulence" not in done.stdout
