"""Against the reference results and the real files of ../shared."""

import h5py
import numpy as np
import pytest

from apus_kit.profiles import peak_radius, radial
from problems import blast


@pytest.mark.parametrize("case", ["turbulence", "mixing", "sod", "sedov", "evrard", "halo"])
def test_results_agree_with_swift(check, case):
    assert check("results", case).startswith(case)


def test_forces_agree_with_direct_sums(check):
    assert "99th percentile" in check("forces")


@pytest.mark.parametrize("threads", [1, 5])
@pytest.mark.parametrize(("case", "side"), [("sedov", 24), ("evrard", 16)])
def test_threads_leave_the_bits_alone(check, case, side, threads):
    assert check("same", case, "--side", side, "--threads", threads).startswith("0 of")


def test_gizmos_evrard_sphere_keeps_its_energy(apus, shared):
    results = apus.run(
        [
            """
            physics.hydro = true
            initial_conditions.periodic = false
            constants.gravitational_constant = 1
            gravity.softening = 0.005
            time.end = 0.8
            statistics.interval = 0.1
            """,
            {"initial_conditions": {"file": str(shared / "data/ics/gizmo_evrard.hdf5")}},
        ]
    )
    statistics = results.statistics
    assert len(results.last.gas["Masses"]) == 27001
    assert statistics["time"][-1] == pytest.approx(0.8)
    assert statistics["energy"][0] == pytest.approx(0.05 - 2 / 3, rel=0.01)
    assert statistics["potential"][-1] < 2 * statistics["potential"][0]
    assert results.energy_error < 0.02


def test_a_blast_in_a_glass_reaches_sedovs_radius(apus, shared):
    with h5py.File(shared / "data/ics/glassCube_32.hdf5") as glass:
        apus.write_ics(box=1, gas=blast(glass["PartType0/Coordinates"][:]))
    results = apus.run(
        """
        physics.hydro = true
        initial_conditions.periodic = true
        time.end = 0.05
        statistics.interval = 0.005
        """
    )
    radius, _ = radial(results.last.gas, 0.5)
    peak = peak_radius(radius, results.last.gas["Densities"], np.linspace(0, 0.5, 101))
    assert peak == pytest.approx(1.1517 * 0.05**0.4, rel=0.06)
    assert np.abs(results.statistics["energy"] - 1).max() < 0.01
