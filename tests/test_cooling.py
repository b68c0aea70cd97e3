"""The simple cooling laws in a uniform box, against their exact solutions."""

import numpy as np
import pytest

from apus_kit import Results, body_centered, gas
from problems import PERIODIC_GAS
from test_flavours import EXPANDING, FLAVOURS

PROTON_MASS, BOLTZMANN, HYDROGEN = 1.67262192369e-24, 1.380649e-16, 0.752
MEGAPARSEC, SOLAR_MASS = 3.08567758149e24, 1.98841e33
# A step's loss is centred on its end, so the energy lags the exact one by half a step.
STEP = 1 / 512

both_variables = pytest.mark.parametrize("flavour", ["sphenix", "gadget2"])


def config(flavour, law, **parameters):
    return [PERIODIC_GAS, {"physics": {"hydro": flavour, "cooling": law}, "models": {law: parameters}}]


def write_box(apus, energy, density=2.0, side=1e3):
    """Gas so wide that sound does not limit the step."""
    apus.write_ics(
        box=side, gas=gas(side * body_centered(4, 4, 4), mass=density * side**3 / 128, energy=energy)
    )


def history(results, column="internal"):
    return results.statistics[column] / results.statistics["mass"]


def unit_run(apus, config, **more):
    return apus.run([*config, {"time": {"end": 1, "max_step": STEP}} | more])


@pytest.mark.parametrize("flavour", FLAVOURS)
def test_a_constant_rate_stops_at_the_least_energy(apus, flavour):
    write_box(apus, energy=3)
    results = unit_run(apus, config(flavour, "const-du", cooling_rate=4, min_energy=1))
    exact = np.maximum(3 - 4 * results.statistics["time"], 1)
    np.testing.assert_allclose(history(results), exact, atol=4 * STEP)
    np.testing.assert_allclose(results.last.gas["InternalEnergies"], 1, rtol=1e-5)
    assert history(results, "radiated")[-1] == pytest.approx(2, rel=1e-4)


@both_variables
@pytest.mark.parametrize("rapid", [False, True])
def test_a_constant_lambda_cools_in_proportion_to_the_density(apus, flavour, rapid):
    write_box(apus, energy=3)
    lambda_cgs = (PROTON_MASS / HYDROGEN) ** 2
    results = unit_run(apus, config(flavour, "const-lambda", lambda_cgs=lambda_cgs, rapid_cooling=rapid))
    rate = results.first.gas["Densities"].mean()
    assert rate == pytest.approx(2, rel=0.01)
    np.testing.assert_allclose(
        history(results), 3 - rate * results.statistics["time"], atol=1.1 * rate * STEP
    )
    np.testing.assert_allclose(history(results) + history(results, "radiated"), 3, atol=rate * STEP)


@both_variables
def test_cooling_much_faster_than_a_step_ends_at_the_least_temperature(apus, flavour):
    neutral = 1.5 * BOLTZMANN / PROTON_MASS * (1 + 3 * HYDROGEN) / 4
    ionised = 1.5 * BOLTZMANN / PROTON_MASS * (3 + 5 * HYDROGEN) / 4
    write_box(apus, energy=1e6 * ionised, density=1e-6, side=1e9)
    results = unit_run(
        apus, config(flavour, "const-lambda", lambda_cgs=1e-22), hydro={"min_temperature": 100}
    )
    np.testing.assert_allclose(results.first.gas["Temperatures"], 1e6, rtol=1e-5)
    np.testing.assert_allclose(results.last.gas["Temperatures"], 100, rtol=1e-3)
    np.testing.assert_allclose(results.last.gas["InternalEnergies"], 100 * neutral, rtol=1e-3)


@pytest.mark.parametrize("law", ["const-du", "const-lambda"])
def test_the_cooling_time_limits_the_step(apus, law):
    write_box(apus, energy=3)
    parameters = {
        "const-du": {"cooling_rate": 2, "min_energy": 0},
        "const-lambda": {"lambda_cgs": (PROTON_MASS / HYDROGEN) ** 2},
    }[law]
    steps = apus.run([*config("minimal", law, step_fraction=0.004, **parameters), "time.end = 1"]).steps
    time, step = steps[1:, 1], np.diff(steps[:, 1])
    allowed = 0.004 * (3 - 2 * (time - step)) / 2
    assert np.all((step < 1.02 * allowed) & (step > 0.49 * allowed))


@both_variables
@pytest.mark.parametrize("law", ["const-du", "const-lambda"])
def test_cooling_in_an_expanding_universe(apus, flavour, law):
    """With dt = √a da, d(a² u)/da is -rate a^2.5 for the one law, and -rate a^-0.5 for the other."""
    write_box(apus, energy=16)
    # The internal unit of lambda (X/m_p)^2 is L^5/(M t^3).
    unit = MEGAPARSEC**2 * 1e7**3 / (1e10 * SOLAR_MASS)
    parameters, power = {
        "const-du": ({"cooling_rate": 2, "min_energy": 0}, 3.5),
        "const-lambda": ({"lambda_cgs": 0.25 * unit * (PROTON_MASS / HYDROGEN) ** 2}, 0.5),
    }[law]
    results = apus.run([*config(flavour, law, **parameters), EXPANDING, {"time": {"max_step": STEP}}])
    rate = 2 if law == "const-du" else 0.25 * results.first.gas["Densities"].mean()
    a = results.statistics["scale_factor"]
    np.testing.assert_allclose(
        a**2 * history(results), 1 - rate * (a**power - 0.25**power) / power, atol=STEP
    )


def test_cooling_is_refused_where_the_density_sets_the_energy(apus):
    write_box(apus, energy=1)
    isothermal = "physics.eos = 'isothermal-gas' \n models.isothermal-gas.internal_energy = 1 \n time.end = 1"
    message = apus.error([*config("sphenix", "const-du", cooling_rate=1, min_energy=0), isothermal])
    assert "`const-du`" in message and "ideal_gas_law" in message


def test_swifts_keys_set_the_law_and_the_hydrogen_fraction(apus):
    write_box(apus, energy=3)
    (apus.folder / "run.yml").write_text(
        f"""
InternalUnitSystem:
  UnitMass_in_cgs: 1
  UnitLength_in_cgs: 1
  UnitVelocity_in_cgs: 1
  UnitCurrent_in_cgs: 1
  UnitTemp_in_cgs: 1
InitialConditions:
  file_name: ics.hdf5
  periodic: 1
TimeIntegration:
  time_begin: 0
  time_end: 1
  dt_min: 1e-6
  dt_max: {STEP}
Snapshots:
  basename: snap
  time_first: 0
  delta_time: 1
Statistics:
  delta_time: 1
SPH:
  resolution_eta: 1.2348
  CFL_condition: 0.1
  H_mass_fraction: 0.5
LambdaCooling:
  lambda_nH2_cgs: {(PROTON_MASS / 0.5) ** 2}
"""
    )
    done = apus.command("run", "--hydro", "--cooling", "--model", "cooling=const-lambda", "run.yml")
    assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
    end = Results(apus.folder).last.gas
    np.testing.assert_allclose(end["InternalEnergies"], 3 - end["Densities"], atol=2 * STEP)
