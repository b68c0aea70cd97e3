"""Tables in the layouts of Grackle and PyChem. Their numbers are made up."""

from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
from scipy.integrate import quad

# The units of the preset `units/galactic`, and constants, in cgs.
SOLAR_MASS, KILOPARSEC, MEGAYEAR = 1.98841e33, 3.08567758149e21, 3.15569251e13
PROTON_MASS, BOLTZMANN = 1.67262192369e-24, 1.380649e-16
MASS, TIME, ENERGY_PER_MASS = 1e10 * SOLAR_MASS, KILOPARSEC / 1e5, 1e10
DENSITY = MASS / KILOPARSEC**3
GALACTIC = {"include": ["units/galactic"]}


def write_cloudy(path: Path) -> Path:
    """With what the real table of the background lacks: molecular weights and cross-sections."""
    axes = np.arange(-6, 4.1, 1), np.array([0, 0.7, 2, 5, 9, 9]), np.arange(1, 9.01, 0.1)
    log_n, z, log_t = np.meshgrid(*axes, indexing="ij")
    ionised = 0.5 + 0.5 * np.tanh(4 * (log_t - 4.2 - 0.03 * log_n + 0.02 * z))
    bump = np.exp(-((log_t - 5.2) ** 2)) * (1 + 0.05 * log_n) / (1 + 0.3 * z)
    heating = 10 ** (-25.5 - 0.4 * log_n - 0.3 * log_t) * (1 + z)
    groups = {
        "Primordial": {
            "Cooling": 1e-22 * ionised * (0.1 + bump) + 10 ** (0.5 * log_t - 28),
            "Heating": 10 * heating,
            "MMW": 1.27 - 0.66 * ionised,
        },
        "Metals": {"Cooling": 5e-22 * bump**2 + 10 ** (0.3 * log_t - 27), "Heating": heating},
    }
    redshifts = np.linspace(0, 9, 10)
    falling = np.exp(-(((redshifts - 2) / 4) ** 2))
    with h5py.File(path, "w") as file:
        for group, datasets in groups.items():
            for name, values in datasets.items():
                dataset = file.create_dataset(f"CoolingRates/{group}/{name}", data=values)
                dataset.attrs.update(Rank=3, Dimension=values.shape, Temperature=10 ** axes[2])
                dataset.attrs.update(Parameter1=axes[0], Parameter2=axes[1])
        rates = file.create_group("UVBRates")
        rates.update({"Info": np.bytes_(b"Made up for tests\0"), "z": redshifts})
        for number, rate in enumerate([1e-12, 1e-14, 5e-13, 1e-10, 1e-11, 1e-12, 1e-13, 1e-12], 24):
            rates[f"Chemistry/k{number}"] = rate * falling
        for name, heat, section in [("HI", 4e-12, 2.5e-18), ("HeI", 4e-12, 4e-18), ("HeII", 2e-13, 7e-19)]:
            rates[f"Photoheating/pi{name}"] = heat * falling
            rates[f"CrossSections/{name.lower()}_avg_crs"] = section * (1 + 0.01 * redshifts)
    return path


# The order of the file, which is neither that of a run nor that of the file's supernovae of type Ia.
ELEMENTS = ["O", "Eu", "Fe", "Zn", "Mg", "C", "S", "Al", "Ca", "Ba", "Metals"]
COLUMNS = ["Fe", "Mg", "O", "C", "Al", "Ca", "Ba", "Zn", "Eu", "Metals"]


def by_column(of_element: np.ndarray) -> np.ndarray:
    return of_element[[ELEMENTS.index(name) for name in COLUMNS]]


@dataclass
class Stars:
    """A population, as formulae in solar masses and years, and as a file. Each share is linear in log m."""

    strength: float = 1
    collapsing: tuple[float, float] = (8, 50)
    has_energies: bool = True

    solar = 1e-4 * np.append(np.arange(1, 11), 200)
    from_type_ia = 0.01 * np.append(np.arange(10, 0, -1), 120)

    def imf(self, m: float) -> float:
        """The mass of stars per unit of m. It breaks at 0.5 and, among the progenitors, at 20."""

        def shape(m: float) -> float:
            return min((m / 0.5) ** -0.3, (m / 0.5) ** -1.3, 40**-1.3 * (m / 20) ** -1.7)

        return shape(m) / quad(shape, 0.1, 60, points=[0.5, 20])[0]

    def dying_mass(self, age: float, metallicity: float) -> float:
        return 10 ** np.roots([0.8 + 2 * metallicity, -3.3, 9.9 + 100 * metallicity**2 - np.log10(age)]).min()

    def made(self, m: float) -> np.ndarray:
        return self.strength * 1e-3 * np.append(np.arange(1, 11), 70) * np.log10(m)

    def ejected(self, m: float) -> np.ndarray:
        """All of it, and the unprocessed part."""
        return np.array([0.6 + 0.2 * np.log10(m), 0.7 - 0.1 * np.log10(m)])

    def energy(self, m: float) -> float:
        return 1e51 * self.strength * np.log10(m) if self.has_energies else 1e51

    def write(self, path: Path, texts: str = "S8") -> str:
        masses = 10 ** (-1 + 0.1 * np.arange(30))
        curves = dict(zip(ELEMENTS, np.transpose([self.made(m) for m in masses]), strict=True))
        curves |= dict(zip(["Ej", "Ejnp"], self.ejected(masses), strict=True))
        curves = {f"SNII/{name}": values.astype(">f4") for name, values in curves.items()}
        if self.has_energies:
            curves["SNIIEnergy/Energy"] = self.energy(masses) / 1e51
        names = np.array(ELEMENTS, h5py.string_dtype() if texts == "variable" else texts)
        with h5py.File(path, "w") as file:
            data = file.create_group("Data")
            data.attrs.update(elts=names, SolarMassAbundances=self.solar, MeanWDMass=1.38)
            imf = {"n": 2, "as": [-0.3, -1.3, -1.7], "ms": [0.5, 20], "Mmin": 0.1, "Mmax": 60}
            data.create_group("IMF").attrs.update(imf)
            data["LifeTimes/coeff_z"] = [[0, 2, 0.8], [0, 0, -3.3], [100, 0, 9.9]]
            type_ia = data.create_group("SNIa")
            type_ia.attrs.update(
                a=-0.35, Mpl=3, Mpu=8, Mdl1=0.9, Mdu1=1.5, bb1=0.02, Mdl2=1.8, Mdu2=2.5, bb2=0.05
            )
            type_ia.create_group("Metals").attrs.update(elts=names[::-1], data=self.from_type_ia[::-1])
            data.create_group("SNII").attrs.update(Mmin=self.collapsing[0], Mmax=self.collapsing[1])
            for name, values in curves.items():
                data.create_dataset(name, data=values).attrs.update(min=-1, step=0.1)
        return str(path)
