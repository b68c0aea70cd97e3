"""Every example starts; the quick ones run to the end and must be within their limits."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
NAMES = sorted(
    path.parent.name
    for path in EXAMPLES.glob("*/run.toml")
    if (path.parent / f"{path.parent.name}.py").exists()
)
QUICK = ["sod", "sedov", "noh", "evrard", "plummer"]


def run_example(name, output, *words):
    return subprocess.run(
        [sys.executable, EXAMPLES / name / f"{name}.py", "--output", output, *words],
        env=os.environ | {"PYTHONPATH": str(EXAMPLES)},
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize("name", [name for name in NAMES if name not in QUICK])
def test_an_example_takes_a_few_steps(binary, tmp_path, name):
    done = run_example(name, tmp_path, "--steps", "3")
    assert done.returncode == 0, done.stdout + done.stderr
    assert (tmp_path / "timesteps.txt").exists()


@pytest.mark.parametrize("name", QUICK)
def test_an_example_is_within_its_limits(binary, tmp_path, name):
    done = run_example(name, tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert ") ok" in done.stdout
    assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_wrong_physics_fails_an_example(binary, tmp_path):
    done = run_example("sod", tmp_path, "--", "--gamma", "1.4")
    assert done.returncode == 1
    assert "FAILED" in done.stdout


@pytest.mark.parametrize("name", ["gresho", "kelvin_helmholtz"])
def test_a_coarse_example_is_measured_and_drawn(binary, tmp_path, name):
    done = run_example(name, tmp_path, "--resolution", "32")
    assert done.returncode == 0, done.stdout + done.stderr
    assert "not judged" in done.stdout and ": nan" not in done.stdout
    assert (tmp_path / f"{name}.png").exists()
