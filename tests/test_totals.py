"""Particles that leave an open box, and the warning about a drift of the energy."""

import re

import numpy as np
import pytest

from apus_kit import directions, gas, lattice, particles
from cluster import AT_END, Job
from problems import OPEN_GRAVITY, PERIODIC_GAS, blast, shaken_lattice


def write_escapers(apus):
    """A heavy particle in the middle of a box of side 4, which 30 light ones leave one after another."""
    rng = np.random.default_rng(3)
    outwards = directions(30, rng)
    velocity = np.linspace(2, 6, 30)[:, None] * outwards + 0.2 * directions(30, rng)
    position, velocity = np.vstack([np.zeros(3), outwards]) + 2, np.vstack([np.zeros(3), velocity])
    apus.write_ics(box=4, dark_matter=particles(position, mass=[1, *[1e-3] * 30], velocity=velocity))
    return [OPEN_GRAVITY, "time = { end = 2, max_step = 0.004 } \n statistics.interval = 0.05"]


def test_leavers_are_logged_and_stay_in_the_totals(apus):
    results = apus.run(write_escapers(apus))
    log, totals = np.loadtxt(results.folder / "statistics_removed.txt"), results.statistics
    assert list(results.last.dark_matter["ParticleIDs"]) == [1] and sorted(log[:, 0]) == list(range(2, 32))
    assert results.log.count("have left the open box") == 1 and "drifted" not in results.log

    (kind, material), position, velocity = log[:, 1:3].T, log[:, 4:7], log[:, 7:10]
    overshoot = np.abs(position - 2).max(axis=1) - 2
    assert (kind == 1).all() and (material == -1).all() and (np.diff(log[:, 3]) >= 0).all()
    assert (overshoot > 0).all() and (overshoot < 3 * 0.004 * np.linalg.norm(velocity, axis=1)).all()
    np.testing.assert_allclose(log[:, 10], 1e-3, rtol=1e-6)
    np.testing.assert_allclose(log[:, 15], -1 / np.linalg.norm(position - 2, axis=1), rtol=0.04)

    # Half of the leavers' potential energy, which the heavy particle held, is 3% of the total.
    assert results.energy_error < 2e-3
    np.testing.assert_allclose(totals["mass"], 1.03, rtol=1e-6)
    for name in ("momentum", "angular_momentum"):
        assert np.abs(totals[name] - totals[name][0]).max() < 1e-3 * np.abs(totals[name][0]).max()
    centre = totals["centre_of_mass"]
    np.testing.assert_allclose(
        centre, centre[0] + totals["time"][:, None] * totals["momentum"][0] / 1.03, atol=1e-4
    )


def test_a_lone_leaver_is_removed_from_gas_at_rest(apus):
    position, velocity = 1 + lattice(6, 6, 6), np.zeros((216, 3))
    position[0], velocity[0] = (2.9, 1.5, 1.5), (1, 0, 0)
    apus.write_ics(box=3, gas=gas(position, mass=1, energy=np.where(velocity[:, 0], 2, 0), velocity=velocity))
    config = "initial_conditions.periodic = false \n hydro.max_smoothing_length = 0.3 \n time.end = 0.2"
    results = apus.run(config)
    row = np.loadtxt(results.folder / "statistics_removed.txt")
    assert len(results.last.gas["Masses"]) == 215 and 0.1 < row[3] < 0.11
    np.testing.assert_allclose(
        row[[0, 1, 7, 10, 11, 12, 14]], [1, 0, 1, 1, 2, 4 / 3 * row[13], 0.3], rtol=1e-6
    )
    np.testing.assert_allclose(results.statistics["energy"], 2.5, rtol=1e-6)


def test_the_log_of_leavers_is_cut_back_by_a_restart_and_by_a_new_run(apus):
    config = write_escapers(apus)
    unbroken, job = apus.run(config), Job(apus, [*config, AT_END])
    log = job.folder / "statistics_removed.txt"
    job.run("--steps=100")
    log.write_text(log.read_text() + "a row from after the checkpoint\n")
    job.run("--restart")
    for name in (log.name, "statistics.txt"):
        assert (job.folder / name).read_text() == (unbroken.folder / name).read_text()
    job.run("--overwrite", "--steps=1")
    assert not log.exists()


def test_a_drift_of_the_energy_is_reported_with_its_size_and_its_remedy(apus):
    apus.write_ics(box=1, gas=blast(shaken_lattice(6)))
    config = [PERIODIC_GAS, "time = { end = 0.05, max_step = 0.05 } \n statistics.interval = 0.005"]
    assert "drifted" not in apus.run([*config, "hydro.courant_factor = 0.05"]).log

    careless = [*config, "hydro.courant_factor = 0.6 \n time.wake_up_limiter = false"]
    results = apus.run(careless)
    found = re.findall(r"by t = (\S+) the total energy has drifted by (\S+)% of its first value", results.log)
    times, drifts = np.array(found, float).T
    energy = np.interp(times, results.statistics["time"], results.statistics["energy"])
    assert drifts == pytest.approx(100 * (energy / results.statistics["energy"][0] - 1), abs=0.01)
    assert (np.abs(drifts[1:]) > 2 * np.abs(drifts[:-1])).all()
    assert "`hydro.courant_factor` (SPH:CFL_condition, now 0.6)" in results.log and "--limiter" in results.log

    floored = apus.run([*careless, "hydro.min_temperature = 1e-15"])
    assert floored.energy_error > 0.01 and "drifted" not in floored.log
