"""Radial profiles of particles."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import binned_statistic

from .ics import Fields


def radial(species: Fields, center: ArrayLike = 0) -> tuple[np.ndarray, np.ndarray]:
    """Each particle's distance from the centre, and its velocity away from it."""
    offset = species["Coordinates"] - center
    radius = np.linalg.norm(offset, axis=1)
    return radius, np.sum(offset * species["Velocities"], axis=1) / np.where(radius > 0, radius, 1)


def peak_radius(radius: np.ndarray, values: np.ndarray, edges: np.ndarray) -> float:
    """The middle of the shell in which the particles' mean value is highest."""
    shell = np.nanargmax(binned_statistic(radius, values, bins=edges).statistic)
    return float(edges[shell : shell + 2].mean())
