"""Fits the formulae of the `equilibrium` cooling, and prints plugins/cooling/src/equilibrium/fits.rs.

usage: python tools/fit_cooling.py z_collis.hdf5 TREECOOL

The first file is the table of collisional equilibrium of Wiersma, Schaye & Smith (2009), and the second the
background of Haardt & Madau (2012).
"""

import sys

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

Array = NDArray[np.float64]

# Sulphur and calcium follow silicon.
METALS = [
    ["Carbon"],
    ["Nitrogen"],
    ["Oxygen"],
    ["Neon"],
    ["Magnesium"],
    ["Silicon", "Sulphur", "Calcium"],
    ["Iron"],
]
BUMPS, STARTS, DEGREE = 9, 3, 12
# A metal matters only where it has this share of the cooling by all of them.
NEGLIGIBLE = 0.02


def bumps(parameters: Array, log_temperature: Array) -> Array:
    height, centre, width = parameters.reshape(-1, 3).T
    return (10 ** (height - ((log_temperature[:, None] - centre) / width) ** 2)).sum(axis=1)


def fit_metal(log_temperature: Array, rate: Array, total: Array) -> Array:
    """Adds one bump at a time, where the fit is most too low."""
    floor = NEGLIGIBLE * total

    def misfit(parameters: Array) -> Array:
        return np.log10((bumps(parameters, log_temperature) + floor) / (rate + floor))

    best = np.array([np.log10(rate[-1]), 9.5, 2.0])
    while len(best) < 3 * BUMPS:
        worst, count = misfit(best).argmin(), len(best) // 3 + 1
        bounds = np.tile([-32, 1, 0.08], count), np.tile([-20, 11, 4], count)
        starts = (
            np.append(best, [np.log10(rate[worst]) - 0.2, log_temperature[worst], width])
            for width in np.geomspace(0.12, 1.2, STARTS)
        )
        trials = [least_squares(misfit, start, bounds=bounds, max_nfev=60) for start in starts]
        best = min(trials, key=lambda trial: trial.cost).x
    return np.array(sorted(best.reshape(-1, 3).tolist(), key=lambda bump: bump[1]))


def literal(values: Array) -> str:
    return str(np.round(values, 4).tolist())


def main() -> None:
    with h5py.File(sys.argv[1]) as table:
        log_temperature = np.log10(table["Total_Metals/Temperature_bins"][:].astype(float))
        total = table["Total_Metals/Net_cooling"][:].astype(float)
        rates = [sum(table[f"{name}/Net_Cooling"][:].astype(float) for name in names) for names in METALS]
    metals = [fit_metal(log_temperature, np.maximum(rate, 1e-31), total) for rate in rates]
    log_expansion, *background = np.loadtxt(sys.argv[2]).T
    x = 2 * log_expansion / log_expansion[-1] - 1
    series = [np.polynomial.chebyshev.chebfit(x, np.log10(column), DEGREE) for column in background]
    print(f"""//! Coefficients that `tools/fit_cooling.py` prints.
#![allow(clippy::approx_constant, reason = "fitted numbers")]

/// For C, N, O, Ne, Mg, Si with S and Ca, and Fe at solar abundance, the (h, c, w) of
/// Λ/n_H² = Σ 10^(h − ((log T − c)/w)²) erg cm³/s.
pub const METALS: [[[f64; 3]; {BUMPS}]; 7] = {literal(np.array(metals))};

/// The log(1 + z) at which the background begins.
pub const BACKGROUND_START: f64 = {log_expansion[-1]:.4f};

/// Chebyshev series in log(1 + z), from 0 to that, of the logarithm of each column of a TREECOOL file.
pub const BACKGROUND: [[f64; {DEGREE + 1}]; 6] = {literal(np.array(series))};""")


if __name__ == "__main__":
    main()
