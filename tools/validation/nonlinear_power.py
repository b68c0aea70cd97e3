"""The power spectrum of a dark-matter box at z = 0, against HMcode-2020.

One box with fixed amplitudes and a particle every 3 Mpc/h, compared up to half the particles' Nyquist
frequency.
"""

from itertools import pairwise
from pathlib import Path
from typing import Any

import camb
import numpy as np

from .bench import Bench, Reals, mode_lengths, sum_by_bin, within

SIDE = 128
SPACING = 3.0  # Mpc/h
H, OMEGA_CDM, OMEGA_B = 0.6766, 0.26213, 0.04897  # The preset planck-2018.
A_S, N_S = 2.04e-9, 0.9665
# Once modes couple, fixed amplitudes no longer help: one box scatters by √(2/modes), counting n and -n apart.
# This many make that 1%.
LEAST_MODES = 20_000
LIMIT = 0.05

CONFIG = """\
include = ["units/cosmological", "cosmology/planck-2018"]

cosmology.scale_factor_begin = "1/16"
time.max_step = 0.05
snapshots.at_start = false
statistics.scale_factor_ratio = 2

[gravity]
softening = "{softening} Mpc/h"
mesh = {{ split_scale = 1.0, outer_cutoff = 5.0 }}

[initial_conditions.generate]
box_size = "{box} Mpc/h"
particles_per_side = {side}
spectrum_file = "../linear.txt"
fixed_amplitudes = true
random_seed = 1
"""


def predict() -> Any:
    """CAMB's linear and non-linear spectra today, with massless neutrinos."""
    parameters = camb.set_params(
        H0=100 * H,
        ombh2=OMEGA_B * H**2,
        omch2=OMEGA_CDM * H**2,
        mnu=0,
        num_massive_neutrinos=0,
        As=A_S,
        ns=N_S,
        halofit_version="mead2020",
        WantCls=False,
    )
    parameters.set_matter_power(redshifts=[0.0], kmax=20.0, nonlinear=True)
    return camb.get_results(parameters)


def run_box(bench: Bench, prediction: Any) -> Path:
    """Write the linear spectrum to linear.txt, and give the last snapshot of the box that starts from it."""
    table, linear = np.geomspace(1e-4, 20, 800), prediction.get_matter_power_interpolator(nonlinear=False)
    np.savetxt(bench.folder / "linear.txt", np.column_stack([table, linear.P(0.0, table)]))
    return bench.run("box", CONFIG.format(box=SPACING * bench.side, side=bench.side, softening=SPACING / 20))


def wide_bins(modes: Reals) -> list[slice]:
    """Runs of shells with enough modes each, from the first; the last takes what is left over."""
    edges = [0]
    for end in range(1, len(modes) + 1):
        if modes[edges[-1] : end].sum() >= LEAST_MODES:
            edges.append(end)
    return [slice(*pair) for pair in pairwise([*edges[:-1], len(modes)])]


def validate(bench: Bench) -> bool:
    """Run the box, and compare each bin with the prediction's mean over the same modes."""
    results, box = predict(), SPACING * bench.side
    linear, nonlinear = (results.get_matter_power_interpolator(nonlinear=flag) for flag in (False, True))
    snapshot = run_box(bench, results)

    last_bin = bench.side // 4
    lengths = mode_lengths(last_bin)
    distinct, places = np.unique(lengths, return_inverse=True)
    modes = sum_by_bin(lengths, np.ones_like(lengths))
    k = sum_by_bin(lengths, 2 * np.pi / box * lengths) / modes
    in_theory, in_linear_theory = (
        sum_by_bin(lengths, spectrum.P(0.0, 2 * np.pi / box * distinct)[places]) / modes
        for spectrum in (nonlinear, linear)
    )
    # A displaced lattice has no shot noise on scales above its spacing, so none is subtracted.
    measured = bench.spectrum(snapshot, "matter-matter", 2 * bench.side).power[:last_bin] * H**3

    print(f"sigma_8 = {results.get_sigma8_0():.4f}\n k (h/Mpc)   modes  P/linear  P/HMcode  scatter")

    def compare(shells: slice) -> float:
        weights = modes[shells]
        mean_k, boost, ratio = (
            np.average(values[shells], weights=weights)
            for values in (k, measured / in_linear_theory, measured / in_theory)
        )
        count = weights.sum()
        print(f"{mean_k:10.4f} {count:7.0f} {boost:9.3f} {ratio:9.3f} {np.sqrt(2 / count):8.3f}")
        return float(ratio)

    for shell in range(last_bin):
        compare(slice(shell, shell + 1))
    print(f"The same shells, joined into bins of {LEAST_MODES} modes or more:")
    ratios = np.array([compare(shells) for shells in wide_bins(modes)])
    return within("The joined bins", ratios - 1, LIMIT)
