"""Compare the pressures of all materials with WoMa's, at side^2 seeded states of each.

The states lie inside the tables, in cells of positive pressures that neither code mends on loading.
WoMa 1.5.0 looks SESAME-style tables up one density too low; that is undone here, and its effect is printed.
"""

from pathlib import Path
from typing import Any

import numpy as np

from apus_kit import gas, lattice, read_snapshot, write_ics

from .bench import Bench, Reals, within
from .woma_planets import import_woma, table_folder

SIDE = 30
LIMIT = 1e-3
# The ranges of density and energy of the materials that have no SESAME-style table.
RANGES = {
    "idg_HHe": ((1e-3, 1e3), (1e3, 1e9)),
    "idg_N2": ((1e-3, 1e3), (1e3, 1e9)),
    "idg_CO2": ((1e-3, 1e3), (1e3, 1e9)),
    "Til_iron": ((1e3, 3e4), (1e4, 1e9)),
    "Til_granite": ((3e2, 1e4), (1e4, 1e9)),
    "Til_water": ((1e2, 4e3), (1e4, 1e9)),
    "Til_basalt": ((3e2, 1e4), (1e4, 1e9)),
    "HM80_HHe": ((0.11, 990), (1.1e4, 4.9e9)),
    "HM80_ice": ((1.1, 5900), (1.1e3, 4.9e9)),
    "HM80_rock": ((1.1, 1.9e4), (1.1e4, 9.9e8)),
}
TABLES = [
    "SESAME_iron",
    "SESAME_basalt",
    "SESAME_water",
    "SS08_water",
    "AQUA",
    "CMS19_H",
    "CMS19_He",
    "CD21_HHe",
]
TABLES += ["ANEOS_forsterite", "ANEOS_iron", "ANEOS_Fe85Si15"]

# REMIX takes densities as given. The particles are too light and too far apart to change them.
CONFIG = """
include = ["units/si"]
physics.hydro = "remix"
initial_conditions = {{ file = "../ics.hdf5", periodic = false }}
hydro = {{ gamma = 1.4, max_smoothing_length = 0.1 }}
time.end = 1e-20
models.planetary.table_folder = '{tables}'
"""


def single(values: Reals) -> Reals:
    """Rounded as a run stores them."""
    return values.astype(np.float32).astype(np.float64)


def woma_pressures(woma: Any, name: str, density: Reals, energy: Reals) -> Reals:
    with np.errstate(all="ignore"):
        return np.array(
            [woma.P_u_rho(u, rho, woma.Di_mat_id[name]) for rho, u in zip(density, energy, strict=True)]
        )


def states_in_range(name: str, count: int, rng: np.random.Generator) -> tuple[Reals, Reals]:
    density, energy = (single(np.exp(rng.uniform(np.log(a), np.log(b), count))) for a, b in RANGES[name])
    return density, energy


def states_in_table(woma: Any, name: str, count: int, rng: np.random.Generator) -> tuple[Reals, Reals]:
    """States in random cells, less those at which either code departs from the file."""
    rho, u, pressure = (getattr(woma.eos.sesame, f"{array}_{name}") for array in ("A1_rho", "A2_u", "A2_P"))
    records = np.loadtxt(getattr(woma.glob_vars, f"Fp_{name}"), skiprows=16, usecols=(0, 1))
    given_u, given_pressure = records.reshape(u.shape[1], len(rho), 2).T
    # Where energy falls with temperature, WoMa raises the hotter entries and Apus lowers the colder.
    lowered = np.minimum.accumulate(given_u[:, ::-1], axis=1)[:, ::-1]
    is_intact = (
        (u == given_u) & (lowered == given_u) & (u > 0) & (pressure == given_pressure) & (pressure > 0)
    )

    rows, columns = rng.integers(1, len(rho) - 1, count), rng.integers(0, u.shape[1] - 1, count)
    x, y = rng.uniform(0.01, 0.99, (2, count))
    density = single(rho[rows] ** (1 - x) * rho[rows + 1] ** x)
    energy = single((1 - y) * u[rows, columns] + y * u[rows, columns + 1])

    def is_sound(row: int, value: float) -> bool:
        node = np.searchsorted(u[row], value, side="right")
        return bool(0 < node < u.shape[1] and is_intact[row, node - 1 : node + 1].all())

    kept = np.array([is_sound(k, e) and is_sound(k + 1, e) for k, e in zip(rows, energy, strict=True)])
    kept &= (rho[rows] < density) & (density < rho[rows + 1])
    return density[kept], energy[kept]


def align_densities(woma: Any, name: str) -> None:
    """WoMa searches its densities from the second, but reads rows from the first. This adds one in front."""
    logarithms = getattr(woma.eos.sesame, f"A1_log_rho_{name}")
    setattr(woma.eos.sesame, f"A1_log_rho_{name}", np.append(-np.inf, logarithms))


def apus_pressures(bench: Bench, tables: Path, ids: Reals, density: Reals, energy: Reals) -> Reals:
    side = int(np.ceil(np.cbrt(len(ids))))
    position = side * lattice(side, side, side)[: len(ids)]
    states = gas(position, mass=1e-30, energy=energy, Density=density, MaterialIDs=ids.astype(np.int32))
    write_ics(bench.folder / "ics.hdf5", gas=states)
    (bench.folder / "states/finished.toml").unlink(missing_ok=True)
    last = bench.run("states", CONFIG.format(tables=tables))
    return read_snapshot(last.with_name("snapshot_0000.hdf5")).gas["Pressures"]


def validate(bench: Bench) -> bool:
    """Print each material's largest difference, and tell whether all are within the limit."""
    woma, rng, count = import_woma(), np.random.default_rng(9), bench.side**2
    woma.load_eos_tables([*RANGES, *TABLES])
    samples, titles = [], []
    for name in [*RANGES, *TABLES]:
        states = (
            states_in_range(name, count, rng) if name in RANGES else states_in_table(woma, name, count, rng)
        )
        expected, remark = woma_pressures(woma, name, *states), ""
        if name in TABLES:
            align_densities(woma, name)
            as_shipped, expected = expected, woma_pressures(woma, name, *states)
            remark = (
                f" (WoMa's own look-up: typically {np.median(np.abs(as_shipped / expected - 1)):.1%} off)"
            )
        # Single precision must hold the pressure, and Tillotson's floor of 0.01 Pa is not WoMa's.
        kept = (expected > (1 if name.startswith("Til") else 1e-30)) & (expected < 1e30)
        samples.append(np.array([np.full(len(kept), woma.Di_mat_id[name]), *states, expected])[:, kept])
        titles.append(f"{name}, {kept.sum()} states{remark}")

    ids, density, energy, expected = np.hstack(samples)
    errors = apus_pressures(bench, table_folder(), ids, density, energy) / expected - 1
    verdicts = [
        within(title, errors[ids == sample[0, 0]], LIMIT)
        for title, sample in zip(titles, samples, strict=True)
    ]
    print(f"the largest difference of all is {np.abs(errors).max():.1e}")
    return all(verdicts)
