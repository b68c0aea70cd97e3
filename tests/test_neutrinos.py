"""Massive neutrinos as particles, and as a linear response."""

import h5py
import numpy as np
import pytest

from apus_kit import lattice, particles
from apus_kit.cosmology import nearest_image
from universes import BRIEF, FLAT, NEUTRINOS, OMEGA_MATTER, generate, growth_between, shaken_matter

LIGHT = 299792.458  # km/s
# k T / (m c) today, for 0.1 eV.
THERMAL_SPEED = 8.617333e-5 * 2.7255 * (4 / 11) ** (1 / 3) / 0.1 * LIGHT
# The rest mass of three of them, from the usual 94.06 eV of instantaneous decoupling.
OMEGA_NU = 0.3 / 94.06 / 0.7**2
BOX = 300


def method(name):
    return {"neutrinos": {"method": name}}


def momenta(snapshot):
    """In units of k T / c."""
    return np.linalg.norm(snapshot.neutrinos["Velocities"], axis=1) * snapshot.scale_factor / THERMAL_SPEED


@pytest.fixture(scope="module")
def runs(new_apus):
    box = generate(10, box=BOX, neutrino_particles_per_side=14)
    config = [FLAT, NEUTRINOS, box, "gravity.softening = 1 \n cosmology.scale_factor_begin = 0.1"]
    names = ["particles", "delta-f", "delta-f-mesh-only"]
    return {name: new_apus().run([*config, method(name)]) for name in names}


def test_momenta_are_fermi_dirac_and_masses_add_up(runs):
    first = runs["particles"].first
    # The mean is 7 π⁴ / (180 ζ(3)), and the standard deviation 1.73.
    assert momenta(first).mean() == pytest.approx(3.1514, abs=4 * 1.73 / 14**1.5)
    share = first.neutrinos["Masses"].sum() / first.dark_matter["Masses"].sum()
    assert share == pytest.approx(OMEGA_NU / OMEGA_MATTER, rel=1e-3)
    assert np.all(runs["particles"].last.neutrinos["Weights"] == 1)


@pytest.mark.parametrize("name", ["delta-f", "delta-f-mesh-only"])
def test_weights_follow_from_the_change_of_momentum(runs, name):
    first, last = runs[name].first, runs[name].last
    expected = 1 - (np.exp(momenta(first)) + 1) / (np.exp(momenta(last)) + 1)
    assert expected.std() > 0.05
    np.testing.assert_allclose(first.neutrinos["Weights"], 0, atol=1e-5)
    np.testing.assert_allclose(last.neutrinos["Weights"], expected, atol=1e-4)
    np.testing.assert_allclose(last.neutrinos["SampledSpeeds"], momenta(first) * THERMAL_SPEED, rtol=1e-5)
    unweighted = runs["particles"].last.neutrinos["Masses"]
    factor = expected if name == "delta-f" else 1
    np.testing.assert_allclose(last.neutrinos["Masses"] / unweighted, factor, atol=1e-4)


def test_weights_on_the_mesh_alone_give_the_same_long_waves(runs):
    everywhere, on_mesh = runs["delta-f"].last, runs["delta-f-mesh-only"].last
    assert growth_between(everywhere, on_mesh) == pytest.approx(1, abs=2e-3)


def test_no_neutrino_outruns_light(apus):
    a_begin, a_end, box = 0.001, 0.00102, 3000
    cosmology = {"scale_factor_begin": a_begin, "scale_factor_end": a_end}
    config = [FLAT, NEUTRINOS, generate(12, box=box, neutrino_particles_per_side=8), {"cosmology": cosmology}]
    # So soft a lattice pulls on nothing.
    first, last = apus.run([*config, "time.max_step = 0.002 \n gravity.softening = 150"]).snapshots
    offset = nearest_image(last.neutrinos["Coordinates"] - first.neutrinos["Coordinates"], box)
    a = (a_begin + a_end) / 2
    speed = a * np.linalg.norm(offset, axis=1) / (last.time - first.time)
    proper = momenta(first) * THERMAL_SPEED / a
    assert np.median(proper) > 4 * LIGHT
    np.testing.assert_allclose(speed, proper / np.hypot(1, proper / LIGHT), rtol=2e-3)


def test_a_files_neutrinos_must_have_or_be_given_the_momenta_of_their_ids(apus):
    velocity = np.random.default_rng(2).normal(0, 2 * THERMAL_SPEED / 0.04, (1000, 3))
    neutrinos = particles(BOX * lattice(10, 10, 10), mass=1, velocity=velocity)
    apus.write_ics(box=BOX, dark_matter=shaken_matter(6, BOX), neutrinos=neutrinos)
    config = [FLAT, BRIEF, NEUTRINOS, method("delta-f")]
    assert "do not follow from the particle IDs" in apus.error(config)
    assert "Omega_nu" in apus.error([*config, method("particles")])
    assert "does not go with 1000 neutrino particles" in apus.error([*config, method("background")])
    first = apus.run([*config, "neutrinos.generate_velocities = true"]).first
    np.testing.assert_allclose(first.neutrinos["Weights"], 0, atol=1e-5)
    assert momenta(first).mean() == pytest.approx(3.1514, abs=4 * 1.73 / 1000**0.5)


def test_neutrinos_that_follow_the_cold_matter_speed_up_its_growth(apus):
    """With δ_ν = δ_cb the source gains their share; in the matter era the exponent gains 3/5 of that."""
    with h5py.File(apus.folder / "transfer.hdf5", "w") as file:
        file.update({"Redshifts": [100.0, 0.0], "Wavenumbers": [1e-4, 100.0]})
        file.update({f"Functions/{name}": np.ones((2, 2)) for name in ("d_cdm", "d_b", "d_ncdm[0]")})
    # The box is so large that the mesh carries all the force on the longest waves.
    config = [FLAT, NEUTRINOS, generate(16, box=3000), "cosmology.scale_factor_end = 0.3"]
    response = {"neutrinos": {"linear_response": {"file": str(apus.folder / "transfer.hdf5")}}}
    smooth, following = apus.run(config), apus.run([*config, method("linear-response"), response])
    gain = growth_between(following.first, following.last) / growth_between(smooth.first, smooth.last)
    share = OMEGA_NU / (OMEGA_MATTER + OMEGA_NU)
    assert np.log(gain) == pytest.approx(0.6 * share * np.log(0.3 / 0.04), rel=0.1)
