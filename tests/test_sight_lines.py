"""Lines of sight hold exactly the gas that brute force finds in a snapshot of the same instant."""

import h5py
import numpy as np
import pytest

from apus_kit import gas
from cluster import mpirun
from problems import OPEN_GAS, PERIODIC_GAS, SWIFT_GAS, cusp, shaken_lattice

TIMES = {"times": [1.3e-3]}
LINES = {"along_x": 7, "along_y": 5, "along_z": 12, "within_y": [0, 0.3], "depth_z": [0.2, 0.7]} | TIMES
RUN = [PERIODIC_GAS, {"time": {"end": 3e-3, "max_step": 1e-3}, "snapshots": TIMES}]


def read_lines(path):
    """For each line, its attributes and its datasets."""
    with h5py.File(path) as file:
        groups = {name: group for name, group in file.items() if name.startswith("LOS_")}
        return {
            name: (
                {key: value.item() for key, value in group.attrs.items()},
                {key: data[:] for key, data in group.items()},
            )
            for name, group in groups.items()
        }


def write_box(apus):
    """A box that is not a cube, with a clump across one edge."""
    x = np.vstack([shaken_lattice(9), (0.2 * cusp(1200) + (0.95, 0.1, 0.5)) % 1]) * (1, 1.25, 1)
    velocity = np.random.default_rng(1).normal(0, 1, x.shape)
    apus.write_ics(box=(1, 1.25, 1), gas=gas(x, mass=1 / len(x), energy=1, velocity=velocity))
    return apus


def assert_brute_force(path, snapshot, periodic, depths):
    with h5py.File(path) as file:
        support, header = file["HydroScheme"].attrs["Kernel gamma"].item(), dict(file["Header"].attrs)
    x, lines = snapshot.gas["Coordinates"], read_lines(path)
    for line, found in lines.values():
        across = [line["Xaxis"], line["Yaxis"]]
        offset = x[:, across] - (line["Xpos"], line["Ypos"])
        offset -= periodic * snapshot.box[across] * np.round(offset / snapshot.box[across])
        low, high = depths.get(line["Zaxis"], (-np.inf, np.inf))
        along = x[:, line["Zaxis"]]
        pierced = np.hypot(*offset.T) < support * snapshot.gas["SmoothingLengths"].astype(float)
        rows, order = pierced & (low <= along) & (along <= high), found["ParticleIDs"].argsort()
        assert line["NumParts"] == rows.sum() > 0 and set(found) == set(snapshot.gas)
        for name, values in found.items():
            np.testing.assert_array_equal(values[order], snapshot.gas[name][rows], name)
    assert header["NumPart_Total"][0] == sum(line["NumParts"] for line, _ in lines.values())
    assert header["Time"] == snapshot.time
    return [line for line, _ in lines.values()]


@pytest.fixture(scope="module")
def box(new_apus):
    apus = write_box(new_apus())
    return apus, apus.run([*RUN, {"lines_of_sight": LINES | {"base_name": "lines/los"}}])


def test_lines_hold_what_brute_force_finds(box):
    _, results = box
    places = []
    for number in range(3):
        path = results.folder / f"lines/los_000{number}.hdf5"
        lines = assert_brute_force(path, results.snapshots[number], True, {2: (0.2, 0.7)})
        axes = [(line["Xaxis"], line["Yaxis"], line["Zaxis"]) for line in lines]
        assert axes == [(0, 1, 2)] * 12 + [(1, 2, 0)] * 7 + [(0, 2, 1)] * 5
        places += [{line["Xaxis"]: line["Xpos"], line["Yaxis"]: line["Ypos"]} for line in lines]
    for axis, side in enumerate([1, 0.3, 1]):
        shares = np.array([place[axis] / side for place in places if axis in place])
        assert len(set(shares)) == len(shares) and shares.min() >= 0 and shares.max() < 1
        assert abs(shares.mean() - 0.5) < 4 / np.sqrt(12 * len(shares)) and shares.std() > 0.2


def test_lines_through_open_space_in_other_units(apus):
    apus.write_ics(gas=gas(cusp(600), mass=1 / 600, energy=1))
    lines = {"along_z": 20, "within_x": [-0.5, 3], "within_y": [-0.2, 0.2], "directory": "lines"}
    config = [OPEN_GAS, 'time = { end = 1e-4, max_step = 1e-4 } \n snapshots.units.length = "0.25 cm"']
    results = apus.run([*config, {"lines_of_sight": lines}])
    found = assert_brute_force(results.folder / "lines/los_0001.hdf5", results.last, False, {})
    assert 3 < len(found) < 20
    assert "within_x" in apus.error([*config, "lines_of_sight.along_z = 1"])


def test_lines_do_not_change_the_run(box):
    apus, results = box
    assert apus.run(RUN).last.differences(results.last) == []


def test_ranks_a_restart_and_the_schedule_change_no_line(box, mpi_binary):
    apus, expected = box
    more = {
        "checkpoints": {"at_end": True},
        "lines_of_sight": LINES | {"times": [1e-7, 1.3e-3], "at_start": False},
    }
    folder = apus.run([*RUN, more], "--steps=1").folder
    assert [path.name for path in folder.glob("los*")] == ["los_0000.hdf5"]
    done = apus.command("run", "-r", "-t1", "run.toml", cwd=folder, launcher=mpirun(mpi_binary, 3))
    assert done.returncode == 0, done.stdout + done.stderr
    for name in ["los_0001.hdf5", "los_0002.hdf5"]:
        np.testing.assert_equal(read_lines(folder / name), read_lines(expected.folder / "lines" / name))


def test_swiftsimio_reads_lines(box):
    swiftsimio = pytest.importorskip("swiftsimio")
    path = box[1].folder / "lines/los_0001.hdf5"
    data, lines = swiftsimio.load(path), read_lines(path)
    assert data.metadata.present_groups == list(lines)
    np.testing.assert_allclose(
        data.los_0013.densities.to_value("kg/m**3"), 1e3 * lines["LOS_0013"][1]["Densities"], 1e-6
    )


def test_swifts_keys(apus):
    (write_box(apus).folder / "run.yml").write_text(
        SWIFT_GAS + "  delta_time: 1\n"
        "LineOfSight:\n  basename: los\n  delta_time: 1.5e-3\n"
        "  num_along_x: 0\n  num_along_y: 2\n  num_along_z: 0\n"
        "  allowed_los_range_x: [0.5, 0.5]\n  range_when_shooting_down_y: [0., 0.4]\n"
        "SelectOutputLOS:\n  Densities: 0\n  Masses: 1\n"
    )
    done = apus.command("run", "--hydro", "--line-of-sight", "run.yml")
    assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
    assert sorted(path.name for path in apus.folder.glob("los*")) == ["los_0000.hdf5", "los_0001.hdf5"]
    line, found = read_lines(apus.folder / "los_0000.hdf5")["LOS_0001"]
    assert (line["Zaxis"], line["Xpos"]) == (1, 0.5) and found["Coordinates"][:, 1].max() <= 0.4
    assert "Masses" in found and "Densities" not in found


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"along_z": 0}, "no line of sight is asked for"),
        ({"within_x": [0.5, 2]}, "reaches outside the box"),
        ({"depth_z": [0.5, 0.1]}, "its lower and its upper end"),
        ({"fields": {"default": "off"}}, "every field of the lines of sight is off"),
    ],
)
def test_bad_lines_are_refused(box, keys, message):
    assert message in box[0].error([*RUN, {"lines_of_sight": {"along_z": 1} | keys}])
