"""A zoom on one halo, made by merging particles in eights outside the region that it forms from.

The whole box runs first, to choose the halo and to judge the zoom. The resolution, an even number, is
that of the particles along the whole box.
"""

import sys

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.spatial import KDTree

from apus_kit import Example, Fields, particles, write_ics
from apus_kit.cosmology import nearest_image, project

RADIUS = 2.0  # Mpc; about the halo's own


def densest_place(position: np.ndarray, box: float) -> np.ndarray:
    counts = KDTree(position, boxsize=box).query_ball_point(position, RADIUS / 2, return_length=True)
    return np.asarray(position[np.argmax(counts)])


def distances(species: Fields, center: np.ndarray, box: float) -> np.ndarray:
    return np.linalg.norm(nearest_image(species["Coordinates"] - center, box), axis=1)


def merge_outside(start: Fields, wanted: np.ndarray, side: int, box: float) -> tuple[Fields, Fields]:
    """Keep the cubes of eight sites that hold or touch a wanted particle, and merge each of the rest."""
    # Generated particles are numbered along the lattice, z fastest.
    half = side // 2
    cubes = np.arange(side**3).reshape(half, 2, half, 2, half, 2).transpose(0, 2, 4, 1, 3, 5).reshape(-1, 8)
    kept = maximum_filter(wanted[cubes].any(axis=1).reshape(half, half, half), size=3, mode="wrap").ravel()
    fine, merged = cubes[kept].ravel(), cubes[~kept]
    position, velocity, mass = (start[name] for name in ("Coordinates", "Velocities", "Masses"))
    corner = position[merged[:, :1]]
    centers = (corner + nearest_image(position[merged] - corner, box)).mean(axis=1)
    return (
        particles(position[fine], mass=mass[fine], velocity=velocity[fine]),
        particles(centers, mass=mass[merged].sum(axis=1), velocity=velocity[merged].mean(axis=1)),
    )


def main() -> None:
    example = Example(__file__, __doc__, resolution=32)
    side = example.resolution
    if side % 2:
        sys.exit(f"{side} particles cannot be merged in pairs; choose an even resolution")

    start, whole = example.run("--set", f"initial_conditions.generate.particles_per_side={side}").snapshots
    box = whole.box[0]
    center = densest_place(whole.dark_matter["Coordinates"], box)
    wanted = distances(whole.dark_matter, center, box) < 2 * RADIUS
    fine, heavy = merge_outside(start.dark_matter, wanted, side, box)
    write_ics(example.ics, box=box, dark_matter=fine, background=heavy)
    zoom = example.run(file="zoom.toml").last

    left, right = example.panels(2)
    project(left, [whole.dark_matter], box, f"{side**3} particles")
    counts = [len(species["Masses"]) for species in (zoom.dark_matter, zoom.background)]
    project(right, [zoom.dark_matter, zoom.background], box, "{} fine and {} heavy ones".format(*counts))
    zoom_center = densest_place(zoom.dark_matter["Coordinates"], box)
    in_whole = np.sum(distances(whole.dark_matter, center, box) < RADIUS)
    in_zoom, intruders = (
        np.sum(distances(s, zoom_center, box) < RADIUS) for s in (zoom.dark_matter, zoom.background)
    )
    offset = np.linalg.norm(nearest_image(zoom_center - center, box))
    example.measure("Shift of the halo, over its radius", offset / RADIUS, limit=0.25)
    example.measure("Error of its mass", abs(in_zoom / in_whole - 1), limit=0.05)
    example.measure("Heavy particles within it", float(intruders), limit=0)
    example.finish()


if __name__ == "__main__":
    main()
