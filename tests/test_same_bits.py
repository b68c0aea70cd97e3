"""Threads, outputs and the instruction set leave every bit of a result alone."""

import numpy as np
import pytest

from apus_kit import gas
from problems import OPEN_GAS, OPEN_GRAVITY, PERIODIC_GAS, blast, shaken_lattice


@pytest.fixture(scope="module", params=["blast", "collapse"])
def problem(request, new_apus):
    """The runner, a config, and its result on two threads with no output between the start and the end."""
    apus = new_apus()
    if request.param == "blast":
        apus.write_ics(box=1, gas=blast(shaken_lattice(16)))
        config, end = [PERIODIC_GAS], 0.03
    else:
        x = 2 * shaken_lattice(16) - 1
        radius = np.linalg.norm(x, axis=1, keepdims=True)
        x = (x * np.sqrt(radius))[radius[:, 0] < 1]
        apus.write_ics(gas=gas(x, mass=1 / len(x), energy=0.05, velocity=-x))
        config, end = [OPEN_GAS, OPEN_GRAVITY], 0.3
    config.append({"time": {"end": end, "max_step": end / 8}, "statistics": {"interval": end}})
    results = apus.run(config, "--threads=2")
    assert len(np.unique(results.steps[:, 7])) > 3, "the particles should take steps of several lengths"
    return apus, config, results


def assert_same(ours, theirs):
    assert ours.last.differences(theirs.last) == []
    assert ours.statistics["energy"][-1] == theirs.statistics["energy"][-1]


@pytest.mark.parametrize("threads", [1, 5])
def test_threads(problem, threads):
    apus, config, reference = problem
    results = apus.run(config, f"--threads={threads}")
    assert f"threads: {threads};" in results.log
    assert_same(results, reference)


def test_seven_outputs_between_steps(problem):
    apus, config, reference = problem
    times = reference.last.time * (np.arange(7) + 0.618) / 7
    assert np.abs(times[:, None] - reference.steps[:, 1]).min() > 1e-7
    schedule = {"times": times.tolist()}
    results = apus.run([*config[:-1], config[-1] | {"snapshots": schedule, "statistics": schedule}])
    assert [snapshot.time for snapshot in results.snapshots[1:-1]] == pytest.approx(times)
    assert_same(results, reference)


@pytest.mark.parametrize("name", ["portable", "avx2", "avx512", "neon"])
def test_instruction_sets(problem, name):
    apus, config, reference = problem
    offer = apus.command("check", apus.write_config(config), env={"APUS_SIMD": "none"}).stderr
    assert "offers portable" in offer
    if name not in offer:
        pytest.skip(f"this processor lacks {name}")
    results = apus.run(config, env={"APUS_SIMD": name})
    assert name in results.log.splitlines()[0]
    assert_same(results, reference)


def test_the_comparison_sees_a_small_change(problem):
    apus, config, reference = problem
    results = apus.run([*config, "hydro.resolution_eta = 1.234801"])
    assert "gas/Densities" in results.last.differences(reference.last)
