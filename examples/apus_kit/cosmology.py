"""What the cosmological examples share: linear growth, spectra, and pictures of a box."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from scipy.ndimage import gaussian_filter
from scipy.special import hyp2f1

from .ics import Fields

# In the preset units/cosmological: 10^10 solar masses, Mpc and km/s.
CRITICAL_DENSITY_OVER_H2 = 27.75366
BOLTZMANN_OVER_PROTON_MASS = 8.254400e-3


class Spectrum(NamedTuple):
    k: np.ndarray
    power: np.ndarray  # with the shot noise
    shot_noise: float


def read_spectrum(folder: Path, name: str, number: int) -> Spectrum:
    """A spectrum that the run in a folder took, such as `matter` or `cdm-gas`."""
    _, k, power, noise = np.loadtxt(folder / f"power_spectra/power_{name}_{number:04}.txt", ndmin=2).T
    return Spectrum(k, power + noise, noise[0])


def linear_growth(scale_factor: float, omega_matter: float) -> float:
    """The growing mode in a flat universe of matter and a cosmological constant; it starts as a."""
    return float(scale_factor * hyp2f1(1 / 3, 1, 11 / 6, (1 - 1 / omega_matter) * scale_factor**3))


def nearest_image(offset: np.ndarray, box: float | np.ndarray) -> np.ndarray:
    return offset - box * np.round(offset / box)


def project(axes: Axes, species: list[Fields], box: float, title: str) -> None:
    """The mass along z, smoothed over a quarter of the spacing, on a logarithmic scale."""
    position, mass = (
        np.concatenate([fields[name] for fields in species]) for name in ("Coordinates", "Masses")
    )
    image = np.histogram2d(position[:, 1], position[:, 0], 256, [(0, box)] * 2, weights=mass)[0]
    image = gaussian_filter(image, 60 / np.cbrt(len(mass)), mode="wrap")
    scale = LogNorm(vmin=0.2, clip=True)
    axes.imshow(image / image.mean() + 0.2, origin="lower", extent=(0, box, 0, box), norm=scale, cmap="magma")
    axes.set(xlabel="x (Mpc)", ylabel="y (Mpc)", title=title)
