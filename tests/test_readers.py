"""swiftsimio, pynbody and yt read snapshots with the right units."""

import numpy as np
import pytest

from problems import OPEN_GAS, OPEN_GRAVITY, write_galaxy

# The readers' own values of these differ in the fourth digit.
TOLERANCE = 1e-3
KPC, MSUN, KM = 3.0856776e21, 1.98841e33, 1e5
MASS, LENGTH, SPEED = 1e10 * MSUN, KPC, KM


@pytest.fixture(scope="module", params=["the run's units", "other units"])
def galaxy(request, new_apus):
    """The results of a short run in galactic units, and what its first snapshot should hold in cgs."""
    apus = new_apus()
    start = write_galaxy(apus, center=2, box=4)
    config = [OPEN_GAS, OPEN_GRAVITY, 'include = ["units/galactic"] \n time.end = 0.01']
    results = apus.run(config)
    expected = {
        kind: {
            "position": fields["Coordinates"] * LENGTH,
            "velocity": fields["Velocities"] * SPEED,
            "mass": fields["Masses"] * MASS,
        }
        for kind, fields in start.items()
    }
    expected["gas"]["energy"] = start["gas"]["InternalEnergy"] * SPEED**2
    expected["gas"]["density"] = results.first.gas["Densities"].astype(float) * MASS / LENGTH**3
    if request.param == "other units":
        results = apus.run(
            [*config, 'snapshots.units = { mass = "1 Msun", length = "1 pc", velocity = "1 m/s" }']
        )
    return results, expected


CGS = {"position": "cm", "velocity": "cm s**-1", "mass": "g", "energy": "cm**2 s**-2", "density": "g cm**-3"}


def assert_read(expected, names, read):
    """`read(kind, name, unit)` gives a reader's array in a unit, and its IDs if the unit is None."""
    for kind, fields in expected.items():
        order = np.argsort(np.asarray(read(kind, names["id"], None)))
        for field, values in fields.items():
            found = np.asarray(read(kind, names[field], CGS[field]))[order]
            np.testing.assert_allclose(found, values, rtol=TOLERANCE, err_msg=f"{kind} {field}")


def named(*names):
    return dict(zip(["id", *CGS], names, strict=True))


def in_unit(array, unit):
    return array if unit is None else array.astype(float).to_value(unit.replace(" ", "*"))


def test_swiftsimio(galaxy):
    import swiftsimio

    results, expected = galaxy
    data = swiftsimio.load(results.first.path)
    names = named("particle_ids", "coordinates", "velocities", "masses", "internal_energies", "densities")
    assert_read(expected, names, lambda kind, name, unit: in_unit(getattr(getattr(data, kind), name), unit))
    np.testing.assert_allclose(data.metadata.boxsize.to_value("kpc"), 4, rtol=TOLERANCE)
    time = swiftsimio.load(results.last.path).metadata.time
    assert time.to_value("s") == pytest.approx(0.01 * LENGTH / SPEED, rel=TOLERANCE)


def test_swiftsimio_reads_a_region(galaxy):
    import swiftsimio

    results, _ = galaxy
    mask = swiftsimio.mask(results.last.path)
    low, high = np.array([0.55, 0.3, 0.1]), np.array([0.8, 0.45, 0.7])
    mask.constrain_spatial(
        [[a * side, b * side] for a, b, side in zip(low, high, mask.metadata.boxsize, strict=True)]
    )
    region = swiftsimio.load(results.last.path, mask=mask)
    for kind in "gas", "dark_matter", "stars":
        whole, part = getattr(results.last, kind), getattr(region, kind)
        fraction, ids = whole["Coordinates"] / results.last.box, part.particle_ids.value
        inside = whole["ParticleIDs"][np.all((fraction > low) & (fraction < high), axis=1)]
        assert 0 < len(inside) and set(inside) <= set(ids) < set(whole["ParticleIDs"])
        rows = np.searchsorted(whole["ParticleIDs"], ids)
        np.testing.assert_array_equal(part.coordinates.value, whole["Coordinates"][rows])


def test_swiftsimio_reads_the_statistics(galaxy):
    import swiftsimio

    results, expected = galaxy
    statistics = swiftsimio.load_statistics(str(results.folder / "statistics.txt"))
    kinetic = sum(
        fields["mass"] @ np.sum(fields["velocity"] ** 2, axis=1) / 2 for fields in expected.values()
    )
    internal = expected["gas"]["mass"] @ expected["gas"]["energy"]
    assert statistics.kin_energy[0].to_value("erg") == pytest.approx(kinetic, rel=TOLERANCE)
    assert statistics.int_energy[0].to_value("erg") == pytest.approx(internal, rel=TOLERANCE)
    assert statistics.star_mass[0].to_value("g") == pytest.approx(
        expected["stars"]["mass"].sum(), rel=TOLERANCE
    )
    assert statistics.time[-1].to_value("s") == pytest.approx(0.01 * LENGTH / SPEED, rel=TOLERANCE)


def test_pynbody(galaxy):
    import pynbody

    results, expected = galaxy
    data = pynbody.load(str(results.first.path))
    families = {"gas": data.gas, "dark_matter": data.dm, "stars": data.star}

    def read(kind, name, unit):
        array = families[kind][name]
        if unit is None:
            return array
        return np.asarray(array, float) * array.units.ratio(unit, **data.conversion_context())

    assert_read(expected, named("iord", "pos", "vel", "mass", "u", "rho"), read)


def test_yt(galaxy):
    import yt

    results, expected = galaxy
    dataset = yt.load(str(results.first.path))
    data, types = dataset.all_data(), {"gas": "PartType0", "dark_matter": "PartType1", "stars": "PartType4"}
    names = named(
        "particle_index",
        "particle_position",
        "particle_velocity",
        "particle_mass",
        "InternalEnergies",
        "density",
    )
    assert_read(expected, names, lambda kind, name, unit: in_unit(data[types[kind], name], unit))
    np.testing.assert_allclose(dataset.domain_width.to_value("kpc"), 4, rtol=TOLERANCE)
