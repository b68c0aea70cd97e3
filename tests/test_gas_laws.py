"""The isothermal and barotropic equations of state."""

import numpy as np
import pytest
from scipy.optimize import brentq

from apus_kit import body_centered, gas, lattice
from problems import PERIODIC_GAS
from test_flavours import EXPANDING

# The parameters of each law, and its P(rho).
LAWS = {
    "isothermal-gas": ({"internal_energy": 1.5}, lambda rho: rho),
    "barotropic-gas": (
        {"vacuum_sound_speed": 0.8, "core_density": 1.5},
        lambda rho: 0.64 * rho * np.sqrt(1 + (rho / 1.5) ** (5 / 3)),
    ),
}
every_law = pytest.mark.parametrize("law", LAWS)


def config(flavour, law):
    return [PERIODIC_GAS, {"physics": {"hydro": flavour, "eos": law}, "models": {law: LAWS[law][0]}}]


@every_law
@pytest.mark.parametrize("flavour", ["sphenix", "gadget2", "gasoline"])
def test_colliding_streams_obey_the_jump_conditions(apus, flavour, law):
    x, pressure = 2 * lattice(1000), LAWS[law][1]
    velocity = np.sign(1 - x[:, :1]) * (1, 0, 0)
    apus.write_ics(box=2, dimension=1, gas=gas(x, mass=2 / 1000, energy=7, velocity=velocity))
    end = apus.run([*config(flavour, law), "time.end = 0.2"]).last.gas

    # Stopping unit density from unit speed takes (P2 - P1) (1 - 1/rho2) = 1.
    shocked = brentq(lambda rho: (pressure(rho) - pressure(1)) * (1 - 1 / rho) - 1, 1, 10)
    front = 0.2 / (shocked - 1)
    distance, density = np.abs(end["Coordinates"][:, 0] - 1), end["Densities"]
    assert density[distance < 0.8 * front].mean() == pytest.approx(shocked, rel=0.01)
    assert distance[density > (1 + shocked) / 2].max() == pytest.approx(front, abs=0.004)
    np.testing.assert_allclose(end["Pressures"], pressure(density), rtol=1e-5)
    np.testing.assert_allclose(end["InternalEnergies"], 1.5 * pressure(density) / density, rtol=1e-5)
    np.testing.assert_allclose(end["Entropies"], pressure(density) / density ** (5 / 3), rtol=1e-5)


@every_law
def test_with_cosmology_the_law_holds_for_physical_quantities(apus, law):
    apus.write_ics(box=10, gas=gas(10 * body_centered(5, 5, 5), mass=0.4, energy=1))
    start = apus.run([*config("minimal", law), EXPANDING], "-n", 1).first.gas
    np.testing.assert_allclose(start["Pressures"] * 4**5, LAWS[law][1](start["Densities"] * 4**3), rtol=1e-5)


@every_law
@pytest.mark.parametrize(
    "flavour", ["pressure-energy", "pressure-energy-monaghan", "pressure-entropy", "anarchy-pu"]
)
def test_smoothed_pressures_need_the_ideal_law(apus, flavour, law):
    apus.write_ics(box=1, dimension=1, gas=gas(lattice(50), mass=0.02, energy=1))
    message = apus.error([*config(flavour, law), "time.end = 1"])
    assert f"`{flavour}`" in message and "ideal_gas_law" in message
