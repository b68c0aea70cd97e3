"""Galaxies and their black holes form in a small box, with all of EAGLE and no table.

The resolution is the number of particles of each species along the box, which grows with it.
"""

import numpy as np

from apus_kit import Example
from apus_kit.cosmology import project

SPACING, SEED_MASS, RADIATIVE_EFFICIENCY = 4 / 24, 2e-4, 0.1


def main() -> None:
    example = Example(__file__, __doc__, resolution=24)
    sizes = {"particles_per_side": example.resolution, "box_size": SPACING * example.resolution}

    results = example.run(*(f"--set=initial_conditions.generate.{key}={size}" for key, size in sizes.items()))

    end = results.last
    stars, holes = end.stars, end.black_holes
    picture, history, growth = example.panels(3)
    project(picture, [end.gas], end.box[0], "gas, stars and black holes today")
    picture.plot(*stars["Coordinates"].T[:2], "c.", markersize=2)
    picture.plot(*holes["Coordinates"].T[:2], "wo", fillstyle="none")
    births = np.sort(stars["BirthScaleFactors"])
    history.step(births, 1e10 * stars["InitialMasses"].mean() * np.arange(1, len(births) + 1), where="post")
    history.set(xlabel="scale factor", ylabel="mass of stars formed (solar masses)", xlim=(0, 1))
    growth.loglog(1e10 * holes["HostGroupMasses"], 1e10 * holes["SubgridMasses"], "o")
    growth.set(xlabel="mass of the group (solar masses)", ylabel="mass of its black hole")

    seeds = holes["CumulativeNumberOfSeeds"].sum()
    events = {
        "stars": len(births),
        "supernova heatings": end.gas["HeatedBySNIIFeedback"].sum(),
        "seeds": seeds,
        "mergers": seeds - len(holes["Masses"]),
        "heatings by black holes": holes["NumberOfHeatingEvents"].sum(),
    }
    print(", ".join(f"{count} {name}" for name, count in events.items()))
    example.measure("Kinds of event that never happened", list(events.values()).count(0), limit=0)
    radiated = (holes["SubgridMasses"].sum() - seeds * SEED_MASS) / (1 / RADIATIVE_EFFICIENCY - 1)
    baryons = sum(fields["Masses"].sum(dtype=float) for fields in (end.gas, stars, holes))
    change = (baryons + radiated) / results.first.gas["Masses"].sum(dtype=float) - 1
    example.measure(
        "Change of the mass of the baryons, with what holes have radiated", abs(change), limit=1e-5
    )
    example.finish()


if __name__ == "__main__":
    main()
