"""WoMa, its tables, and two-layer planets from it."""

import contextlib
import importlib
import importlib.util
import io
import os
from pathlib import Path
from typing import Any

from .bench import ValidationError

EARTH_RADIUS = 6.371e6
# The files' units of mass and length, in SI.
MASS_UNIT, LENGTH_UNIT = 1e24, 1e6
ANEOS = ["ANEOS_Fe85Si15", "ANEOS_forsterite"]


def table_folder() -> Path:
    """Where the package keeps the published tables."""
    package = importlib.util.find_spec("woma")
    if package is None or package.origin is None:
        raise ValidationError("the Python package woma is missing; run tools/setup")
    return Path(package.origin).parent / "data"


def import_woma() -> Any:
    """The package as plain Python: compiling it takes longer than all that is asked of it here."""
    table_folder()
    os.environ["NUMBA_DISABLE_JIT"] = "1"
    return importlib.import_module("woma")


def save_planet(
    path: Path, radius: float, core_radius: float, most_mass: float, particle_mass: float
) -> None:
    """An adiabatic ANEOS planet with a surface at 1 bar and 2000 K, as WoMa saves it. All is in SI."""
    woma = import_woma()
    with contextlib.redirect_stdout(io.StringIO()):
        woma.load_eos_tables(ANEOS)
        profile = woma.Planet(
            A1_mat_layer=ANEOS,
            A1_T_rho_type=["adiabatic", "adiabatic"],
            A1_R_layer=[core_radius, radius],
            P_s=1e5,
            T_s=2000,
            num_prof=200,
        )
        profile.gen_prof_L2_find_M_given_R_R1(M_max=most_mass)
        body = woma.ParticlePlanet(profile, profile.M / particle_mass, seed=1)
        units = woma.Conversions(m=MASS_UNIT, l=LENGTH_UNIT, t=1)
        body.save(str(path), boxsize=10 * EARTH_RADIUS, file_to_SI=units, do_entropies=True)
