//! Models and units that the tests share.
#![allow(dead_code, reason = "each test file uses a part")]

use apus_cosmology::{Constants, Cosmology, NeutrinoSpecies, Parameters};

/// One gigayear in the tests' units of Mpc, 1e10 solar masses and km/s.
pub const GIGAYEAR: f64 = 3.15569251e16 / 3.08567758149e19;

pub fn constants() -> Constants {
    Constants::from_cgs_units(3.08567758149e24, 1.98841e43, 3.08567758149e19, 1.0)
}

pub fn build(parameters: &Parameters) -> Cosmology {
    Cosmology::new(parameters, &constants()).unwrap()
}

pub fn flat(omega_m: f64, h: f64) -> Parameters {
    Parameters {
        h,
        omega_cdm: omega_m - 0.05,
        omega_b: 0.05,
        omega_lambda: 1.0 - omega_m,
        ..Default::default()
    }
}

/// A model with photons and the given pairs of neutrino mass and degeneracy.
pub fn with_neutrinos(species: &[(f64, f64)], n_ur: f64) -> Parameters {
    let neutrinos =
        species.iter().map(|&(mass_ev, degeneracy)| NeutrinoSpecies { mass_ev, degeneracy }).collect();
    Parameters { n_ur, neutrinos, omega_lambda: 0.69, ..flat(0.3, 0.68) }
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64) {
    let error = (found / expected - 1.0).abs();
    assert!(error <= tolerance, "found {found}, expected {expected}: off by {error:.2e}");
}
