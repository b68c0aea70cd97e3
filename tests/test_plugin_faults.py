"""What can be wrong with a plugin ends in one message that names the file and the remedy."""

import shutil

import numpy as np
import pytest

from apus_kit import body_centered, gas
from plugin_builds import ROOT, replace
from problems import PERIODIC_GAS

CULPRIT = 78


def message_of(apus, path, physics=None):
    velocity = np.zeros((128, 3))
    velocity[CULPRIT - 1, 0] = 100
    apus.write_ics(box=1, gas=gas(body_centered(4, 4, 4), mass=1 / 128, energy=1, velocity=velocity))
    config = [PERIODIC_GAS, {"time": {"end": 1e-5}, "physics": physics or {}}]
    message = apus.error(config, "--plugin-path", path, env={"RUST_BACKTRACE": "1"})
    lines = [line for line in message.splitlines() if not line.startswith("warning: ")]
    assert len(lines) == 1 and lines[0].startswith("error: ") and str(path) in lines[0], message
    return lines[0]


def assert_refused(apus, path, *words):
    tried = apus.command("plugins", "test", path)
    assert tried.returncode == 1
    for message in [message_of(apus, path), tried.stderr]:
        assert all(word in message for word in [str(path), *words]), message


def test_files_that_are_no_library(apus, odometer):
    path = apus.folder / "libwrong.so"
    assert_refused(apus, path, "No such file", "takes libraries and folders")
    path.write_text("No library at all.\n" * 10)
    assert_refused(apus, path, "cannot be loaded", "take it off the plugin path")
    path.write_bytes(odometer.read_bytes()[:20_000])
    assert_refused(apus, path, "cut short", "build it again")


@pytest.mark.parametrize(
    ("name", "source", "cause"),
    [("bare", "pub fn nothing() {}", "no Apus plugin"), ("empty", "use apus_sdk as _;", "offers no model")],
)
def test_libraries_without_models(apus, workshop, name, source, cause):
    assert_refused(apus, workshop.build(workshop.with_source("eos", name, source)), cause, "`register!`")


def test_another_binary_interface(apus, workshop):
    crate = workshop.with_source("eos", "other", (ROOT / "tests/plugins/other_interface.rs").read_text())
    dependency = 'abi_stable = { version = "0.11", default-features = false }'
    replace(crate / "Cargo.toml", "[dependencies]", f"[dependencies]\n{dependency}")
    assert_refused(apus, workshop.build(crate), "binary interface", "rebuild it")


def test_a_name_offered_twice_on_one_path(apus, odometer):
    first, second = (shutil.copy(odometer, apus.folder / name) for name in ["liba.so", "libb.so"])
    assert_refused(apus, apus.folder, "`odometer` is offered by both", str(first), str(second), "remove one")


def test_the_earlier_path_wins(apus, odometer):
    first = shutil.copy(odometer, apus.folder / "liba.so")
    done = apus.command("plugins", "list", "--plugin-path", first, env={"APUS_PLUGIN_PATH": str(odometer)})
    assert str(first) in done.stdout and str(odometer) not in done.stdout


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("missing-field", ["needs the gas field `mark`", "choose a model that does"]),
        ("missing-service", ["needs the service `oracle`", "choose one that does"]),
        ("wrong-type", ["field `mark`", "correct its view"]),
        ("taken-name", ["field `mass`", "rename it"]),
        ("bad-unit", ["field `mark`", "`kg`", "none of M, L"]),
        ("panic-set-up", ["panicked", "no table", "src/lib.rs:", "correct the model"]),
        ("panic-step", ["no clock", "correct the model"]),
        (
            "panic-hook",
            [f"gas particle {CULPRIT} ", "`Panics`", "too fast", "src/lib.rs:", "correct the model"],
        ),
        (
            "panic-loop",
            [f"gas particle {CULPRIT} ", "`Panics`", "too fast", "src/lib.rs:", "correct the model"],
        ),
        ("negative", [f"gas particle {CULPRIT} ", "`mark` is -1e0", "not negative", "correct the model"]),
        *[
            (model, [f"gas particle {CULPRIT} ", "`mark` is NaN", "correct the model"])
            for model in ["nan", "nan-double", "nan-start", "nan-predict", "nan-output"]
        ],
    ],
)
def test_a_faulty_model(apus, faulty, model, words):
    message = message_of(apus, faulty, {"fault": model})
    assert all(word in message for word in [f"`{model}`", *words]), message


def test_a_potential_without_a_value(apus, faulty):
    assert "`external_potential` is NaN" in message_of(apus, faulty, {"potential": "nan-value"})
