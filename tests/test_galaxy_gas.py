"""Chemistry, tracers, entropy floors and Quick-Lyman-alpha, alone and together."""

import h5py
import numpy as np
import pytest

from apus_kit import gas, particles
from cluster import AT_END, Job, assert_same_outputs, mpirun
from cooling_tables import BOLTZMANN, PROTON_MASS, SOLAR
from gas_probe import COUNT, DENSITY, Probe, expanding, probe_config, ramp, write_probe
from problems import PERIODIC_GAS, shaken_lattice

CHEMISTRY = {"physics": {"chemistry": "eagle"}, "time": {"end": 1e-6}}
NEUTRAL_CAPACITY, IONISED_CAPACITY = 1.5 * BOLTZMANN / (1.22850 * PROTON_MASS), 2.0925e8
# Ω_b ρ_crit of `cosmology/planck-2018`, in g/cm³.
MEAN_BARYONS = 0.04897 * 1.87834e-29 * 0.6766**2


def test_abundances_are_averaged_over_the_kernel_and_summed_in_the_statistics(apus):
    rng, positions = np.random.default_rng(1), shaken_lattice(6)
    count = len(positions)
    mass, fractions = rng.uniform(1, 2, count) / count, rng.dirichlet(np.ones(9), count)
    metals = {"Metallicity": fractions[:, 2:].sum(axis=1), "IronMassFracFromSNIa": np.full(count, 0.013)}
    apus.write_ics(box=1, gas=gas(positions, mass=mass, energy=1, ElementAbundance=fractions, **metals))
    results = apus.run([PERIODIC_GAS, CHEMISTRY])

    found = results.last.gas
    offsets = (found["Coordinates"][:, None] - found["Coordinates"] + 0.5) % 1 - 0.5
    q = np.linalg.norm(offsets, axis=2) / (1.825742 * found["SmoothingLengths"][:, None])
    weights = mass * (np.maximum(1 - q, 0) ** 3 - 4 * np.maximum(0.5 - q, 0) ** 3)
    weights /= weights.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(found["SmoothedElementMassFractions"], weights @ fractions, rtol=1e-4)
    np.testing.assert_allclose(
        found["SmoothedMetalMassFractions"], weights @ metals["Metallicity"], rtol=1e-4
    )
    np.testing.assert_array_equal(found["SmoothedIronMassFractionsFromSNIa"], np.float32(0.013))
    np.testing.assert_array_equal(found["ElementMassFractions"], np.float32(fractions))
    totals = np.loadtxt(results.folder / "statistics.txt")[-1, [10, 30, 33]]
    np.testing.assert_allclose(totals, [mass @ metals["Metallicity"], *(mass @ fractions[:, :2])], rtol=1e-6)


def test_all_species_start_with_the_given_metals_and_black_holes_report_masses(apus):
    positions = shaken_lattice(4)
    others = {
        name: particles(positions[:2] + shift, mass=[3, 5])
        for name, shift in [("stars", 0.01), ("black_holes", 0.02)]
    }
    apus.write_ics(box=1, gas=gas(positions, mass=0.01, energy=1), **others)
    loaded = {"gravity": {"softening": 0.01}, "initial_conditions": {"periodic": False}}
    results = apus.run([PERIODIC_GAS, CHEMISTRY, loaded, "models.eagle.initial_metallicity = 0.01"])

    end = results.last
    expected = np.append([0.752 * 0.99, 0.248 * 0.99], SOLAR[[2, 3, 4, 5, 6, 7, 10]] * 0.01 / 0.012947)
    for fractions in end.gas["ElementMassFractions"], end.stars["SmoothedElementMassFractions"]:
        np.testing.assert_allclose(fractions, np.broadcast_to(expected, fractions.shape), rtol=0.006)
    np.testing.assert_allclose(end.black_holes["ElementMasses"], np.outer([3, 5], expected), rtol=0.006)
    np.testing.assert_allclose(end.black_holes["BirthMetallicities"], 0.01)
    np.testing.assert_allclose(
        np.loadtxt(results.folder / "statistics.txt")[-1, 10:13], [0.0128, 0.08, 0.08], rtol=1e-6
    )


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"initial_metallicity": 0, "initial_hydrogen": 0.7}, "add up to 0.948"),
        ({"initial_metallicity": 0.001, "initial_iron": 0.002}, "more than the metallicity"),
        ({"cool_floor_density": "1 cm^-3"}, "lower density than the Jeans branch"),
    ],
)
def test_inconsistent_keys_are_refused(apus, keys, complaint):
    write_probe(apus, 1, 1e12)
    assert complaint in apus.error(probe_config({"chemistry=eagle": keys, "floor=eagle": {}}))


def test_temperatures_need_no_cooling_and_the_highest_is_remembered(apus):
    energy = ramp(1e11, 1e14, 0)
    write_probe(apus, 1e-5, energy, 0.5)
    probe = Probe(apus.run(expanding(probe_config({"tracers=eagle": {}}), 0.5, 0.6, 4), "--temperature"))

    def law(energy):
        return np.maximum(np.minimum(energy / NEUTRAL_CAPACITY, 1e4), energy / IONISED_CAPACITY)

    np.testing.assert_allclose(probe["Temperatures"], law(probe.energy), rtol=1e-4)
    np.testing.assert_allclose(probe["MaximalTemperatures"], law(energy), rtol=1e-4)
    np.testing.assert_array_equal(probe["MaximalTemperatureScaleFactors"], 0.5)


@pytest.mark.parametrize("flavour", ["sphenix", "gadget2"])
@pytest.mark.parametrize("a", [1, 0.2])
def test_the_eagle_floor_holds_dense_gas_on_its_two_branches(apus, flavour, a):
    write_probe(apus, ramp(1e-3, 1, 0) * ramp(1e-4, 1, 1), NEUTRAL_CAPACITY, a)
    config = probe_config({"floor=eagle": {}, f"hydro={flavour}": {}})
    probe = Probe(apus.run(config if a == 1 else expanding(config, a * (1 - 1e-8), a)))
    density = probe.hydrogen_density
    is_collapsed = (probe["Densities"] * DENSITY >= 10 * MEAN_BARYONS) | (a == 1)
    # 8000 K at 0.1/cm³.
    expected = np.select(
        [~is_collapsed, density >= 1e-4, density >= 1e-5], [1, 8000 * np.cbrt(density / 0.1), 10], 1
    )
    assert (expected == 1).any() and (expected == 10).any() == (a == 1) and expected.max() > 8000
    np.testing.assert_allclose(probe.energy / NEUTRAL_CAPACITY, expected, rtol=1e-4)


def test_dense_gas_turns_into_dark_matter_as_it_is(apus):
    velocity = np.random.default_rng(2).normal(size=(COUNT, 3))
    write_probe(apus, ramp(1e-5, 1e-1, 0), 1e12, 0.25, velocity=velocity)
    config = expanding(probe_config({}), 0.25, 0.25 * (1 + 1e-9))
    plain = apus.run(config).first.gas
    end = apus.run([config, "physics.star-formation = 'qla'"]).last

    is_dense = plain["Densities"] * DENSITY > 1000 * MEAN_BARYONS
    assert 50 < is_dense.sum() < COUNT - 50
    np.testing.assert_array_equal(end.gas["ParticleIDs"], plain["ParticleIDs"][~is_dense])
    for name in "ParticleIDs", "Masses", "Coordinates", "Velocities":
        np.testing.assert_allclose(end.dark_matter[name], plain[name][is_dense], rtol=1e-5, atol=1e-4)
    assert "--cosmology" in apus.error(probe_config({"star-formation=qla": {}}))


def test_star_forming_gas_shows_no_electrons_and_is_spared_reionisation(apus):
    a = 1 / 8.5
    write_probe(apus, ramp(1e-3, 10, 0), 1e12, a)
    models = {
        "chemistry=eagle": {"initial_metallicity": 0.002},
        "floor=eagle": {},
        "star-formation=eagle": {},
    }
    models["cooling=equilibrium"] = {"hydrogen_reionization_heat": "2 eV"}
    config = expanding(probe_config(models), a * (1 - 1e-9), a * (1 + 1e-9), 4)
    probe = Probe(apus.run(config))
    was_forming = probe.results.first.gas["StarFormationRates"] > 0
    assert 50 < was_forming.sum() < COUNT - 50
    np.testing.assert_array_equal(probe["ElectronNumberDensities"] == 0, probe["StarFormationRates"] > 0)
    heat = (
        probe.energy - Probe(apus.run([config, "models.equilibrium.hydrogen_reionization_heat = 0"])).energy
    )
    np.testing.assert_allclose(heat, np.where(was_forming, 0, 1.9158e12), atol=2e9)


def test_all_models_together_keep_the_bits_across_ranks_and_a_restart(apus, mpi_binary):
    config = """
        include = ["units/cosmological", "cosmology/planck-2018"]
        cosmology = { scale_factor_begin = 0.1, scale_factor_end = 0.2 }
        gravity.softening = 0.03
        hydro.initial_temperature = 1e3
        time.max_step = 0.05
        snapshots.scale_factors = [0.11, 0.15]
        power_spectra = { cells_per_side = 16, spectra = ["pressure-pressure"] }
        fof.min_group_size = 4
        initial_conditions.generate = { box_size = 4, particles_per_side = 12 }
        models.eagle = { initial_metallicity = 0.004, jeans_floor_overdensity = 1.5 }
        models.equilibrium = { hydrogen_reionization_heat = "2 eV", helium_reionization_heat = "2 eV" }
        models.qla.conversion_overdensity = 3
        [physics]
        hydro = "sphenix"
        chemistry = "eagle"
        floor = "eagle"
        cooling = "equilibrium"
        tracers = "eagle"
        star-formation = "qla"
    """
    whole = apus.run(config, "--threads=2")
    assert 0 < 12**3 - len(whole.last.gas["Masses"]) < 800
    with h5py.File(max(whole.folder.glob("fof_*.hdf5"))) as catalogue:
        assert catalogue["Header"].attrs["LinkingLength"] == pytest.approx([0.2 * 4 / 12], rel=1e-4)
    job = Job(apus, [config, AT_END])
    job.run("--threads=1", "--steps=6", launcher=mpirun(mpi_binary, 3))
    assert_same_outputs(job.run("--threads=1", "--restart"), whole)
