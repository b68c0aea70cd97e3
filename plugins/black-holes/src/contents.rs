//! The chemistry that travels with mass, if the run has any.

use apus_galaxies::{Composition, Matter};
use apus_sdk::Portable;
use apus_sdk::prelude::*;

pub trait Contents: View<Portable> + Send + Sync + 'static {
    type Cargo: Message;

    /// Takes a part out of a particle that had this mass.
    fn unload(&mut self, mass: f64, taken: f64) -> Self::Cargo;

    /// Adds a share of a cargo to a particle that had this mass.
    fn take_in(&mut self, mass: f64, cargo: &Self::Cargo, share: f64);
}

impl Contents for () {
    type Cargo = ();

    fn unload(&mut self, _: f64, _: f64) {}

    fn take_in(&mut self, _: f64, _: &(), _: f64) {}
}

impl Contents for Composition {
    type Cargo = [f64; Matter::LENGTH];

    fn unload(&mut self, mass: f64, taken: f64) -> Self::Cargo {
        self.take_out(mass, taken).to_array()
    }

    fn take_in(&mut self, mass: f64, cargo: &Self::Cargo, share: f64) {
        self.mix_in(mass, &(Matter::from_array(*cargo) * share));
    }
}
