"""Shock tubes and conservation laws."""

import numpy as np
import pytest

from apus_kit import body_centered, gas, lattice
from apus_kit.exact import shock_tube
from problems import PERIODIC_GAS, stirred_gas

LEFT, RIGHT = (1, 1), (0.125, 0.1)


def sod_errors(apus, dense, sparse, gamma, kernel="cubic-spline", right=RIGHT, **header):
    """The mean errors of density, velocity and pressure, for two lattices that each fill a unit length."""
    x = np.concatenate([dense, sparse + (1, 0, 0)])
    energy = np.where(x[:, 0] < 1, LEFT[1] / LEFT[0], right[1] / right[0]) / (gamma - 1)
    section = np.prod(header["box"][1 : header["dimension"]])
    apus.write_ics(gas=gas(x, mass=section / len(dense), energy=energy), **header)
    results = apus.run([PERIODIC_GAS, {"time": {"end": 0.15}, "hydro": {"gamma": gamma, "kernel": kernel}}])
    assert results.energy_error < 2e-3
    end = results.last.gas
    x = end["Coordinates"][:, 0] - 1
    ours = np.array([end["Densities"], end["Velocities"][:, 0], end["Pressures"]])
    return np.abs(ours - shock_tube(x / 0.15, LEFT, right, gamma))[:, np.abs(x) < 0.5].mean(axis=1)


def test_the_exact_tube_has_the_known_states():
    flow = shock_tube(np.array([0.5, 1.844, 1.845]), LEFT, RIGHT, 5 / 3)
    expected = [[0.479689, 0.229806, 0.125], [0.841195, 0.841195, 0], [0.293945, 0.293945, 0.1]]
    np.testing.assert_allclose(flow, expected, atol=1e-6)


@pytest.mark.parametrize("gamma", [1.1, 4 / 3, 1.4, 5 / 3, 2.0])
def test_sod_with_any_gamma(apus, gamma):
    assert sod_errors(apus, lattice(800), lattice(100), gamma, box=[2], dimension=1).max() < 0.01


@pytest.mark.parametrize(
    "kernel",
    ["cubic-spline", "quartic-spline", "quintic-spline", "wendland-C2", "wendland-C4", "wendland-C6"],
)
def test_sod_in_2d_with_each_kernel(apus, kernel):
    scale = (1, 1 / 24, 0)
    dense, sparse = body_centered(192, 8) * scale, body_centered(96, 4) * scale
    errors = sod_errors(apus, dense, sparse, 1.4, kernel, right=(0.25, 0.2), box=[2, 1 / 24], dimension=2)
    assert errors.max() < 0.03


def test_sod_in_3d(apus):
    scale = (1, 1 / 8, 1 / 8)
    dense, sparse = body_centered(64, 8, 8) * scale, body_centered(32, 4, 4) * scale
    assert sod_errors(apus, dense, sparse, 1.4, box=[2, 1 / 8, 1 / 8], dimension=3).max() < 0.03


def test_equal_steps_conserve_momentum_to_rounding(apus):
    start = stirred_gas()
    apus.write_ics(box=1, gas=start)
    results = apus.run([PERIODIC_GAS, "time = { end = 0.2, max_step = 8e-4 }"])
    assert np.all(results.steps[:, 7] == len(start["Masses"]))
    end, momentum = results.last.gas, start["Masses"] @ start["Velocities"]
    assert np.abs(end["Velocities"] - start["Velocities"]).mean() > 0.1
    np.testing.assert_allclose(end["Masses"].astype(float) @ end["Velocities"], momentum, atol=1e-6)
    assert np.abs(results.statistics["momentum"] - momentum).max() < 1e-6
    assert results.energy_error < 1e-4
