#!/usr/bin/env python3
"""Run CAMB to make the transfer file of the linear-response neutrino method.

The options are the keys of the run's cosmology. With --power, it also writes the z = 0 spectrum of
cold dark matter and baryons, from which Apus makes initial conditions. Needs camb, h5py and NumPy.
"""

import argparse
import math
import sys
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import camb  # type: ignore[import-untyped, unused-ignore]
import h5py  # type: ignore[import-untyped, unused-ignore]
import numpy as np

T_CMB = 2.7255
STANDARD_T_NU = math.cbrt(4 / 11) * T_CMB
OMEGA_PHOTONS_H2 = 2.472975e-5
BOLTZMANN_IN_EV = 8.617333262e-5
MEGAPARSEC_IN_CM = 3.08567758149e24
REDSHIFT_COUNT = 100
K_MIN = 1e-4  # 1/Mpc


@dataclass(frozen=True)
class Cosmology:
    """A background with one massive neutrino species, as Apus defines it."""

    h: float
    omega_cdm: float
    omega_b: float
    omega_lambda: float | None
    m_nu_ev: float
    deg_nu: float
    n_ur: float
    t_nu_0: float
    w_0: float
    w_a: float

    def massive_n_eff(self) -> float:
        """What the massive species adds to N_eff while it is relativistic."""
        return self.deg_nu * (self.t_nu_0 / STANDARD_T_NU) ** 4

    def omega_of_massless(self, species: float) -> float:
        """The density today of that many massless neutrino species."""
        return species * 7 / 8 * (STANDARD_T_NU / T_CMB) ** 4 * OMEGA_PHOTONS_H2 / self.h**2

    def omega_nu(self) -> float:
        """The massive species' density today, kinetic energy included."""
        momentum = np.linspace(0, 50, 2001)
        occupation = momentum**2 / (np.exp(momentum) + 1)
        energy = np.hypot(momentum, self.m_nu_ev / (BOLTZMANN_IN_EV * self.t_nu_0))
        boost = float(occupation @ energy / (occupation @ momentum))
        return boost * self.omega_of_massless(self.massive_n_eff())

    def omega_of_contents(self) -> float:
        """All but curvature and dark energy."""
        radiation = OMEGA_PHOTONS_H2 / self.h**2 + self.omega_of_massless(self.n_ur)
        return self.omega_cdm + self.omega_b + self.omega_nu() + radiation

    def omega_k(self) -> float:
        """The curvature that the densities leave."""
        return 0.0 if self.omega_lambda is None else 1 - self.omega_of_contents() - self.omega_lambda


def camb_parameters(cosmology: Cosmology) -> Any:
    """The same background in CAMB's terms."""
    h2 = cosmology.h**2
    parameters = camb.CAMBparams()
    parameters.set_cosmology(
        H0=100 * cosmology.h,
        ombh2=cosmology.omega_b * h2,
        omch2=cosmology.omega_cdm * h2,
        omk=cosmology.omega_k(),
        TCMB=T_CMB,
    )
    parameters.set_dark_energy(w=cosmology.w_0, wa=cosmology.w_a, dark_energy_model="ppf")
    # CAMB infers m / T from the species' density today and its share of N_eff.
    parameters.omnuh2 = cosmology.omega_nu() * h2
    parameters.share_delta_neff = False
    parameters.num_nu_massless = cosmology.n_ur
    parameters.num_nu_massive = max(1, round(cosmology.deg_nu))
    parameters.nu_mass_eigenstates = 1
    parameters.nu_mass_numbers = [parameters.num_nu_massive]
    parameters.nu_mass_degeneracies = [cosmology.massive_n_eff()]
    parameters.nu_mass_fractions = [1.0]
    parameters.WantCls = False
    parameters.Want_CMB = False
    return parameters


def solve(cosmology: Cosmology, options: argparse.Namespace) -> Any:
    """CAMB's linear perturbations, at redshifts evenly spaced in ln a."""
    redshifts = 1 / np.geomspace(0.99 * options.a_begin, 1, REDSHIFT_COUNT) - 1
    parameters = camb_parameters(cosmology)
    parameters.InitPower.set_params(As=options.a_s, ns=options.n_s)
    parameters.set_matter_power(
        redshifts=list(redshifts),
        kmax=options.k_max,
        nonlinear=False,
        accurate_massive_neutrino_transfers=True,
        silent=True,
    )
    return camb.get_results(parameters)


def write_transfer(path: Path, results: Any, cosmology: Cosmology) -> None:
    """Write delta / k^2 of each species, with the wavenumber running fastest."""
    transfer = results.get_matter_transfer_data()
    columns = {
        "d_cdm": camb.model.Transfer_cdm,
        "d_b": camb.model.Transfer_b,
        "d_ncdm[0]": camb.model.Transfer_nu,
    }
    with h5py.File(path, "w") as file:
        file["Redshifts"] = np.asarray(results.transfer_redshifts)
        file["Wavenumbers"] = transfer.q
        for name, column in columns.items():
            file[f"Functions/{name}"] = transfer.transfer_data[column - 1].T.astype(float)
        file.create_group("Units").attrs["Unit length in cgs (U_L)"] = MEGAPARSEC_IN_CM
        header = file.create_group("Header").attrs
        header.update({key: value for key, value in asdict(cosmology).items() if value is not None})
        header["CAMB version"] = camb.__version__


def write_power(path: Path, results: Any, cosmology: Cosmology, k_max: float) -> None:
    """Write the z = 0 spectrum of cold dark matter and baryons in CAMB's own two columns."""
    k = np.geomspace(K_MIN, k_max, 800) / cosmology.h
    spectrum = results.get_matter_power_interpolator(nonlinear=False, var1="delta_nonu", var2="delta_nonu")
    header = (
        f"Linear spectrum of cold dark matter and baryons at redshift z=0, from CAMB {camb.__version__}\n"
        f"{cosmology}\nk (h/Mpc), P (Mpc/h)^3"
    )
    np.savetxt(path, np.column_stack([k, spectrum.P(0.0, k)]), fmt="%.8e", header=header)


def finite(text: str) -> float:
    """Parse a finite number."""
    value = float(text)
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text} is not a finite number")
    return value


def positive(text: str) -> float:
    """Parse a positive number."""
    value = finite(text)
    if value <= 0:
        raise argparse.ArgumentTypeError(f"{text} is not positive")
    return value


def parse_options() -> argparse.Namespace:
    """Read and check the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("output", type=Path, help="the HDF5 file to write")
    add("--power", type=Path, help="also write the cold matter's spectrum to this text file")
    add("--h", type=positive, required=True, help="H0 over 100 km/s/Mpc")
    add("--omega-cdm", type=positive, required=True)
    add("--omega-b", type=positive, required=True)
    add("--omega-lambda", type=finite, help="default: the value that makes the universe flat")
    add("--m-nu-ev", type=positive, required=True, help="the mass of one neutrino")
    add("--deg-nu", type=positive, default=1.0, help="how many flavours have that mass (default 1)")
    add("--n-ur", type=finite, default=0.0, help="massless species (default 0, as in a run)")
    add("--t-nu-0", type=positive, default=STANDARD_T_NU, help="in kelvins (default 1.945369)")
    add("--w-0", type=finite, default=-1.0)
    add("--w-a", type=finite, default=0.0)
    add("--a-begin", type=positive, default=0.005, help="the earliest scale factor (default 0.005)")
    add("--k-max", type=positive, default=30.0, help="in 1/Mpc (default 30); a mesh needs 5.5 N / L")
    add("--a-s", type=positive, default=2.1e-9, help="primordial amplitude at 0.05/Mpc (default 2.1e-9)")
    add("--n-s", type=finite, default=0.965, help="primordial index (default 0.965)")
    options = parser.parse_args()
    if options.h > 3:
        parser.error("--h is H0 over 100 km/s/Mpc; give 0.68, not 68")
    if options.a_begin >= 1:
        parser.error("--a-begin must be below 1, where CAMB stops")
    if options.n_ur < 0:
        parser.error("--n-ur must be 0 or more")
    if options.k_max < 100 * K_MIN:
        parser.error(f"--k-max must be {100 * K_MIN} or more")
    for path in (options.output, options.power):
        if path is not None and not path.parent.is_dir():
            parser.error(f"there is no folder {path.parent}; create it first")
    return options


def main() -> None:
    """Write the files, and print the figures to compare with the run's."""
    options = parse_options()
    cosmology = Cosmology(**{field.name: getattr(options, field.name) for field in fields(Cosmology)})
    try:
        results = solve(cosmology, options)
    except (camb.CAMBError, camb.CAMBValueError, camb.CAMBParamRangeError) as error:
        sys.exit(f"CAMB refuses this cosmology: {error}; check the options")
    try:
        write_transfer(options.output, results, cosmology)
        if options.power:
            write_power(options.power, results, cosmology, options.k_max)
    except OSError as error:
        sys.exit(f"cannot write the output: {error}")
    cold_sigma_8 = results.get_sigmaR(8.0, z_indices=-1, var1="delta_nonu", var2="delta_nonu")
    print(
        f"Omega_nu = {cosmology.omega_nu():.8f}, N_eff = {cosmology.n_ur + cosmology.massive_n_eff():.4f}, "
        f"Omega_lambda = {1 - cosmology.omega_of_contents() - cosmology.omega_k():.8f}, "
        f"Omega_k = {cosmology.omega_k():.2e}\n"
        f"sigma_8 = {results.get_sigma8_0():.5f} for all matter, {cold_sigma_8:.5f} for the cold matter"
    )


if __name__ == "__main__":
    main()
