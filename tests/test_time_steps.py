"""Individual time steps, their limiters, and the state between steps."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from apus_kit import gas, lattice, particles
from problems import OPEN_GAS, OPEN_GRAVITY, PERIODIC_GAS, blast, shaken_lattice

STEP = 1 / 64
# The start, two step boundaries, two times within steps, and the end.
TIMES = [0, 16 * STEP, 20.1 * STEP, 32 * STEP, 47.8 * STEP, 1]
SCHEDULE = {"time": {"end": 1, "max_step": STEP}, "snapshots": {"times": TIMES[1:-1]}}


def test_an_orbits_velocities_are_those_of_the_snapshots_time(apus):
    """Two unit masses on a circle of radius 1 turn at 1/2. Half a kick would add 2e-3 to their velocity."""
    sides = np.array([[1], [-1]])
    apus.write_ics(dark_matter=particles(sides * (1, 0, 0), mass=1, velocity=sides * (0, 0.5, 0)))
    results = apus.run([OPEN_GRAVITY, SCHEDULE])
    assert results.steps[-1, 0] == 64
    for time, snapshot in zip(TIMES, results.snapshots, strict=True):
        cos, sin = np.cos(time / 2), np.sin(time / 2)
        assert snapshot.time == pytest.approx(time)
        np.testing.assert_allclose(snapshot.dark_matter["Coordinates"], sides * (cos, sin, 0), atol=3e-5)
        np.testing.assert_allclose(
            snapshot.dark_matter["Velocities"], sides * (-sin / 2, cos / 2, 0), atol=3e-5
        )


def test_a_sound_waves_velocities_are_those_of_the_snapshots_time(apus):
    """Against steps 8 times shorter. Half a kick would be 2% of the wave's amplitude."""
    x, amplitude = lattice(32), 1e-2
    wave = gas(x, mass=1 / 32, energy=0.15, velocity=amplitude * np.sin(2 * np.pi * x))
    apus.write_ics(box=1, dimension=1, gas=wave)
    config = [PERIODIC_GAS, SCHEDULE, "hydro = { courant_factor = 0.2, smoothing_length_tolerance = 1e-6 }"]
    coarse, fine = apus.run(config), apus.run([*config, {"time": {"max_step": STEP / 8}}])
    assert coarse.steps[-1, 0] == 64
    assert np.abs(fine.last.gas["Velocities"] - wave["Velocities"]).max() > amplitude
    for ours, converged in zip(coarse.snapshots, fine.snapshots, strict=True):
        np.testing.assert_allclose(ours.gas["Velocities"], converged.gas["Velocities"], atol=2e-3 * amplitude)


def test_the_wake_up_limiter_saves_a_blast(apus):
    apus.write_ics(box=1, gas=blast(shaken_lattice(14)))
    config = [PERIODIC_GAS, "time = { end = 0.04, max_step = 0.02 } \n statistics.interval = 0.04"]
    assert apus.run(config).energy_error < 0.02
    assert apus.run([*config, "time.wake_up_limiter = false"]).energy_error > 0.2


@pytest.mark.parametrize("wake_up", [False, True])
def test_neighbours_steps_differ_by_a_factor_of_four_at_most(apus, wake_up):
    """A point mass beside one particle of a cold lattice shortens its step 64-fold, yet moves nothing."""
    x, gap, softening, step = 15 * lattice(15, 15, 15) - 7.5, 1e-3, 1e-9, 1 / 64
    # The criterion is sqrt(2 eta softening / acceleration); aim at 1.5 steps.
    constants = {"gravitational_constant": 2 * 0.025 * softening * gap**2 / (1.5 * step) ** 2}
    apus.write_ics(gas=gas(x, mass=1e-6, energy=1e-16), dark_matter=particles([(gap, 0, 0)], mass=1))
    time = {"end": 4, "max_step": 1, "wake_up_limiter": wake_up}
    settings = {"time": time, "gravity": {"softening": softening}, "constants": constants}
    steps = apus.run([OPEN_GAS, OPEN_GRAVITY, settings]).steps
    assert steps[-1, 0] == 256
    active = dict(zip(steps[:, 0], steps[:, 7], strict=True))

    tree, support = KDTree(x), 1.825742 * 1.233149
    one_hop = tree.query_ball_point((0, 0, 0), support)
    two_hops = set().union(*tree.query_ball_point(x[one_hop], support))
    assert [active[192 + n] for n in (1, 2, 4, 8, 16, 32)] == [
        1,
        1,
        *[len(one_hop)] * 2,
        *[len(two_hops)] * 2,
    ]
    # Left asleep, the neighbours learn of the short step only at the end of their first long one.
    assert active[4] == (len(one_hop) if wake_up else 1)
