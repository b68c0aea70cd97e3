"""EAGLE's star formation against its formulae, and with feedback across ranks and restarts."""

import numpy as np
import pytest

from apus_kit import gas
from cluster import AT_END, Job, assert_same_outputs, mpirun
from problems import OPEN_GAS, PERIODIC_GAS, cusp, shaken_lattice
from stellar import (
    ATOM_PER_CC,
    BOLTZMANN,
    GALACTIC,
    GYR,
    HYDROGEN,
    KAPPA,
    NEWTON,
    PROTON_MASS,
    doubles,
    expansion,
    quiet_gas,
    steps,
)

# A floor of 8000 K at 0.1 atoms per cm^3, whose temperature rises as the cube root of the density.
FLOOR = {"jeans_floor_density": "0.1 cm^-3", "jeans_floor_temperature": "8000 K", "jeans_floor_gamma": 4 / 3}
FLOOR_ENERGY = 1.5 * BOLTZMANN * 8000 / (1.2285 * PROTON_MASS) / 1e10


def forming(*kinds, **keys):
    physics = dict.fromkeys(["star-formation", *kinds], "eagle")
    return [GALACTIC, PERIODIC_GAS, {"physics": physics, "models": {"eagle": keys}}]


def write_clumps(apus, a=1, energies=(1.5, 3)):
    """From about 0.02 to 100 atoms per physical cm^3, with all kinds of energies and metallicities."""
    x, rng, side = shaken_lattice(8), np.random.default_rng(1), 10 / a
    mass = ATOM_PER_CC * 1e3 / len(x) * 10 ** (2 * np.cos(2 * np.pi * x[:, 0]))
    metallicity = np.maximum(0.02 * np.sin(2 * np.pi * x[:, 1]), 0) ** 1.5
    energy = 10 ** rng.uniform(*energies, len(x))
    apus.write_ics(box=side, gas=gas(side * x, mass=mass, energy=energy, Metallicity=metallicity))


def last_gas(apus, config, a=1):
    when = steps(1, 1e-9) if a == 1 else expansion(a * (1 - 1e-7), a)
    return doubles(apus.run([*config, when]).last.gas)


def assert_forms(gas, passes, rate):
    assert 50 < passes.sum() < len(passes) - 50
    np.testing.assert_allclose(gas["StarFormationRates"].clip(0), passes * rate * gas["Masses"], rtol=2e-4)


def pressure_law(pressure):
    """The surface density that a pressure holds up is in solar masses per pc^2."""
    surface = 1e4 * np.sqrt(5 / 3 * pressure / NEWTON)
    return 1.515e-4 * 1e3 / GYR * surface**0.4


@pytest.mark.parametrize("a", [1, 0.25])
def test_dense_gas_near_the_floor_follows_the_pressure_law(apus, a):
    write_clumps(apus, a)
    keys = FLOOR | {"threshold_floor_margin": 0.3, "kennicutt_break_density": "20 cm^-3"}
    gas = last_gas(apus, forming("chemistry", "floor", **keys), a)
    n, pressure = gas["Densities"] / a**3 / ATOM_PER_CC, gas["Pressures"] / a**5
    threshold = np.minimum(0.1 * (gas["SmoothedMetalMassFractions"].clip(1e-30) / 0.002) ** -0.64, 10)
    floor = FLOOR_ENERGY * np.cbrt(n / 0.1) * (n > 0.1)
    is_dense, is_cold = n > threshold, gas["InternalEnergies"] / a**2 < 10**0.3 * floor
    assert (is_dense & ~is_cold).any() and (is_cold & ~is_dense).any()
    at_break = 2 / 3 * 20 * ATOM_PER_CC * FLOOR_ENERGY * np.cbrt(200)
    rate = np.where(n < 20, pressure_law(pressure), pressure_law(at_break) * np.sqrt(pressure / at_break))
    assert_forms(gas, is_dense & is_cold, rate)


def test_gas_without_chemistry_follows_the_schmidt_law_above_the_overdensity(apus):
    write_clumps(apus, 0.02)
    keys = {
        "star_formation_law": "SchmidtLaw",
        "threshold_max_density": "0.1 cm^-3",
        "star_forming_overdensity": 200,
    }
    gas = last_gas(apus, forming(**keys), 0.02)
    # The preset's baryons have 1.89e-7 atoms per cm^3 today. Particles near the cut are left out.
    overdensity = gas["Densities"] / (1.89e-7 * ATOM_PER_CC)
    clear = np.abs(overdensity / 200 - 1) > 0.02
    gas = {name: values[clear] for name, values in gas.items()}
    free_fall = 4.463e-3 * GYR * np.sqrt(100 * ATOM_PER_CC * 0.02**3 / gas["Densities"])
    assert_forms(gas, overdensity[clear] > 200, 0.01 / free_fall)


def test_gas_with_a_cold_phase_forms_stars(apus):
    write_clumps(apus, energies=(0, 4))
    config = forming("chemistry", star_formation_threshold="Subgrid")
    gas = last_gas(apus, [*config, {"physics": {"cooling": "equilibrium"}}])
    hydrogen = gas["SmoothedElementMassFractions"][:, 0] / HYDROGEN
    temperature, n = gas["SubgridTemperatures"], hydrogen * gas["SubgridPhysicalDensities"] / ATOM_PER_CC
    is_cold, is_warm = temperature < 1000, (temperature < 31622) & (n > 10)
    assert (is_cold & ~is_warm).any() and (is_warm & ~is_cold).any()
    assert_forms(gas, is_cold | is_warm, pressure_law(gas["Pressures"]))


@pytest.mark.parametrize("count", [1, 3])
def test_stars_form_at_the_rate_and_remember_their_gas(apus, count):
    side = 1e4
    start = quiet_gas(10, side, mass=20 * ATOM_PER_CC * side**3 / 2000, energy=KAPPA * 1e5, Metallicity=0.01)
    apus.write_ics(box=side, gas=start)
    config = forming("chemistry", star_formation_law="SchmidtLaw", stars_per_gas_particle=count)
    results = apus.run([*config, steps(1, 0.25)])
    first, stars, left = doubles(results.first.gas), doubles(results.last.stars), doubles(results.last.gas)

    _, time, _, _, formed, active, expected, remaining = np.loadtxt(results.folder / "SFR.txt")[-1]
    free_fall = 4.463e-3 * GYR * np.sqrt(100 * ATOM_PER_CC / first["Densities"])
    assert expected == pytest.approx(first["Masses"] @ (0.01 * time / free_fall), rel=1e-3)
    assert active * time == pytest.approx(expected, rel=1e-6)
    assert remaining == pytest.approx(left["StarFormationRates"].sum(), rel=1e-6)
    assert formed == pytest.approx(stars["Masses"].sum(), rel=1e-6)
    assert formed + left["Masses"].sum() == pytest.approx(first["Masses"].sum(), rel=1e-6)
    # About 500 of 2000 convert; three standard deviations.
    assert formed == pytest.approx(expected, rel=3 * np.sqrt(0.75 / 500))

    heirs = results.last.stars["ParticleIDs"] <= 2000
    parents = results.last.stars["ParticleIDs"][heirs] - 1
    assert len(heirs) == count * len(parents) == len(np.unique(results.last.stars["ParticleIDs"]))
    np.testing.assert_allclose(stars["InitialMasses"][heirs], first["Masses"][parents] / count, rtol=1e-6)
    np.testing.assert_allclose(stars["BirthDensities"][heirs], first["Densities"][parents], rtol=1e-2)
    np.testing.assert_allclose(stars["BirthTemperatures"], 1e5, rtol=1e-2)
    np.testing.assert_allclose(stars["MetalMassFractions"], 0.01, rtol=1e-6)
    assert (stars["BirthTimes"] == 0.25).all()
    shift = (stars["Coordinates"][heirs] - first["Coordinates"][parents]) / first["SmoothingLengths"][
        parents, None
    ]
    assert np.abs(shift).max() == pytest.approx(0.1 * (count > 1), abs=2e-3)


def test_gas_above_the_direct_density_converts_at_once(apus):
    write_clumps(apus)
    results = apus.run([*forming(direct_conversion_density="50 cm^-3"), steps(1, 1e-9)])
    first = results.first.gas
    dense = first["ParticleIDs"][first["Densities"] > 50 * HYDROGEN * ATOM_PER_CC]
    assert len(dense) > 50 and list(results.last.stars["ParticleIDs"]) == list(dense)


def test_gas_that_has_stopped_forming_stars_shows_when(apus):
    """The expansion takes it from 0.125 through the threshold of 0.1 atoms per cm^3."""
    apus.write_ics(box=10, gas=gas(10 * shaken_lattice(4), mass=0.125 * ATOM_PER_CC / 128, energy=1e-4))
    keys = {"threshold_max_density": "0.1 cm^-3", "kennicutt_normalisation": "1e-12 Msun/yr/kpc^2"}
    results = apus.run([*forming(**keys), expansion(0.1, 0.12), {"time": {"max_step": 0.005}}])
    assert (results.first.gas["StarFormationRates"] > 0).all()
    crossing = np.cbrt(results.first.gas["Densities"] / (0.1 * ATOM_PER_CC))
    np.testing.assert_allclose(results.last.gas["StarFormationRates"], -crossing, rtol=0.005)
    assert np.loadtxt(results.folder / "SFR.txt")[-1, 7] == 0


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"star_formation_threshold": "Subgrid"}, "ps2020"),
        ({"star_formation_threshold": "Cold"}, "Zdep or Subgrid"),
        ({"star_formation_law": "Kennicutt"}, "PressureLaw or SchmidtLaw"),
        ({"threshold_floor_margin": 0.3}, "floor=eagle"),
    ],
)
def test_bad_keys_are_refused(apus, keys, words):
    apus.write_ics(box=10, gas=quiet_gas(4, 10))
    assert words in apus.error([*forming(**keys), steps(1, 1e-9)])


@pytest.mark.parametrize(("forms", "explodes"), [("gear", "eagle-thermal"), ("eagle", "gear")])
def test_either_model_works_beside_those_of_gear(apus, forms, explodes):
    x = shaken_lattice(6)
    apus.write_ics(box=1, gas=gas(x, mass=100 * ATOM_PER_CC / len(x), energy=1, velocity=0.5 - x))
    physics = {"chemistry": "gear", "star-formation": forms, "feedback": explodes}
    models = {"eagle": {"star_formation_law": "SchmidtLaw", "star_formation_efficiency": 0.05}}
    models = (
        {"eagle-thermal": {"yields": "simple", "heating_temperature": 1e5}} if forms == "gear" else models
    )
    results = apus.run([GALACTIC, PERIODIC_GAS, {"physics": physics, "models": models}, steps(8, 0.016)])
    left, stars = doubles(results.last.gas)["Masses"], doubles(results.last.stars)
    formed = stars["BirthMasses" if forms == "gear" else "InitialMasses"].sum()
    assert 0.5 * formed < stars["Masses"].sum() < 0.999 * formed
    assert left.sum() + stars["Masses"].sum() == pytest.approx(100 * ATOM_PER_CC, rel=1e-6)
    assert results.last.gas["InternalEnergies"].max() > 100


@pytest.mark.parametrize("model", ["eagle-thermal", "eagle-kinetic"])
def test_a_starburst_has_the_same_bits_on_three_ranks_and_across_a_restart(apus, mpi_binary, model):
    apus.write_ics(gas=gas(3 * cusp(3000), mass=1e-4, energy=300, Metallicity=0.005))
    stars = {"yields": "simple", "continuous_release_age": "5 Myr", "steps_per_release": 2}
    config = [
        *forming("chemistry", kennicutt_normalisation="1e-3 Msun/yr/kpc^2", stars_per_gas_particle=2),
        OPEN_GAS,
        {"physics": {"feedback": model}, "gravity": {"softening": 0.1}, "snapshots": {"interval": 0.003}},
        {"models": {model: stars | ({"heating_temperature": 3e6} if model == "eagle-thermal" else {})}},
        steps(8, 0.008),
    ]
    alone = apus.run(config)
    last = alone.last
    assert len(last.stars["Masses"]) > 100 and last.gas["HeatedBySNIIFeedback"].sum() > 20
    assert doubles(last.gas)["Masses"].sum() + doubles(last.stars)["Masses"].sum() == pytest.approx(
        0.3, rel=1e-6
    )

    job = Job(apus, [*config, AT_END])
    job.run(f"--steps={len(alone.steps) * 2 // 3}", "--threads=1", launcher=mpirun(mpi_binary, 3))
    broken = job.run("--restart")
    assert_same_outputs(broken, alone)
    assert (broken.folder / "SFR.txt").read_text() == (alone.folder / "SFR.txt").read_text()
