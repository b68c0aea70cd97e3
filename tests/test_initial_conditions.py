"""The generator, `apus ics`, and what is done to particles before the first step."""

import h5py
import numpy as np
import pytest

from apus_kit import lattice, particles
from apus_kit.cosmology import linear_growth, nearest_image
from cluster import mpirun
from universes import (
    BRIEF,
    FLAT,
    GAS,
    MEAN_DENSITY,
    NEUTRINOS,
    OMEGA_BARYON,
    OMEGA_MATTER,
    H,
    generate,
    modes,
    shaken_matter,
    wave_vectors,
)

BOX, SIDE = 40.0, 6
EVERYTHING = [FLAT, BRIEF, GAS, NEUTRINOS, generate(10, neutrino_particles_per_side=7)]


def start(apus, *config, **settings):
    """The first snapshot of a run with these keys of [initial_conditions]."""
    return apus.run([FLAT, BRIEF, *config, {"initial_conditions": settings}]).first


def assert_same_motion(found, position, velocity, box=BOX):
    np.testing.assert_allclose(nearest_image(found["Coordinates"] - position, box), 0, atol=1e-10)
    np.testing.assert_allclose(found["Velocities"], velocity, atol=1e-3)


def test_a_run_from_the_written_file_has_the_bits_of_a_run_from_the_table(apus):
    from_table = apus.run(EVERYTHING)
    done = apus.command("ics", from_table.folder / "run.toml")
    assert done.returncode == 0, done.stderr
    from_file = apus.run([*EVERYTHING[:-1], 'neutrinos.method = "delta-f"'])
    assert len(from_file.last.neutrinos["Weights"]) == 7**3
    assert from_file.last.differences(from_table.last) == []
    for results in (from_table, from_file):
        with h5py.File(results.last.path) as snapshot:
            assert snapshot["ICs_parameters"].attrs["sigma_8"] == 0.8


def test_ranks_write_the_same_initial_conditions(apus, mpi_binary):
    config = apus.write_config([*EVERYTHING, generate(42)])
    for name, launcher in [("one.hdf5", [mpi_binary]), ("two.hdf5", mpirun(mpi_binary, 2))]:
        done = apus.command("ics", config, "--output", name, "--threads=1", launcher=launcher)
        assert done.returncode == 0, done.stderr
    with h5py.File(apus.folder / "one.hdf5") as one, h5py.File(apus.folder / "two.hdf5") as two:
        for group in ("PartType0", "PartType1", "PartType6"):
            for name, values in one[group].items():
                np.testing.assert_array_equal(two[group][name], values)


def test_ics_replaces_a_file_only_when_told_to(apus):
    config, path = apus.write_config([FLAT, generate(4)]), apus.folder / "ics.hdf5"
    path.write_text("precious")
    refused = apus.command("ics", config)
    assert refused.returncode == 1 and "--overwrite" in refused.stderr
    assert apus.command("ics", config, "--overwrite", "--dry-run").returncode == 0
    assert path.read_text() == "precious"
    assert apus.command("ics", config, "--overwrite").returncode == 0
    assert h5py.is_hdf5(path)


@pytest.mark.parametrize(
    ("config", "cause"),
    [({"initial_conditions": {"file": "x.hdf5"}}, "particles_per_side"), (generate(30000), "GiB")],
)
def test_ics_refuses_what_it_cannot_make(apus, config, cause):
    done = apus.command("ics", apus.write_config([FLAT, config]))
    assert done.returncode == 1 and cause in done.stderr
    assert list(apus.folder.glob("*.hdf5*")) == []


def first_modes(apus, side, species="dark_matter", config=(), **settings):
    snapshot = start(apus, *config, generate(side, box=2000, **settings))
    return modes(getattr(snapshot, species), 2000, wave_vectors(2.5))


def test_a_seed_gives_the_same_long_waves_at_any_resolution_and_in_the_gas(apus):
    coarse = first_modes(apus, 8, random_seed=5)
    size = np.abs(coarse).mean()
    assert np.abs(first_modes(apus, 21, random_seed=5) - coarse).max() < 0.01 * size
    assert np.abs(first_modes(apus, 12, "gas", [GAS], random_seed=5) - coarse).max() < 0.01 * size
    assert np.abs(first_modes(apus, 8, random_seed=5, paired=True) + coarse).max() < 0.01 * size
    assert np.abs(first_modes(apus, 8, random_seed=6) - coarse).mean() > size


def test_fixed_amplitudes_are_those_of_the_table(apus):
    k = np.geomspace(1e-4, 10, 200)
    np.savetxt(apus.folder / "table.txt", np.column_stack([k, 50 / k]))
    found = first_modes(apus, 12, spectrum_file=str(apus.folder / "table.txt"), fixed_amplitudes=True)
    today = 50 / (2 * np.pi / 2000 / H * np.linalg.norm(wave_vectors(2.5), axis=1)) / H**3
    growth = linear_growth(0.04, OMEGA_MATTER) / linear_growth(1, OMEGA_MATTER)
    np.testing.assert_allclose(np.abs(found), growth * np.sqrt(today / 2000**3), rtol=3e-3)


def test_gadgets_factors_are_removed(apus):
    matter = shaken_matter(SIDE, BOX)
    position, velocity, mass = matter["Coordinates"], matter["Velocities"], matter["Masses"]
    apus.write_ics(box=BOX * H, dark_matter=particles(position * H, mass=mass * H, velocity=velocity / 0.2))
    snapshot = start(apus, remove_h_factors=True, remove_velocity_factors=True)
    assert snapshot.box == pytest.approx([BOX] * 3)
    assert_same_motion(snapshot.dark_matter, position, velocity)
    np.testing.assert_allclose(snapshot.dark_matter["Masses"], mass, rtol=1e-6)


def test_a_wrong_mass_is_refused_with_both_values(apus):
    matter = shaken_matter(SIDE, BOX)
    apus.write_ics(box=BOX, dark_matter=matter | {"Masses": 1.01 * matter["Masses"]})
    message = apus.error(FLAT)
    assert "0.303000" in message and "0.300000" in message


def test_a_wrong_baryon_fraction_is_refused(apus):
    matter = shaken_matter(SIDE, BOX)
    half = matter | {"Masses": matter["Masses"] / 2}
    apus.write_ics(box=BOX, dark_matter=half, gas=half | {"Coordinates": half["Coordinates"] + 1})
    assert "Omega_cdm = 0.150000, and the cosmology 0.250000" in apus.error([FLAT, GAS])


def test_a_shift_wraps_around_the_box(apus):
    matter = shaken_matter(SIDE, BOX)
    apus.write_ics(box=BOX, dark_matter=matter)
    found = start(apus, shift=[25, -7, 90]).dark_matter
    assert_same_motion(found, matter["Coordinates"] + [25, -7, 90], matter["Velocities"])
    assert found["Coordinates"].min() >= 0 and found["Coordinates"].max() < BOX


def test_gas_is_split_off_about_the_centre_of_mass(apus):
    matter, share, spacing = shaken_matter(SIDE, BOX), OMEGA_BARYON / OMEGA_MATTER, BOX / SIDE
    apus.write_ics(box=BOX, dark_matter=matter)
    snapshot, ids = start(apus, GAS, generate_gas=True), np.arange(1, SIDE**3 + 1)
    for found, fraction, offset, odd in [
        (snapshot.dark_matter, 1 - share, share, 0),
        (snapshot.gas, share, share - 1, 1),
    ]:
        moved = nearest_image(found["Coordinates"] - matter["Coordinates"], BOX)
        np.testing.assert_allclose(moved, offset * spacing / 2, rtol=1e-5)
        np.testing.assert_allclose(found["Velocities"], matter["Velocities"], atol=1e-3)
        np.testing.assert_allclose(found["Masses"], fraction * matter["Masses"], rtol=1e-6)
        np.testing.assert_array_equal(found["ParticleIDs"], 2 * ids + odd)
    # 3 k T / (2 μ m_p) of neutral gas, made comoving.
    energy = 1.5 * 8.2544e-3 * 1e3 * (1 + 3 * 0.752) / 4 * 0.04**2
    np.testing.assert_allclose(snapshot.gas["InternalEnergies"], energy, rtol=1e-4)


def test_copies_of_a_box_have_their_own_ids_and_move_as_the_original(apus):
    apus.write_ics(box=BOX, dark_matter=shaken_matter(SIDE, BOX))
    config = [FLAT, GAS, "cosmology.scale_factor_end = 0.08 \n initial_conditions.generate_gas = true"]
    one = apus.run([*config, "gravity.mesh.cells_per_side = 16"])
    eight = apus.run([*config, "gravity.mesh.cells_per_side = 32 \n initial_conditions.replicate = 2"])
    assert eight.last.box == pytest.approx([2 * BOX] * 3)
    ids = np.concatenate([eight.last.gas["ParticleIDs"], eight.last.dark_matter["ParticleIDs"]])
    assert len(np.unique(ids)) == 16 * SIDE**3
    for species in ("gas", "dark_matter"):
        begun, ended = (getattr(snapshot, species)["Coordinates"] for snapshot in (one.first, one.last))
        copies = getattr(eight.last, species)["Coordinates"].reshape(8, -1, 3)
        assert (
            np.abs(nearest_image(copies - ended, BOX)).max() < 1e-3 * nearest_image(ended - begun, BOX).std()
        )
        octants = (copies // BOX) @ [4, 2, 1]
        assert np.all(np.sort(octants, axis=0).T == np.arange(8))


def write_zoom(apus, **more):
    """One octant at twice the resolution of the rest."""
    fine, coarse = BOX * lattice(8, 8, 8), BOX * lattice(4, 4, 4)
    fine, coarse = fine[fine.max(axis=1) < BOX / 2], coarse[coarse.max(axis=1) > BOX / 2]
    apus.write_ics(
        box=BOX,
        dark_matter=particles(fine, mass=MEAN_DENSITY * (BOX / 8) ** 3, **more),
        background=particles(coarse, mass=MEAN_DENSITY * (BOX / 4) ** 3, **more),
    )


def test_remapped_ids_leave_room_before_the_background(apus):
    write_zoom(apus, ParticleIDs=7)
    snapshot = start(apus, "gravity.background_softening_ratio = 0.04", remap_ids=True)
    np.testing.assert_array_equal(snapshot.dark_matter["ParticleIDs"], 1 + np.arange(64))
    np.testing.assert_array_equal(snapshot.background["ParticleIDs"], 641 + np.arange(56))


def test_a_zoom_softens_its_background_by_its_spacing_and_gets_gas_only_inside(apus):
    write_zoom(apus)
    assert "background_softening_ratio" in apus.error(FLAT)
    ratio = "gravity.background_softening_ratio = 0.04"
    assert "replicate" in apus.error([FLAT, ratio, "initial_conditions.replicate = 2"])
    snapshot = start(apus, ratio, GAS, generate_gas=True)
    np.testing.assert_allclose(snapshot.background["Softenings"], 0.04 * BOX / 4, rtol=1e-5)
    assert len(snapshot.gas["Masses"]) == 64


def test_the_softening_is_comoving_until_it_meets_its_physical_cap(apus):
    apus.write_ics(box=BOX, dark_matter=shaken_matter(SIDE, BOX))
    results = apus.run([FLAT, "gravity.max_physical_softening = 0.01 \n cosmology.scale_factor_end = 0.1"])
    np.testing.assert_allclose(results.first.dark_matter["Softenings"], 0.2, rtol=1e-6)
    np.testing.assert_allclose(results.last.dark_matter["Softenings"], 0.1, rtol=1e-6)


def test_a_generators_record_is_carried_into_snapshots(apus):
    with h5py.File(apus.write_ics(box=BOX, dark_matter=shaken_matter(SIDE, BOX)), "a") as file:
        file.create_group("Recipe/Noise").attrs.update(seed=12, kind="white")
        file["Recipe/table"] = [1.5, 2.5]
    with h5py.File(start(apus, metadata_group="Recipe").path) as snapshot:
        assert dict(snapshot["Recipe/Noise"].attrs) == {"seed": 12, "kind": b"white"}
        assert list(snapshot["Recipe/table"]) == [1.5, 2.5]


def test_a_file_of_another_redshift_is_refused(apus):
    with h5py.File(apus.write_ics(box=BOX, dark_matter=shaken_matter(SIDE, BOX)), "a") as file:
        file["Header"].attrs["Redshift"] = 49.0
    assert "to 0.02" in apus.error(FLAT)
