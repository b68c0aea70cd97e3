"""Gas that is heated in the middle of a long step starts a short one at once."""

import numpy as np
import pytest

from apus_kit import gas
from problems import PERIODIC_GAS, shaken_lattice

# Both runs have a step that ends at 0.01125, the first from START on.
START, END, ENERGY = 0.0112, 0.03, 60.0


@pytest.fixture
def timed_blast(apus):
    """Cold gas that would cross the run in one step, and one fast particle far away that keeps the clock."""
    x = shaken_lattice(12)
    energy = np.full(len(x), 1e-6)
    energy[np.linalg.norm(x, axis=1).argmin()] = 30
    apus.write_ics(box=1, gas=gas(x, mass=1 / len(x), energy=energy))
    pulse = {"time": START, "energy": ENERGY, "center": [0.5] * 3, "radius": 0.1}
    heated = np.sum(np.linalg.norm(x - 0.5, axis=1) < 0.1) / len(x)
    settings = {
        "physics": {"heating": "pulse"},
        "models": {"pulse": pulse},
        "time": {"end": END, "max_step": END},
    }
    return [PERIODIC_GAS, settings], heated * ENERGY


def central_motion(snapshot):
    near = np.linalg.norm(snapshot.gas["Coordinates"] - 0.5, axis=1) < 0.35
    return 0.5 * np.sum(snapshot.gas["Masses"][near] * np.sum(snapshot.gas["Velocities"][near] ** 2, axis=1))


@pytest.mark.parametrize("flavour", ["sphenix", "gadget2"])
def test_a_blast_in_mid_step_follows_one_on_short_steps(apus, timed_blast, flavour):
    config, injected = timed_blast
    config.append({"physics": {"hydro": flavour}})
    limited = apus.run(config)
    fine = apus.run([*config, {"time": {"max_step": END / 256}}])
    energy = limited.statistics["energy"]
    assert energy[-1] - energy[0] == pytest.approx(injected, rel=0.02)
    assert central_motion(limited.last) == pytest.approx(central_motion(fine.last), rel=0.05)
    assert limited.steps[:, 7].sum() < 0.2 * fine.steps[:, 7].sum()

    asleep = apus.run([*config, {"time": {"synchronization": False}}])
    assert (
        central_motion(asleep.last) < 0.5 * central_motion(fine.last)
        or asleep.statistics["energy"][-1] > 2 * energy[-1]
    )
