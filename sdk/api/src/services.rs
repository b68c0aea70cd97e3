//! The standard services. All their quantities are comoving.

use crate::Service;

/// (density, internal energy per mass) → (pressure, sound speed). Every equation of state offers it.
pub const STATE_FROM_ENERGY: Service<2, 2> = Service::named("state_from_energy");

/// (density, entropy) → (pressure, sound speed).
pub const STATE_FROM_ENTROPY: Service<2, 2> = Service::named("state_from_entropy");

/// (density, internal energy per mass) → the entropic function A = P/ρ^γ.
pub const ENTROPY_FROM_ENERGY: Service<2, 1> = Service::named("entropy_from_energy");

/// (density, entropy) → internal energy per mass.
pub const ENERGY_FROM_ENTROPY: Service<2, 1> = Service::named("energy_from_entropy");
