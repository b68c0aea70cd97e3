"""Self-gravity through the binary, against direct sums."""

import numpy as np
import pytest

from apus_kit import directions, gas, particles
from problems import OPEN_GAS, OPEN_GRAVITY, cusp, direct_gravity, one_step, shaken_lattice, write_galaxy


def relative_errors(found, exact):
    return np.linalg.norm(found - exact, axis=1) / np.linalg.norm(exact, axis=1)


@pytest.fixture(scope="module")
def force_error(new_apus):
    """The 99th percentile of the force error in a cusp, for given keys of [gravity]."""
    apus, x, mass = new_apus(), cusp(6000), np.full(6000, 1 / 6000)
    apus.write_ics(dark_matter=particles(x, mass=mass))
    exact, _ = direct_gravity(x, mass, 0.001)

    def measure(**keys):
        end = apus.run([OPEN_GRAVITY, one_step(1e-6), {"gravity": keys | {"softening": 0.001}}]).last
        return np.percentile(relative_errors(end.dark_matter["Velocities"] / 1e-6, exact), 99)

    return measure


def falls(errors):
    return np.array(errors[:-1]) / errors[1:]


@pytest.mark.parametrize("tolerance", [1e-3, 1e-4])
def test_the_adaptive_error_is_near_the_tolerance(force_error, tolerance):
    assert force_error(tolerance=tolerance) < 2 * tolerance


def test_the_error_falls_with_the_opening_angle(force_error):
    errors = [force_error(criterion="geometric", opening_angle=angle) for angle in (0.8, 0.4, 0.2)]
    # As the fourth power, at order 4.
    assert np.all(falls(errors) > 8), errors


@pytest.mark.parametrize("criterion", ["adaptive", "gadget"])
def test_the_error_falls_with_the_tolerance(force_error, criterion):
    errors = [force_error(criterion=criterion, tolerance=tolerance) for tolerance in (1e-2, 1e-3, 1e-4)]
    assert np.all(falls(errors) > 2), errors


def test_the_error_falls_with_the_order(force_error):
    errors = [force_error(criterion="geometric", opening_angle=0.5, order=order) for order in range(1, 6)]
    assert np.all(falls(errors) > 1.5), errors


def test_gas_dark_matter_and_stars_pull_on_each_other(apus):
    start = write_galaxy(apus)
    for fields in start.values():
        fields["Velocities"] *= 0
    start["gas"]["InternalEnergy"][:] = 1e-10
    apus.write_ics(**start)
    results = apus.run([OPEN_GAS, OPEN_GRAVITY, one_step(1e-6), "gravity.tolerance = 1e-4"])

    def joined(name, species=lambda kind: getattr(results.last, kind)):
        return np.concatenate([species(kind)[name] for kind in start])

    mass = joined("Masses", start.get)
    acceleration, potential = direct_gravity(joined("Coordinates", start.get), mass, 0.01)
    assert relative_errors(joined("Velocities") / 1e-6, acceleration).max() < 2e-3
    np.testing.assert_allclose(joined("Potentials"), potential, rtol=1e-3)
    assert results.statistics["potential"][0] == pytest.approx(mass @ potential / 2, rel=1e-3)


def test_passive_stars_move_like_dark_matter(apus):
    config = [OPEN_GAS, OPEN_GRAVITY, "time.end = 0.1 \n gravity.tolerance = 1e-5"]
    start = write_galaxy(apus)
    with_stars = apus.run(config)
    dark = {key: np.concatenate([start["dark_matter"][key], start["stars"][key]]) for key in start["stars"]}
    apus.write_ics(gas=start["gas"], dark_matter=dark)
    as_dark = apus.run(config).last.dark_matter["Coordinates"][500:]

    stars = with_stars.last.stars["Coordinates"]
    assert np.median(np.linalg.norm(stars - start["stars"]["Coordinates"], axis=1)) > 0.02
    assert np.median(np.linalg.norm(stars - as_dark, axis=1)) < 1e-5
    assert with_stars.energy_error < 0.01


def test_without_a_box_nothing_is_lost(apus):
    """An explosion that grows a thousandfold, and a bullet that flies a hundred times farther still."""
    x = 2 * shaken_lattice(6) - 1
    velocity = 1000 * directions(50, np.random.default_rng(1))
    velocity[0] = (-1e5, 0, 0)
    apus.write_ics(
        gas=gas(x, mass=1e-9, energy=1e-6, velocity=1000 * x),
        dark_matter=particles(cusp(50), mass=1e-9, velocity=velocity),
    )
    end = apus.run([OPEN_GAS, OPEN_GRAVITY, "time.end = 1"]).last
    np.testing.assert_allclose(end.gas["Coordinates"], 1001 * x, atol=0.01)
    np.testing.assert_allclose(end.dark_matter["Coordinates"], cusp(50) + velocity, rtol=1e-6, atol=0.01)
