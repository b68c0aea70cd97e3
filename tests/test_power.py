"""Power spectra, during a run and of a snapshot."""

import h5py
import numpy as np
import pytest

from apus_kit import particles
from apus_kit.cosmology import CRITICAL_DENSITY_OVER_H2, read_spectrum
from cluster import mpirun
from problems import OPEN_GRAVITY
from universes import BRIEF, FLAT, GAS, NEUTRINOS, H, generate, wave_vectors

BOX, CELLS = 60, 24
PAIRS = ["matter-matter", "gas-cdm", "gas-matter", "pressure-pressure", "gas-pressure", "neutrino-neutrino"]
PAIRS += ["neutrino0-neutrino1"]
OPTIONS = [f"--cells-per-side={CELLS}", *(f"--spectrum={pair}" for pair in PAIRS)]
# 1e10 Msun km²/s²/Mpc³ in eV/cm³.
PRESSURE_UNIT = 1.98841e43 * 1e10 / 3.08567758149e24**3 / 1.602176634e-12


def file_name(pair):
    return "-".join(dict.fromkeys(pair.split("-")))


def texts(folder):
    return {path.relative_to(folder): path.read_text() for path in folder.rglob("*_0001*.txt")}


def read_pass(folder, name, number=0, fold=0):
    """k, P with its shot noise, and the shot noise."""
    path = folder / f"power_spectra/foldings/power_{name}_{number:04}_{fold}.txt"
    return *np.loadtxt(path, skiprows=6).T, float(path.read_text().splitlines()[2])


def transform(position, weight, box, cells, order):
    """The modes of weights on a grid, with the window divided out."""
    place = position / box * cells
    distance = np.abs((place[:, :, None] - np.arange(cells) + cells / 2) % cells - cells / 2)
    shares = [
        1.0 * (distance < 0.5),
        np.maximum(1 - distance, 0),
        np.where(distance < 0.5, 0.75 - distance**2, 0.5 * np.maximum(1.5 - distance, 0) ** 2),
    ][order - 1]
    grid = np.einsum("p,pi,pj,pk->ijk", weight, shares[:, 0], shares[:, 1], shares[:, 2], optimize=True)
    window = np.sinc(np.fft.fftfreq(cells)) ** order
    return np.fft.fftn(grid) / np.einsum("i,j,k->ijk", window, window, window)


def mean_by_bin(values):
    cells = len(values)
    length = np.sqrt(sum(n**2 for n in np.meshgrid(*[np.fft.fftfreq(cells, 1 / cells)] * 3)))
    inside = length <= cells / 2
    bins = np.rint(length[inside]).astype(int)
    return (np.bincount(bins, values[inside]) / np.bincount(bins))[1:]


@pytest.fixture(scope="module", params=["delta-f", "delta-f-mesh-only"])
def universe(request, new_apus):
    config = {
        "cosmology": {"scale_factor_begin": 0.15, "scale_factor_end": 0.4},
        "gravity": {"softening": 0.5},
        "neutrinos": {"method": request.param},
        "power_spectra": {"spectra": PAIRS, "cells_per_side": CELLS},
    }
    box = generate(8, box=BOX, neutrino_particles_per_side=9)
    return new_apus().run([FLAT, GAS, NEUTRINOS, box, config]), request.param


def weights_of(snapshot, method):
    """The positions of all particles, and what each adds to the mean of each field."""
    species = [snapshot.gas, snapshot.dark_matter, snapshot.neutrinos]
    kind = np.repeat([0, 1, 6], [len(fields["Masses"]) for fields in species])
    mass = np.concatenate([fields["Masses"] for fields in species]).astype(float)
    if method == "delta-f-mesh-only":
        mass[kind == 6] *= snapshot.neutrinos["Weights"]
    with h5py.File(snapshot.path) as file:
        omega = 0.3 + file["Cosmology"].attrs["Omega_nu_0"].item()
    share = mass / (omega * CRITICAL_DENSITY_OVER_H2 * H**2 * BOX**3)
    # Each nucleon of ionised gas brings X + Y/2 electrons, and 2X + 3Y/4 particles in all.
    electrons = (0.752 + 0.248 / 2) / (2 * 0.752 + 0.75 * 0.248)
    energy = np.zeros(len(kind))
    energy[kind == 0] = snapshot.gas["InternalEnergies"] / snapshot.scale_factor**2
    weights = {"matter": share, "gas": share * (kind == 0), "cdm": share * (kind == 1)}
    weights |= {
        "neutrino": share * (kind == 6),
        "pressure": electrons * 2 / 3 * mass * energy * PRESSURE_UNIT / BOX**3,
    }
    return np.concatenate([fields["Coordinates"] for fields in species]), weights


@pytest.mark.parametrize("pair", PAIRS[:-1])
def test_spectra_match_numpys(universe, pair):
    results, method = universe
    position, weights = weights_of(results.last, method)
    a, b = (weights[name] for name in pair.split("-"))
    first, second = (transform(position, weight, BOX, CELLS, 3) for weight in (a, b))
    expected = BOX**3 * mean_by_bin((first * second.conj()).real)
    k, power, noise = read_pass(results.folder, file_name(pair), 1)
    np.testing.assert_allclose(k, 2 * np.pi / BOX * np.arange(1, CELLS // 2 + 1), rtol=1e-7)
    np.testing.assert_allclose(power, expected, rtol=1e-4, atol=1e-5 * expected.max())
    assert noise == pytest.approx(BOX**3 * a @ b, rel=1e-4, abs=0)
    combined = read_spectrum(results.folder, file_name(pair), 1)
    np.testing.assert_allclose(combined.power, power[: 90 * CELLS // 256], rtol=1e-5)


def test_the_halves_of_the_neutrinos_lack_the_shot_noise(universe):
    _, auto, noise = read_pass(universe[0].folder, "neutrino", 1)
    _, cross, none = read_pass(universe[0].folder, "neutrino0-neutrino1", 1)
    assert none == 0
    assert np.mean((auto - cross)[3:9]) == pytest.approx(noise, rel=0.1)


def test_a_snapshot_gives_the_spectra_of_the_run(apus, universe):
    results, _ = universe
    done = apus.command("power", results.last.path, *OPTIONS, "--threads=3")
    assert done.returncode == 0, done.stderr
    assert len(texts(apus.folder / "power_spectra")) == 2 * len(PAIRS)
    assert texts(apus.folder / "power_spectra") == texts(results.folder / "power_spectra")
    assert "--overwrite" in apus.command("power", results.last.path, *OPTIONS).stderr
    assert apus.command("power", results.last.path, *OPTIONS, "--overwrite").returncode == 0


def test_ranks_find_the_same_spectra_in_a_snapshot(apus, universe, mpi_binary):
    done = apus.command("power", universe[0].last.path, *OPTIONS, "-t1", launcher=mpirun(mpi_binary, 3))
    assert done.returncode == 0, done.stderr
    assert texts(apus.folder / "power_spectra") == texts(universe[0].folder / "power_spectra")


def test_a_models_own_electron_pressure_is_preferred(apus, workshop):
    spectra = {"power_spectra": {"spectra": ["pressure-pressure"], "cells_per_side": CELLS}}
    config = [FLAT, BRIEF, GAS, generate(8, box=BOX), spectra]
    ionised = read_pass(apus.run(config).folder, "pressure", 1)[1]
    results = apus.run(
        [*config, 'physics.tracer = "electrons"'], "--plugin-path", workshop.library("electrons")
    )
    expected = ionised * (0.1 * (3 + 5 * 0.752) / (2 + 2 * 0.752)) ** 2
    np.testing.assert_allclose(read_pass(results.folder, "pressure", 1)[1], expected, rtol=1e-3)
    options = [f"--cells-per-side={CELLS}", "--spectrum=pressure-pressure"]
    assert apus.command("power", results.last.path, *options).returncode == 0
    assert texts(apus.folder / "power_spectra") == texts(results.folder / "power_spectra")


def write_clumps(apus, count=400):
    rng = np.random.default_rng(3)
    position = (
        np.repeat(rng.uniform(0, BOX, (8, 3)), count // 8, axis=0) + rng.normal(0, 0.2, (count, 3))
    ) % BOX
    mass = rng.uniform(1, 2, count)
    apus.write_ics(box=BOX, dark_matter=particles(position, mass=mass))
    return position, mass / mass.sum()


@pytest.mark.parametrize(("assignment", "order"), [("ngp", 1), ("cic", 2), ("tsc", 3)])
def test_each_assignment_matches_numpys(apus, assignment, order):
    position, share = write_clumps(apus)
    assert (
        apus.command("power", "ics.hdf5", "--cells-per-side=20", "--assignment", assignment).returncode == 0
    )
    expected = BOX**3 * mean_by_bin(np.abs(transform(position, share, BOX, 20, order)) ** 2)
    np.testing.assert_allclose(read_pass(apus.folder, "matter")[1], expected, rtol=1e-4)


def test_a_folded_pass_measures_every_fourth_mode(apus):
    position, share = write_clumps(apus)
    assert apus.command("power", "ics.hdf5", "--cells-per-side=128", "--folds=2").returncode == 0
    vectors = wave_vectors(6.49)
    direct = BOX**3 * np.abs(share @ np.exp(2j * np.pi / BOX * position @ (4 * vectors.T))) ** 2
    bins = np.rint(np.linalg.norm(vectors, axis=1)).astype(int) - 1
    k, power, _ = read_pass(apus.folder, "matter", fold=1)
    assert k[0] == pytest.approx(8 * np.pi / BOX)
    np.testing.assert_allclose(power[:6], np.bincount(bins, direct) / np.bincount(bins), rtol=1e-3)
    combined = read_spectrum(apus.folder, "matter", 0)
    assert len(combined.k) == 45 + 35 and np.all(np.diff(combined.k) > 0)


def test_spectra_keep_their_own_schedule_and_leave_the_run_alone(apus):
    config = [FLAT, generate(8), "cosmology.scale_factor_end = 0.1"]
    spectra = "power_spectra = { cells_per_side = 16, scale_factors = [0.05, 0.0625] }"
    with_spectra = apus.run([*config, spectra])
    files = sorted(with_spectra.folder.glob("power_spectra/power_matter_*.txt"))
    assert [np.loadtxt(path)[0, 0] for path in files] == pytest.approx([24, 19, 15, 9])
    assert with_spectra.last.differences(apus.run(config).last) == []


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"spectra": ["gas-matter"]}, "adds to `gas`"),
        ({"spectra": []}, "empty"),
        ({"cells_per_side": 4}, "choose one from 8"),
        ({"cells_per_side": 30000}, "GiB"),
        ({"cells_per_side": 32, "folds": 2}, "enlarge the grid"),
    ],
)
def test_bad_settings_are_refused_before_the_first_step(apus, settings, cause):
    assert cause in apus.error([FLAT, BRIEF, generate(4), {"power_spectra": settings}])
    assert list(apus.folder.rglob("timesteps.txt")) == []


def test_open_space_has_no_spectrum(apus):
    write_clumps(apus)
    assert "periodic" in apus.error([OPEN_GRAVITY, "time.end = 1 \n power_spectra.folds = 1"])


@pytest.mark.parametrize(
    ("box", "position", "mass", "cause"),
    [([1, 2, 1], 0.5, 1, "cubic"), (0, 0.5, 1, "BoxSize"), (1, np.nan, 1, "NaN"), (1, 0.5, np.inf, "finite")],
)
def test_a_bad_snapshot_is_refused(apus, box, position, mass, cause):
    apus.write_ics(box=box, dark_matter=particles(np.full((2, 3), position), mass=mass))
    done = apus.command("power", "ics.hdf5", "--cells-per-side=8")
    assert done.returncode == 1 and cause in done.stderr
