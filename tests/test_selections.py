"""What snapshots hold: selections, lossy filters, sub-samples and compression; and the command after each."""

import shlex
import sys
import tomllib

import h5py
import numpy as np
import pytest

from apus_kit import Results, gas, particles
from apus_kit.results import read_snapshot
from cluster import mpirun
from problems import PERIODIC_GAS, SWIFT_GAS, one_step, shaken_lattice

RUN = [PERIODIC_GAS, {"time": {"end": 4e-3, "max_step": 1e-3}}]
WITH_DARK_MATTER = """
constants.gravitational_constant = 1e-3
gravity = { softening = 0.01, mesh.cells_per_side = 16 }
"""
DECIMALS = {f"DScale{n}": n for n in range(1, 7)}
BITS = {
    "BFloat16": 7,
    "FMantissa9": 9,
    "HalfFloat": 10,
    "FMantissa13": 13,
    "DMantissa9": 9,
    "DMantissa13": 13,
    "DMantissa21": 21,
}
WIDTHS = [f"Nbit{n}" for n in (32, 36, 40, 44, 48, 56)]


def write_box(apus, cells=6, dark=0):
    x, rng = shaken_lattice(cells), np.random.default_rng(5)
    species = {"gas": gas(x, mass=1 / len(x), energy=1, velocity=rng.normal(0, 0.3, x.shape))}
    if dark:
        species["dark_matter"] = particles(rng.uniform(0, 1, (dark, 3)), mass=1 / dark)
    apus.write_ics(box=1, **species)
    return apus


def header(path, name):
    with h5py.File(path) as file:
        return file["Header"].attrs[name]


def names(results):
    return sorted(str(path.relative_to(results.folder)) for path in results.folder.rglob("*.hdf5"))


@pytest.fixture(scope="module")
def filtered(new_apus):
    """Exact snapshots in other units than the run's, and the same instants with one filter on every field."""
    apus, filters = write_box(new_apus()), [*DECIMALS, *BITS, *WIDTHS]
    times = [1e-4 * (k + 1) for k in range(len(filters))]
    common = {"units": {"length": "0.03 cm"}, "at_start": False, "at_end": False}
    selections = {
        name: {"times": [time], "fields": {"gas": {"default": name}}}
        for name, time in zip(filters, times, strict=True)
    }
    exact = apus.run([*RUN, {"snapshots": common | {"times": times}}])
    lossy = apus.run([*RUN, {"snapshots": common | {"selections": selections}}])
    return dict(zip(filters, zip(exact.snapshots, lossy.snapshots, strict=True), strict=True))


@pytest.mark.parametrize("name", [*DECIMALS, *BITS])
def test_a_filter_keeps_its_precision_and_no_more(filtered, name):
    exact, lossy = filtered[name]
    shares = {}
    for field, values in exact.gas.items():
        values, found = values.astype(float), lossy.gas[field].astype(float)
        limit = 0.5 * 10.0 ** -DECIMALS[name] if name in DECIMALS else np.abs(values) / 2 ** (BITS[name] + 1)
        assert (np.abs(found - values) <= limit).all(), field
        shares[field] = (np.abs(found - values) / np.maximum(limit, 1e-300)).max()
    assert shares["Coordinates"] > 0.5 and shares["Velocities"] > 0.4 and shares["ParticleIDs"] == 0
    with h5py.File(lossy.path) as file:
        assert file["PartType0/Velocities"].attrs["Lossy compression filter"].decode() == name
        assert file["PartType0/ParticleIDs"].attrs["Lossy compression filter"] == b"None"
        assert file["PartType0/Coordinates"].id.get_storage_size() < 0.55 * exact.gas["Coordinates"].nbytes


@pytest.mark.parametrize("name", WIDTHS)
def test_a_filter_of_integers_shrinks_them_and_loses_nothing(filtered, name):
    exact, lossy = filtered[name]
    assert lossy.differences(exact) == []
    with h5py.File(lossy.path) as file:
        assert file["PartType0/ParticleIDs"].id.get_storage_size() < 4 * len(exact.gas["ParticleIDs"])


def test_compression_changes_no_value(apus):
    write_box(apus, cells=18)
    start = [PERIODIC_GAS, one_step(), {"snapshots": {"at_end": False}}]
    plain, packed = apus.run(start), apus.run([*start, "snapshots.compression = 4"], "--threads=3")
    assert packed.first.differences(plain.first) == []
    assert packed.first.path.stat().st_size < 0.8 * plain.first.path.stat().st_size
    with h5py.File(packed.first.path) as file:
        positions = file["PartType0/Coordinates"]
        assert (positions.compression, positions.shuffle, positions.fletcher32) == ("gzip", True, True)
        assert positions.id.get_num_chunks() > 1


SNIPSHOTS = """
[snapshots]
interval = 3e-3
subsample.dark_matter = 0.5
fields.gas.Pressures = "off"

[snapshots.selections.light]
base_name = "snip"
interval = 6e-4
subsample.gas = 0.25
fields.dark_matter.default = "off"
fields.gas = { default = "off", Coordinates = "DScale3", ParticleIDs = "Nbit32", Masses = "on" }
"""


@pytest.fixture(scope="module")
def sampled(new_apus):
    apus = write_box(new_apus(), cells=9, dark=1000)
    config = [*RUN, WITH_DARK_MATTER]
    return apus, apus.run([*config, SNIPSHOTS]), apus.run(config)


def test_selections_have_their_own_schedules_and_share_the_numbers(sampled):
    _, results, _ = sampled
    light, full = (1, 2, 3, 4, 6), (0, 5, 7)
    assert names(results) == [f"snapshot_000{k}.hdf5" for k in full] + [f"snip_000{k}.hdf5" for k in light]
    snip = results.snapshots[3]
    assert sorted(snip.gas) == ["Coordinates", "Masses", "ParticleIDs"] and snip.dark_matter == {}
    assert snip.time == pytest.approx(6e-4)
    assert header(snip.path, "SelectOutput") == b"light"
    assert list(header(snip.path, "SubSampleFractions")) == [0.25, 0.5, 1, 1, 1, 1, 1]


def test_a_subsample_is_a_fresh_fair_draw_of_unchanged_particles(sampled):
    _, results, whole = sampled
    assert results.snapshots[2].differences(whole.last) == sorted(
        ["gas/Pressures", *(f"dark_matter/{name}" for name in whole.last.dark_matter)]
    )
    kept, everything = results.snapshots[2].dark_matter, whole.last.dark_matter
    rows = np.searchsorted(everything["ParticleIDs"], kept["ParticleIDs"])
    for name, values in kept.items():
        np.testing.assert_array_equal(values, everything[name][rows])
    first, second = (set(snip.gas["ParticleIDs"]) for snip in results.snapshots[3:5])
    count = len(whole.last.gas["Masses"])
    for found, total, chance in [
        (len(rows), 1000, 0.5),
        (len(first), count, 0.25),
        (len(first & second), count, 1 / 16),
    ]:
        assert abs(found - total * chance) < 4 * np.sqrt(total * chance * (1 - chance))


def test_swiftsimio_reads_selected_sampled_and_lossy_files(sampled):
    swiftsimio = pytest.importorskip("swiftsimio")
    _, results, _ = sampled
    full, snip = results.snapshots[0], results.snapshots[3]
    data = swiftsimio.load(full.path)
    assert len(data.dark_matter.masses) == data.metadata.n_dark_matter == len(full.dark_matter["Masses"])
    assert hasattr(data.gas, "densities") and not hasattr(data.gas, "pressures")
    mask = swiftsimio.mask(snip.path)
    mask.constrain_spatial([[0.3 * side, 0.45 * side] for side in mask.metadata.boxsize])
    data = swiftsimio.load(snip.path, mask=mask)
    assert data.metadata.present_group_names == ["gas"]
    rows = np.searchsorted(snip.gas["ParticleIDs"], data.gas.particle_ids.value)
    np.testing.assert_array_equal(data.gas.coordinates.to_value("cm"), snip.gas["Coordinates"][rows])
    inside = np.flatnonzero((np.abs(snip.gas["Coordinates"] - 0.375) < 0.075).all(axis=1))
    assert set() < set(inside) <= set(rows) and len(rows) < len(snip.gas["Masses"])


def test_pynbody_reads_lossy_files_without_a_warning(sampled, recwarn):
    pynbody = pytest.importorskip("pynbody")
    snip = sampled[1].snapshots[3]
    data = pynbody.load(str(snip.path))
    np.testing.assert_array_equal(data["pos"][data["iord"].argsort()], snip.gas["Coordinates"])
    assert [warning.message for warning in recwarn if "Coordinates" in str(warning.message)] == []


@pytest.mark.parametrize("file_per_rank", [False, True])
def test_ranks_and_a_restart_change_no_snapshot(sampled, mpi_binary, file_per_rank):
    apus, expected, _ = sampled
    more = {"checkpoints": {"at_end": True}, "snapshots": {"file_per_rank": file_per_rank, "compression": 2}}
    folder = apus.run([*RUN, WITH_DARK_MATTER, SNIPSHOTS, more], "--steps=2").folder
    assert 0 < len(names(Results(folder))) < len(names(expected))
    done = apus.command("run", "-r", "-t1", "run.toml", cwd=folder, launcher=mpirun(mpi_binary, 3))
    assert done.returncode == 0, done.stdout + done.stderr
    assert (folder / "snip_0006/snip_0006.2.hdf5").exists() == file_per_rank
    for theirs in expected.snapshots:
        (path,) = folder.rglob(theirs.path.name)
        assert read_snapshot(path).differences(theirs) == []


def test_swifts_lists_selections_and_labels(apus):
    write_box(apus)
    (apus.folder / "list.txt").write_text(
        "# Time, Select Output, Label\n1e-3, Thin, 7\n2e-3, Everything, 30\n4e-3, Default, 100\n"
    )
    (apus.folder / "select.yml").write_text(
        "Default:\n  Densities_Gas: off\n  Densitys_Gas: on\n  Masses_Stars: off\n"
        "Everything:\n"
        "Thin:\n  basename: thin\n  subdir: few\n  subsample: [0, 0, 0, 0, 0, 0, 0]\n"
        "  Standard_Gas: off\n  Velocities_Gas: BFloat16\n"
    )
    (apus.folder / "run.yml").write_text(
        SWIFT_GAS + "  output_list_on: 1\n  output_list: list.txt\n"
        "  select_output_on: 1\n  select_output: select.yml\n"
        "  subsample: [1, 0, 0, 0, 0, 0, 0]\n  subsample_fraction: [0.5, 0, 0, 0, 0, 0, 0]\n"
        "  use_delta_from_edge: 1\n  delta_from_edge: 0.1\n"
        "  run_on_dump: 1\n  dump_command: echo >> dumps.txt\n"
    )
    done = apus.command("run", "--hydro", "run.yml")
    assert done.returncode == 0, done.stderr
    assert "no gas field `Densitys`; the nearest is `Densities`" in done.stderr
    assert done.stderr.count("warning") == 1
    with h5py.File(apus.folder / "few/thin_7.hdf5") as file:
        assert {name: len(data) for name, data in file["PartType0"].items()} == {"Velocities": 432}
    everything, last = (read_snapshot(apus.folder / f"snap_{label}.hdf5") for label in (30, 100))
    assert set(everything.gas) - set(last.gas) == {"Densities"}
    assert 170 < len(last.gas["Masses"]) < 260
    assert list(last.gas["Coordinates"].max(axis=0)) == [0.9] * 3
    with h5py.File(last.path) as file:
        assert file["Cells/MaxPositions/PartType0"][:].max() == 0.9
    assert (apus.folder / "dumps.txt").read_text() == "thin 7\nsnap 30\nsnap 100\n"
    converted = tomllib.loads(apus.command("convert", "--hydro", "run.yml").stdout)["snapshots"]
    assert (converted["subsample"]["gas"], converted["selection_file"]) == (0.5, "select.yml")


@pytest.mark.parametrize("name", ["fields.yml", "fields.toml"])
def test_the_listed_fields_are_a_selection_of_all(apus, name):
    path, listing = write_box(apus).write_config(RUN), apus.folder / name
    assert apus.command("run", "-o", listing, path).returncode == 0
    assert "--overwrite" in apus.command("run", "-o", listing, path).stderr
    assert list(apus.folder.glob("snapshot*")) == []
    text = listing.read_text()
    listing.write_text(
        text.replace("Masses_Gas: on", "Masses_Gas: off").replace('Masses = "on', 'Masses = "off')
    )
    use = (
        {"include": [str(listing)]}
        if name.endswith("toml")
        else {"snapshots": {"selection_file": str(listing)}}
    )
    results = apus.run([*RUN, use])
    listed = {line.split()[0].removesuffix("_Gas:") for line in text.splitlines() if "  # " in line}
    assert listed - set(results.first.gas) == {"Masses"} and set(results.first.gas) < listed
    assert "warning" not in results.log


def test_the_command_gets_names_as_text_and_may_fail(apus):
    base = "a b'; touch spliced; $(touch spliced)"
    script = "import os, sys; print(sys.argv[1:], os.path.isfile(os.environ['APUS_SNAPSHOT'])); sys.exit(3)"
    command = shlex.join([sys.executable, "-c", script])
    results = write_box(apus).run([*RUN, {"snapshots": {"base_name": base, "command": command}}])
    assert f"{[base, '0000']} True" in results.log and f"{[base, '0001']} True" in results.log
    assert results.log.count("ended with exit status: 3") == 2
    assert not (results.folder / "spliced").exists()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('fields.gas.Masses = "DScale7"', "`DScale7` is not a choice"),
        ('fields.gass.Masses = "off"', "did you mean `gas`?"),
        ('fields.gas.Masses = "Nbit40"', "holds real numbers"),
        ('fields.gas.ParticleIDs = "DScale1"', "holds integers"),
        ("subsample.gas = 1.5", "at most 1"),
        ("selections.light.intervall = 1", "snapshots.selections.NAME.interval"),
        ("distance_from_edge = 2", "needs a box that is larger"),
        ("1e-3, Thin", "the selection `Thin`, which is not defined"),
        ("1e-3, Default, 5\n2e-3, Default, 5", "two outputs would be named snapshot_5.hdf5"),
    ],
)
def test_bad_choices_are_refused_before_the_run(apus, keys, message):
    if keys[0].isdigit():
        (apus.folder / "list.txt").write_text(f"# Time, Select Output, Label\n{keys}\n")
        keys = f"list_file = '{apus.folder}/list.txt'"
    assert message in write_box(apus).error([*RUN, f"[snapshots]\n{keys}"])
    assert list(apus.folder.rglob("snapshot*")) == []
