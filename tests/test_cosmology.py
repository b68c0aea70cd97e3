"""The background, the growth of structure, and the references of cosmological boxes."""

import camb
import h5py
import numpy as np
import pytest
from astropy.cosmology import w0waCDM
from scipy.integrate import solve_ivp

from apus_kit import lattice, particles
from apus_kit.cosmology import CRITICAL_DENSITY_OVER_H2, linear_growth, nearest_image
from universes import FLAT, GAS, MEAN_DENSITY, OMEGA_MATTER, H, generate, growth_between, wave_vectors

GIGAYEARS_PER_TIME_UNIT = 3.08567758149e19 / 3.15576e16
MPC, MSUN = 3.0856776e24, 1.98841e33


@pytest.mark.parametrize("case", ["cosmo_dm", "cosmo_gas"])
def test_results_agree_with_swift(check, case):
    assert check("results", case).startswith(case)


@pytest.mark.parametrize(("assignment", "limit"), [("cic", 6e-3), ("cubic", 1e-3)])
def test_periodic_forces_agree_with_ewald_sums(check, assignment, limit):
    setting = f"gravity.mesh.assignment={assignment}"
    assert "99th percentile" in check("forces", "--periodic", "--limit", limit, "--", "--set", setting)


@pytest.mark.parametrize(("case", "side"), [("cosmo_dm", 16), ("cosmo_gas", 12)])
def test_threads_leave_the_bits_alone(check, case, side):
    mesh = "Gravity:mesh_side_length:32"
    assert check("same", case, "--side", side, "--threads", 3, "--", "-P", mesh).startswith("0 of")


def history(apus, cosmology):
    """Redshift, age in Gyr and expansion rate in km/s/Mpc of some snapshots."""
    outputs = "snapshots.redshifts = [9, 2, 0.5] \n time.max_step = 0.5"
    results = apus.run([FLAT, generate(4, box=2000), outputs, {"cosmology": cosmology}])
    rows = []
    for snapshot in results.snapshots:
        with h5py.File(snapshot.path) as file:
            rate = file["Cosmology"].attrs["H [internal units]"].item()
        rows.append((1 / snapshot.scale_factor - 1, snapshot.time * GIGAYEARS_PER_TIME_UNIT, rate))
    redshifts, ages, rates = np.array(rows).T
    np.testing.assert_allclose(redshifts, [24, 9, 2, 0.5, 0], atol=1e-9)
    return redshifts, ages, rates


def test_a_curved_universe_with_radiation_and_evolving_dark_energy_ages_as_in_astropy(apus):
    given = {"omega_lambda": 0.65, "w_0": -0.9, "w_a": 0.2, "massless_neutrino_species": 3.044}
    redshifts, ages, rates = history(apus, given)
    known = w0waCDM(100 * H, OMEGA_MATTER, 0.65, w0=-0.9, wa=0.2, Tcmb0=2.7255, Neff=3.044)
    np.testing.assert_allclose(ages, known.age(redshifts).value, rtol=1e-5)
    np.testing.assert_allclose(rates, known.H(redshifts).value, rtol=1e-5)


def test_a_universe_with_massive_neutrinos_ages_as_in_camb(apus):
    parameters = camb.set_params(
        H0=100 * H, ombh2=0.05 * H**2, omch2=0.25 * H**2, mnu=0.3, num_massive_neutrinos=3, nnu=3.044
    )
    known = camb.get_background(parameters)
    # CAMB's neutrinos are heated to make up N_eff, and its mass follows from their density.
    temperature = 2.7255 * (4 / 11) ** (1 / 3) * (3.044 / 3) ** 0.25
    given = {"neutrino_masses_ev": [0.1], "neutrino_degeneracies": [3], "neutrino_temperature": temperature}
    redshifts, ages, rates = history(apus, given | {"omega_lambda": known.get_Omega("de")})
    np.testing.assert_allclose(ages, [known.physical_time(z) for z in redshifts], rtol=1e-4)
    np.testing.assert_allclose(rates, known.hubble_parameter(redshifts), rtol=1e-4)


def growth_by_integration(a_begin, omega_lambda, w_0, w_a):
    """D today over D at a_begin, from the equation of motion in ln a."""

    def squared_rate(a):
        dark = omega_lambda * a ** (-3 * (1 + w_0 + w_a)) * np.exp(3 * w_a * (a - 1))
        return OMEGA_MATTER / a**3 + (1 - OMEGA_MATTER - omega_lambda) / a**2 + dark

    def change(ln_a, state):
        a = np.exp(ln_a)
        inertia = a**2 * np.sqrt(squared_rate(a))
        return [state[1] / inertia, 1.5 * OMEGA_MATTER / a * a**2 / inertia * state[0]]

    first = 1e-6
    start = [first, first**3 * np.sqrt(squared_rate(first))]
    solution = solve_ivp(
        change, (np.log(first), 0), start, t_eval=[np.log(a_begin), 0], rtol=1e-9, atol=1e-20
    )
    return solution.y[0, 1] / solution.y[0, 0]


@pytest.mark.parametrize(("omega_lambda", "w_0", "w_a"), [(0.7, -1, 0), (0.6, -0.8, -0.3)])
def test_linear_modes_grow_as_theory_says(apus, omega_lambda, w_0, w_a):
    cosmology = {"omega_lambda": omega_lambda, "w_0": w_0, "w_a": w_a, "scale_factor_begin": 0.1}
    box = generate(32, box=1000, sigma_8=0.05, fixed_amplitudes=True)
    results = apus.run([FLAT, box, {"cosmology": cosmology}])
    expected = growth_by_integration(0.1, omega_lambda, w_0, w_a)
    assert growth_between(results.first, results.last) == pytest.approx(expected, rel=5e-3)


def test_a_pancake_follows_its_exact_solution_before_the_caustic(apus):
    side, box, a_begin, a_end, a_caustic = 24, 64, 0.02, 1 / 3, 0.5
    sites = box * lattice(side, side, side)

    def exact(a):
        shift = -a / a_caustic * box / (2 * np.pi) * np.sin(2 * np.pi / box * sites) * [1, 0, 0]
        return shift, 100 / np.sqrt(a) * shift

    shift, velocity = exact(a_begin)
    mass = CRITICAL_DENSITY_OVER_H2 * (box / side) ** 3
    apus.write_ics(box=box, gas=particles(sites + shift, mass=mass, velocity=velocity))
    cosmology = {"h": 1, "omega_cdm": 0, "omega_baryon": 1, "omega_lambda": 0}
    cosmology |= {"scale_factor_begin": a_begin, "scale_factor_end": a_end}
    end = apus.run([FLAT, GAS, {"cosmology": cosmology, "gravity": {"softening": 0.4 * box / side}}]).last.gas

    shift, velocity = exact(a_end)
    assert np.abs(nearest_image(end["Coordinates"] - sites - shift, box)).max() < 0.01 * shift.max()
    assert np.abs(end["Velocities"] - velocity).max() < 0.01 * velocity.max()
    density = CRITICAL_DENSITY_OVER_H2 / (1 - a_end / a_caustic * np.cos(2 * np.pi / box * sites[:, 0]))
    assert np.median(np.abs(end["Densities"] / density - 1)) < 0.03


WAVES = np.stack(np.meshgrid(*[np.fft.fftfreq(32, 1 / 32)] * 3, indexing="ij"))


def displacement_divergence(snapshot, sites):
    """Its Fourier coefficients, for a lattice of 32³ that is numbered with z fastest."""
    shift = nearest_image(snapshot.dark_matter["Coordinates"] - sites, snapshot.box).T.reshape(WAVES.shape)
    return 2j * np.pi / snapshot.box[0] * np.sum(WAVES * np.fft.fftn(shift, axes=(1, 2, 3)), axis=0)


def second_order_source(divergence):
    """The sum of the principal minors of the displacement's gradient, in Fourier space."""
    potential = divergence / np.maximum(np.sum(WAVES**2, axis=0), 1)
    gradient = np.fft.ifftn(WAVES[:, None] * WAVES * potential, axes=(2, 3, 4)).real
    return np.fft.fftn(np.trace(gradient) ** 2 - np.sum(gradient**2, axis=(0, 1))) / 2


def test_monofonics_gadget_file_runs_to_the_present_with_the_right_growth(apus, shared):
    file = str(shared / "data/ics/monofonic_2lpt_gadget.hdf5")
    start = {"file": file, "remove_h_factors": True, "remove_velocity_factors": True}
    cosmology = {"h": 0.67742, "omega_cdm": 0.2599, "omega_lambda": 0.6901, "scale_factor_begin": 1 / 51}
    config = {"initial_conditions": start, "cosmology": cosmology, "snapshots": {"redshifts": [4]}}
    first, middle, last = apus.run([FLAT, config]).snapshots

    assert last.scale_factor == 1
    assert last.box[0] == pytest.approx(100 / 0.67742)
    # In so small a box even the longest waves couple, by 4% today, so the prediction is of second order.
    sites = last.box[0] * (lattice(32, 32, 32) - 1 / 64)
    begun = displacement_divergence(first, sites)
    linear = begun + 3 / 7 * second_order_source(begun)
    longest = tuple(wave_vectors(1.8).T)
    for snapshot, tolerance in [(middle, 0.005), (last, 0.02)]:
        growth = linear_growth(snapshot.scale_factor, 0.3099) / linear_growth(1 / 51, 0.3099)
        expected = (growth * linear - 3 / 7 * growth**2 * second_order_source(linear))[longest]
        found = displacement_divergence(snapshot, sites)[longest]
        assert np.vdot(expected, found).real / np.vdot(expected, expected).real == pytest.approx(
            1, abs=tolerance
        )
    with h5py.File(last.path) as snapshot:
        assert snapshot["ICs_parameters"].attrs["Code"] == b"MUSIC2 - monofonIC"


@pytest.fixture(scope="module")
def half_grown(new_apus):
    """A snapshot at a = 1/2 with all kinds of generated particles, and what it holds in physical cgs."""
    cosmology = {"scale_factor_begin": 0.4, "scale_factor_end": 0.5, "neutrino_masses_ev": [0.1]}
    box = generate(8, box=100, neutrino_particles_per_side=6)
    snapshot = new_apus().run([FLAT, GAS, box, {"cosmology": cosmology | {"omega_lambda": 0.6976}}]).last
    gas = {name: np.sort(values.astype(float), axis=0) for name, values in snapshot.gas.items()}
    expected = {
        "position": (0.5 * MPC * gas["Coordinates"], "cm"),
        "velocity": (1e5 * gas["Velocities"], "cm s**-1"),
        "density": (8 * 1e10 * MSUN / MPC**3 * gas["Densities"], "g cm**-3"),
        "energy": (4 * 1e10 * gas["InternalEnergies"], "cm**2 s**-2"),
    }
    assert snapshot.gas["Masses"].sum() == pytest.approx(MEAN_DENSITY / 6 * 100**3, rel=1e-4)
    return str(snapshot.path), expected


def assert_physical(expected, names, read):
    for field, name in names.items():
        values, unit = expected[field]
        found = np.sort(np.asarray(read(name, unit), float), axis=0)
        np.testing.assert_allclose(found, values, rtol=1e-3, err_msg=field)


def test_swiftsimio_makes_a_snapshot_physical(half_grown):
    import swiftsimio

    data = swiftsimio.load(half_grown[0])
    assert data.metadata.z == pytest.approx(1)
    assert data.metadata.cosmology.age(1).value == pytest.approx(data.metadata.time.to("Gyr").value, rel=1e-3)
    assert len(data.neutrinos.weights) == 6**3
    names = dict(
        position="coordinates", velocity="velocities", density="densities", energy="internal_energies"
    )

    def read(name, unit):
        values = getattr(data.gas, name).astype(float)
        return values.to_physical().to_value(unit.replace(" ", "*"))

    assert_physical(half_grown[1], names, read)


def test_pynbody_makes_a_snapshot_physical(half_grown):
    import pynbody

    data = pynbody.load(half_grown[0])
    assert data.properties["a"] == pytest.approx(0.5)
    assert data.properties["h"] == pytest.approx(H)
    names = dict(position="pos", velocity="vel", density="rho", energy="u")

    def read(name, unit):
        values = data.gas[name]
        return np.asarray(values, float) * values.units.ratio(unit, **data.conversion_context())

    assert_physical(half_grown[1], names, read)


def test_yt_knows_the_epoch_and_the_comoving_box(half_grown):
    import yt

    data = yt.load(half_grown[0])
    assert data.cosmological_simulation
    assert data.current_redshift == pytest.approx(1)
    assert data.domain_width.to_value("Mpc") == pytest.approx([50] * 3, rel=1e-3)
    names = dict(position="Coordinates")
    assert_physical(
        half_grown[1], names, lambda name, unit: data.all_data()["PartType0", name].to_value(unit)
    )
