"""Small cosmological problems, and NumPy's own view of their modes."""

import numpy as np

from apus_kit import lattice, particles
from apus_kit.cosmology import CRITICAL_DENSITY_OVER_H2

H, OMEGA_CDM, OMEGA_BARYON = 0.7, 0.25, 0.05
OMEGA_MATTER = OMEGA_CDM + OMEGA_BARYON
MEAN_DENSITY = OMEGA_MATTER * CRITICAL_DENSITY_OVER_H2 * H**2

FLAT = f"""
include = ["units/cosmological"]
gravity.softening = 0.2
time.max_step = 0.05
statistics.scale_factor_ratio = 10
[cosmology]
h = {H}
omega_cdm = {OMEGA_CDM}
omega_baryon = {OMEGA_BARYON}
omega_lambda = {1 - OMEGA_MATTER}
scale_factor_begin = 0.04
"""
BRIEF = "cosmology.scale_factor_end = 0.045"
GAS = "hydro.initial_temperature = 1e3"
NEUTRINOS = "cosmology = { neutrino_masses_ev = [0.1], neutrino_degeneracies = [3], omega_lambda = 0.693 }"


def generate(side, box=200, **more):
    settings = {"particles_per_side": side, "box_size": box, "sigma_8": 0.8, "spectral_index": 0.96}
    return {"initial_conditions": {"generate": settings | more}}


def shaken_matter(side, box, seed=1):
    """All the matter of `FLAT` in a disturbed lattice."""
    rng = np.random.default_rng(seed)
    position = box * (lattice(side, side, side) + rng.uniform(-0.1, 0.1, (side**3, 3)) / side)
    mass = MEAN_DENSITY * (box / side) ** 3
    return particles(position, mass=mass, velocity=rng.normal(0, 30, position.shape))


def wave_vectors(longest):
    """One of each pair of integer vectors n and -n with 0 < |n| <= longest."""
    reach = int(longest)
    vectors = np.indices((2 * reach + 1,) * 3).reshape(3, -1).T - reach
    return vectors[
        (np.linalg.norm(vectors, axis=1) <= longest) & (np.arange(len(vectors)) > len(vectors) // 2)
    ]


def modes(species, box, vectors):
    """The Fourier coefficients of the density contrast, by direct sums."""
    mass = species["Masses"].astype(float)
    return mass @ np.exp(-2j * np.pi / box * species["Coordinates"] @ vectors.T) / mass.sum()


def growth_between(early, late, longest=1.8):
    """The factor on the longest waves of the dark matter, by least squares."""
    before, after = (modes(s.dark_matter, s.box[0], wave_vectors(longest)) for s in (early, late))
    return np.vdot(before, after).real / np.vdot(before, before).real
