"""Friends-of-friends groups against a search over all pairs, in files and in runs."""

import h5py
import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from apus_kit import Results, directions, gas, particles
from apus_kit.results import read_snapshot
from cluster import mpirun
from universes import FLAT, MEAN_DENSITY, OMEGA_CDM, OMEGA_MATTER

NONE = 2**31 - 1
BOX = np.array([8.0, 8.0, 8.0])
MIN_SIZE = 5


def clumps(count, seed):
    """Cusps of all sizes, the same for any seed. One lies on a corner of the box and one on a face."""
    centres = np.random.default_rng(0).uniform(0, 1, (40, 3)) * BOX
    centres[0], centres[1, 0] = 0, 0
    rng = np.random.default_rng(seed)
    host = (len(centres) * rng.uniform(size=count) ** 2).astype(int)
    return (centres[host] + rng.uniform(0.02, 1, (count, 1)) ** 2 * directions(count, rng)) % BOX


def offsets(a, b, period):
    return a - b if period is None else a - b - period * np.round((a - b) / period)


def distances(a, b, period):
    return np.array([np.linalg.norm(offsets(b, point, period), axis=1) for point in a])


def brute_force(snapshot, length, period=BOX):
    """The group IDs of the dark matter and the gas, which are ordered by ID."""
    dark = snapshot.dark_matter["Coordinates"]
    _, sets = connected_components(distances(dark, dark, period) < length, directed=False)
    sizes, first = np.bincount(sets), np.unique(sets, return_index=True)[1]
    ids = np.where(sizes >= MIN_SIZE, 1 + np.argsort(np.lexsort((first, -sizes))), NONE)[sets]
    gaps = distances(snapshot.gas["Coordinates"], dark, period)
    return ids, np.where(gaps.min(axis=1) < length, ids[gaps.argmin(axis=1)], NONE)


def read_catalogue(path):
    with h5py.File(path) as file:
        groups = {name: data[:] for name, data in file["Groups"].items()}
        return groups | {"length": file["Header"].attrs["LinkingLength"][0]}


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        assert found[name].tobytes() == values.tobytes(), name


def assert_found(snapshot, catalogue, period=BOX):
    """The IDs in a snapshot, and its catalogue, are those of brute force."""
    ids = np.concatenate(brute_force(snapshot, catalogue["length"], period))
    both = {
        name: np.concatenate([snapshot.dark_matter[name], snapshot.gas[name]])
        for name in ["FOFGroupIDs", "Coordinates", "Masses"]
    }
    np.testing.assert_array_equal(both["FOFGroupIDs"], ids)
    np.testing.assert_array_equal(catalogue["GroupIDs"], np.unique(ids)[:-1])
    assert len(catalogue["GroupIDs"]) > 20
    for row, group in enumerate(catalogue["GroupIDs"]):
        mass = both["Masses"][ids == group].astype(np.float32).astype(float)
        offset = offsets(both["Coordinates"][ids == group], catalogue["Centres"][row], period)
        assert catalogue["Sizes"][row] == len(mass)
        assert catalogue["Masses"][row] == pytest.approx(mass.sum(), rel=1e-14)
        assert catalogue["Radii"][row] == pytest.approx(np.linalg.norm(offset, axis=1).max(), rel=1e-12)
        np.testing.assert_allclose(mass @ offset / mass.sum(), 0, atol=1e-13)


def write_clumps(apus, dark=2500, baryons=600):
    mass, share = MEAN_DENSITY * BOX.prod(), OMEGA_CDM / OMEGA_MATTER
    weights = np.random.default_rng(3).uniform(0.5, 1.5, baryons)
    return apus.write_ics(
        box=BOX,
        dark_matter=particles(clumps(dark, 1), mass=share * mass / dark),
        gas=gas(clumps(baryons, 2), mass=(1 - share) * mass * weights / weights.sum(), energy=10),
    )


def search(apus, path, *flags, **options):
    words = ["--min-group-size", MIN_SIZE, "--output=groups.hdf5", "--copy-with-ids=copy.hdf5", "--overwrite"]
    done = apus.command("fof", path, *words, *flags, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return read_snapshot(apus.folder / "copy.hdf5"), read_catalogue(apus.folder / "groups.hdf5")


@pytest.fixture
def clumpy(apus):
    path = write_clumps(apus)
    with h5py.File(path, "r+") as file:
        file["Header"].attrs.update({"Time": 0.0, "Scale-factor": 1.0})
    return path


@pytest.mark.parametrize("periodic", [True, False])
def test_the_groups_of_a_file_are_those_of_brute_force(apus, clumpy, periodic):
    snapshot, catalogue = search(apus, clumpy, "--linking-length=0.15", f"--periodic={periodic}".lower())
    assert_found(snapshot, catalogue, BOX if periodic else None)


# At the second length one group spans the box, and so every rank.
@pytest.mark.parametrize(("ranks", "length"), [(2, 0.15), (3, 0.9), (5, 0.15)])
def test_ranks_change_no_bit(apus, mpi_binary, clumpy, ranks, length):
    flag = f"--linking-length={length}"
    expected = search(apus, clumpy, flag, "--threads=3")
    found = search(apus, clumpy, flag, "--threads=1", launcher=mpirun(mpi_binary, ranks))
    assert found[0].differences(expected[0]) == []
    assert_same(found[1], expected[1])
    np.testing.assert_array_equal(found[0].dark_matter["FOFGroupIDs"], brute_force(found[0], length)[0])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "give --linking-length"),
        (["--linking-length=4"], "half the box"),
        (["--linking-length=1", "--link=stars"], "name others in --link"),
        (["--linking-length=1", "--attach=dark-matter"], "in both"),
        (["--linking-length=1", "--copy-with-ids=ics.hdf5"], "pass --overwrite"),
        (["--linking-length=1", "--output=ics.hdf5", "--overwrite"], "would replace a snapshot"),
    ],
)
def test_a_search_that_cannot_work_is_refused(apus, clumpy, flags, message):
    done = apus.command("fof", clumpy, *flags)
    assert done.returncode == 1
    assert message in done.stderr


RUN = """
physics.hydro = true
initial_conditions.periodic = true
cosmology = { scale_factor_begin = 0.9, scale_factor_end = 0.9006 }
time.max_step = 2e-4
gravity.mesh.cells_per_side = 16
snapshots.scale_factors = [0.9003]
"""
GROUPS = f"fof = {{ min_group_size = {MIN_SIZE}, updates.scale_factors = [0.9001] }}"


@pytest.fixture(scope="module")
def run(new_apus):
    apus = new_apus()
    write_clumps(apus)
    return apus, apus.run([FLAT, RUN, GROUPS])


def test_a_run_finds_the_groups_of_brute_force(run):
    _, results = run
    catalogue = read_catalogue(results.folder / "fof_0001.hdf5")
    assert catalogue["length"] == pytest.approx(0.2 * BOX[0] / 2500 ** (1 / 3), rel=1e-4)
    assert_found(results.snapshots[1], catalogue)


def test_a_snapshot_gives_the_groups_of_its_run(run):
    apus, results = run
    snapshot, catalogue = search(apus, results.last.path)
    assert snapshot.differences(results.last) == []
    assert_same(catalogue, read_catalogue(results.folder / "fof_0002.hdf5"))


def test_groups_do_not_change_the_run(run):
    apus, results = run
    added = ["FOFGroupIDs", "HostGroupDensestGasIDs", "HostGroupMasses", "HostGroupSpecies"]
    expected = ["dark_matter/FOFGroupIDs", *(f"gas/{name}" for name in added)]
    assert apus.run([FLAT, RUN]).last.differences(results.last) == expected


def test_gas_knows_its_group_as_of_the_last_update(run):
    _, results = run
    for snapshot, number in [(results.first, 0), (results.last, 2)]:
        found, catalogue = snapshot.gas, read_catalogue(results.folder / f"fof_000{number}.hdf5")
        assert not found["HostGroupMasses"][found["FOFGroupIDs"] == NONE].any()
        assert len(np.unique(found["FOFGroupIDs"])) > 10
        for group in np.unique(found["FOFGroupIDs"])[:-1]:
            members = {name: values[found["FOFGroupIDs"] == group] for name, values in found.items()}
            assert set(members["HostGroupMasses"]) == {np.float32(catalogue["Masses"][group - 1])}
            assert set(members["HostGroupSpecies"]) == {0b11}
            densest = members["ParticleIDs"][members["Densities"].argmax()]
            assert set(members["HostGroupDensestGasIDs"]) == {densest}
    # One at the start, one at the end, and one that comes before the middle snapshot.
    assert np.count_nonzero(results.steps[:, 13].astype(int) & 128) >= 3


def test_a_plugin_finds_the_sites_of_seeds(run, workshop):
    apus, results = run
    library = workshop.library("seed_sites")
    masses = read_catalogue(results.folder / "fof_0000.hdf5")["Masses"]
    least = 1.0001 * np.sort(masses)[-8]
    model = {"physics": {"tracer": "seed-sites"}, "models": {"seed-sites": {"mass": float(least)}}}
    found = apus.run([FLAT, RUN, GROUPS, model], "--steps=0", "--plugin-path", library).first.gas
    heavy = 1 + np.flatnonzero(masses > least)
    sites = [(found["Densities"] * (found["FOFGroupIDs"] == group)).argmax() for group in heavy]
    assert np.flatnonzero(found["SeedSites"]).tolist() == sorted(sites)
    assert len(sites) == 7


def test_three_ranks_and_a_restart_change_no_bit(run, mpi_binary):
    apus, expected = run
    path = apus.write_config([FLAT, RUN, GROUPS, "checkpoints.at_end = true"])

    def attempt(*flags, **options):
        return apus.command("run", "--threads=1", *flags, path, cwd=path.parent, **options)

    assert attempt("--steps=2", launcher=mpirun(mpi_binary, 3)).returncode == 0
    assert "fof.min_group_size" in attempt("--restart", "--set=fof.min_group_size=9").stderr
    assert attempt("--restart", launcher=mpirun(mpi_binary, 2)).returncode == 0
    for ours, theirs in zip(Results(path.parent).snapshots, expected.snapshots, strict=True):
        assert ours.differences(theirs) == []
    for name in [f"fof_000{number}.hdf5" for number in range(3)]:
        assert_same(read_catalogue(path.parent / name), read_catalogue(expected.folder / name))


def test_swiftsimio_opens_catalogues_and_group_ids(run):
    swiftsimio = pytest.importorskip("swiftsimio")
    apus, results = run
    _, expected = search(apus, results.last.path)
    for path in [results.folder / "fof_0002.hdf5", apus.folder / "groups.hdf5"]:
        groups = swiftsimio.load(path).fof_groups
        np.testing.assert_array_equal(groups.sizes.value, expected["Sizes"])
        np.testing.assert_allclose(groups.masses.to_value("Msun"), 1e10 * expected["Masses"], rtol=1e-3)
        physical = groups.centres.to_physical().to_value("Mpc")
        np.testing.assert_allclose(physical, 0.9006 * expected["Centres"], rtol=1e-3)
    for path in [results.last.path, apus.folder / "copy.hdf5"]:
        ids = swiftsimio.load(path).dark_matter.fofgroup_ids.value
        np.testing.assert_array_equal(np.sort(ids), np.sort(results.last.dark_matter["FOFGroupIDs"]))
