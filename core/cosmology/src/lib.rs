//! The expanding background, its time integrals, neutrinos and linear theory.
//!
//! All quantities are in the caller's internal units, which [`Constants`] describes, and carry no factor of h.
//!
//! ```
//! use apus_cosmology::{Constants, Cosmology, Operators, Parameters};
//!
//! let constants = Constants::from_cgs_units(3.08567758e24, 1.98841e43, 3.08567758e19, 1.0);
//! let parameters = Parameters { h: 0.7, omega_cdm: 0.25, omega_b: 0.05, omega_lambda: 0.7, ..Default::default() };
//! let cosmology = Cosmology::new(&parameters, &constants)?;
//! let step = Operators::new(&cosmology, 5.0 / 3.0).between(-0.1, 0.0);
//! assert!(step.drift > step.gravity_kick && step.gravity_kick > step.time);
//! # Ok::<(), apus_cosmology::Error>(())
//! ```

mod background;
mod constants;
mod cosmology;
mod eisenstein_hu;
mod error;
mod fermi_dirac;
mod growth;
mod neutrinos;
mod numerics;
mod operators;
mod parameters;
mod random;
mod response;
mod spectrum;

pub use background::Omegas;
pub use constants::Constants;
pub use cosmology::{Cosmology, Epoch};
pub use error::Error;
pub use growth::{BackScaling, Growth, NeutrinoClustering};
pub use neutrinos::{DeltaFCheck, NeutrinoSampler, neutrino_half, relativistic_drift_factor};
pub use operators::{Integrals, Operators};
pub use parameters::{NeutrinoSpecies, Parameters};
pub use random::{split_mix, unit_interval};
pub use response::{LinearResponse, TransferTables};
pub use spectrum::LinearSpectrum;
