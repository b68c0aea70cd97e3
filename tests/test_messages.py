"""A mistake or a fault stops a run with a message that names its cause."""

import re

import numpy as np
import pytest

from problems import PERIODIC_GAS, stirred_gas

CONFIG = [PERIODIC_GAS, "time.end = 0.01"]
CULPRIT = 777

GOOD_FILE = """\
[physics]
hydro = "sphenix"
[initial_conditions]
file = "ics.hdf5"
periodic = true
[time]
end = "0.01 s"
[hydro]
kernel = "wendland-C2"
[models.sphenix]
viscosity_alpha = 0.2
[units]
length = "1 cm"
"""


def write_with(apus, dataset, value):
    fields = stirred_gas()
    fields[dataset][CULPRIT - 1] = value
    apus.write_ics(box=1, gas=fields)


@pytest.mark.parametrize(
    ("dataset", "value", "field"),
    [
        ("Coordinates", np.nan, "position|coordinates"),
        ("Velocities", np.nan, "velocit"),
        ("Velocities", np.inf, "velocit"),
        ("Masses", np.nan, "mass"),
        ("InternalEnergy", np.nan, "energy"),
        ("InternalEnergy", -1, "energy"),
    ],
)
def test_a_bad_value_in_the_input_is_named(apus, dataset, value, field):
    write_with(apus, dataset, value)
    message = apus.error(CONFIG)
    assert re.search(rf"\b{CULPRIT}\b", message), message
    assert re.search(field, message, re.IGNORECASE), message
    assert not list(apus.folder.glob("run*/snapshot*"))


def test_an_overflow_during_the_run_is_named(apus):
    """The energy is a sound single-precision number, but what follows from it is not."""
    write_with(apus, "InternalEnergy", 1e38)
    message = apus.error([*CONFIG, "time.min_step = 1e-18"])
    assert re.search(r"particle \d+", message), message
    assert re.search("NaN|inf", message), message
    assert re.search(r"its `\w+` is", message), message


def test_a_step_below_the_minimum_names_the_particle_and_the_criterion(apus):
    write_with(apus, "InternalEnergy", 1e12)
    message = apus.error([*CONFIG, "time.min_step = 1e-6"])
    assert re.search("criterion .*sphenix", message), message
    assert "time.min_step" in message
    # The hot particle sets the signal speed of its neighbours too.
    x = stirred_gas()["Coordinates"]
    offset = x[int(re.search(r"particle (\d+)", message)[1]) - 1] - x[CULPRIT - 1]
    assert np.linalg.norm(offset - offset.round()) < 0.25


@pytest.mark.parametrize(
    ("right", "wrong", "line"),
    [
        ("periodic", "peridic", 5),
        ("sphenix", "sphenx", 2),
        ("time", "tmie", 7),
        ("wendland-C2", "wendland-2", 9),
        ("viscosity_alpha", "viscosity_alhpa", 11),
        ("cm", "cmm", 13),
    ],
)
def test_a_misspelling_gets_the_file_the_line_and_the_nearest_name(apus, right, wrong, line):
    (apus.folder / "typo.toml").write_text(GOOD_FILE.replace(right, wrong, 1))
    done = apus.command("check", "--config-only", "typo.toml")
    assert done.returncode == 1
    assert f"typo.toml:{line}" in done.stderr
    assert re.search(rf"{wrong}.*did you mean .*\b{right}\b", done.stderr), done.stderr


def test_check_accepts_a_good_file_and_writes_nothing(apus):
    apus.write_ics(box=1, gas=stirred_gas())
    (apus.folder / "good.toml").write_text(GOOD_FILE)
    assert apus.command("check", "good.toml").returncode == 0
    assert sorted(path.name for path in apus.folder.iterdir()) == ["good.toml", "ics.hdf5"]


@pytest.mark.parametrize("dataset", ["Velocities", "Masses", "InternalEnergy"])
def test_a_missing_dataset_is_named(apus, dataset):
    fields = stirred_gas()
    del fields[dataset]
    apus.write_ics(box=1, gas=fields)
    message = apus.error(CONFIG)
    assert "ics.hdf5" in message and dataset in message


def test_a_missing_file_is_named(apus):
    assert "absent.hdf5" in apus.error([*CONFIG, 'initial_conditions.file = "absent.hdf5"'])


def test_gas_too_large_for_single_precision_is_refused(apus):
    def write_star(size):
        fields = stirred_gas()
        scaled = {"Coordinates": size * fields["Coordinates"], "Masses": 1e-3 * size**3 * fields["Masses"]}
        apus.write_ics(box=size, gas=fields | scaled)

    write_star(1e12)
    assert "`units.length`" in apus.error(CONFIG)
    write_star(1e10)
    assert apus.run(CONFIG).last.gas["Densities"].mean() == pytest.approx(1e-3, rel=0.1)
