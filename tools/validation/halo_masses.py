"""The number of haloes by M200m in a dark-matter box at z = 0, against the fit of Tinker et al. (2008).

It takes the box of `nonlinear-power`, and runs it only if that validation has not.
"""

from dataclasses import replace
from itertools import pairwise

import h5py
import numpy as np

from . import nonlinear_power
from .bench import Bench, Reals, ValidationError
from .nonlinear_power import OMEGA_B, OMEGA_CDM, SPACING, H

SIDE = nonlinear_power.SIDE
MEAN_DENSITY = 2.77537e11 * (OMEGA_CDM + OMEGA_B)  # (Msun/h) / (Mpc/h)³
LEAST_PARTICLES = 300
# In particles. The bins below the least are shown, and not judged. A last row joins those above it.
EDGES = [50, 100, 200, LEAST_PARTICLES, 450, 700, 20_000]
POISSON_ERRORS, MARGIN = 2, 0.1


def tinker_count(least: float, most: float, k: Reals, power: Reals) -> float:
    """The haloes in a unit of volume between two masses: the integral of f(σ) ρ/M over ln(1/σ)."""
    masses = np.geomspace(least, most, 200)
    x = k * np.cbrt(masses / (4 / 3 * np.pi * MEAN_DENSITY))[:, None]
    window = 3 * (np.sin(x) - x * np.cos(x)) / x**3
    sigma = np.sqrt(np.trapezoid(k**3 * power * window**2, np.log(k)) / (2 * np.pi**2))
    multiplicity = 0.186 * ((sigma / 2.57) ** -1.47 + 1) * np.exp(-1.19 / sigma**2)
    return float(np.trapezoid(multiplicity * MEAN_DENSITY / masses, -np.log(sigma)))


def validate(bench: Bench) -> bool:
    """Find the haloes of the box, and count the central ones."""
    box = replace(bench, folder=bench.folder.with_name(f"nonlinear-power-{bench.side}"))
    box.folder.mkdir(exist_ok=True)
    snapshot = nonlinear_power.run_box(box, nonlinear_power.predict())
    bench.apus(bench.folder, "halos", str(snapshot), "--output=halos", "--overwrite")
    with h5py.File(bench.folder / "halos.properties") as file:
        is_central = file["hostHaloID"][:] < 0
        masses = file["Mass_200mean"][:][is_central] * file.attrs["Mass_unit_to_solarmass"] * H
    print(f"{is_central.sum()} central haloes and {(~is_central).sum()} subhaloes")

    k, power = np.loadtxt(box.folder / "linear.txt", unpack=True)
    particle_mass, volume = MEAN_DENSITY * SPACING**3, (SPACING * bench.side) ** 3
    print("   particles  M (Msun/h)   found   Tinker   ratio  allowed")
    verdicts = []
    for low, high in [*pairwise(EDGES), (LEAST_PARTICLES, EDGES[-1])]:
        # Masses are whole numbers of particles, so the edges lie between them.
        least, most = (particle_mass * (count - 0.5) for count in (low, high))
        found = np.count_nonzero((masses >= least) & (masses < most))
        expected = volume * tinker_count(least, most, k, power)
        allowed = POISSON_ERRORS / np.sqrt(expected) + MARGIN
        is_judged = low >= LEAST_PARTICLES
        verdicts += [abs(found / expected - 1) <= allowed] if is_judged else []
        limit = f"±{allowed:.2f}" if is_judged else "-"
        print(f"{low:5} -{high:6} {least:11.2e} {found:7} {expected:8.1f} {found / expected:7.3f} {limit:>8}")
    if allowed >= 1:
        raise ValidationError("too few haloes are expected for a comparison; raise --side")
    return all(verdicts)
