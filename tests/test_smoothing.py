"""Kernels, smoothing lengths and densities, against known values and sums over all pairs."""

import numpy as np
import pytest
from scipy.integrate import quad

from apus_kit import directions, gas, lattice
from problems import OPEN_GAS, PERIODIC_GAS, one_step, shaken_lattice

ETA = 1.2348
SPHERE_AREA = {1: 2, 2: 2 * np.pi, 3: 4 * np.pi}


def plus(x):
    return np.maximum(x, 0)


# Dehnen and Aly (2012), as functions of r over the support.
SHAPES = {
    "cubic-spline": lambda q: plus(1 - q) ** 3 - 4 * plus(1 / 2 - q) ** 3,
    "quartic-spline": lambda q: plus(1 - q) ** 4 - 5 * plus(3 / 5 - q) ** 4 + 10 * plus(1 / 5 - q) ** 4,
    "quintic-spline": lambda q: plus(1 - q) ** 5 - 6 * plus(2 / 3 - q) ** 5 + 15 * plus(1 / 3 - q) ** 5,
    "wendland-C2": lambda q: plus(1 - q) ** 4 * (1 + 4 * q),
    "wendland-C4": lambda q: plus(1 - q) ** 6 * (1 + 6 * q + 35 / 3 * q**2),
    "wendland-C6": lambda q: plus(1 - q) ** 8 * (1 + 8 * q + 25 * q**2 + 32 * q**3),
}
KERNELS = [(name, d) for name in SHAPES for d in (1, 2, 3) if d > 1 or name[-2:] not in ("C4", "C6")]


def kernel(name, d):
    """W(r, h), normalised by quadrature, with h twice its standard deviation."""
    shape = (lambda q: plus(1 - q) ** 3 * (1 + 3 * q)) if (name, d) == ("wendland-C2", 1) else SHAPES[name]
    volume, variance = (quad(lambda q, n=n: shape(q) * q ** (d - 1 + n), 0, 1)[0] for n in (0, 2))
    support = 0.5 / np.sqrt(variance / volume / d)
    return lambda r, h: shape(r / (support * h)) / (SPHERE_AREA[d] * volume * (support * h) ** d)


def assert_brute_force(snapshot, name="cubic-spline", d=3, box=None):
    """The densities are the sums over all pairs, and each h holds the wanted number of neighbours."""
    x, h, mass = (snapshot.gas[key].astype(float) for key in ("Coordinates", "SmoothingLengths", "Masses"))
    weight, density, number = kernel(name, d), np.empty(len(x)), np.empty(len(x))
    for i in range(len(x)):
        offset = x - x[i] if box is None else (x - x[i] + box / 2) % box - box / 2
        weights = weight(np.linalg.norm(offset, axis=1), h[i])
        density[i], number[i] = weights @ mass, weights.sum()
    np.testing.assert_allclose(snapshot.gas["Densities"], density, rtol=1e-4)
    np.testing.assert_allclose(h * number ** (1 / d), ETA, rtol=1e-3)


@pytest.mark.parametrize(
    ("d", "length", "density"), [(1, 1.234613, 1.000152), (2, 1.233652, 1.001862), (3, 1.233149, 1.004022)]
)
def test_a_cubic_lattice_has_the_known_values(apus, d, length, density):
    apus.write_ics(box=1, dimension=d, gas=gas(lattice(*[10] * d), mass=0.1**d, energy=1))
    found = apus.run([PERIODIC_GAS, one_step(), "hydro.smoothing_length_tolerance = 1e-6"]).first.gas
    np.testing.assert_allclose(found["SmoothingLengths"], length / 10, rtol=5e-6)
    np.testing.assert_allclose(found["Densities"], density, rtol=5e-6)


@pytest.mark.parametrize(("name", "d"), KERNELS)
def test_each_kernel_gives_the_sum_over_all_pairs(apus, name, d):
    rng, box = np.random.default_rng(d), np.array([1.5, 1, 1.25])
    x = rng.uniform(0, box, (80 * d**2, 3)) * (np.arange(3) < d)
    apus.write_ics(box=box, dimension=d, gas=gas(x, mass=rng.uniform(1, 2, len(x)), energy=1))
    assert_brute_force(apus.run([PERIODIC_GAS, one_step()], "--kernel", name).first, name, d, box)


@pytest.mark.parametrize("name", ["wendland-C4", "wendland-C6"])
def test_kernels_without_a_1d_form_are_refused(apus, name):
    apus.write_ics(box=1, dimension=1, gas=gas(lattice(50), mass=1, energy=1))
    assert name in apus.error([PERIODIC_GAS, one_step()], "--kernel", name)


@pytest.mark.parametrize("periodic", [False, True])
def test_a_planet_in_a_huge_box(apus, periodic):
    x = 2 * shaken_lattice(14) - 1
    x = x[np.linalg.norm(x, axis=1) < 1]
    apus.write_ics(box=1e6, gas=gas(x + 5e5, mass=1 / len(x), energy=1))
    results = apus.run([PERIODIC_GAS if periodic else OPEN_GAS, "time.end = 0.1"])
    assert_brute_force(results.first)
    assert_brute_force(results.last)


@pytest.mark.parametrize("first_guess", [{}, {"SmoothingLength": 0.01}])
def test_smoothing_lengths_spread_over_a_factor_of_a_thousand(apus, first_guess):
    rng = np.random.default_rng(5)
    x = np.geomspace(1e-4, 1, 3000)[:, None] * directions(3000, rng)
    apus.write_ics(gas=gas(x, mass=rng.uniform(1, 2, len(x)), energy=1, **first_guess))
    results = apus.run([OPEN_GAS, "time = { end = 1e-4, max_step = 1e-4 }"])
    assert len(results.steps) > 20
    for snapshot in results.first, results.last:
        assert snapshot.gas["SmoothingLengths"].max() > 1000 * snapshot.gas["SmoothingLengths"].min()
        assert_brute_force(snapshot)
