"""The suppression of power by massive neutrinos at z = 0, by both methods, against CAMB.

Three boxes share their phases and their total density: one has massless neutrinos, and two have three of
0.1 eV, as δf particles and as a linear response. Spectra are compared up to half the particles' Nyquist
frequency.
"""

import argparse
from pathlib import Path
from typing import Any

import camb
import h5py
import numpy as np

import neutrino_transfer as transfer

from .bench import Bench, Reals, mode_lengths, sum_by_bin, within

SIDE = 64
SPACING = 16.0  # Mpc
A_BEGIN = 1 / 16
MASSIVE = transfer.Cosmology(
    h=0.68,
    omega_cdm=0.255,
    omega_b=0.049,
    omega_lambda=None,
    m_nu_ev=0.1,
    deg_nu=3,
    n_ur=0.044,
    t_nu_0=transfer.STANDARD_T_NU,
    w_0=-1,
    w_a=0,
)
PRIMORDIAL = argparse.Namespace(a_s=2.1e-9, n_s=0.965, a_begin=A_BEGIN, k_max=5.0)
SUPPRESSION_LIMIT, AGREEMENT_LIMIT, NOISE_LIMIT = 0.01, 0.01, 0.05

CONFIG = """\
include = ["units/cosmological"]

gravity.softening = {softening}
time.max_step = 0.05
snapshots.at_start = false
statistics.scale_factor_ratio = 2

[initial_conditions.generate]
box_size = {box}
particles_per_side = {side}
neutrino_particles_per_side = {neutrino_side}
spectrum_file = "../{spectrum}.txt"
fixed_amplitudes = true

[cosmology]
scale_factor_begin = {a_begin}
h = {model.h}
omega_baryon = {model.omega_b}
omega_lambda = {omega_lambda}
"""
WITHOUT_MASS = f"""\
omega_cdm = {MASSIVE.omega_cdm + MASSIVE.omega_nu():.8f}
massless_neutrino_species = {MASSIVE.n_ur + MASSIVE.deg_nu}
"""
WITH_MASS = f"""\
omega_cdm = {MASSIVE.omega_cdm}
massless_neutrino_species = {MASSIVE.n_ur}
neutrino_masses_ev = [{MASSIVE.m_nu_ev}]
neutrino_degeneracies = [{MASSIVE.deg_nu}]
"""
RESPONSE = """
[neutrinos]
method = "linear-response"
linear_response.file = "../transfer.hdf5"
"""


def predict(folder: Path) -> tuple[Any, Any]:
    """CAMB's results without and with masses. Writes the runs' inputs."""
    massive = transfer.solve(MASSIVE, PRIMORDIAL)
    parameters = camb.set_params(
        H0=100 * MASSIVE.h,
        ombh2=MASSIVE.omega_b * MASSIVE.h**2,
        omch2=(MASSIVE.omega_cdm + MASSIVE.omega_nu()) * MASSIVE.h**2,
        mnu=0,
        num_massive_neutrinos=0,
        nnu=MASSIVE.n_ur + MASSIVE.deg_nu,
        As=PRIMORDIAL.a_s,
        ns=PRIMORDIAL.n_s,
        WantCls=False,
    )
    parameters.set_matter_power(redshifts=[0.0], kmax=PRIMORDIAL.k_max)
    massless = camb.get_results(parameters)
    transfer.write_transfer(folder / "transfer.hdf5", massive, MASSIVE)
    k = np.geomspace(1e-4, PRIMORDIAL.k_max, 800)
    for name, results in (("massless", massless), ("massive", massive)):
        linear = results.get_matter_power_interpolator(nonlinear=False, var1="delta_nonu", var2="delta_nonu")
        np.savetxt(folder / f"{name}.txt", np.column_stack([k, linear.P(0.0, k)]))
    return massless, massive


def in_bins(results: Any, field: str, lengths: Reals, box: float, *, nonlinear: bool) -> Reals:
    """CAMB's spectrum of a field today, in Mpc³, as a mean over the modes of each bin."""
    spectrum = results.get_matter_power_interpolator(
        nonlinear=nonlinear, var1=field, var2=field, hubble_units=False, k_hunit=False
    )
    distinct, places = np.unique(lengths, return_inverse=True)
    values = spectrum.P(0.0, 2 * np.pi / box * distinct)[places]
    return sum_by_bin(lengths, values) / sum_by_bin(lengths, np.ones_like(lengths))


def check_shot_noise(bench: Bench, snapshot: Path, box: float) -> bool:
    """The noise is what the auto spectrum has beyond the cross spectrum of two halves."""
    with h5py.File(snapshot) as file:
        weights, background = file["PartType6/Weights"][:], file["Cosmology"].attrs
        share = background["Omega_nu_0"].item() / (background["Omega_m"] + background["Omega_nu_0"]).item()
    unweighted, mean_square = share**2 * box**3 / len(weights), float(np.mean(weights**2))
    auto, halves = (
        bench.spectrum(snapshot, pair, 2 * bench.side).power[: bench.side // 2]
        for pair in ("neutrino-neutrino", "neutrino0-neutrino1")
    )
    lengths = mode_lengths(bench.side // 2)
    noise = np.average(auto - halves, weights=sum_by_bin(lengths, np.ones_like(lengths))) / unweighted
    print(f"The neutrinos' shot noise is {noise:.3e} of that without weights; <w^2> = {mean_square:.3e}")
    return within("The shot noise against <w^2>", np.array([noise / mean_square - 1]), NOISE_LIMIT)


def validate(bench: Bench) -> bool:
    """Run the boxes, and compare ratios of their spectra, in which the scatter of one box cancels."""
    (massless, massive), box, last_bin = predict(bench.folder), SPACING * bench.side, bench.side // 4

    def run(name: str, spectrum: str, neutrino_side: int, rest: str) -> Path:
        common = CONFIG.format(
            softening=SPACING / 20,
            box=box,
            side=bench.side,
            neutrino_side=neutrino_side,
            spectrum=spectrum,
            a_begin=A_BEGIN,
            model=MASSIVE,
            omega_lambda=f"{1 - MASSIVE.omega_of_contents():.8f}",
        )
        return bench.run(name, common + rest)

    def measure(snapshot: Path, pair: str) -> Reals:
        return bench.spectrum(snapshot, pair, 2 * bench.side).power[:last_bin]

    reference = measure(run("massless", "massless", 0, WITHOUT_MASS), "cdm-cdm")
    response = run("linear-response", "massive", 0, WITH_MASS + RESPONSE)
    particles = run("delta-f", "massive", bench.side, WITH_MASS)
    # The spectra are of the density over that of all matter, neutrinos included.
    cold_share = 1 / (1 + MASSIVE.omega_nu() / (MASSIVE.omega_cdm + MASSIVE.omega_b))
    by_response, by_particles = (
        measure(path, "cdm-cdm") / cold_share**2 / reference for path in (response, particles)
    )
    of_all = measure(particles, "matter-matter") / reference

    lengths = mode_lengths(last_bin)
    k = 2 * np.pi / box * sum_by_bin(lengths, lengths) / sum_by_bin(lengths, np.ones_like(lengths))

    def suppression(field: str, *, nonlinear: bool) -> Reals:
        with_mass, without = (
            in_bins(r, field, lengths, box, nonlinear=nonlinear) for r in (massive, massless)
        )
        return with_mass / without

    linear = suppression("delta_nonu", nonlinear=False)
    cold, total = (suppression(field, nonlinear=True) for field in ("delta_nonu", "delta_tot"))
    print("Power over that with massless neutrinos")
    print("           ------------ cold matter ------------  --- all matter ---")
    print(" k (1/Mpc)    linear    HMcode  response   delta-f    HMcode   delta-f")
    for row in zip(k, linear, cold, by_response, by_particles, total, of_all, strict=True):
        print("".join(f"{value:10.4f}" for value in row))
    verdicts = [
        within("The linear response against CAMB", by_response / cold - 1, SUPPRESSION_LIMIT),
        within("delta-f against CAMB", by_particles / cold - 1, SUPPRESSION_LIMIT),
        within("delta-f against CAMB, for all matter", of_all / total - 1, SUPPRESSION_LIMIT),
        within("The two methods against each other", by_particles / by_response - 1, AGREEMENT_LIMIT),
        check_shot_noise(bench, particles, box),
    ]
    return all(verdicts)
