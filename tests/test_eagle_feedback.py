"""EAGLE's enrichment, supernovae and luminosities, against direct sums and sampling errors.

Feedback acts at the end of a step, so the last snapshot of a run of one step shows its bare effect.
"""

import numpy as np
import pytest

from apus_kit import lattice, particles
from stellar import (
    ATOM_PER_CC,
    GYR,
    KAPPA,
    SUPERNOVA,
    SUPERNOVAE_PER_MASS,
    distances,
    doubles,
    expansion,
    feedback,
    kernel,
    made_up_luminosity,
    quiet_gas,
    steps,
    write_photometry,
)

# So wide that no signal crosses a particle in a step.
SIDE = 1e4
NO_MASS = {
    "agb_enrichment": False,
    "snii_enrichment": False,
    "snia_enrichment": False,
    "snia_feedback": False,
}
# All supernovae of a star born at the start go off in the first step, with f_E = 1.
AT_ONCE = NO_MASS | {
    "snii_sampled_delay": False,
    "snii_delay": 0,
    "min_energy_fraction": 1,
    "max_energy_fraction": 1,
}
INSTANT = steps(1, 1e-6)
both_frames = pytest.mark.parametrize("a", [1, 0.25])


def sparse_stars(mass, side=SIDE, born=0.0, **more):
    """27 stars whose kernels do not overlap in `quiet_gas(12, side)`."""
    return particles(side * (lattice(3, 3, 3) + 0.007), mass=mass, StellarFormationTime=born, **more)


def crowded_stars(count, mass, born=0.0, **more):
    position = SIDE * np.random.default_rng(7).random((count, 3))
    return particles(position, mass=mass, StellarFormationTime=born, **more)


def short_step(a):
    """A step that ends at a scale factor, the epoch of its start, and a delay that lies within it."""
    begin = a * (1 - 3e-4)
    return (
        (INSTANT, 0.0, {"snii_delay": 0})
        if a == 1
        else (expansion(begin, a), begin, {"snii_delay": "0.5 Myr"})
    )


def before_and_after(apus, config):
    """The gas at the end of a step without feedback and with it, and the stars with it."""
    idle = {"models": {config[2]["physics"]["feedback"]: {"overwrite_birth_epoch": True}}}
    before, after = apus.run([*config, idle]).last, apus.run(config).last
    return doubles(before.gas), doubles(after.gas), doubles(before.stars), doubles(after.stars)


def momentum(species):
    return species["Masses"] @ species["Velocities"]


def kinetic(species):
    return 0.5 * species["Masses"] @ (species["Velocities"] ** 2).sum(axis=1)


def thermal(gas, a=1):
    return gas["Masses"] @ gas["InternalEnergies"] / a**2


@both_frames
def test_enrichment_keeps_mass_metals_momentum_and_energy(apus, a):
    rng = np.random.default_rng(1)
    born, when = (-rng.uniform(0, 0.1, 60), steps(1, 0.05)) if a == 1 else (0.249, expansion(0.249, a))
    stars = crowded_stars(60, 1e-3, born, velocity=rng.normal(20, 30, (60, 3)), Metallicity=0.01)
    gas = quiet_gas(6, SIDE, velocity=rng.normal(0, 10, (432, 3)), Metallicity=rng.uniform(0, 0.01, 432))
    apus.write_ics(box=SIDE, gas=gas, stars=stars)
    config = feedback(snii_feedback=False, snia_feedback=False, steps_per_release=1, ejecta_speed=30)
    gas, enriched, stars, aged = before_and_after(apus, [*config, when])

    lost, mass = stars["Masses"] - aged["Masses"], enriched["Masses"]
    assert lost.min() > 0 and lost.sum() > 0.02 * mass.sum()
    weights = kernel(distances(aged, gas, SIDE), aged["SmoothingLengths"][:, None]) / gas["Densities"]
    shares = weights / weights.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(mass, gas["Masses"] + lost @ shares, rtol=1e-5)
    assert mass.sum() - gas["Masses"].sum() == pytest.approx(lost.sum(), rel=1e-6)

    channels = ("SNIa", "SNII", "AGB")
    assert sum(enriched[f"MassesFrom{c}"].sum() for c in channels) == pytest.approx(lost.sum(), rel=1e-6)
    metals = mass @ enriched["MetalMassFractions"] - gas["Masses"] @ gas["MetalMassFractions"]
    assert sum(mass @ enriched[f"MetalMassFractionsFrom{c}"] for c in channels) == pytest.approx(
        metals, rel=1e-6
    )
    whole = enriched["ElementMassFractions"][:, :2].sum(axis=1) + enriched["MetalMassFractions"]
    np.testing.assert_allclose(whole, 1, atol=2e-7)

    np.testing.assert_allclose(momentum(enriched) - momentum(gas), lost @ aged["Velocities"], rtol=1e-5)
    gain = kinetic(enriched) + thermal(enriched, a) - kinetic(gas) - thermal(gas, a)
    assert gain == pytest.approx(0.5 * lost @ (30**2 + (aged["Velocities"] ** 2).sum(axis=1)), rel=1e-5)


@pytest.mark.parametrize(
    ("delays", "count"),
    [("Exponential", 0.002 * (np.exp(-0.5) - np.exp(-1))), ("PowerLaw", 0.0012 * np.log(2) / np.log(340))],
)
def test_supernovae_of_type_ia_give_their_iron_and_energy(apus, delays, count):
    apus.write_ics(box=SIDE, gas=quiet_gas(6, SIDE), stars=crowded_stars(1, 1e-4, -GYR * 1.0001))
    config = feedback(snia_delays=delays, agb_enrichment=False, ejecta_speed=0, steps_per_release=1)
    gas, after, _, _ = before_and_after(apus, [*config, steps(1, GYR)])
    assert after["Masses"] @ after["IronMassFractionsFromSNIa"] == pytest.approx(0.743e-4 * count, rel=1e-3)
    assert thermal(after) - thermal(gas) == pytest.approx(1e6 * count * SUPERNOVA, rel=1e-3)


@pytest.mark.parametrize("chemistry", ["eagle", None])
def test_every_supernova_gives_its_energy_once(apus, chemistry):
    """The rise is so low that every release heats, and the masses are equal, so nothing is left to chance."""
    gas = quiet_gas(6, SIDE) | {"Masses": np.full(432, 1e-2)}
    apus.write_ics(box=SIDE, gas=gas, stars=crowded_stars(3, 1e-4))
    config = feedback(chemistry=chemistry, **AT_ONCE | {"snii_sampled_delay": True}, heating_temperature=1e-3)
    results = apus.run([*config, steps(16, 0.06)])
    gain = thermal(doubles(results.last.gas)) - thermal(doubles(results.first.gas))
    assert gain == pytest.approx(3e-4 * SUPERNOVAE_PER_MASS * SUPERNOVA, rel=1e-3)
    assert (results.last.stars["NumberOfFeedbackEvents"] > 5).all()


@pytest.mark.parametrize(("slots", "a"), [(50, 1), (50, 0.25), (1, 1)])
def test_stochastic_heating_is_right_within_its_sampling_error(apus, slots, a):
    count, (when, born, delay), rise = 2000, short_step(a), KAPPA * 10**7.5
    apus.write_ics(box=SIDE, gas=quiet_gas(8, SIDE), stars=crowded_stars(count, 1e-4, born))
    last = apus.run([*feedback(**AT_ONCE | delay, max_heated=slots, neighbour_choice="Random"), when]).last
    gas, stars = doubles(last.gas), last.stars
    events = gas["InternalEnergies"] / a**2 / rise
    np.testing.assert_allclose(events, events.round(), atol=1e-3)
    assert gas["HeatedBySNIIFeedback"].sum() == stars["FeedbackNumberOfHeatingEvents"].sum()
    assert (gas["HeatedBySNIIFeedback"].sum() == events.round().sum()) == (slots > 1)
    # A mass of 0.897 is heated for each formed. The margin is three standard deviations.
    assert gas["Masses"] @ events == pytest.approx(0.897 * 1e-4 * count, rel=3 / np.sqrt(0.897 * count))


@pytest.mark.parametrize("choice", ["MinimumDistance", "MinimumDensity", "Random", "Isotropic"])
def test_the_chosen_neighbours_are_heated(apus, choice):
    apus.write_ics(box=SIDE, gas=quiet_gas(12, SIDE), stars=sparse_stars(1e-2))
    last = apus.run([*feedback(**AT_ONCE, neighbour_choice=choice, max_heated=3), INSTANT]).last
    gas, distance = last.gas, distances(last.stars, last.gas, SIDE)
    inside = kernel(distance, last.stars["SmoothingLengths"][:, None]) > 0
    hits = inside * gas["HeatedBySNIIFeedback"].astype(int)
    assert (hits.sum(axis=1) == 3).all() and hits.sum() == gas["HeatedBySNIIFeedback"].sum()
    for name, key in {"MinimumDistance": distance, "MinimumDensity": gas["Densities"]}.items():
        first = np.where(inside, key, np.inf).argsort(axis=1)[:, :3]
        assert (np.take_along_axis(hits, first, axis=1) == 1).all() == (name == choice)


@pytest.mark.parametrize(
    ("scaling", "at_birth", "a"), [("EAGLE", False, 1), ("Separable", True, 1), ("Independent", False, 0.25)]
)
def test_the_energy_scales_with_density_and_metallicity(apus, scaling, at_birth, a):
    rng, side = np.random.default_rng(3), 6 / a
    birth = {
        "BirthDensities": ATOM_PER_CC * 10 ** rng.uniform(-2, 2, 27),
        "Metallicity": np.geomspace(1e-7, 0.03, 27),
    }
    birth["BirthDensities"][0], birth["Metallicity"][0] = 0.412 * ATOM_PER_CC, 0.00134
    gas = quiet_gas(8, side, Metallicity=rng.uniform(0, 0.003, 1024))
    when, born, delay = short_step(a)
    apus.write_ics(box=side, gas=gas, stars=sparse_stars(1e-9, side, born, **birth))
    keys = NO_MASS | delay | {"snii_sampled_delay": False, "density_boost": 3}
    config = feedback(
        **keys, energy_scaling=scaling, use_birth_density=at_birth, use_birth_metallicity=at_birth
    )
    last = apus.run([*config, when]).last

    weights = (
        kernel(distances(last.stars, last.gas, side), last.stars["SmoothingLengths"][:, None]) * gas["Masses"]
    )
    around = weights.sum(axis=1) / a**3, weights @ gas["Metallicity"] / weights.sum(axis=1)
    density, metallicity = birth.values() if at_birth else around
    p, q = (np.maximum(metallicity, 1e-6) / 0.00134) ** -1.3964, (density / ATOM_PER_CC / 0.412) ** 1.0147
    expected = {
        "EAGLE": 7.37 - 6.982 / (1 + p * q),
        "Separable": 7.37 - 6.982 / ((1 + p) * (1 + q)),
        "Independent": (7.37 - 6.982 / (1 + p)) * (3 - 2 / (1 + q)),
    }
    np.testing.assert_allclose(last.stars["FeedbackEnergyFractions"], expected[scaling], rtol=2e-4)


def windy_box(apus, stars, cells):
    velocity = np.random.default_rng(4).normal(0, 100, (2 * cells**3, 3))
    apus.write_ics(box=SIDE, gas=quiet_gas(cells, SIDE, velocity=velocity), stars=stars)


@both_frames
def test_a_kicked_pair_gains_its_energy_and_no_momentum(apus, a):
    when, born, delay = short_step(a)
    windy_box(apus, sparse_stars(1e-5, born=born), 12)
    keys = AT_ONCE | delay
    gas, after, _, stars = before_and_after(apus, [*feedback("eagle-kinetic", **keys, kick_speed=0), when])
    np.testing.assert_allclose(after["InternalEnergies"], gas["InternalEnergies"], rtol=1e-5)
    inside = kernel(distances(stars, gas, SIDE), stars["SmoothingLengths"][:, None]) > 0
    assert after["HeatedBySNIIFeedback"].sum() == 2 * 27
    for pair in inside & (after["HeatedBySNIIFeedback"] > 0):
        old, new = ({name: values[pair] for name, values in state.items()} for state in (gas, after))
        kicks = old["Masses"][:, None] * (new["Velocities"] - old["Velocities"])
        size, line = np.linalg.norm(kicks[0]), old["Coordinates"][0] - old["Coordinates"][1]
        assert np.linalg.norm(kicks.sum(axis=0)) < 1e-6 * size
        assert kicks[0] @ line == pytest.approx(size * np.linalg.norm(line), rel=1e-9)
        assert kinetic(new) - kinetic(old) == pytest.approx(1e-5 * SUPERNOVAE_PER_MASS * SUPERNOVA, rel=1e-4)


@pytest.mark.parametrize(("speed", "margin"), [(0, 1e-4), (800, 3 / np.sqrt(550))])
def test_pairs_that_collide_are_heated_and_no_energy_is_lost(apus, speed, margin):
    """At 800 km/s about 550 pairs are drawn, and the margin is three standard deviations."""
    windy_box(apus, crowded_stars(600, 1e-4), 8)
    config = feedback("eagle-kinetic", **AT_ONCE, kick_speed=speed, max_pairs=2)
    gas, after, _, _ = before_and_after(apus, [*config, INSTANT])
    motion, heat = kinetic(after) - kinetic(gas), thermal(after) - thermal(gas)
    assert min(motion, heat) > 0.05 * (motion + heat)
    assert motion + heat == pytest.approx(600e-4 * SUPERNOVAE_PER_MASS * SUPERNOVA, rel=margin)
    moved = gas["Masses"] @ np.abs(after["Velocities"] - gas["Velocities"])
    assert (np.abs(momentum(after) - momentum(gas)) < 1e-7 * moved).all()


def test_old_stars_release_less_often_and_undated_ones_never(apus):
    stars = crowded_stars(3, 1e-4, [-0.05, -0.5, -1.0])
    apus.write_ics(box=SIDE, gas=quiet_gas(4, SIDE), stars=stars)
    config = [
        *feedback(steps_per_release=4),
        steps(8, 0.008),
        {"snapshots": {"times": list(np.arange(8) * 1e-3 + 5e-4)}},
    ]
    masses = np.array([snapshot.stars["Masses"] for snapshot in apus.run(config).snapshots])
    assert list((np.diff(masses, axis=0) < 0).sum(axis=0)) == [8, 2, 0]

    del stars["StellarFormationTime"]
    apus.write_ics(box=SIDE, gas=quiet_gas(4, SIDE), stars=stars)
    last = apus.run(config).last.stars
    assert (last["Masses"] == last["InitialMasses"]).all() and (last["SmoothingLengths"] > 0).all()
    assert (last["BirthTimes"] == -1).all() and (last["FeedbackEnergyFractions"] == -1).all()


def test_the_steps_of_stars_lengthen_with_their_age(apus):
    apus.write_ics(box=SIDE, gas=quiet_gas(4, SIDE), stars=crowded_stars(1, 1e-4))
    limits = {"max_young_step": 1.01 / 64, "old_age": 0.24, "max_old_step": 1.01 / 16, "unlimited_age": 0.49}
    times = apus.run([*feedback(**NO_MASS, snii_feedback=False, **limits), steps(1, 1)]).steps[:, 1]
    # A step at most doubles.
    np.testing.assert_allclose(np.diff(times), np.array([1] * 16 + [2, 2, 4, 4, 4, 8, 8, 16]) / 64, rtol=1e-5)


def test_luminosities_are_interpolated_and_clamped(apus):
    age, metallicity = np.geomspace(1e-3, 30, 20), np.geomspace(0.08, 1e-5, 20)
    apus.write_ics(
        box=SIDE, gas=quiet_gas(4, SIDE), stars=crowded_stars(20, 1e-4, -GYR * age, Metallicity=metallicity)
    )
    folder = write_photometry(apus.folder / "photometry")
    config = [*feedback(photometry_tables=str(folder)), INSTANT]
    expected = made_up_luminosity(
        np.arange(9), metallicity.clip(1e-4, 0.05)[:, None], age.clip(0, 20)[:, None]
    )
    np.testing.assert_allclose(
        apus.run(config).first.stars["Luminosities"], 8.8112e12 * 1e6 * expected, rtol=1e-4
    )

    (folder / "GAMA/K").write_text("0.02 0 1\n0.02 1 1\n0.05 0 1\n")
    assert "GAMA/K: must list the same ascending ages" in apus.error(config)
    (folder / "GAMA/K").unlink()
    assert "photometry.tar.gz" in apus.error(config)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"neighbour_choice": "Nearest"}, "MinimumDistance"),
        ({"yields": "fits"}, "tables or simple"),
        ({"energy_scaling": "Independent"}, "density_boost"),
        ({"density_width": 1, "density_slope": 1}, "remove one"),
        ({"snia_delays": "PowerLaw", "snia_min_delay": 0}, "snia_min_delay"),
        ({"imf_max_mass": "0.01 Msun"}, "imf_min_mass"),
    ],
)
def test_bad_keys_are_refused(apus, keys, words):
    apus.write_ics(box=SIDE, gas=quiet_gas(4, SIDE), stars=crowded_stars(1, 1e-4))
    assert words in apus.error([*feedback(**keys), INSTANT])
