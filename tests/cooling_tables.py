"""Small cooling tables of random numbers in the published layouts, and what SciPy reads from them."""

from pathlib import Path

import h5py
import numpy as np
from scipy.interpolate import RegularGridInterpolator

PROTON_MASS, BOLTZMANN = 1.67262192369e-24, 1.380649e-16
METALS = "Carbon Nitrogen Oxygen Neon Magnesium Silicon Sulphur Calcium Iron".split()
# The followed element that each of H, He and these metals scales with.
FOLLOWED = [0, 1, 2, 3, 4, 5, 6, 7, 7, 7, 8]
SOLAR = np.array([0.7065, 0.2806, 2.07e-3, 8.4e-4, 5.49e-3, 1.41e-3, 5.9e-4, 6.8e-4, 4.1e-4, 6.4e-5, 1.1e-3])


def look_up(axes: list[np.ndarray], values: np.ndarray, *point: np.ndarray | float) -> np.ndarray:
    clamped = [np.clip(x, axis[0], axis[-1]) for x, axis in zip(point, axes, strict=True)]
    return RegularGridInterpolator(axes, values)(np.column_stack(np.broadcast_arrays(*clamped)))


def compton(
    redshift: float, temperature: np.ndarray, electrons: np.ndarray, density: np.ndarray
) -> np.ndarray:
    radiation = 2.7255 * (1 + redshift)
    return 1.01781e-37 * radiation**4 * (radiation - temperature) * electrons / density


def save(path: Path, datasets: dict[str, np.ndarray]) -> None:
    with h5py.File(path, "w") as file:
        for name, values in datasets.items():
            file[name] = np.float32(values)


class Wiersma:
    redshifts = np.array([0, 0.5, 1.71, 4.25])
    helium, log_energy = np.linspace(0.238, 0.298, 3), np.linspace(11, 16, 5)
    log_temperature, log_density = np.linspace(2, 9, 6), np.linspace(-6, 0, 4)

    def __init__(self, folder: Path) -> None:
        rng, self.files = np.random.default_rng(1), {}
        folder.mkdir()
        (folder / "redshifts.dat").write_text("\n".join(map(str, [4, *self.redshifts])))
        for name in [*(f"{z:.3f}" for z in self.redshifts), "4.250nocompton", "photodis"]:
            self.files[name] = {
                "Header/Abundances/Solar_mass_fractions": SOLAR,
                "Solar/Temperature_bins": 10**self.log_temperature,
                "Solar/Hydrogen_density_bins": 10**self.log_density,
                "Solar/Electron_density_over_n_h": rng.uniform(0.5, 1.2, (6, 4)),
                "Metal_free/Helium_mass_fraction_bins": self.helium,
                "Metal_free/Temperature/Energy_density_bins": 10**self.log_energy,
                "Metal_free/Temperature/Temperature": 10
                ** rng.normal(self.log_energy[:, None] - 8.2, 0.1, (3, 5, 4)),
                "Metal_free/Net_Cooling": rng.uniform(-1e-23, 5e-23, (3, 6, 4)),
                "Metal_free/Electron_density_over_n_h": rng.uniform(0.5, 1.2, (3, 6, 4)),
            } | {f"{metal}/Net_Cooling": rng.uniform(0, 2e-23, (6, 4)) for metal in METALS}
            save(folder / f"z_{name}.hdf5", self.files[name])

    def state(
        self, z: float, density: np.ndarray, energy: np.ndarray, fractions: np.ndarray, sulphur: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The net heating over n_H² and the temperature, with reionisation at z = 7.5."""
        names = list(self.files)[:4] if z <= 4.25 else 4 * ["photodis" if z > 7.5 else "4.250nocompton"]

        def read(dataset: str, axes: list[np.ndarray], *point: np.ndarray, log: bool = False) -> np.ndarray:
            values = np.array([self.files[name][dataset] for name in names])
            axes = [self.redshifts, *axes, self.log_density]
            return look_up(axes, np.log10(values) if log else values, z, *point, np.log10(density))

        y, log_u = fractions[:, 1] / fractions[:, :2].sum(axis=1), np.log10(energy)
        log_t = read("Metal_free/Temperature/Temperature", [self.helium, self.log_energy], y, log_u, log=True)
        log_t += log_u - log_u.clip(11, 16)
        by_helium, by_temperature = (
            ([self.helium, self.log_temperature], y, log_t),
            ([self.log_temperature], log_t),
        )
        electrons = read("Metal_free/Electron_density_over_n_h", *by_helium)
        ratios = (fractions[:, FOLLOWED] / SOLAR[[0, 1, 2, 3, 4, 5, 6, 7, 7, 7, 10]]).T[2:]
        ratios[6] *= sulphur
        metals = sum(
            r * read(f"{m}/Net_Cooling", *by_temperature) for r, m in zip(ratios, METALS, strict=True)
        )
        net = -read("Metal_free/Net_Cooling", *by_helium)
        net -= metals * electrons / read("Solar/Electron_density_over_n_h", *by_temperature)
        return net + (z > 4.25) * compton(z, 10**log_t, electrons, density), 10**log_t


class Ploeckinger:
    """Thermal equilibrium is at T = 1000 K n_H^(-1/2), with μ = 1.25 and X_H = 0.75."""

    redshifts, log_energy, log_temperature = (
        np.array([0.0, 2, 4]),
        np.linspace(10, 16, 7),
        np.linspace(1, 9, 6),
    )
    log_metallicity, log_density = np.array([-50, -2, -1, 0, 0.5]), np.linspace(-8, 6, 8)
    masses = np.array([1.008, 4.003, 12.01, 14.01, 16.0, 20.18, 24.31, 28.09, 32.07, 40.08, 55.85, 30])

    def __init__(self, path: Path, changes: dict[str, np.ndarray] | None = None) -> None:
        rng, shape = np.random.default_rng(2), (3, 7, 5, 8)
        by_number = np.log10(np.append(SOLAR, 3e-4) / self.masses * 1.008 / SOLAR[0])
        self.data = {
            "TableBins/RedshiftBins": self.redshifts,
            "TableBins/InternalEnergyBins": self.log_energy,
            "TableBins/TemperatureBins": self.log_temperature,
            "TableBins/MetallicityBins": self.log_metallicity,
            "TableBins/DensityBins": self.log_density,
            "SolarMetallicity": np.array([0.0134]),
            "ElementMasses": self.masses,
            "TotalAbundances": by_number + np.outer(self.log_metallicity, np.arange(12) >= 2),
            "TotalMassFractions": np.full((5, 12), np.log10(0.75)),
            "Udep/Cooling": rng.uniform(-24, -23, (*shape, 22)),
            "Udep/Heating": rng.uniform(-25, -24, (*shape, 24)),
            "Udep/ElectronFractionsVol": rng.uniform(-2, -1, (*shape, 14)),
            "Udep/T_from_U": rng.normal(self.log_energy[:, None, None] - 8.2, 0.05, shape),
            "Tdep/HydrogenFractionsVol": rng.uniform(-2, 0, (3, 6, 5, 8, 3)),
            "ThermEq/Temperature": np.broadcast_to(3 - self.log_density / 2, (3, 5, 8)),
            "ThermEq/MeanParticleMass": np.full((3, 5, 8), 1.25),
        } | (changes or {})
        save(path, self.data)

    def coordinate(self, metallicity: np.ndarray) -> np.ndarray:
        return np.where(metallicity < 0.0134e-2, -50, np.log10(metallicity / 0.0134 + 1e-99))

    def state(
        self,
        z: float,
        density: np.ndarray,
        energy: np.ndarray,
        fractions: np.ndarray,
        metallicity: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The net heating over n_H², the temperature and n_e/n_H, with twice the Sun's calcium to silicon."""
        zeta, log_u = self.coordinate(metallicity), np.log10(energy)
        axes = [self.redshifts, self.log_energy, self.log_metallicity, self.log_density]
        cooling, heating, electrons, temperature = (
            10 ** look_up(axes, self.data[f"Udep/{name}"], z, log_u, zeta, np.log10(density))
            for name in ["Cooling", "Heating", "ElectronFractionsVol", "T_from_U"]
        )
        temperature *= 10 ** (log_u - log_u.clip(10, 16))
        solar = self.data["TotalAbundances"][3]
        ratios = (
            fractions[:, FOLLOWED] / fractions[:, :1] * self.masses[0] / self.masses[:11] / 10 ** solar[:11]
        )
        ratios[:, 8], ratios[:, 9] = ratios[:, 7], 2 * ratios[:, 7]
        weights = np.ones((len(density), 22))
        weights[:, :12] = np.column_stack([ratios, metallicity / 0.0134])
        weights[:, :12] *= 10 ** (solar - look_up([self.log_metallicity], self.data["TotalAbundances"], zeta))
        weights[zeta == -50, 2:12] = 0
        cooling[:, 18] = 0
        electrons = (weights * np.pad(electrons[:, :11], [(0, 0), (0, 11)])).sum(axis=1)
        net = (weights * heating[:, :22]).sum(axis=1) - (weights[:, :20] * cooling[:, :20]).sum(axis=1)
        return net + compton(z, temperature, electrons, density), temperature, electrons

    def hydrogen(self, density: np.ndarray, temperature: np.ndarray, metallicity: np.ndarray) -> np.ndarray:
        """The shares of the nuclei in HI, HII and H2 today."""
        axes = [self.log_temperature, self.log_metallicity, self.log_density]
        point = np.log10(temperature), self.coordinate(metallicity), np.log10(density)
        shares = 10 ** look_up(axes, self.data["Tdep/HydrogenFractionsVol"][0], *point)
        return shares / shares.sum(axis=1, keepdims=True)
